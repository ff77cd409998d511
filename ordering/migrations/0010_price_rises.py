from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("ordering", "0009_notices"),
    ]

    operations = [
        migrations.AlterField(
            model_name="bulkjob",
            name="kind",
            field=models.CharField(
                choices=[
                    ("retry", "Retry"),
                    ("reschedule", "Reschedule"),
                    ("cancel", "Cancel"),
                    ("reprice", "Change a price"),
                    ("call_off", "Call off a price rise"),
                    ("swap", "Swap a product"),
                ],
                max_length=12,
            ),
        ),
    ]
