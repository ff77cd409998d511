from collections import Counter
from datetime import timedelta
from decimal import Decimal

import pytest

from ordering.dashboard.figures import figures
from ordering.dashboard.forecast import HORIZONS, forecast
from ordering.models import Order
from subscriptions.rulebook import Rulebook
from subscriptions.services.extras import give_discount
from tests.checkout.helpers import BY
from tests.factories import BOUGHT, at, make_product, sweep_until
from tests.plans.mixes import on_plan, sell, sell_every_mix

pytestmark = pytest.mark.django_db


def test_the_forecast_agrees_with_what_sweeps_then_order():
    sell_every_mix()
    now = at("2027-06-20 00:00")
    expected = forecast(Rulebook(), now)
    sweep_until(now + timedelta(days=90))

    for index, days in enumerate(HORIZONS):
        orders = Order.objects.filter(placed_at__range=(now, now + timedelta(days=days))).prefetch_related("lines")
        units = Counter()
        for line in (line for order in orders for line in order.lines.all() if line.product_id):
            units[line.product_id] += line.quantity
        assert expected["orders"][index] == len(orders)
        assert Decimal(expected["revenue"][0]["totals"][index]) == sum(order.subtotal for order in orders)
        assert {row["id"]: row["units"][index] for row in expected["products"]} == units


def test_monthly_revenue_spreads_a_round_and_counts_a_trial_as_nothing():
    def monthly():
        return round(Decimal(figures(Rulebook(), BOUGHT)["recurring"][0]["amount"]), 2)

    tea = make_product("30.00")
    prepaid, on_trial = sell(on_plan(tea, prepaid_deliveries=3)), sell(on_plan(tea, trial_days=7))
    give_discount(on_trial, amount=Decimal(50), **BY)
    give_discount(prepaid, percent=Decimal(50), orders=2, **BY)
    assert monthly() == 30

    give_discount(prepaid, amount=Decimal(6), **BY)
    give_discount(prepaid, percent=Decimal(10), **BY)
    sell(on_plan(tea, trial_days=7))
    assert monthly() == 30 - 2 - 3

    sweep_until("2027-06-20 00:00")
    assert monthly() == 25 + 0 + 30
