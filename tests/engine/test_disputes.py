"""What a dispute, and winning it, does to an order and its subscription."""

from decimal import Decimal

import pytest

from notifications.catalogue import STAFF_ALERTED
from notifications.common.errors import Refused
from notifications.models import Event
from ordering.dashboard.figures import _collected
from ordering.models import LicenceKey, Order
from ordering.services.attempts import pay_order
from ordering.services.orders import cancel_order
from ordering.services.reversals import has_overdue_refund, refund_order
from ordering.services.won_disputes import awaits_resuming
from payments.gateways.base import DisputeState
from payments.models import Charge
from payments.services.disputes import record_dispute
from payments.services.refunds import promise_refund
from subscriptions.models import Subscription
from subscriptions.rulebook import Rulebook
from subscriptions.services.lifecycle import resume
from tests.engine.helpers import BY, captured
from tests.factories import DUE, at, fresh, make_licence, make_method, make_subscription, sweep, sweep_until


def dispute(order, when, status="open", name="dp_1", amount=None):
    state = DisputeState(remote_id=name, status=status, amount=amount and Decimal(amount))
    record_dispute(order.charge, state, now=at(when), **BY)


def standing(licence):
    licence = fresh(licence)
    return licence.status, str(licence.expires_on)


def asked_about():
    return list(Subscription.objects.filter(awaits_resuming(since=at("2027-01-01"))))


def renewed_licence(until="2028-01-01", **values):
    licence = make_licence(**values)
    sweep_until(until)
    return licence, licence.orders.earliest("pk")


def renewed_early_and_resumed():
    """Its renewal is charged back in time for staff to resume it, so a new renewal order is made."""
    licence = make_licence()
    sweep_until("2027-12-17")
    first = licence.orders.get()
    pay_order(first, method=make_method(licence.customer), return_url="/", now=at("2027-12-17"), **BY)
    dispute(fresh(first), "2027-12-18")
    resume(licence, by_staff=True, now=at("2027-12-19"), **BY)
    sweep("2027-12-19 06:00")
    return licence, fresh(first)


def test_a_part_dispute_is_booked_for_that_part_and_a_win_asks_staff():
    subscription = make_subscription()
    sweep()
    order = Order.objects.get()

    def collected():
        return Decimal(_collected([DUE.date()], Rulebook())[0]["first_try"][0])

    dispute(order, "2027-07-20", amount=10)
    assert (collected(), fresh(subscription).status, asked_about()) == (20, "cancelled", [])
    dispute(order, "2027-08-20", "won", amount=10)
    dispute(order, "2027-08-21", "won", amount=10)
    assert (collected(), fresh(subscription).status, asked_about()) == (30, "cancelled", [subscription])
    told = Event.objects.filter(type__in=("order.charged_back", "order.dispute_won"))
    assert [event.data["amount"] for event in told] == ["10.00", "10.00"]
    assert f"Resume subscription {subscription}?" in str(Event.objects.filter(type=STAFF_ALERTED).latest("pk").data)
    with pytest.raises(Refused, match="only the store's staff"):
        resume(subscription, now=at("2027-08-22"), **BY)
    resume(subscription, by_staff=True, now=at("2027-08-22"), **BY)
    dispute(order, "2027-08-23", "lost", amount=10)
    assert (fresh(subscription).status, asked_about()) == ("active", [])


def test_a_win_that_comes_first_cancels_nothing():
    licence, order = renewed_licence()
    dispute(order, "2028-02-01", "won")
    dispute(order, "2028-02-02")
    assert standing(licence) == ("active", "2029-01-15")


