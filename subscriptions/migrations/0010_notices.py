from typing import Any

from django.db import migrations, models
from django.utils import timezone


def plan_notices(apps: Any, schema_editor: object) -> None:
    """The next sweep does the planning, so that no subscription is written here."""
    if apps.get_model("subscriptions", "Subscription").objects.exists():
        stores = apps.get_model("subscriptions", "StoreConfiguration").objects
        stores.update(notices_since=timezone.now(), has_unplanned_notices=True)


class Migration(migrations.Migration):
    dependencies = [
        ("subscriptions", "0009_product_pictures"),
    ]

    operations = [
        migrations.AddField(
            model_name="subscription",
            name="charged_on",
            field=models.DateField(blank=True, editable=False, help_text="Its last charge, or its start.", null=True),
        ),
        migrations.AddField(
            model_name="subscription",
            name="mails_its_start",
            field=models.BooleanField(db_default=True, default=True, editable=False),
        ),
        migrations.AddField(
            model_name="subscription",
            name="offer_has_ended",
            field=models.BooleanField(
                db_default=False,
                default=False,
                editable=False,
                help_text="Its next charge is the first without its code.",
            ),
        ),
        migrations.AddField(
            model_name="subscription",
            name="warned_card",
            field=models.TextField(
                blank=True, db_default="", default="", editable=False, help_text="The card and expiry last warned of."
            ),
        ),
        migrations.AddField(
            model_name="storeconfiguration",
            name="notices_since",
            field=models.DateTimeField(editable=False, help_text="Earlier notices count as sent.", null=True),
        ),
        migrations.AddField(
            model_name="storeconfiguration",
            name="has_unplanned_notices",
            field=models.BooleanField(db_default=False, default=False, editable=False),
        ),
        migrations.RunPython(plan_notices, migrations.RunPython.noop),
    ]
