"""What each mix of a plan's terms orders and charges, through a checkout and the sweeps."""

from datetime import date
from decimal import Decimal

import pytest

from notifications.common.errors import Refused
from ordering.models import Order, ShippingMethod, TaxRate
from ordering.services import attempts, orders, reversals
from ordering.services.prepaid import cancel_and_refund_the_rest
from payments.models import SandboxCharge
from subscriptions.models import DiscountCode, Plan
from subscriptions.rulebook import Rulebook
from subscriptions.rules.billing_days import first_order_day
from subscriptions.rules.schedule import Cadence
from subscriptions.services import dates, items, lifecycle
from subscriptions.services.catalogue import market_for
from subscriptions.services.extras import add_one_off, give_discount
from tests.checkout.helpers import Buyer, buy, line
from tests.engine.helpers import answer, captured, stock
from tests.factories import at, fresh, make_product, sweep, sweep_until
from tests.plans.helpers import make_plan, placed, sign_up

pytestmark = pytest.mark.django_db


def on(day):
    return {"actor": "test", "now": at(f"2027-{day} 12:00")}


def schedule(text):
    return [(day, Decimal(total)) for day, total in (each.split("=") for each in text.split())]


@pytest.mark.parametrize(
    ("bought", "interval", "day", "cutoff", "first"),
    [
        ("2027-06-25", "1 month", 1, 5, "2027-07-01"),
        ("2027-06-26", "1 month", 1, 5, "2027-08-01"),
        ("2027-06-12", "3 months", 1, 5, "2027-09-01"),
        ("2027-06-01", "1 month", 1, 0, "2027-07-01"),
        ("2027-02-10", "1 month", 31, 0, "2027-02-28"),
        ("2027-06-12", "1 year", 1, 0, "2028-06-01"),
        ("2027-06-12", "1 week", 1, 2, "2027-06-21"),
        ("2027-06-12", "2 weeks", 1, 1, "2027-06-21"),
    ],
)
def test_the_first_billing_day(bought, interval, day, cutoff, first):
    found = first_order_day(date.fromisoformat(bought), Cadence.parse(interval), billing_day=day, cutoff_days=cutoff)
    assert str(found) == first


@pytest.mark.parametrize(
    ("terms", "cancels_on", "expected", "status"),
    [
        ({"percent_off": Decimal("12.55")}, None, "06-12=26.24 07-12=26.24 08-12=26.24 09-12=26.24", "active"),
        ({"billing_day": 31}, None, "06-12=30 06-30=30 07-31=30 08-31=30 09-30=30", "active"),
        ({"trial_days": 14, "prepaid_deliveries": 3}, None, "06-12=0 06-26=90 07-26=0 08-26=0 09-26=90", "active"),
        ({"trial_days": 14, "prepaid_deliveries": 3}, "06-20", "06-12=0", "cancelled"),
        ({"trial_days": 7, "billing_day": 1}, None, "06-12=0 06-19=30 07-01=30 08-01=30 09-01=30", "active"),
        ({"prepaid_deliveries": 2, "is_gift": True}, None, "06-12=60 07-12=0", "expired"),
        ({"prepaid_deliveries": 2, "is_gift": True, "trial_days": 3}, None, "06-12=0 06-15=60 07-15=0", "expired"),
        (
            {"prepaid_deliveries": 2, "minimum_orders": 3},
            "06-13",
            "06-12=60 07-12=0 08-12=30",
            "cancelled",
        ),
        ({"prepaid_deliveries": 3, "percent_off": 10}, "07-20", "06-12=81 07-12=0 08-12=0", "cancelled"),
        ({"minimum_orders": 2}, "07-20", "06-12=30 07-12=30", "cancelled"),
    ],
)
def test_a_mix_of_terms(terms, cancels_on, expected, status):
    subscription = sign_up(**terms)
    if cancels_on:
        sweep_until(on(cancels_on)["now"])
        lifecycle.cancel(subscription, **on(cancels_on))
    sweep_until("2027-10-01 00:00")

    assert (placed(subscription), fresh(subscription).status) == (schedule(expected), status)
    assert [Decimal(each) for each in captured()] == [total for _, total in schedule(expected)[1:] if total]


def test_a_round_pays_shipping_and_tax_for_all_its_deliveries_and_takes_stock_for_each():
    ShippingMethod.objects.update(price=5, market=market_for("USD"))
    TaxRate.objects.create(name="Sales tax", country="US", percent=10)
    product = make_product(tracks_stock=True)
    shelf = stock(product, 10)
    subscription = buy(line("1 month", product=product, plan=make_plan(prepaid_deliveries=2))).subscriptions[0]
    at_checkout = fresh(shelf).quantity
    sweep_until("2027-09-13 00:00")

    assert placed(subscription) == schedule("06-12=77 07-12=0 08-12=77 09-12=0")
    assert at_checkout - fresh(shelf).quantity == 3


def test_paid_deliveries_survive_a_skip_a_pause_a_failure_and_a_dearer_basket():
    subscription = sign_up(prepaid_deliveries=3)
    dates.skip(subscription, **on("06-13"))
    items.edit_item(subscription.items.get(), quantity=2, **on("06-14"))
    answer(subscription, "hard_decline")
    sweep_until("2027-08-13 00:00")
    lifecycle.pause(subscription, until=date(2027, 10, 1), **on("08-13"))
    sweep_until("2027-10-13 00:00")
    assert not SandboxCharge.objects.exists()
    answer(subscription, "approve")
    sweep_until("2027-11-13 00:00")

    assert placed(subscription) == schedule("06-12=90 08-12=0 10-12=0 11-12=180")
    assert [order.lines.get().quantity for order in subscription.orders.order_by("pk")] == [1, 1, 2]


