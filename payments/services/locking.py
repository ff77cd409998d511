from payments.models import Charge


def lock_charge(charge_id: int) -> Charge:
    """A paid charge is locked before its subscription and order, which a refund or a chargeback goes on to change."""
    return Charge.objects.select_for_update(no_key=True).get(pk=charge_id)
