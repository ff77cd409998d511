from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command

from ordering import tasks
from ordering.models import Connection, ProductListing
from ordering.services.store_sync import sync_catalogue
from payments.outcomes import Outcome
from subscriptions.models import Product, ProductPrice
from subscriptions.services.catalogue import price_of
from tests.factories import BOUGHT, make_interval, make_product, make_subscription
from tests.stores.helpers import alerts, only


def on_sale():
    rows = ProductListing.objects.filter(is_active=True)
    return {sku: (price, stock) for sku, price, stock in rows.values_list("product__sku", "price", "stock")}


def test_the_catalogue_is_copied_and_kept_up_each_hour(fake, market, time_machine):
    tasks.sync_stores()
    assert on_sale() == {"COFFEE": (20, 10), "FILTERS": (4, None), "GUIDE": (9, None)}
    assert not Product.objects.filter(is_offered=True).exists()

    fake.products["COFFEE"].price, fake.products["COFFEE"].stock = Decimal("21.50"), 3
    fake.products["FILTERS"].active = False
    del fake.products["GUIDE"]
    tasks.sync_stores()
    assert len(on_sale()) == 3
    time_machine.move_to(BOUGHT + timedelta(minutes=61))
    tasks.sync_stores()

    assert on_sale() == {"COFFEE": (Decimal("21.50"), 3)}
    assert price_of(Product.objects.get(sku="COFFEE"), "USD") == Decimal("21.50")


@only("shopify")
def test_tiers_other_currencies_and_subscriptions_keep_their_prices(fake, market):
    coffee, monthly = make_product("11.00", "EUR", sku="COFFEE"), make_interval()
    ProductPrice.objects.create(product=coffee, currency="USD", interval=monthly, amount=17)
    subscription = make_subscription(market=market, product=coffee, price="18.00")

    tasks.sync_stores()

    assert [price_of(coffee, "USD"), price_of(coffee, "USD", monthly), price_of(coffee, "EUR")] == [20, 17, 11]
    assert subscription.items.get().unit_price == 18


@only("shopify")
def test_a_product_that_cannot_be_kept_does_not_stop_the_others(fake, market):
    for sku, price in (("X" * 101, "1"), ("NUL\0", "1"), ("HUGE", "1e15")):
        fake.add(sku, price)

    tasks.sync_stores()

    assert (sorted(on_sale()), on_sale()["HUGE"][0]) == (["COFFEE", "FILTERS", "GUIDE", "HUGE"], None)


def test_a_sync_that_is_cut_short_goes_on_where_it_stopped(fake, store, market, time_machine):
    for number in range(101):
        fake.add(f"MUG-{number}", "7.50")
    assert sync_catalogue(store, seconds=0, now=BOUGHT).outcome is Outcome.PENDING
    first_page = set(on_sale())
    fake.fail("throttled")
    tasks.sync_stores()
    assert (set(on_sale()), alerts()) == (first_page, [])

    time_machine.move_to(BOUGHT + timedelta(minutes=1))
    tasks.sync_stores()

    assert len(on_sale()) == 104
    assert set(ProductListing.objects.filter(synced_at=BOUGHT).values_list("product__sku", flat=True)) == first_page


@only("shopify")
def test_bad_credentials_alert_staff_once_and_take_nothing_off_sale(fake, market, time_machine):
    tasks.sync_stores()
    fake.secret = "rotated"
    for hours in (2, 3):
        time_machine.move_to(BOUGHT + timedelta(hours=hours))
        tasks.sync_stores()

    assert (len(on_sale()), len(alerts())) == (3, 1)
    assert "credentials" in Connection.objects.get().sync_problem


@only("magento")
def test_the_command_syncs_and_polls_or_says_why_not(fake, market, capsys):
    fake.checkout()

    call_command("sync_stores")

    assert capsys.readouterr().out == "Magento is synced. Products on sale: 3.\nMagento's orders are read.\n"
    assert market.subscriptions.count() == 1
    fake.secret = "rotated"
    for name, reason in (
        ("magento", "refused our credentials"),
        ("shopify", "SHOPIFY_URL"),
        ("etsy", "must be one of"),
    ):
        with pytest.raises(CommandError, match=reason):
            call_command("sync_stores", name)
