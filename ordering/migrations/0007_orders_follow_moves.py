from django.apps.registry import Apps
from django.db import migrations, models


def mark_addresses_that_staff_gave(apps: Apps, schema_editor: object) -> None:
    """Only the log knows which they are."""
    waiting = apps.get_model("ordering", "Order").objects.filter(
        status__in=("draft", "pending"), follows_subscription=False, subscription__isnull=False
    )
    edits = apps.get_model("notifications", "Event").objects.filter(
        type="order.updated", order=models.OuterRef("public_id")
    )
    for name in ("shipping_address", "billing_address"):
        waiting.filter(models.Exists(edits.filter(data__changes__has_key=name))).update(**{f"has_own_{name}": True})


class Migration(migrations.Migration):
    dependencies = [("ordering", "0006_licence_renewals"), ("notifications", "0002_unchangeable_log")]

    operations = [
        *(
            migrations.AddField(
                model_name="order",
                name=name,
                field=models.BooleanField(db_default=False, default=False, editable=False),
            )
            for name in ("has_own_shipping_address", "has_own_billing_address", "needs_new_total")
        ),
        migrations.RunPython(mark_addresses_that_staff_gave, migrations.RunPython.noop),
    ]