def test_the_term_comes_back_with_the_last_win_and_goes_with_a_second_chargeback():
    licence, order = renewed_licence()
    steps = [("open", "a", 2028), ("open", "b", 2028), ("won", "a", 2028), ("won", "b", 2029), ("open", "c", 2028)]
    for status, name, year in [*steps, ("won", "c", 2029)]:
        dispute(order, "2028-02-01", status, name, amount=20)
        assert (standing(licence), bool(asked_about())) == (("cancelled", f"{year}-01-15"), year == 2029)
    resume(licence, by_staff=True, now=at("2028-02-02"), **BY)
    sweep_until("2029-01-01")
    assert (standing(licence), captured()) == (("active", "2030-01-15"), ["100", "100"])


def test_an_earlier_term_comes_back_too():
    licence, first = renewed_licence("2029-01-01")
    dispute(first, "2029-01-03")
    dispute(first, "2029-02-03", "won")
    resume(licence, by_staff=True, now=at("2029-02-04"), **BY)
    assert standing(licence) == ("active", "2030-01-15")
    sweep_until("2030-01-01")
    assert (standing(licence), len(captured())) == (("active", "2031-01-15"), 3)


def test_the_next_renewal_that_a_chargeback_called_off_is_made_again():
    licence, first = renewed_licence("2028-12-17")
    dispute(first, "2028-12-17")
    dispute(first, "2028-12-18", "won")
    resume(licence, by_staff=True, now=at("2028-12-19"), **BY)
    sweep("2028-12-19 06:00")
    sweep_until("2029-01-16")
    assert (standing(licence), captured()) == (("active", "2030-01-15"), ["100", "100"])


def test_a_term_that_is_won_back_is_not_charged_for_again():
    licence, first = renewed_early_and_resumed()
    assert fresh(licence).status == "payment_pending"
    dispute(first, "2027-12-20", "won")
    sweep_until("2028-06-01")
    assert (standing(licence), captured()) == (("active", "2029-01-15"), ["100"])
    assert licence.orders.latest("pk").status == "cancelled"


def test_a_term_that_was_bought_again_meanwhile_counts_twice():
    licence, first = renewed_early_and_resumed()
    sweep_until("2028-01-01")
    dispute(first, "2028-02-01", "won")
    sweep_until("2029-06-01")
    assert (standing(licence), captured()) == (("active", "2030-01-16"), ["100", "100"])


@pytest.mark.parametrize("also", ["refunded", "cancelled"])
def test_a_win_does_not_give_back_what_something_else_took(also):
    licence, order = renewed_licence()
    if also == "refunded":
        refund_order(order, now=at("2028-01-20"), **BY)
    else:
        cancel_order(order, refund=False, now=at("2028-01-20"), **BY)
    dispute(order, "2028-02-01")
    dispute(order, "2028-03-01", "won")
    assert standing(licence) == ("cancelled", "2028-01-15")


def test_a_key_that_was_held_back_is_delivered():
    _, order = renewed_licence()
    LicenceKey.objects.update(value="", delivered_at=None, due_at=at("2028-02-01"))
    dispute(order, "2028-02-01")
    sweep("2028-02-02")
    assert not order.licence_keys.get().value
    dispute(order, "2028-03-01", "won")
    sweep("2028-03-02")
    assert order.licence_keys.get().value


def test_a_payment_that_bought_nothing_is_refunded_once_its_dispute_is_won():
    subscription = make_subscription(token="tok_hard_decline")
    sweep()
    Charge.objects.update(status="captured")
    stray = subscription.orders.get().attempts.get()
    dispute(stray, "2027-07-20")
    dispute(stray, "2027-08-20", "won")
    assert stray.charge.refunds.get().amount == 30
    assert Order.objects.get(has_overdue_refund(now=at("2027-08-21"))) == stray.order


def test_an_order_with_a_refund_that_has_waited_long_can_be_listed():
    make_subscription()
    sweep()
    promise_refund(Order.objects.get().charge, now=at("2027-07-20 10:00"), **BY)
    counts = [Order.objects.filter(has_overdue_refund(now=at(f"2027-07-20 {hour}:00"))).count() for hour in (11, 12)]
    assert counts == [0, 1]
