"""A payment, a failure or a cancellation changes what it should of its subscription, and no more."""

from decimal import Decimal

import pytest

from ordering.models import Attempt, Order
from ordering.services.attempts import order_now, pay_order, retry_now
from ordering.services.orders import cancel_order
from ordering.services.reversals import refund_order
from payments.gateways.base import ChargeAnswer, DisputeState
from payments.models import Charge, Refund
from payments.outcomes import Answer, Outcome
from payments.services.disputes import record_dispute, record_dispute_won
from payments.services.refunds import promise_refund, record_chargeback, record_refund_answer
from subscriptions.services.lifecycle import cancel
from tests.bad_days.helpers import alerts
from tests.engine.helpers import BY, answer, captured, later, next_date, policy, stock, use_scripted_gateway
from tests.factories import DUE, at, emails, fresh, make_licence, make_method, make_product, make_subscription, sweep
from tests.guards.helpers import THROTTLED, lose_the_reply, statuses

pytestmark = pytest.mark.django_db
NOW = {**BY, "now": DUE}
ORDER_MADE, FIRST_DEBIT = at("2027-12-16 06:00"), at("2027-12-26 06:00")
THEN = {**BY, "now": FIRST_DEBIT}


def pay(order, method=None, now=DUE, **options):
    return pay_order(order, method=method or make_method(order.customer), return_url="/", now=now, **options, **BY)


def renewed_licence():
    licence = make_licence()
    sweep(ORDER_MADE)
    sweep(FIRST_DEBIT)
    return licence, Order.objects.get()


def test_a_gateway_that_holds_another_sum_is_reported_and_the_right_sum_is_not(settings):
    held = [ChargeAnswer(outcome=Outcome.CAPTURED, remote_id=f"ch_{n}", amount=Decimal(n)) for n in (30, 31)]
    use_scripted_gateway(settings, *held)
    order_now(make_subscription(), **NOW)
    assert alerts() == []
    order = order_now(make_subscription(), **NOW).order
    assert alerts() == [f"The gateway has another amount for order {order}"]


def test_a_refusal_that_the_gateway_may_replay_is_not_tried_again_under_its_key(settings):
    use_scripted_gateway(settings, ChargeAnswer(outcome=Outcome.MISCONFIGURED, code="account_inactive"))
    make_subscription()
    sweep()
    sweep(later(hours=1))
    assert [attempt.reference[-2:] for attempt in Attempt.objects.order_by("pk")] == ["-1", "-2"]


def test_a_period_that_is_paid_late_is_not_charged_again_and_moves_no_later_one():
    subscription = make_subscription(retry_policy=policy("no_retry"))
    answer(subscription, "soft_decline")
    sweep()
    pay(Order.objects.get(), now=later(days=1))
    assert next_date(subscription) == "2027-08-12"


def test_an_early_order_that_failed_and_is_then_paid_stands_for_its_period():
    subscription = make_subscription(token="tok_soft_decline")
    pay(order_now(subscription, now=later(days=-5), **BY).order, now=later(days=-4))
    assert next_date(subscription) == "2027-08-12"


def test_a_card_that_pays_a_link_is_not_charged_again_unless_that_was_asked_for():
    subscription = make_subscription(token="tok_soft_decline")
    sweep()
    pay(Order.objects.get())
    assert fresh(subscription).payment_method == subscription.payment_method


def test_a_link_that_is_declined_does_not_lose_the_retry_that_is_owed():
    subscription = make_subscription(token="tok_expired_card")
    sweep()
    Order.objects.update(retry_at=later(hours=1))
    pay(Order.objects.get(), make_method(subscription.customer, "tok_soft_decline"))
    assert Order.objects.get().retry_at == later(hours=1)


def test_a_link_that_is_throttled_does_not_charge_the_subscriptions_card_later(settings):
    use_scripted_gateway(settings, None, THROTTLED)
    subscription = make_subscription()
    answer(subscription, "soft_decline")
    sweep()
    pay(Order.objects.get())
    assert (statuses(), Order.objects.get().retry_at) == (["failed", "deferred"], None)


def test_a_decline_that_comes_after_a_cancel_does_not_revive_the_subscription(settings):
    def cancelled_meanwhile(send):
        cancel(subscription, **NOW)
        return send()

    use_scripted_gateway(settings, cancelled_meanwhile)
    subscription = make_subscription(token="tok_soft_decline")
    sweep()
    assert (fresh(subscription).status, fresh(subscription).retry_at) == ("cancelled", None)
    assert (Order.objects.get().status, emails(subscription)) == ("cancelled", ["cancelled"])


def test_a_declined_order_holds_no_stock_when_its_card_is_refused_before_sending():
    shelf = stock(make_product(tracks_stock=True), 5)
    subscription = make_subscription(product=shelf.product, token="tok_hard_decline")
    sweep()
    retry_now(subscription, **NOW)
    assert (statuses(), fresh(shelf).quantity) == (["failed", "failed"], 5)


def test_making_a_renewal_order_takes_neither_money_nor_stock():
    shelf = stock(make_product(tracks_stock=True, requires_shipping=False), 5)
    make_licence(product=shelf.product)
    sweep(ORDER_MADE)
    assert (Charge.objects.count(), fresh(shelf).quantity) == (0, 5)


def test_a_cancelled_licence_is_not_charged_after_a_debit_that_was_throttled(settings):
    def cancelled_meanwhile(send):
        cancel(licence, **THEN)
        return THROTTLED

    use_scripted_gateway(settings, cancelled_meanwhile)
    licence = make_licence()
    sweep(ORDER_MADE)
    sweep(FIRST_DEBIT)
    sweep("2028-01-05 06:00")
    assert (captured(), fresh(licence).status) == ([], "cancelled")


