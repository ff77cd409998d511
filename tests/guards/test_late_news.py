"""News of a charge that comes twice, late, or out of turn."""

import pytest

from notifications.common.errors import Refused
from ordering.models import Attempt, Order
from ordering.services.attempts import check_attempt, pay_order
from ordering.services.late_answers import settle_by_hand, take_charge_answer
from payments.gateways import get_gateway
from payments.gateways.base import ChargeAnswer
from payments.gateways.sandbox import confirm_with_bank
from payments.models import Charge, Refund, SandboxCharge
from payments.outcomes import Answer, Outcome
from subscriptions.services.lifecycle import cancel
from tests.bad_days.helpers import alerts
from tests.engine.helpers import BY, captured, later, stock, use_scripted_gateway
from tests.factories import DUE, emails, fresh, make_product, make_subscription, sweep
from tests.guards.helpers import TIMED_OUT, just_before, ledger, statuses

pytestmark = pytest.mark.django_db


def hear(outcome):
    take_charge_answer(Charge.objects.get(), Answer(outcome=outcome), now=later(minutes=1))


@pytest.fixture
def given_up(settings):
    use_scripted_gateway(settings, TIMED_OUT)
    make_subscription()
    sweep()
    settle_by_hand(Attempt.objects.get(), happened=False, now=DUE, **BY)
    return Charge.objects.get()


@pytest.mark.parametrize(("outcome", "alerted"), [(Outcome.CAPTURED, 0), (Outcome.FAILED, 1), (Outcome.VOIDED, 1)])
def test_news_of_a_paid_order_refunds_nothing_and_only_bad_news_alerts(outcome, alerted):
    make_subscription()
    sweep()
    hear(outcome)
    assert (Refund.objects.count(), len(alerts()), Order.objects.get().status) == (0, alerted, "placed")


def test_a_stray_payment_that_is_reported_twice_gets_one_refund(given_up):
    hear(Outcome.CAPTURED)
    hear(Outcome.CAPTURED)
    assert Refund.objects.count() == 1


def test_a_hold_that_turns_up_after_its_attempt_failed_is_released(given_up, django_capture_on_commit_callbacks):
    SandboxCharge.objects.create(key=given_up.key, status="authorized", amount=30, currency="USD", created_at=DUE)
    with django_capture_on_commit_callbacks(execute=True):
        hear(Outcome.AUTHORIZED)
    assert (ledger(), fresh(given_up).status) == (["voided"], "voided")


def test_a_late_hold_that_cannot_be_released_stays_on_the_books(given_up, settings, django_capture_on_commit_callbacks):
    use_scripted_gateway(settings, TIMED_OUT)
    with django_capture_on_commit_callbacks(execute=True):
        hear(Outcome.AUTHORIZED)
    assert fresh(given_up).status == "authorized"


def test_old_news_of_a_hold_does_not_undo_a_stray_capture(given_up):
    hear(Outcome.CAPTURED)
    hear(Outcome.AUTHORIZED)
    assert fresh(given_up).status == "captured"


def test_staff_cannot_settle_an_attempt_whose_call_is_under_way(settings):
    def refused_meanwhile(send):
        with pytest.raises(Refused, match="not waiting"):
            settle_by_hand(Attempt.objects.get(), happened=False, now=DUE, **BY)
        return send()

    use_scripted_gateway(settings, refused_meanwhile)
    make_subscription()
    sweep()
    assert (statuses(), captured()) == (["succeeded"], ["30"])


def test_a_payment_that_was_voided_at_the_gateway_fails_and_does_not_wait(settings):
    use_scripted_gateway(settings, TIMED_OUT, ChargeAnswer(outcome=Outcome.VOIDED))
    make_subscription()
    sweep()
    sweep(later(minutes=5))
    assert (statuses(), Attempt.objects.get().cause) == (["failed"], "technical")


def test_a_bank_that_wants_the_customer_is_not_waited_for_when_nobody_is_there(settings):
    use_scripted_gateway(settings, ChargeAnswer(outcome=Outcome.ACTION_REQUIRED))
    make_subscription()
    sweep()
    assert (statuses(), Attempt.objects.get().cause) == (["failed"], "authentication_required")


def test_a_customer_who_confirms_just_before_the_void_gets_the_order(monkeypatch):
    card = make_subscription(token="tok_authentication_required").payment_method
    sweep()
    attempt = pay_order(Order.objects.get(), method=card, return_url="/back/", now=DUE, **BY)
    key = str(attempt.charge.key)
    just_before(monkeypatch, get_gateway("sandbox"), "void", lambda: confirm_with_bank(key, approved=True))
    assert check_attempt(attempt, now=later(hours=1), **BY).status == "succeeded"
    assert (captured(), Refund.objects.count()) == (["30"], 0)


def test_a_decline_that_arrives_after_a_cancel_starts_no_retries_and_gives_the_stock_back(settings):
    def cancelled_meanwhile(send):
        cancel(subscription, now=DUE, **BY)
        return send()

    shelf = stock(make_product(tracks_stock=True), 10)
    subscription = make_subscription(product=shelf.product, token="tok_soft_decline")
    use_scripted_gateway(settings, cancelled_meanwhile)
    sweep()
    assert (fresh(subscription).status, emails(subscription), fresh(shelf).quantity) == ("cancelled", ["cancelled"], 10)
