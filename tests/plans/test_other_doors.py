from dataclasses import replace
from decimal import Decimal

import pytest

from notifications.common.errors import Refused
from ordering.services.copies import request_copy
from ordering.services.deletion import delete_subscription
from ordering.services.manual import convert, create_manual_subscription
from ordering.services.prepaid import cancel_and_refund_the_rest
from ordering.services.privacy import erase_customer, export_customer
from ordering.services.projection import coming_orders
from subscriptions.models import Discount, DiscountCode, OneOff, Subscription
from subscriptions.services.extras import add_one_off, give_discount
from subscriptions.services.lifecycle import cancel
from tests.checkout.helpers import BY, buy
from tests.factories import BOUGHT, fresh, make_interval, make_product, sweep
from tests.plans.mixes import on_plan, sell

pytestmark = pytest.mark.django_db


def with_extras(item):
    subscription = sell(item)
    give_discount(subscription, percent=Decimal(5), **BY)
    add_one_off(subscription, product=make_product(), **BY)
    return subscription


def test_personal_data_holds_the_plan_and_erasing_loses_no_paid_delivery():
    subscription = with_extras(replace(on_plan(prepaid_deliveries=3), options={"card": "For Ada"}))
    OneOff.objects.update(options={"card": "For Ada"})
    cancel(subscription, reason="Ada moved", **BY)

    (row,) = export_customer(subscription.customer, **BY)["subscriptions"]
    assert (row["plan"], row["prepaid_left"], row["cancel_asked_for"]) == ("Plan 0", 2, "Ada moved")
    assert (row["discounts"][0]["percent"], row["one_offs"][0]["options"]) == (5, {"card": "For Ada"})
    with pytest.raises(Refused, match="paid deliveries left"):
        erase_customer(subscription.customer, **BY)

    cancel(subscription, at_once=True, **BY)
    erase_customer(subscription.customer, **BY)
    assert "Ada" not in str([*Subscription.objects.values(), *OneOff.objects.values()])


def test_deleting_takes_the_extras_along_but_never_a_paid_delivery():
    delete_subscription(with_extras(on_plan(trial_days=7)), **BY)
    assert (Discount.objects.count(), OneOff.objects.count()) == (0, 0)

    prepaid = sell(on_plan(prepaid_deliveries=3))
    with pytest.raises(Refused, match="neither placed nor refunded"):
        delete_subscription(prepaid, **BY)
    cancel_and_refund_the_rest(prepaid, **BY)
    delete_subscription(prepaid, **BY)
    assert not Subscription.objects.exists()


def test_copies_are_of_one_delivery_at_its_usual_price():
    DiscountCode.objects.create(code="HELLO", percent=Decimal(10), orders=1)
    source = buy(on_plan(prepaid_deliveries=3), on_plan(trial_days=7), code="hello").order

    copy = request_copy(source, **BY)
    sweep(BOUGHT)
    manual = create_manual_subscription(source, interval=make_interval(), **BY)
    frozen = coming_orders(fresh(manual), count=2, now=BOUGHT)
    converted = coming_orders(convert(manual, **BY), count=2, now=BOUGHT)

    totals = [fresh(copy).target_order.charge.amount, *(each.order.total for each in (*frozen, *converted))]
    assert totals == [Decimal("39.98")] * 5
