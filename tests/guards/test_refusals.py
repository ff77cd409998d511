"""What people may not do to an order, with nothing charged or refunded for asking."""

from functools import partial

import pytest

from notifications.common.errors import Refused
from ordering.models import Order
from ordering.services.attempts import check_attempt, order_now, pay_order, place_order, retry_now
from ordering.services.orders import cancel_order, mark_paid
from ordering.services.reversals import refund_order
from payments.models import Charge, Refund
from payments.services.methods import remove_method
from subscriptions.models import Subscription
from tests.engine.helpers import BY, answer, captured, later
from tests.factories import DUE, fresh, make_customer, make_method, make_subscription, sweep
from tests.guards.helpers import lone_order

pytestmark = pytest.mark.django_db
NOW = {**BY, "now": DUE}


def place(order, now=DUE):
    return place_order(order, now=now, **BY)


def pay(order, now=DUE, customer=None):
    return pay_order(order, method=make_method(customer or order.customer), return_url="/", now=now, **BY)


either_way = pytest.mark.parametrize("collect", [place, pay])


def assert_refused(act, words):
    before = Charge.objects.count(), Refund.objects.count()
    with pytest.raises(Refused, match=words):
        act()
    assert (Charge.objects.count(), Refund.objects.count()) == before


def declined_order(**values):
    subscription = make_subscription(token="tok_soft_decline", **values)
    return order_now(subscription, **NOW).order


@either_way
@pytest.mark.parametrize(
    ("first", "words"), [(place, "already been placed"), (partial(cancel_order, **NOW), "was cancelled")]
)
def test_an_order_that_is_placed_or_cancelled_is_not_collected(collect, first, words):
    order = lone_order(status="pending")
    first(order)
    assert_refused(partial(collect, order), words)


@pytest.mark.parametrize("act", [place, pay, partial(cancel_order, **NOW)])
def test_an_order_whose_payment_is_unknown_is_left_alone(act):
    order = lone_order()
    answer(order, "lost_reply")
    place(order)
    assert_refused(partial(act, order), "still being confirmed")


@either_way
def test_a_storefronts_own_order_is_not_charged_here(collect):
    assert_refused(partial(collect, lone_order(kind=Order.Kind.CHECKOUT, status="pending")), "in the storefront")


def test_a_draft_cannot_be_paid_by_its_link():
    assert_refused(partial(pay, lone_order(status="draft")), "not ready")


def test_an_order_cannot_be_paid_with_somebody_elses_card():
    assert_refused(partial(pay, lone_order(status="pending"), customer=make_customer()), "payment method")


@pytest.mark.parametrize("collect", [place, pay, lambda order, now: retry_now(order.subscription, now=now, **BY)])
def test_nothing_is_collected_after_the_end_even_before_a_sweep_has_noticed(collect):
    order = declined_order(ends_on=later(days=1).date())
    assert_refused(partial(collect, order, later(days=2)), "after a subscription's end")


@either_way
def test_an_unpaid_order_is_not_collected_while_its_subscription_is_paused(collect):
    order = declined_order()
    Subscription.objects.update(status="paused")
    assert_refused(partial(collect, order), "while a subscription is paused")


def test_a_subscription_that_owes_nothing_is_not_retried():
    assert_refused(partial(retry_now, make_subscription(), **NOW), "no unpaid order")


def test_retrying_does_not_place_a_draft_that_waits_for_staff():
    subscription = make_subscription(place_target_order=False)
    sweep()
    assert_refused(partial(retry_now, subscription, **NOW), "no unpaid order")


def test_a_restored_copy_neither_charges_nor_asks_nor_refunds(settings):
    unpaid, paid = lone_order(status="pending"), place(lone_order())
    settings.SITE_IDENTITY = "https://copy.example.com"
    for act in (
        partial(place, unpaid),
        partial(pay, unpaid),
        partial(check_attempt, paid, **NOW),
        partial(refund_order, paid.order, **NOW),
        partial(cancel_order, paid.order, **NOW),
    ):
        assert_refused(act, "confirms the move")
    assert (fresh(paid.order).status, captured()) == ("placed", ["30"])


def test_an_order_that_was_never_placed_is_neither_marked_paid_nor_refunded():
    order = lone_order(status="pending")
    assert_refused(partial(mark_paid, order, **NOW), "placed unpaid")
    assert_refused(partial(refund_order, order, **NOW), "no payment")


def test_a_transfer_that_was_removed_as_a_way_to_pay_ships_nothing():
    subscription = make_subscription(gateway="wire")
    remove_method(subscription.payment_method, **NOW)
    attempt = order_now(subscription, **NOW)
    assert (attempt.cause, attempt.order.placed_at) == ("card_error", None)