def test_a_subscription_keeps_the_terms_it_was_sold_on_also_for_what_is_added_later():
    subscription = sign_up(percent_off=10)
    Plan.objects.update(percent_off=50, prepaid_deliveries=6)
    items.add_item(subscription, product=make_product("9.95"), **on("06-13"))
    sweep()

    assert captured() == ["35.96"]


def test_a_cancel_that_waits_says_its_date_and_resuming_withdraws_it():
    subscription = sign_up(minimum_orders=3)
    subscription = lifecycle.cancel(subscription, **on("06-13"))
    assert "August 12, 2027" in lifecycle.cancellation_note(subscription, Rulebook(), now=on("06-13")["now"])

    lifecycle.resume(subscription, **on("06-14"))
    sweep_until("2027-09-13 00:00")
    assert (len(placed(subscription)), fresh(subscription).status) == (4, "active")


def test_staff_cancel_at_once_and_refund_the_rest_once():
    subscription = sign_up(prepaid_deliveries=3, price="33.33")
    sweep_until("2027-10-13 00:00")

    assert cancel_and_refund_the_rest(subscription, **on("10-14")).amount == Decimal("33.33")
    with pytest.raises(Refused, match="No paid delivery is left"):
        cancel_and_refund_the_rest(subscription, **on("10-14"))
    lifecycle.resume(subscription, by_staff=True, **on("10-15"))
    sweep_until("2027-11-13 00:00")
    assert placed(subscription)[-1] == ("11-12", Decimal("99.99"))


def test_only_a_full_refund_of_the_paying_order_ends_the_round():
    subscription = sign_up(prepaid_deliveries=2)
    sweep_until("2027-08-13 00:00")
    paying = subscription.orders.latest("pk")

    reversals.refund_order(paying, amount=Decimal(5), **on("08-14"))
    assert (fresh(subscription).status, fresh(subscription).prepaid_left) == ("active", 1)
    reversals.refund_order(paying, **on("08-14"))
    assert (fresh(subscription).status, fresh(subscription).prepaid_left) == ("cancelled", 0)


def test_a_paid_delivery_whose_order_is_cancelled_is_owed_again():
    subscription = sign_up(prepaid_deliveries=2)
    sweep()
    orders.cancel_order(subscription.orders.get(), **on("07-12"))
    sweep_until("2027-09-13 00:00")

    assert placed(subscription) == schedule("06-12=60 08-12=0 09-12=60")


def test_only_a_placed_order_uses_up_a_discount_or_a_one_off():
    subscription = sign_up()
    give_discount(subscription, amount=Decimal(50), orders=1, **on("06-13"))
    add_one_off(subscription, product=make_product("25.00"), **on("06-13"))
    dates.skip(subscription, **on("06-14"))
    answer(subscription, "soft_decline")
    sweep("2027-08-12 06:00")
    answer(subscription, "approve")
    attempts.retry_now(subscription, **on("08-12"))
    sweep_until("2027-09-13 00:00")

    assert captured() == ["5", "30"]


def test_a_one_off_with_a_paid_delivery_is_charged_alone():
    subscription = sign_up(prepaid_deliveries=3)
    add_one_off(subscription, product=make_product("8.00"), **on("06-13"))
    sweep_until("2027-09-13 00:00")

    assert placed(subscription) == schedule("06-12=90 07-12=8 08-12=0 09-12=90")


def test_each_customer_has_one_trial_of_a_plan():
    plan = make_plan(trial_days=14)
    lifecycle.cancel(sign_up(plan), **on("06-13"))

    with pytest.raises(Refused, match="has had the trial"):
        sign_up(plan)
    assert buy(line("1 month", plan=plan, with_trial=False)).order.total == 10


def test_a_code_counts_the_checkout_among_its_orders():
    DiscountCode.objects.create(code="Hello", percent=50, orders=2)
    subscription = sign_up(checkout={"code": " hELLO "})
    sweep_until("2027-08-13 00:00")

    assert placed(subscription) == schedule("06-12=15 07-12=15 08-12=30")


def test_a_code_is_not_used_up_by_a_trial():
    DiscountCode.objects.create(code="HELLO", amount=5, currency="USD", orders=1)
    subscription = sign_up(trial_days=3, checkout={"code": "HELLO"})
    sweep_until("2027-07-16 00:00")

    assert placed(subscription) == schedule("06-12=0 06-15=25 07-15=30")


@pytest.mark.parametrize(
    ("limits", "second", "why"),
    [
        ({}, "shopper@example.com", "once for each customer"),
        ({"max_uses": 1}, "other@example.com", "run out"),
        ({"last_day": date(2027, 6, 12)}, "other@example.com", "run out"),
    ],
)
def test_a_code_keeps_to_its_limits(limits, second, why):
    DiscountCode.objects.create(code="HELLO", percent=10, **limits)
    plan = make_plan()
    sign_up(plan, checkout={"code": "HELLO"})

    with pytest.raises(Refused, match=why):
        sign_up(plan, now=on("06-13")["now"], checkout={"code": "HELLO", "customer": Buyer(email=second)})
    assert Order.objects.count() == 1
