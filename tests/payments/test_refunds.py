import uuid
from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from notifications.catalogue import STAFF_ALERTED
from notifications.common.errors import Refused
from notifications.models import Event
from payments.services import refunds
from payments.services.refunds import promise_refund, record_chargeback, refundable, send_due_refunds, send_refund
from tests.factories import fresh
from tests.payments.helpers import PRICE, checkout_charge, on

pytestmark = [pytest.mark.django_db, on("external")]


@pytest.fixture
def charge(fake):
    return checkout_charge(fake)


@pytest.fixture
def now():
    return timezone.now()


def test_promises_count_against_what_is_left_and_a_double_click_is_one(charge, now):
    click = {"amount": Decimal(12), "key": uuid.uuid4(), "actor": "test", "now": now}
    assert promise_refund(charge, **click) == promise_refund(charge, **click)
    assert promise_refund(charge, actor="test", now=now).amount == 18
    with pytest.raises(Refused, match="Nothing is left"):
        promise_refund(charge, actor="test", now=now)


def test_impossible_amounts_are_refused(charge, now):
    for amount in ("0", "-1", "30.01", "1.001", "NaN"):
        with pytest.raises(Refused):
            promise_refund(charge, amount=Decimal(amount), actor="test", now=now)
    assert not charge.refunds.exists()


def test_nothing_is_refunded_after_a_chargeback(charge, now):
    record_chargeback(charge, actor="test", now=now)
    assert refundable(fresh(charge)) == 0


def test_a_lost_reply_is_sent_again_when_due_and_pays_once(fake, charge, now):
    fake.fail_next("lose_reply")
    refund = send_refund(promise_refund(charge, actor="test", now=now), now=now)
    assert (refund.status, fresh(charge).refunded) == ("pending", 0)
    assert [send_due_refunds(now=now + timedelta(minutes=minutes)) for minutes in (4, 5, 600)] == [0, 1, 0]
    assert (fresh(charge).refunded, fake.payments[0].refunded) == (PRICE, PRICE)


def test_a_refusal_frees_the_amount(fake, charge, now):
    fake.fail_next(422)
    assert send_refund(promise_refund(charge, actor="test", now=now), now=now).status == "failed"
    assert refundable(fresh(charge)) == PRICE


def test_an_outage_keeps_it_waiting_and_alerts_staff_once(fake, charge, now):
    fake.stop()
    refund = promise_refund(charge, actor="test", now=now)
    for _ in range(5):
        refund = send_refund(refund, now=refund.check_at)
    assert refund.status == "pending"
    assert Event.objects.filter(type=STAFF_ALERTED).count() == 1


def test_being_throttled_does_not_put_a_refund_off_for_a_day(fake, charge, now):
    refund = promise_refund(charge, actor="test", now=now)
    for _ in range(4):
        fake.fail_next(429)
        refund = send_refund(refund, now=refund.check_at)
    assert (refund.status, refund.checks) == ("pending", 0)
    assert send_due_refunds(now=now + timedelta(minutes=5)) == 1
    assert fresh(charge).refunded == PRICE


def test_a_slow_batch_ends_before_its_leases_go_stale(charge, now, monkeypatch):
    monkeypatch.setattr(refunds, "BATCH_SECONDS", 0)
    for _ in range(2):
        promise_refund(charge, amount=Decimal(5), actor="test", now=now)
    assert [send_due_refunds(now=now) for _ in range(3)] == [1, 1, 0]
