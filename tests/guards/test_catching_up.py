"""After a gap in the sweeps every forgotten payment is found, and nothing else is held up."""

import pytest

from notifications.common.errors import Refused
from ordering.audit import run_audit
from ordering.engine.gaps import mark_alive
from ordering.models import Finding, Order
from ordering.services.restores.rulings import rule_paid, rule_unpaid
from payments.gateways import get_gateway
from tests.bad_days.helpers import card_on, only_in, subscribe, taken
from tests.engine.helpers import BY, later, next_date
from tests.factories import DUE, fresh, make_product, make_subscription
from tests.guards.helpers import Killed, die, just_before, lone_order, statuses
from tests.payments.helpers import on


@on("external")
def test_the_payment_of_an_order_with_no_subscription_is_traced_to_it(fake, timeline):
    order = lone_order(retry_at=DUE)
    Order.objects.update(payment_method=card_on(fake, order.customer))
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.put_back()
    timeline.sweep("2027-07-13")
    assert (Finding.objects.get().kind, fresh(order).status) == ("adopted", "placed")


@on("external")
def test_a_gateway_with_no_list_is_asked_about_every_period_of_a_long_gap(fake, timeline):
    fake.has_list = False
    subscription = subscribe(fake, interval="1 week")
    timeline.back_up()
    timeline.run_until("2027-07-11")
    timeline.put_back()
    timeline.sweep("2027-07-11 01:00")
    assert (len(taken(fake)), subscription.findings.count(), next_date(subscription)) == (4, 4, "2027-07-17")


@on("external")
def test_a_charge_whose_reply_was_lost_is_not_taken_for_a_forgotten_one(fake, timeline):
    subscribe(fake)
    timeline.sweep("2027-07-12 05:59")
    fake.fail_next("lose_reply")
    timeline.sweep(DUE, "2027-07-13")
    assert (taken(fake), statuses(), Finding.objects.count()) == (["30.00"], ["succeeded"], 0)


@on("stripe")
def test_a_payment_from_before_the_gap_does_not_vouch_for_an_empty_list(fake, timeline):
    subscribe(fake)
    timeline.sweep(DUE)
    timeline.back_up()
    timeline.sweep("2027-08-12 06:00")
    timeline.go("2027-08-13 12:00")
    fake.forget_keys()
    timeline.put_back()
    fake.is_wrong_mode = True
    timeline.sweep("2027-08-13 12:01")
    fake.is_wrong_mode = False
    timeline.run_until("2027-08-14")
    assert taken(fake) == ["30.00"] * 2


@on("adyen")
def test_a_short_gap_does_not_put_an_unpaid_order_in_doubt(fake, timeline):
    subscribe(fake, "tok_expired_card")
    mark_alive(timeline.go(DUE))
    timeline.sweep(DUE, later(hours=1))
    assert (statuses(), Finding.objects.count()) == (["failed"], 0)


def test_ruling_a_period_unpaid_does_not_hurry_the_retry_of_a_decline(timeline):
    subscription = make_subscription(token="tok_soft_decline")
    timeline.sweep(DUE)
    values = {"kind": Finding.Kind.AT_RISK, "connector": "sandbox", "period": "2027-07-12", "found_at": DUE}
    rule_unpaid(Finding.objects.create(subscription=subscription, **values), now=DUE, **BY)
    assert fresh(subscription).retry_at == later(days=1)


@on("external")
@only_in("woocommerce")
def test_a_forgotten_hold_whose_order_stands_is_captured(fake, shop, timeline, monkeypatch):
    subscribe(fake, product=make_product(sku="COFFEE"), price="18.00")
    timeline.back_up()
    just_before(monkeypatch, get_gateway(fake.name), "capture", die)
    with pytest.raises(Killed):
        timeline.sweep(DUE)
    first = [order.id for order in shop.standing]
    timeline.put_back()
    timeline.sweep(later(hours=1), later(hours=1, minutes=6))
    assert ([payment.status for payment in fake.payments], [order.id for order in shop.standing]) == (
        ["captured"],
        first,
    )


@on("external")
def test_a_forgotten_hold_for_the_built_in_store_is_captured(fake, timeline):
    subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    fake.payments[0].status = "authorized"
    timeline.put_back()
    timeline.sweep(later(hours=1), later(hours=1, minutes=6))
    assert ([payment.status for payment in fake.payments], statuses()) == (["captured"], ["succeeded"])


@on("external")
def test_a_hold_that_was_voided_since_the_audit_found_it_cannot_be_ruled_paid(fake, timeline):
    subscribe(fake)
    timeline.sweep("2027-07-12 05:58")
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.put_back()
    run_audit(now=DUE)
    fake.payments[0].status = "voided"
    with pytest.raises(Refused, match="does not confirm"):
        rule_paid(Finding.objects.get(), now=DUE, **BY)