def test_a_refund_that_fails_alerts_staff_and_tells_the_customer_nothing():
    attempt = order_now(make_subscription(), **NOW)
    record_refund_answer(promise_refund(attempt.charge, **NOW), Answer(outcome=Outcome.FAILED), now=DUE)
    assert alerts() == [f"A refund of $30.00 for {attempt.order} failed"]
    assert "refunded" not in emails(attempt.order.subscription)


@pytest.mark.parametrize(
    ("amount", "ends_licence", "expires_on"),
    [(100, False, "2028-01-15"), (10, True, "2028-01-15"), (10, False, "2029-01-15")],
)
def test_a_refund_takes_the_term_back_if_it_is_whole_or_staff_say_so(amount, ends_licence, expires_on):
    licence, order = renewed_licence()
    refund_order(order, amount=Decimal(amount), ends_licence=ends_licence, **THEN)
    assert str(fresh(licence).expires_on) == expires_on


def test_cancelling_a_paid_renewal_takes_its_term_back():
    licence, order = renewed_licence()
    cancel_order(order, refund=False, **THEN)
    assert (str(fresh(licence).expires_on), fresh(licence).status) == ("2028-01-15", "cancelled")
    assert not Refund.objects.exists()


def test_an_order_that_was_refunded_can_be_cancelled_and_its_subscription_goes_on():
    subscription = make_subscription()
    order = order_now(subscription, **NOW).order
    refund_order(order, **NOW)
    cancel_order(order, **NOW)
    assert (Refund.objects.count(), fresh(subscription).status, next_date(subscription)) == (1, "active", "2027-08-12")


def test_cancelling_an_old_unpaid_order_does_not_skip_the_next():
    subscription = make_subscription(retry_policy=policy("no_retry"), token="tok_soft_decline")
    sweep()
    cancel_order(Order.objects.get(), **NOW)
    assert next_date(subscription) == "2027-08-12"


def test_a_chargeback_of_a_payment_that_bought_nothing_leaves_the_term_that_another_paid_for():
    licence, order = renewed_licence()
    stray = Charge.objects.create(gateway="sandbox", amount=100, currency="USD", status="captured", created_at=DUE)
    order.attempts.filter(charge=None).update(charge=stray)
    record_chargeback(stray, **THEN)
    assert (str(fresh(licence).expires_on), fresh(licence).status) == ("2029-01-15", "cancelled")


def test_a_win_does_not_give_back_a_term_that_a_part_refund_ended():
    licence, order = renewed_licence()
    refund_order(order, amount=Decimal(10), ends_licence=True, **THEN)
    record_chargeback(order.charge, amount=Decimal(50), **THEN)
    record_dispute_won(order.charge.disputes.get(), **THEN)
    assert str(fresh(licence).expires_on) == "2028-01-15"


def disputed(charge, *news):
    for status, name in news:
        record_dispute(charge, DisputeState(remote_id=name, status=status, amount=Decimal(10)), **NOW)
    return [alert.rpartition(" was ")[2] for alert in alerts()]


@pytest.mark.parametrize(
    ("news", "told"),
    [
        ([("open", "a"), ("open", "a"), ("lost", "a")], ["charged back"]),
        ([("open", "a"), ("won", "a"), ("won", "a")], ["charged back", "won"]),
        ([("open", "a"), ("open", "b"), ("won", "a"), ("won", "a")], ["charged back", "charged back", "won"]),
        ([("won", "a")], []),
    ],
    ids=["lost", "won", "one of two won", "only the win is heard of"],
)
def test_each_turn_of_a_dispute_is_acted_on_once(news, told):
    assert disputed(order_now(make_subscription(), **NOW).charge, *news) == told


def test_paying_the_link_of_a_cancelled_licence_buys_the_term_and_does_not_resume_it():
    licence = make_licence()
    sweep(ORDER_MADE)
    cancel(licence, **THEN)
    pay(Order.objects.get(), now=FIRST_DEBIT)
    assert (str(fresh(licence).expires_on), fresh(licence).status) == ("2029-01-15", "cancelled")


def test_a_dispute_that_the_gateway_reported_is_not_booked_again_by_staff():
    charge = order_now(make_subscription(), **NOW).charge
    disputed(charge, ("open", "a"))
    record_dispute(charge, DisputeState(status="open", amount=Decimal(10)), **NOW)
    assert fresh(charge).charged_back == 10


def test_a_payment_that_comes_after_a_cancel_does_not_revive_the_subscription(settings):
    use_scripted_gateway(settings, lose_the_reply)
    subscription = make_subscription()
    sweep()
    cancel(subscription, **NOW)
    sweep(later(minutes=5))
    assert (statuses(), fresh(subscription).status) == (["succeeded"], "cancelled")


def test_a_chargeback_takes_back_the_term_that_it_paid_for():
    licence, order = renewed_licence()
    record_chargeback(order.charge, **THEN)
    assert str(fresh(licence).expires_on) == "2028-01-15"


def test_a_licence_is_not_renewed_on_the_promise_of_a_transfer():
    licence = make_licence()
    sweep(ORDER_MADE)
    transfer = make_method(licence.customer, gateway="wire")
    type(licence).objects.update(payment_method=transfer)
    Order.objects.update(payment_method=transfer)
    sweep(FIRST_DEBIT)
    assert (str(fresh(licence).expires_on), Order.objects.get().placed_at) == ("2028-01-15", None)
