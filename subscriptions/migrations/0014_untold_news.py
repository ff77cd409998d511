from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("subscriptions", "0013_cancel_reasons"),
    ]

    operations = [
        migrations.AddField(
            model_name="subscription",
            name="never_started",
            field=models.BooleanField(
                db_default=False, default=False, editable=False, help_text="It was cancelled as a draft."
            ),
        ),
        migrations.AddField(
            model_name="subscriptionitem",
            name="price_last_told",
            field=models.DecimalField(
                blank=True,
                decimal_places=4,
                editable=False,
                help_text="From before a rise that its customer has yet to hear of.",
                max_digits=22,
                null=True,
            ),
        ),
    ]
