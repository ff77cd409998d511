from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from ordering.models import Order, ShippingMethod, TaxRate
from ordering.services.checkout import Consent
from ordering.services.lines import build_lines, work_out_totals
from ordering.services.offers import apply_code
from ordering.services.projection import coming_orders, orders_after_checkout
from subscriptions.models import DiscountCode
from subscriptions.services.catalogue import market_for
from subscriptions.services.extras import add_one_off, give_discount
from subscriptions.services.items import add_item
from subscriptions.services.lifecycle import cancel
from tests.checkout.helpers import ADDRESS, BY, buy, line
from tests.factories import BOUGHT, fresh, make_interval, make_licence, make_product, sweep_until
from tests.plans.mixes import announce_rise, on_plan

pytestmark = pytest.mark.django_db


def foreseen(coming):
    return sorted((each.at, each.order.total) for each in coming)


def placed(subscriptions, count):
    orders = (each.orders.exclude(placed_at=None).order_by("pk")[:count] for each in subscriptions)
    return sorted(row for some in orders for row in some.values_list("placed_at", "total"))


def test_it_foresees_what_the_engine_then_charges():
    ShippingMethod.objects.update(price=Decimal("4.50"), market=market_for("USD"))
    TaxRate.objects.create(name="Sales tax", country="US", percent=Decimal("8.25"))
    code = DiscountCode.objects.create(code="TWICE", percent=Decimal(15), orders=2)
    renewal = make_product("60.00", requires_shipping=False)
    licence = make_product("100.00", requires_shipping=False, licence_term=make_interval(), renewal_product=renewal)
    basket = [
        on_plan(trial_days=14, prepaid_deliveries=2, billing_day=1, cutoff_days=5, percent_off=Decimal(10)),
        on_plan(prepaid_deliveries=3, is_gift=True),
        on_plan(minimum_orders=3, billing_day=31),
        line(product=licence),
    ]
    quoted = Order(market=market_for("USD"), currency="USD", shipping_address=ADDRESS)
    lines = build_lines(quoted, basket)
    apply_code(quoted, lines, code)
    work_out_totals(quoted, lines)
    with CaptureQueriesContext(connection) as statements:
        from_the_quote = orders_after_checkout(quoted, lines, count=4, now=BOUGHT)
    assert all(statement["sql"].startswith("SELECT") for statement in statements)

    untouched = buy(*basket, code="twice", consent=Consent(text="Renew it.", given_at=BOUGHT)).subscriptions
    changed = buy(on_plan(prepaid_deliveries=2, minimum_orders=5), on_plan(prepaid_deliveries=2)).subscriptions
    for subscription in changed:
        give_discount(subscription, amount=Decimal(7), orders=1, **BY)
        add_one_off(subscription, product=make_product("3.00"), **BY)
        add_item(subscription, product=make_product("5.00"), **BY)
    cancel(changed[0], **BY)
    changed.append(make_licence(interval="1 month", now=BOUGHT))
    for subscription in changed:
        announce_rise(subscription)
    stored = [each for subscription in changed for each in coming_orders(fresh(subscription), count=4, now=BOUGHT)]

    sweep_until(BOUGHT + timedelta(days=125))

    assert (len(from_the_quote), len(stored)) == (12 + 2, 12)
    assert foreseen(from_the_quote) == placed(untouched, 4)
    assert foreseen(stored) == placed(changed, 4)
