"""Each kind of breach is planted, and must be found."""

import re
import uuid

import pytest
from django.core.management import CommandError, call_command

from notifications.models import Email
from ordering.audit import run_audit, run_nightly_audit
from ordering.models import AuditRun, Order
from ordering.services.reversals import refund_order
from payments.models import Charge, SandboxCard, SandboxCharge
from subscriptions.models import Installment
from tests.engine.helpers import BY, answer, later
from tests.factories import make_subscription, sweep

PAID = Charge.objects.filter(status="captured")
DECLINED = Charge.objects.filter(status="failed")
AT_GATEWAY = SandboxCharge.objects.filter(status="captured")


def charge_again():
    twin = PAID.get()
    twin.pk, twin.key = None, uuid.uuid4()
    twin.save()


BREACHES = {
    "no charge": (lambda: Order.objects.update(charge=None), "is paid, but has no captured charge"),
    "another total": (lambda: Order.objects.update(total=31), r"no captured charge of \$31.00"),
    "not captured": (lambda: PAID.update(status="voided"), "is paid, but has no captured charge"),
    "shipped unpaid": (lambda: Order.objects.update(paid_at=None), "placed unpaid"),
    "charged twice": (charge_again, "pays for no order"),
    "left authorised": (lambda: DECLINED.update(status="authorized"), "left authorised"),
    "forgotten": (lambda: DECLINED.update(status="unknown"), "nothing is asking"),
    "refund with no row": (lambda: PAID.update(refunded=5), "do not add up"),
    "no order": (lambda: Installment.objects.update(status="fulfilled"), "no order was placed"),
    "not at the gateway": (lambda: AT_GATEWAY.delete(), "the gateway as not found"),
    "taken after all": (lambda: SandboxCharge.objects.update(status="captured"), "as failed, the gateway as captured"),
    "another amount there": (lambda: AT_GATEWAY.update(amount=60), r"the gateway captured \$60.00"),
    "refunded there": (lambda: AT_GATEWAY.update(refunded=30), r"has refunded \$30.00"),
    "gateway down": (lambda: SandboxCard.objects.create(token=PAID.get().token, answer="down"), "not verified"),
}


@pytest.fixture(autouse=True)
def _one_paid_and_one_declined(db):
    make_subscription()
    make_subscription(token="tok_hard_decline")
    sweep()


def test_refunds_and_attempts_under_way_are_no_breach():
    refund_order(Order.objects.get(status="placed"), now=later(hours=1), **BY)
    answer(make_subscription(), "lost_reply")
    sweep(later(hours=1))
    assert run_audit(now=later(days=2)) == []


@pytest.mark.parametrize("name", BREACHES)
def test_a_planted_breach_is_found(name, capsys):
    plant, sentence = BREACHES[name]
    plant()
    with pytest.raises(CommandError, match="breach"):
        call_command("audit", "--all")
    assert re.search(sentence, capsys.readouterr().out)


def test_the_nightly_audit_keeps_its_result_and_tells_staff():
    charge_again()
    run_nightly_audit(now=later(days=1))
    assert AuditRun.objects.latest().breach_count == 1
    assert "The audit found 1" in str(Email.objects.filter(kind="staff_alert").latest("pk").context)
