from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import pytest

from ordering.dashboard.forecast import HORIZONS, forecast
from ordering.models import Attempt, Order, ProductListing
from payments.gateways.sandbox import set_answer
from subscriptions.models import BundleItem, Market, ProductPrice
from subscriptions.rulebook import Rulebook
from subscriptions.services.dates import skip
from subscriptions.services.items import add_item
from subscriptions.services.lifecycle import cancel, pause
from tests.engine.helpers import stock
from tests.factories import (
    BOUGHT,
    at,
    configure,
    make_interval,
    make_licence,
    make_product,
    make_subscription,
    sweep,
    sweep_until,
)

pytestmark = pytest.mark.django_db
BY = {"actor": "test", "now": BOUGHT}


def test_it_agrees_with_what_sweeps_then_order():
    configure(time_zone="America/New_York")
    now = at("2027-09-01 15:00")
    recently = {"now": now - timedelta(days=1)}
    by = {"actor": "test", **recently}
    tea, cup, box = (make_product() for _ in range(3))
    BundleItem.objects.bulk_create(
        [BundleItem(bundle=box, product=tea, quantity=3), BundleItem(bundle=box, product=cup)]
    )
    for quantity in (1, 2):
        make_subscription(product=box, quantity=quantity, **recently)
    make_subscription(product=tea, price="1500", currency="JPY", interval="500 hours", now=at("2027-08-30 07:52"))
    make_subscription(product=cup, interval="30 23 1 * *", **recently)
    make_subscription(product=tea, interval="1 week", max_runs=3, **recently)
    make_subscription(product=tea, ends_on=date(2027, 10, 15), **recently)
    skip(make_subscription(product=cup, **recently), **by)
    pause(make_subscription(product=cup, **recently), until=date(2027, 10, 5), **by)
    pause(make_subscription(**recently), **by)
    cancel(make_subscription(**recently), **by)
    for discount in (-5, -50):
        add_item(make_subscription(product=tea, **recently), name="Gift", unit_price=Decimal(discount), **by)
    renewal = make_product("60.00", requires_shipping=False)
    licence = make_product("100.00", requires_shipping=False, licence_term=make_interval(), renewal_product=renewal)
    make_licence(product=licence, interval="1 month", now=at("2027-08-05 15:00"))
    in_retry = make_subscription(product=tea, now=at("2027-08-01 15:00"))
    set_answer(in_retry.payment_method.token, "soft_decline")
    sweep_until(now)
    set_answer(in_retry.payment_method.token, "approve")
    ProductPrice.objects.filter(product=renewal).update(amount=70)
    make_subscription(product=cup, now=at("2027-07-31 15:00"))  # A day overdue.
    make_subscription(product=cup, now=at("2027-07-01 15:00"))  # Past the threshold.

    expected, calendar = forecast(Rulebook(), now), Rulebook().calendar
    sweep(now)
    sweep_until(now + timedelta(days=90))

    for index, days in enumerate(HORIZONS):
        end = calendar.start_of(calendar.day_of(now) + timedelta(days=days))
        orders = Order.objects.filter(placed_at__gte=now, placed_at__lt=end).prefetch_related("lines")
        revenue, units = Counter(), Counter()
        for order in orders:
            revenue[order.currency] += order.total
            for line in order.lines.all():
                for part in line.parts or [{"sku": line.sku, "quantity": 1}] * bool(line.sku):
                    units[part["sku"]] += part["quantity"] * line.quantity
        assert expected["orders"][index] == len(orders) > 10
        assert {row["currency"]: Decimal(row["totals"][index]) for row in expected["revenue"]} == revenue
        assert {row["sku"]: row["units"][index] for row in expected["products"]} == units


def test_a_product_runs_out_on_the_day_that_an_order_first_fails_for_it():
    beans, plenty = make_product(tracks_stock=True), make_product(tracks_stock=True)
    stock(beans, 3)
    stock(beans, 1, "Second warehouse")
    stock(plenty, 100)
    make_subscription(product=beans, quantity=2, interval="1 week")
    make_subscription(product=plenty, interval="2 months")
    products = forecast(Rulebook(), BOUGHT)["products"]
    assert [(row["sku"], row["stock"], row["runs_out_on"]) for row in products] == [
        (beans.sku, 4, "2027-07-03"),
        (plenty.sku, 100, None),
    ]
    sweep_until("2027-07-03 12:00")
    assert Attempt.objects.get(cause="out_of_stock").finished_at.date() == date(2027, 7, 3)


def test_an_outside_store_has_stock_of_its_own(merchant):
    product = make_product(name="<b>Beans</b>")
    ProductListing.objects.create(store="shopify", product=product, stock=1, is_active=True, synced_at=BOUGHT)
    make_subscription(product=product, market=Market.objects.create(name="Shopify", currency="USD", store="shopify"))
    page = merchant.get("/admin/forecast/?page=x").content.decode()
    for words in ("1 product will run out", "Aug 12, 2027", "&lt;b&gt;Beans", "at Shopify"):
        assert words in page
