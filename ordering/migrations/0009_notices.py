from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("ordering", "0008_plans"),
    ]

    operations = [
        migrations.AddField(
            model_name="order",
            name="send_email",
            field=models.BooleanField(
                db_default=True,
                default=True,
                editable=False,
                help_text="Whether a checkout's subscriptions mail their start.",
            ),
        ),
    ]
