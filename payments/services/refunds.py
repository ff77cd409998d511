"""Money going back: refunds, which are committed before they are sent, and chargebacks."""

import time
import uuid
from datetime import datetime
from decimal import Decimal

from django.db import transaction
from django.db.models import Sum

from notifications.common.errors import Refused
from notifications.news import About, News
from payments import money
from payments.calls import DEFAULT_BACK_OFF, ask_gateway, look_up_gap
from payments.models import Charge, Refund
from payments.outcomes import Answer, Outcome
from payments.signals import charged_back, refund_settled

ALERT_AFTER_CHECKS = 3
BATCH_SECONDS = 30


def refundable(charge: Charge) -> Decimal:
    """What is left, counting refunds that are still on their way."""
    if charge.status != Charge.Status.CAPTURED or charge.charged_back_at:
        return money.ZERO
    promised = charge.refunds.exclude(status=Refund.Status.FAILED).aggregate(total=Sum("amount"))["total"]
    return money.rounded(charge.amount - (promised or 0), charge.currency)


def promise_refund(
    charge: Charge,
    *,
    amount: Decimal | None = None,
    ends_licence: bool = False,
    reason: str = "",
    key: uuid.UUID | None = None,
    actor: str,
    now: datetime,
) -> Refund:
    """Commit a refund, of all that is left by default. The same `key` twice is one refund."""
    with transaction.atomic():
        charge = lock_charge(charge.pk)
        if key and (repeat := charge.refunds.filter(key=key).first()):
            return repeat
        left = refundable(charge)
        if not left:
            raise Refused("Nothing is left to refund.", field="amount")
        amount = left if amount is None else amount
        money.check_amount(amount, charge.currency)
        if not 0 < amount <= left:
            raise Refused(
                f"A refund must be above zero and at most {money.display(left, charge.currency)}.", field="amount"
            )
        return charge.refunds.create(
            key=key or uuid.uuid4(),
            amount=amount,
            ends_licence=ends_licence,
            reason=reason,
            actor=actor,
            created_at=now,
            check_at=now,
        )


def send_refund(refund: Refund, *, now: datetime) -> Refund:
    """Send it if it is due and nobody else is sending it."""
    due = Refund.objects.filter(pk=refund.pk, status=Refund.Status.PENDING, check_at__lte=now)
    if not due.update(check_at=now + look_up_gap(0)):
        return Refund.objects.get(pk=refund.pk)
    request = refund.as_request()
    answer = ask_gateway(refund.charge.gateway, lambda gateway: gateway.refund(request))
    return record_refund_answer(refund, answer, now=now)


def send_due_refunds(*, now: datetime) -> int:
    """One batch. It is short, since each lease counts from `now`, and one that has run out lets a second sender in."""
    due = Refund.objects.filter(status=Refund.Status.PENDING, check_at__lte=now).select_related("charge")
    sent, stop_at = 0, time.monotonic() + BATCH_SECONDS
    for refund in due.order_by("check_at")[:100]:
        send_refund(refund, now=now)
        sent += 1
        if time.monotonic() >= stop_at:
            break
    return sent


def record_refund_answer(refund: Refund, answer: Answer, *, now: datetime) -> Refund:
    with transaction.atomic():
        charge = lock_charge(refund.charge_id)
        refund = Refund.objects.get(pk=refund.pk)
        refund.charge = charge
        refund.remote_id = answer.remote_id or refund.remote_id
        if answer.outcome is Outcome.DONE and refund.status == Refund.Status.PENDING:
            charge.refunded += refund.amount
            _settle(refund, Refund.Status.DONE, answer, now)
        elif answer.outcome is Outcome.FAILED and not answer.unreachable and refund.status != Refund.Status.FAILED:
            # A bank can bounce a refund days after the gateway reported it done.
            if refund.status == Refund.Status.DONE:
                charge.refunded -= refund.amount
            _settle(refund, Refund.Status.FAILED, answer, now)
        elif refund.status == Refund.Status.PENDING:
            _keep_waiting(refund, answer, now)
    return refund


def record_outside_refund(
    charge: Charge, *, amount: Decimal, answer: Answer, actor: str, now: datetime
) -> Refund | None:
    """A refund that someone made at the gateway or the store. It is noted, and never sent."""
    with transaction.atomic():
        charge = lock_charge(charge.pk)
        refund = charge.refunds.filter(remote_id=answer.remote_id).first() if answer.remote_id else None
        if refund is None:
            amount = min(amount, refundable(charge))
            if amount <= 0:
                return None
            refund = charge.refunds.create(amount=amount, actor=actor, created_at=now)
        return record_refund_answer(refund, answer, now=now)


def record_chargeback(charge: Charge, *, reason: str = "", actor: str, now: datetime) -> None:
    with transaction.atomic():
        charge = lock_charge(charge.pk)
        if charge.charged_back_at is None:
            charge.charged_back_at = now
            charge.save(update_fields=["charged_back_at"])
            charged_back.send(Charge, charge=charge, reason=reason, actor=actor, now=now)


def lock_charge(charge_id: int) -> Charge:
    """A paid charge is locked before its subscription and order, which a refund or a chargeback goes on to change."""
    return Charge.objects.select_for_update(no_key=True).get(pk=charge_id)


def _settle(refund: Refund, status: Refund.Status, answer: Answer, now: datetime) -> None:
    refund.status, refund.message, refund.check_at = status, answer.message, None
    refund.save()
    refund.charge.save(update_fields=["refunded"])
    refund_settled.send(Refund, refund=refund, now=now)


def _keep_waiting(refund: Refund, answer: Answer, now: datetime) -> None:
    refund.message = answer.message
    # One made elsewhere has no date to check on, since checking means sending.
    is_a_check = bool(refund.check_at) and answer.outcome is not Outcome.THROTTLED
    if refund.check_at:
        refund.check_at = now + (look_up_gap(refund.checks) if is_a_check else answer.wait or DEFAULT_BACK_OFF)
    refund.checks += is_a_check
    refund.save()
    if is_a_check and refund.checks == ALERT_AFTER_CHECKS:
        news = News(now=now, actor="sweep")
        news.alert_staff(f"{refund} for {refund.charge.reference} is not confirmed yet", About(), answer.message)
        news.save()
