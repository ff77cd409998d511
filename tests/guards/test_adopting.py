"""A forgotten payment is booked once, for what it bought. One that does not fit is left to staff."""

from dataclasses import replace
from decimal import Decimal
from functools import partial

import pytest

from notifications.common.errors import Refused
from ordering.engine.gaps import mark_alive
from ordering.models import Attempt, Finding, Order
from ordering.services.attempts import order_now, place_order
from ordering.services.orders import cancel_order
from ordering.services.restores.adopting import NotOwed, adopt
from ordering.services.restores.rulings import rule_paid
from ordering.services.restores.searching import Found
from ordering.stores import get_store
from payments.models import Charge, Refund
from payments.outcomes import Outcome
from tests.bad_days.helpers import only_in, subscribe, taken
from tests.engine.helpers import BY, answer, later, next_date, stock, use_scripted_gateway
from tests.factories import DUE, at, fresh, make_licence, make_product, make_subscription, sweep
from tests.guards.helpers import TIMED_OUT, forgotten_payment, lone_order, statuses
from tests.payments.helpers import PRICE, on

pytestmark = pytest.mark.django_db
NOW = {**BY, "now": DUE}
take_up = partial(adopt, since=DUE, now=later(hours=2))


def test_a_payment_that_two_workers_find_is_adopted_by_the_first():
    found = forgotten_payment(make_subscription())
    assert [bool(take_up(found)) for _ in range(2)] == [True, False]


def test_an_order_with_no_charge_that_two_workers_find_is_adopted_by_the_first():
    found = Found(forgotten_payment(make_subscription(gateway="wire")).lead)
    assert [bool(take_up(found)) for _ in range(2)] == [True, False]


def test_a_second_payment_for_a_period_makes_no_second_order():
    subscription = make_subscription()
    paid_with = order_now(subscription, **NOW).charge
    with pytest.raises(NotOwed, match="paid for already"):
        take_up(forgotten_payment(subscription))
    assert Order.objects.get().charge == paid_with


def test_a_payment_under_the_key_of_another_charge_is_a_second_payment():
    found = forgotten_payment(make_subscription())
    Charge.objects.create(key=found.lead.key, gateway="sandbox", amount=PRICE, currency="USD", created_at=DUE)
    with pytest.raises(NotOwed, match="has its key"):
        take_up(found)


def test_a_payment_in_another_currency_buys_nothing():
    with pytest.raises(NotOwed, match="in JPY"):
        take_up(forgotten_payment(make_subscription(), currency="JPY"))


@pytest.mark.parametrize("end", [place_order, cancel_order])
def test_an_order_that_is_placed_or_cancelled_takes_no_payment(end):
    order = lone_order(status="pending")
    end(order, **NOW)
    with pytest.raises(NotOwed, match="already"):
        take_up(forgotten_payment(order, ""))


def test_a_storefronts_own_order_takes_no_payment():
    with pytest.raises(NotOwed):
        take_up(forgotten_payment(lone_order(kind=Order.Kind.CHECKOUT, status="pending"), ""))


def test_a_payment_does_not_start_a_subscription_that_is_still_a_draft():
    with pytest.raises(Refused, match="Activate it first"):
        take_up(forgotten_payment(make_subscription(active=False)))


def test_a_payment_for_another_term_does_not_renew_a_licence():
    with pytest.raises(Refused, match="runs to 2028-01-15"):
        take_up(forgotten_payment(make_licence(), "2029-01-15"))


def test_an_attempt_that_may_have_been_paid_is_not_written_off(settings):
    use_scripted_gateway(settings, TIMED_OUT, TIMED_OUT)
    subscription = make_subscription()
    sweep()
    with pytest.raises(Refused, match="no known outcome"):
        take_up(forgotten_payment(subscription))
    assert (statuses(), Charge.objects.get().status) == (["waiting"], "unknown")


def test_an_attempt_that_never_arrived_gives_way_and_its_stock_is_taken_once(settings):
    use_scripted_gateway(settings, TIMED_OUT, None, TIMED_OUT)
    shelf = stock(make_product(tracks_stock=True), 10)
    subscription = make_subscription(product=shelf.product)
    sweep()
    take_up(forgotten_payment(subscription))
    assert list(Charge.objects.order_by("pk").values_list("status", flat=True)) == ["failed", "captured"]
    assert (statuses(), fresh(shelf).quantity) == (["deferred", "succeeded"], 9)


