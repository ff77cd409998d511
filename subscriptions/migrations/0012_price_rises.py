from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("subscriptions", "0011_return_hosts"),
    ]

    operations = [
        migrations.AddField(
            model_name="subscriptionitem",
            name="coming_price",
            field=models.JSONField(blank=True, editable=False, help_text="A rise that waits for its day.", null=True),
        ),
    ]
