from typing import Any

from django.db import migrations
from django.db.models import F


def keep_earlier_reversals(apps: Any, schema_editor: object) -> None:
    """A chargeback was of the whole charge and had no id. A pending refund with no date was one made elsewhere."""
    charge, dispute, refund = (apps.get_model("payments", name) for name in ("Charge", "Dispute", "Refund"))
    taken = charge.objects.filter(charged_back_at__isnull=False, disputes=None)
    taken.update(charged_back=F("amount"))
    rows = taken.values_list("pk", "amount", "charged_back_at")
    dispute.objects.bulk_create(
        (dispute(charge_id=pk, amount=amount, opened_at=at) for pk, amount, at in rows), batch_size=1000
    )
    pending = refund.objects.filter(status="pending")
    pending.update(may_have_left=True)
    pending.filter(checks__gte=3).update(staff_alerted=True)
    pending.filter(check_at=None).update(made_elsewhere=True, check_at=F("created_at"))


class Migration(migrations.Migration):
    dependencies = (("payments", "0002_disputes"),)

    operations = (migrations.RunPython(keep_earlier_reversals, migrations.RunPython.noop),)
