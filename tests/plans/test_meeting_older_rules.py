"""Plans where they meet restores, cancelled orders, resuming and batches."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from notifications.common.errors import Refused
from notifications.models import Email
from ordering.engine.gaps import mark_alive
from ordering.models import LicenceKey
from ordering.services import attempts, orders, reversals
from ordering.services.manual import create_subscription_without_order
from ordering.services.restores.adopting import adopt
from ordering.services.restores.searching import follow
from subscriptions.models import Subscription
from subscriptions.rulebook import Rulebook
from subscriptions.services import items, lifecycle
from subscriptions.services.creation import activate
from subscriptions.services.extras import add_one_off, give_discount
from tests.checkout.helpers import BY, Buyer, buy, line, set_model
from tests.factories import (
    BOUGHT,
    DUE,
    at,
    fresh,
    make_interval,
    make_product,
    make_subscription,
    sweep,
)
from tests.guards.helpers import forgotten_payment
from tests.plans.helpers import make_plan, sign_up
from tests.plans.mixes import announce_rise

pytestmark = pytest.mark.django_db


def on(day):
    return {"actor": "test", "now": at(f"2027-{day} 12:00")}


def told(kind):
    return [email.context for email in Email.objects.filter(kind=kind).order_by("pk")]


@pytest.mark.parametrize(
    ("period", "amount", "left", "runs"), [("09-12", 95, 2, 4), ("08-01", 90, 2, 4), ("08-12", 8, 0, 3)]
)
def test_an_adopted_payment_comes_after_the_paid_deliveries_that_were_forgotten(period, amount, left, runs):
    subscription = sign_up(prepaid_deliveries=3)
    adopt(forgotten_payment(subscription, f"2027-{period}", amount=Decimal(amount)), since=DUE, now=on(period)["now"])

    assert (fresh(subscription).prepaid_left, fresh(subscription).runs_count) == (left, runs)


def test_a_gateway_with_no_list_is_asked_beyond_the_paid_deliveries():
    sign_up(prepaid_deliveries=5)
    asked = set()

    def ask(leads):
        asked.update(lead.period for lead in leads)
        return []

    follow(Subscription.objects.all(), ask, Rulebook().calendar, on("11-13")["now"], width=1)
    assert "2027-11-12" in asked


def test_a_delivery_of_a_refunded_round_is_not_owed_again_when_its_order_is_cancelled():
    subscription = sign_up(trial_days=30, prepaid_deliveries=2)
    sweep(), sweep("2027-08-12 06:00")
    paying, delivery = subscription.orders.order_by("pk")
    reversals.refund_order(paying, **on("08-12"))
    orders.cancel_order(delivery, **on("08-12"))

    assert fresh(subscription).prepaid_left == 0


def test_a_trial_gives_no_key_until_its_first_order():
    buy(line("1 month", product=make_product(key_source="generated"), plan=make_plan(trial_days=30)))
    assert not LicenceKey.objects.exists()
    sweep()
    assert LicenceKey.objects.count() == 1


def test_ordering_early_keeps_the_billing_days_of_one_that_had_no_checkout():
    other, interval = make_subscription(), make_interval("3 months")
    plan = make_plan(intervals=["3 months"], billing_day=1, cutoff_days=5)
    same = {name: getattr(other, name) for name in ("customer", "market", "payment_method", "shipping_address")}
    subscription = create_subscription_without_order(interval=interval, items=[line(plan=plan)], **same, **BY)
    assert subscription.next_run_at.date() == date(2027, 9, 1)

    attempts.order_now(subscription, **on("06-28"))
    assert fresh(subscription).next_run_at.date() == date(2027, 12, 1)


@pytest.mark.parametrize(("terms", "first"), [({"trial_days": 14}, "06-26"), ({"billing_day": 1}, "07-01")])
def test_a_draft_that_is_cancelled_and_resumed_starts_on_its_terms_and_says_so_once(terms, first):
    set_model(auto_activate=False)
    subscription = sign_up(**terms)
    for day in ("06-13", "06-14"):
        lifecycle.cancel(subscription, **on(day))
        subscription = lifecycle.resume(subscription, by_staff=True, **on(day))

    assert (f"{subscription.next_run_at:%m-%d}", len(told("subscription_started"))) == (first, 1)


def test_only_staff_start_a_cancelled_draft_that_had_no_checkout():
    draft = lifecycle.cancel(make_subscription(active=False, bought_at=None), **BY)
    with pytest.raises(Refused, match="never started"):
        lifecycle.resume(draft, **BY)


@pytest.mark.parametrize("terms", [{}, {"prepaid_deliveries": 2}])
@pytest.mark.parametrize("waits", [True, False])
def test_a_rise_after_a_cancel_is_told_once_on_resuming(terms, waits):
    subscription = lifecycle.cancel(sign_up(price="20.00", **terms), **BY)
    if waits:
        announce_rise(subscription)
    else:
        items.edit_item(subscription.items.get(), unit_price=Decimal(25), **BY)
    assert told("price_change") == []

    for day in ("06-13", "06-14"):
        lifecycle.resume(subscription, **on(day))
        lifecycle.cancel(subscription, **on(day))
    assert [(mail["old_price"], mail["new_price"]) for mail in told("price_change")] == [("$20.00", "$25.00")]


def test_a_draft_hears_of_a_coming_rise_when_it_starts():
    draft = make_subscription(price="20.00", active=False)
    announce_rise(draft)
    assert told("price_change") == []
    activate(draft, **BY)
    assert "August 12, 2027" in told("price_change")[0]["first_order"]


def test_a_cancel_that_waits_says_when_a_pause_holds_its_deliveries_up():
    subscription = lifecycle.cancel(lifecycle.pause(sign_up(prepaid_deliveries=3), **BY), **BY)
    assert "nothing comes until the pause ends" in lifecycle.cancellation_note(subscription, Rulebook(), now=BOUGHT)


def test_a_batch_with_plans_discounts_and_one_offs_takes_no_more_statements_for_being_larger():
    tea, cup = make_product("30.00"), make_product("8.00")
    prepaid, minimum = make_plan("Prepaid", prepaid_deliveries=2), make_plan("Minimum", minimum_orders=2)
    trial = make_plan("Trial", trial_days=30, prepaid_deliveries=2, billing_day=25)

    def statements(count, day):
        by, due = on(f"06-{day}"), at(f"2027-07-{day} 06:00")
        for number in range(count):
            for plan in (prepaid, minimum, trial):
                customer = Buyer(email=f"shopper{day}-{number}@example.com")
                [made] = buy(line("1 month", product=tea, plan=plan), customer=customer, now=by["now"]).subscriptions
                give_discount(made, percent=Decimal(5), orders=1, **by)
                add_one_off(made, product=cup, **by)
                items.reprice_item(made.items.get(), listed=Decimal(31), starts_on=date(2027, 7, 1), key="rise", **by)
                if plan != trial:
                    lifecycle.cancel(made, **by)
        sweep(due - timedelta(hours=1))
        mark_alive(due)
        with CaptureQueriesContext(connection) as queries:
            assert sweep(due) == {"ordered": count * 3, "failed": 0}
        return len(queries)

    assert statements(1, 12) == statements(3, 13)
