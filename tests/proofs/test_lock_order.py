"""Pairs of real transactions that deadlock unless both take their locks in the one order."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from django.db import connection
from django.urls import reverse

from notifications.common.errors import Refused
from ordering.models import Order
from ordering.services.checkout import Consent
from ordering.services.orders import cancel_order, mark_paid
from ordering.services.privacy import erase_customer
from ordering.services.reversals import refund_order
from ordering.services.sources import place_source_order, trigger_subscriptions
from payments.services.refunds import record_chargeback
from subscriptions.admin.shared import page_url
from subscriptions.models import Subscription
from tests.checkout.helpers import ADDRESS, buy, line, token
from tests.engine.helpers import stock
from tests.factories import BOUGHT, DUE, fresh, make_interval, make_product, make_subscription, sweep
from tests.proofs.racing import ROW_LOCK, Race, has_locked

pytestmark = pytest.mark.django_db(transaction=True)
BY = {"actor": "test", "now": DUE}
HOLDS_THE_SUBSCRIPTION = has_locked("subscriptions_subscription")


@pytest.fixture
def shelf():
    return stock(make_product(tracks_stock=True), 10)


def race(first, second, hold_when):
    """Either may be refused, and neither may fail."""
    run = Race()
    outcomes = [each.exception() or each.result() for each in run.run(first, second, hold_when=hold_when)]
    assert run.database_errors == []
    assert not [each for each in outcomes if isinstance(each, Exception) and not isinstance(each, Refused)]
    return outcomes


def overtaken(work, by, *, before_locking):
    """`work`, with `by` committed on another connection just before it first locks a row of that table."""
    waiting = [by]

    def watch(execute, sql, *rest):
        if waiting and f'FROM "{before_locking}"' in sql and ROW_LOCK.search(sql):
            with ThreadPoolExecutor(1) as thread:
                done = thread.submit(waiting.pop())
                thread.submit(lambda: connection.close())
            done.result()
        return execute(sql, *rest)

    def run():
        with connection.execute_wrapper(watch):
            return work()

    return run


def buy_licence(**values):
    product = make_product(requires_shipping=False, licence_term=make_interval("1 year"))
    return buy(line(product=product), consent=Consent(text="Renew it.", given_at=BOUGHT), **values).order


def test_cancelling_a_checkout_while_a_sweep_claims_its_subscription(shelf):
    order = buy(line("1 month", product=shelf.product)).order
    tally, _ = race(sweep, partial(cancel_order, order, **BY), HOLDS_THE_SUBSCRIPTION)
    assert (tally["ordered"], fresh(order).status, fresh(shelf).quantity) == (1, "cancelled", 9)


def test_cancelling_a_checkout_whose_subscription_is_made_at_that_moment(shelf):
    order = buy(line("1 month", product=shelf.product), trigger=False).order
    triggering = partial(trigger_subscriptions, order, actor="test", now=BOUGHT)
    cancelling = overtaken(partial(cancel_order, order, **BY), triggering, before_locking="ordering_order")
    race(cancelling, sweep, has_locked("ordering_stocklevel"))
    sweep()
    assert (fresh(order).status, fresh(shelf).quantity) == ("cancelled", 9)


def test_cancelling_an_order_that_is_paid_at_that_moment_while_it_is_charged_back(shelf):
    order = buy(line(product=shelf.product), paid=False).order
    paying = partial(place_source_order, order, payment_id="pay_1", **BY)
    cancelling = overtaken(partial(cancel_order, order, **BY), paying, before_locking="ordering_order")
    race(cancelling, lambda: record_chargeback(fresh(order).charge, **BY), has_locked("ordering_stocklevel"))
    assert (fresh(order).status, fresh(shelf).quantity) == ("cancelled", 10)


@pytest.mark.parametrize(
    ("checkout", "act"),
    [
        pytest.param({"placed": False}, place_source_order, id="placing"),
        pytest.param({"paid": False}, mark_paid, id="marking paid"),
        pytest.param({}, partial(cancel_order, refund=False), id="cancelling"),
        pytest.param({}, refund_order, id="refunding"),
        pytest.param({}, lambda order, **by: record_chargeback(order.charge, **by), id="charging back"),
    ],
)
@pytest.mark.parametrize("erasure_is_first", [True, False], ids=["erasure first", "erasure second"])
def test_work_on_a_checkout_order_while_its_customer_is_erased(checkout, act, erasure_is_first):
    order = buy_licence(**checkout)
    erasing, acting = partial(erase_customer, order.customer, **BY), partial(act, order, **BY)
    if erasure_is_first:
        race(erasing, acting, HOLDS_THE_SUBSCRIPTION)
        assert fresh(order.customer).erased_at
    else:
        outcome, _ = race(acting, erasing, has_locked("ordering_order"))
        assert not isinstance(outcome, Refused)


def test_a_chargeback_on_a_repeat_order_while_its_customer_is_erased():
    subscription = make_subscription()
    sweep()
    charge = Order.objects.get().charge
    erasing = partial(erase_customer, subscription.customer, **BY)
    race(erasing, partial(record_chargeback, charge, **BY), HOLDS_THE_SUBSCRIPTION)
    assert (fresh(charge).token, fresh(charge).charged_back_at) == ("", DUE)


def test_a_trigger_while_its_customer_is_erased():
    order = buy(line("1 month"), trigger=False).order
    triggering, erasing = partial(trigger_subscriptions, order, **BY), partial(erase_customer, order.customer, **BY)
    _, refusal = race(triggering, erasing, has_locked("ordering_order"))
    assert "Please try again" in refusal.message
    assert (Subscription.objects.get().status, fresh(order.customer).erased_at) == ("active", None)


def test_a_checkout_with_a_saved_card_while_its_customer_is_erased():
    customer = make_subscription(token="tok_ok").customer
    buying = partial(buy, line(), customer=customer, payment=token("tok_ok"))
    _, refusal = race(buying, partial(erase_customer, customer, **BY), has_locked("payments_paymentmethod"))
    assert "Please try again" in refusal.message
    assert Order.objects.get().status == "placed"


def test_changing_an_address_everywhere_while_its_customer_is_erased(admin_client):
    subscription = make_subscription()
    customer, address = subscription.customer, subscription.shipping_address
    url = reverse("admin:subscriptions_customer_do", args=[customer.pk, "address", address.pk])
    saving = partial(admin_client.post, url, ADDRESS | {"city": "Dallas", "postcode": "75201", "everywhere": "on"})
    response, _ = race(saving, partial(erase_customer, customer, **BY), has_locked("subscriptions_address"))
    assert (response.status_code, fresh(address).city) == (302, "")


def test_changing_a_sku_and_its_stock_while_a_sweep_takes_some(admin_client, shelf):
    product = shelf.product
    make_subscription(product=product)
    form = {"name": product.name, "sku": "RENAMED", "is_active": "on", "tracks_stock": "on"}
    for prefix, count in (("prices", 0), ("parts", 0), ("stock_levels", 1)):
        form |= {f"{prefix}-TOTAL_FORMS": count, f"{prefix}-INITIAL_FORMS": count}
    form |= {"stock_levels-0-id": shelf.pk, "stock_levels-0-quantity": 15, "initial-stock_levels-0-quantity": 10}
    tally, response = race(
        sweep, partial(admin_client.post, page_url(product), form), has_locked("ordering_stocklevel")
    )
    assert (tally["ordered"], response.status_code) == (1, 302)
    assert (fresh(product).sku, fresh(shelf).quantity) == ("RENAMED", 14)
