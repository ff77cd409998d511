"""Disputes: what each has taken from its charge, in whatever order its news comes."""

from datetime import datetime
from decimal import Decimal

from django.db import transaction

from notifications.common.errors import Refused
from payments import money
from payments.gateways.base import DisputeState
from payments.models import Charge, Dispute
from payments.services.locking import lock_charge
from payments.signals import charged_back, dispute_won


def record_dispute(charge: Charge, state: DisputeState, *, reason: str = "", actor: str, now: datetime) -> None:
    """Safe to repeat. News that has been overtaken changes nothing."""
    with transaction.atomic():
        charge = lock_charge(charge.pk)
        dispute = _find(charge, state)
        if dispute is None:
            _book(Dispute(charge=charge, amount=charge.amount, opened_at=now), state, reason, actor, now)
        elif state.remote_id and _rank(state) >= _rank(dispute):
            _book(dispute, state, reason, actor, now)
        elif state.remote_id and not dispute.remote_id:
            charge.disputes.filter(pk=dispute.pk).update(remote_id=state.remote_id)


def record_dispute_won(dispute: Dispute, *, actor: str, now: datetime) -> None:
    """For a win that the gateway has not reported."""
    with transaction.atomic():
        dispute = lock_charge(dispute.charge_id).disputes.get(pk=dispute.pk)
        if dispute.status == Dispute.Status.WON:
            raise Refused("This dispute is already won.")
        _book(dispute, DisputeState(status="won", round=dispute.round), "", actor, now)


def _find(charge: Charge, state: DisputeState) -> Dispute | None:
    """One with no id was recorded by hand, or before ids were kept. The gateway's next news is taken to be of it."""
    disputes = list(charge.disputes.order_by("-pk"))
    standing = [dispute for dispute in disputes if dispute.status != Dispute.Status.WON]
    if not state.remote_id:
        return next(iter(standing), None)
    named = [dispute for dispute in disputes if dispute.remote_id == state.remote_id]
    nameless = [dispute for dispute in (disputes if state.status == "won" else standing) if not dispute.remote_id]
    return next(iter(named + nameless), None)


def _rank(news: Dispute | DisputeState) -> tuple[int, int]:
    return news.round, Dispute.Status.values.index(news.status)


def _book(dispute: Dispute, state: DisputeState, reason: str, actor: str, now: datetime) -> None:
    charge = dispute.charge
    was_standing = bool(dispute.pk) and dispute.status != Dispute.Status.WON
    is_won = state.status == "won"
    dispute.remote_id = state.remote_id or dispute.remote_id
    dispute.status, dispute.round = state.status, state.round
    dispute.amount = _within(state.amount, charge.amount, state, charge) or dispute.amount
    dispute.amount_won = (
        (_within(state.amount_won, dispute.amount, state, charge) or dispute.amount) if is_won else money.ZERO
    )
    dispute.won_at = (dispute.won_at or now) if is_won else None
    dispute.save()

    had_lost = charge.charged_back_at
    charge.charged_back = min(charge.amount, sum(each.taken for each in charge.disputes.all()))
    charge.charged_back_at = (had_lost or now) if charge.charged_back else None
    charge.save(update_fields=["charged_back", "charged_back_at"])

    news = {"charge": charge, "actor": actor, "now": now}
    if dispute.taken and not was_standing and not (is_won and had_lost):
        charged_back.send(Charge, amount=dispute.taken, reason=reason, **news)
    elif is_won and (was_standing or (had_lost and not charge.charged_back)):
        dispute_won.send(Charge, amount=dispute.amount_won, **news)


def _within(amount: Decimal | None, most: Decimal, state: DisputeState, charge: Charge) -> Decimal | None:
    """A sum in another currency, such as the one that the merchant is paid out in, says nothing of the part."""
    if amount is None or amount <= 0 or state.currency not in ("", charge.currency):
        return None
    return min(money.rounded(amount, charge.currency), most)
