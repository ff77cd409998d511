import django.contrib.postgres.fields
import django.core.validators
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("subscriptions", "0010_notices"),
    ]

    operations = [
        migrations.AddField(
            model_name="storeconfiguration",
            name="return_hosts",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.CharField(
                    max_length=255,
                    validators=[
                        django.core.validators.RegexValidator(
                            "\\A[A-Za-z0-9.-]+(:[0-9]{1,5})?\\Z", "Write it as shop.example.com."
                        )
                    ],
                ),
                blank=True,
                db_default=[],
                default=list,
                help_text="Such as shop.example.com, with commas between them. Links from the API can lead back only to these.",
                size=None,
                verbose_name="your shop's hosts",
            ),
        ),
    ]
