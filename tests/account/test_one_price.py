"""What a customer is told an order will come to is what she is charged."""

from decimal import Decimal

import pytest
from django.db import transaction
from django.test import Client
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ordering.models import ShippingMethod, TaxRate
from ordering.stores.builtin import BuiltInStore
from payments import money
from payments.models import SandboxCharge
from subscriptions.services import items
from subscriptions.services.catalogue import market_for
from tests.account.helpers import page, post, read, sign_in
from tests.engine.helpers import BY, last_email
from tests.factories import BOUGHT, make_interval, make_product, make_subscription, sweep_until

BY_STAFF = {"now": BOUGHT, **BY}


@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(
    currency=st.sampled_from(["USD", "JPY", "KWD"]),
    prices=st.lists(st.integers(1, 99_999), min_size=1, max_size=3),
    adjustment=st.integers(-200_000, 5000),
    shipping=st.integers(0, 999),
    percent=st.sampled_from(["0", "8.25", "19"]),
    included=st.booleans(),
)
def test_the_quote_the_page_the_emails_and_the_charge_agree(currency, prices, adjustment, shipping, percent, included):
    with transaction.atomic():
        transaction.get_connection().atomic_blocks[-1]._from_testcase = True  # So that sweeps may run inside it.
        market, client = market_for(currency), Client()
        market.prices_include_tax = included
        market.save()
        ShippingMethod.objects.update(market=market, price=money.from_minor(shipping, currency))
        TaxRate.objects.create(name="Tax", percent=Decimal(percent))
        first, *others = (money.from_minor(units, currency) for units in prices)
        subscription = make_subscription(price=str(first), quantity=3, currency=currency, renewal_alert_hours=24)
        for price in others:
            items.add_item(subscription, product=make_product(str(price), currency, is_taxable=False), **BY_STAFF)
        items.add_item(subscription, name="Loyalty", unit_price=money.from_minor(adjustment, currency), **BY_STAFF)
        sign_in(client, subscription.customer)
        shown = read(client, page("subscription", subscription))

        sweep_until("2027-07-13")

        order = subscription.orders.get()
        total, lines = money.display(order.total, currency), list(order.lines.all())
        assert " ".join(f"It comes to {total}.".split()) in shown
        assert last_email("upcoming_order")["total"] == last_email("order_placed")["total"] == total
        assert BuiltInStore(lines).quote(order, lines).total == order.total
        assert sum(SandboxCharge.objects.values_list("amount", flat=True)) == order.total
        assert order.subtotal + order.shipping + (0 if included else order.tax) == order.total >= order.shipping
        assert order.subtotal >= 0
        transaction.set_rollback(True)


@pytest.fixture
def discounted(client):
    """Ten bags at 10.00, less 20.00, and 6.00 for shipping."""
    subscription = make_subscription(price="10.00", quantity=10, fixed_shipping=Decimal(6))
    items.add_item(subscription, name="Loyalty", unit_price=Decimal(-20), **BY_STAFF)
    sign_in(client, subscription.customer)
    return subscription


def next_total(subscription):
    sweep_until("2027-07-13")
    return subscription.orders.get().total


def change(client, subscription, item, **typed):
    url = f"{page('subscription', subscription)}items/{item.public_id}/"
    assert "shrinks in proportion" in read(client, url)
    post(client, url, **{"product": item.product.public_id, "quantity": item.quantity} | typed)


@pytest.mark.parametrize(("quantity", "total"), [(1, 14), (20, 186)])
def test_a_discount_shrinks_with_the_quantity_and_does_not_grow(client, discounted, quantity, total):
    change(client, discounted, discounted.items.first(), quantity=quantity)

    assert next_total(discounted) == total


def test_it_shrinks_with_a_swap(client, discounted):
    change(client, discounted, discounted.items.first(), product=make_product("1.00").public_id)

    assert next_total(discounted) == 14


def test_it_shrinks_with_a_removal(client, discounted):
    items.add_item(discounted, product=make_product("25.00"), **BY_STAFF)

    change(client, discounted, discounted.items.first(), remove="1")

    assert next_total(discounted) == 25 - 4 + 6


def test_it_shrinks_with_a_cheaper_frequency_as_the_page_said(client, discounted):
    weekly = make_interval("1 week")
    discounted.items.first().product.prices.create(currency="USD", interval=weekly, amount=5)
    assert f"{weekly}, $46.00 an order" in read(client, page("frequency", discounted))

    post(client, page("frequency", discounted), interval=weekly.pk)

    assert next_total(discounted) == 46


def test_staff_leave_it_as_it_is_and_shipping_is_still_paid(discounted):
    items.edit_item(discounted.items.first(), quantity=1, **BY_STAFF)

    assert (next_total(discounted), discounted.orders.get().subtotal) == (6, 0)
