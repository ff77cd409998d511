"""A refund is sent and booked once, and never for more than was taken."""

from decimal import Decimal

import pytest

from notifications.common.errors import Refused
from payments.gateways import get_gateway
from payments.models import Charge, Refund
from payments.outcomes import Answer, Outcome
from payments.services.disputes import record_dispute_won
from payments.services.refunds import (
    promise_refund,
    record_chargeback,
    record_outside_refund,
    record_refund_answer,
    send_refund,
    settle_refund_by_hand,
)
from tests.bad_days.helpers import alerts
from tests.engine.helpers import BY, later
from tests.factories import DUE, fresh
from tests.guards.helpers import THROTTLED, TIMED_OUT, UNREACHABLE, WRONG_KEY
from tests.payments.helpers import PRICE

pytestmark = pytest.mark.django_db
NOW = {**BY, "now": DUE}
DONE, FAILED = Answer(outcome=Outcome.DONE), Answer(outcome=Outcome.FAILED)


@pytest.fixture
def charge():
    return Charge.objects.create(gateway="sandbox", amount=PRICE, currency="USD", status="captured", created_at=DUE)


@pytest.fixture
def gateway_answers(monkeypatch):
    """Gives these answers in turn, to refunds and to questions about them. Returns the calls that were made."""

    def script(*answers):
        calls, waiting = [], list(answers)

        def answering(name):
            def call(request):
                calls.append(name)
                answer = waiting.pop(0)
                return answer() if callable(answer) else answer

            return call

        for name in ("refund", "look_up_refund"):
            monkeypatch.setattr(get_gateway("sandbox"), name, answering(name))
        return calls

    return script


def made_outside(charge, amount, answer=DONE):
    return record_outside_refund(charge, amount=Decimal(amount), answer=answer, **NOW)


@pytest.mark.parametrize("status", ["unknown", "authorized", "voided"])
def test_money_that_was_not_taken_is_not_refunded(charge, status):
    Charge.objects.update(status=status)
    with pytest.raises(Refused, match="Nothing is left"):
        promise_refund(charge, **NOW)
    assert (made_outside(charge, 10), Refund.objects.count()) == (None, 0)


@pytest.mark.parametrize("answer", [DONE, FAILED, TIMED_OUT], ids=["done", "failed", "not due"])
def test_a_second_sender_does_not_send_it_again(charge, gateway_answers, answer):
    calls, refund = gateway_answers(answer), promise_refund(charge, **NOW)
    send_refund(refund, now=DUE)
    send_refund(refund, now=later(minutes=1))
    assert calls == ["refund"]


@pytest.mark.parametrize("refusal", [THROTTLED, WRONG_KEY, UNREACHABLE])
def test_one_that_never_left_is_called_off_after_a_chargeback_without_asking(charge, gateway_answers, refusal):
    calls = gateway_answers(refusal)
    refund = send_refund(promise_refund(charge, **NOW), now=DUE)
    record_chargeback(charge, **NOW)
    assert (send_refund(refund, now=later(hours=1)).called_off, calls) == (True, ["refund"])


def test_a_repeat_that_is_throttled_does_not_show_that_the_first_never_left(charge, gateway_answers):
    calls = gateway_answers(TIMED_OUT, THROTTLED, DONE)
    refund = send_refund(promise_refund(charge, **NOW), now=DUE)
    send_refund(refund, now=later(hours=1))
    record_chargeback(charge, **NOW)
    assert (send_refund(refund, now=later(hours=2)).status, calls[-1]) == ("done", "look_up_refund")


def test_a_slow_senders_refusal_does_not_show_that_its_successors_never_left(charge, gateway_answers):
    def overtaken():
        send_refund(refund, now=later(minutes=5))
        return THROTTLED

    gateway_answers(overtaken, TIMED_OUT, DONE)
    refund = promise_refund(charge, **NOW)
    send_refund(refund, now=DUE)
    record_chargeback(charge, **NOW)
    assert send_refund(refund, now=later(hours=2)).status == "done"


def test_one_made_at_the_gateway_is_only_asked_about_even_after_a_chargeback(charge, gateway_answers):
    calls = gateway_answers(DONE)
    refund = made_outside(charge, 30, Answer(outcome=Outcome.PENDING, remote_id="re_1"))
    record_chargeback(charge, **NOW)
    assert (send_refund(refund, now=later(hours=1)).status, calls) == ("done", ["look_up_refund"])


def test_a_failure_that_is_reported_twice_alerts_once(charge):
    refund = promise_refund(charge, **NOW)
    for _ in range(2):
        record_refund_answer(refund, FAILED, now=DUE)
    assert len(alerts()) == 1


def test_nothing_more_is_booked_once_the_whole_payment_has_gone_back(charge):
    ours = promise_refund(charge, **NOW)
    made_outside(charge, 30)
    assert made_outside(charge, 30) is None
    for _ in range(2):
        assert record_refund_answer(ours, DONE, now=DUE).called_off
    assert (fresh(charge).refunded, len(alerts())) == (30, 1)


@pytest.mark.parametrize(("happened", "refunded"), [(True, 30), (False, 0)])
def test_staff_settle_a_refund_once(charge, happened, refunded):
    refund = settle_refund_by_hand(promise_refund(charge, **NOW), happened=happened, **NOW)
    with pytest.raises(Refused, match="no longer pending"):
        settle_refund_by_hand(refund, happened=True, **NOW)
    assert fresh(charge).refunded == refunded


@pytest.mark.parametrize("amount", ["0", "30.01", "1.005"])
def test_an_impossible_chargeback_is_refused(charge, amount):
    with pytest.raises(Refused):
        record_chargeback(charge, amount=Decimal(amount), **NOW)
    assert fresh(charge).charged_back == 0


def test_a_part_chargeback_that_is_entered_twice_counts_once_and_is_won_once(charge):
    for amount in (10, 20):
        record_chargeback(charge, amount=Decimal(amount), **NOW)
    assert fresh(charge).charged_back == 10
    record_dispute_won(charge.disputes.get(), **NOW)
    with pytest.raises(Refused, match="already won"):
        record_dispute_won(charge.disputes.get(), **NOW)