def test_a_payment_after_a_decline_ends_the_retries_and_keeps_the_schedule():
    subscription = make_subscription()
    answer(subscription, "soft_decline")
    sweep()
    take_up(forgotten_payment(subscription))
    assert (Order.objects.get().status, fresh(subscription).status) == ("placed", "active")
    assert (fresh(subscription).retry_at, next_date(subscription)) == (None, "2027-08-12")


def test_a_short_month_does_not_move_the_day_of_a_subscription_for_good():
    subscription = make_subscription(now=at("2027-01-31 10:00"))
    take_up(forgotten_payment(subscription, "2027-02-28"), now=at("2027-03-01"))
    assert next_date(subscription) == "2027-03-31"


def test_a_hold_is_not_booked_as_paid_or_refunded_and_keeps_other_attempts_out():
    subscription = make_subscription()
    take_up(forgotten_payment(subscription, outcome=Outcome.AUTHORIZED, refunded=Decimal(10)))
    assert (Order.objects.get().paid_at, Refund.objects.count(), fresh(subscription).in_flight) == (None, 0, True)


def at_risk(subscription, period="2027-07-12"):
    values = {"kind": Finding.Kind.AT_RISK, "connector": "sandbox", "found_at": DUE}
    return Finding.objects.create(subscription=subscription, period=period, **values)


def test_staff_cannot_pay_two_orders_with_one_payment():
    remote_id = order_now(make_subscription(), **NOW).charge.remote_id
    finding = at_risk(make_subscription())
    with pytest.raises(Refused, match="Another order"):
        rule_paid(finding, remote_id=remote_id, **NOW)
    assert fresh(finding).ruled_at is None


@pytest.mark.parametrize("amount", ["-1", "1.005"])
def test_staff_cannot_rule_that_an_impossible_sum_was_paid(amount):
    with pytest.raises(Refused):
        rule_paid(at_risk(make_subscription()), amount=Decimal(amount), **NOW)
    assert not Order.objects.exists()


def test_a_period_that_is_not_due_yet_is_not_held_for_a_ruling():
    rule_paid(at_risk(make_subscription()), **NOW)
    assert not Finding.objects.filter(kind=Finding.Kind.AT_RISK, ruled_at=None).exists()


@on("external")
def test_a_second_charge_for_a_period_is_listed_and_does_not_hold_up_the_next(fake, timeline):
    subscription = subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    fake.payments.append(replace(fake.payments[0], id="second"))
    timeline.put_back()
    timeline.sweep("2027-07-13", "2027-08-12 06:00")
    assert sorted(Finding.objects.values_list("kind", flat=True)) == ["adopted", "stray"]
    assert next_date(subscription) == "2027-09-12"


@on("external")
def test_a_payment_that_cannot_be_adopted_stops_its_period_being_charged(fake, timeline):
    subscription = subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.put_back()
    type(subscription).objects.update(status="draft")
    timeline.sweep("2027-07-13")
    type(subscription).objects.update(status="active")
    timeline.sweep("2027-07-13 00:01")
    assert (Finding.objects.get().kind, Charge.objects.count()) == ("at_risk", 0)


@on("external")
@pytest.mark.parametrize("trouble", [429, 503, 401])
def test_a_look_up_with_no_answer_does_not_show_that_a_period_is_unpaid(fake, timeline, monkeypatch, trouble):
    def turning_look_ups_away(request, real=fake.answer):
        return (trouble, {}) if request.method == "GET" and "/charges/" in request.path else real(request)

    fake.has_list = False
    subscribe(fake)
    monkeypatch.setattr(fake, "answer", turning_look_ups_away)
    timeline.sweep(DUE)
    assert (taken(fake), statuses()) == ([], ["deferred"])


@only_in("woocommerce")
def test_a_store_that_does_not_answer_is_not_taken_to_have_no_order(shop, timeline, monkeypatch):
    make_subscription(gateway="wire", product=make_product(sku="COFFEE"))
    monkeypatch.setattr(type(get_store(shop.name)), "find", lambda *_: TIMED_OUT)
    timeline.sweep(DUE)
    assert (shop.standing, statuses()) == ([], ["deferred"])


@on("stripe")
def test_a_request_is_not_sent_again_while_its_period_awaits_a_ruling(fake, timeline):
    subscription = subscribe(fake)
    mark_alive(timeline.go(DUE))
    fake.fail_next(503)
    timeline.sweep(DUE)
    at_risk(subscription)
    timeline.sweep(later(minutes=5))
    assert (taken(fake), Attempt.objects.get().status) == ([], "waiting")
