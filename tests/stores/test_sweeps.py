"""Each store from end to end: a real sweep, the sandbox gateway and the stand-in."""

from datetime import timedelta
from decimal import Decimal

import pytest

from notifications.common.errors import Refused
from ordering.engine.gaps import mark_alive
from ordering.models import Attempt, Order
from ordering.services.orders import cancel_order, mark_paid
from ordering.services.reversals import refund_order
from payments.models import Charge, Refund, SandboxCharge
from subscriptions.models import Status
from tests.factories import DUE, emails, fresh, make_product, make_subscription, sweep, sweep_until
from tests.stores.helpers import alerts, only

TOTAL = Decimal("45.10")
SOON, LATER = DUE + timedelta(minutes=10), DUE + timedelta(hours=2)


@pytest.fixture
def subscribe(market, time_machine):
    def subscribe(**values):
        subscription = make_subscription(
            market=market, product=make_product(sku="COFFEE"), price="18.00", quantity=2, **values
        )
        time_machine.move_to(DUE, tick=False)
        return subscription

    return subscribe


@pytest.fixture
def subscription(subscribe):
    return subscribe()


@pytest.fixture
def order(subscription):
    sweep()
    return Order.objects.get(status="placed")


def at_the_gateway():
    return list(SandboxCharge.objects.order_by("pk").values_list("status", "amount"))


def attempts():
    return list(Attempt.objects.order_by("pk").values_list("status", "cause"))


def test_a_due_subscription_becomes_a_paid_order_in_the_store(fake, order):
    (theirs,) = fake.standing

    assert (theirs.id, theirs.total, theirs.paid) == (order.remote_id, TOTAL, True)
    assert (order.total, order.shipping, order.tax) == (TOTAL, 5, Decimal("4.10"))
    assert at_the_gateway() == [("captured", TOTAL)]


@only("woocommerce")
def test_a_market_whose_prices_include_tax_charges_those_prices(fake, market, subscription):
    fake.taxes_included, fake.shipping_prices, market.prices_include_tax = True, {"standard": Decimal("5.50")}, True
    market.save()

    sweep()

    assert at_the_gateway() == [("captured", Decimal("41.50"))]


def test_out_of_stock_charges_nothing(fake, subscription):
    fake.products["COFFEE"].stock = 1

    sweep()

    assert attempts() == [("failed", "out_of_stock")]
    assert (at_the_gateway(), fake.orders) == ([], {})
    assert (fresh(subscription).status, emails(subscription)) == (Status.RETRY, ["order_failed"])


@only("woocommerce")
def test_a_decline_leaves_nothing_in_the_store(fake, subscribe):
    subscribe(token="tok_soft_decline")

    sweep()

    assert (attempts(), fake.orders) == ([("failed", "soft_decline")], {})


def test_a_refusal_after_authorising_voids_the_payment(fake, subscription):
    fake.refuses_orders = True

    sweep()

    assert attempts() == [("failed", "platform_error")]
    assert (at_the_gateway(), fake.orders) == ([("voided", TOTAL)], {})


def test_another_total_captures_nothing_and_cancels_the_stores_order(fake, subscription, tell):
    fake.added_at_placing = Decimal("0.01")

    sweep()
    tell(*fake.orders)
    sweep(SOON)

    assert attempts() == [("failed", "platform_error")]
    assert (at_the_gateway(), fake.standing) == ([("voided", TOTAL)], [])
    assert not Refund.objects.exists()


def test_a_lost_reply_makes_one_order_and_one_charge(fake, subscription):
    fake.loses_reply_to_placing = True

    sweep()
    assert (at_the_gateway(), emails(subscription)) == ([("authorized", TOTAL)], [])
    sweep_until(LATER)

    assert attempts() == [("succeeded", "")]
    assert (at_the_gateway(), [order.paid for order in fake.standing]) == ([("captured", TOTAL)], [True])


@only("shopify", "magento")
def test_an_order_that_never_arrived_is_sent_again_only_where_that_is_safe(fake, store, subscription, monkeypatch):
    place = store.place

    def first_try_meets_a_bad_gateway(request):
        monkeypatch.undo()
        fake.fail("error")
        return place(request)

    monkeypatch.setattr(store, "place", first_try_meets_a_bad_gateway)

    sweep_until(LATER)

    expected = ("captured", 1) if store.refuses_duplicates else ("voided", 0)
    assert (at_the_gateway(), len(fake.standing)) == ([(expected[0], TOTAL)], expected[1])


@only("woocommerce")
def test_a_quote_whose_reply_was_lost_leaves_no_unpaid_order(fake, subscription):
    mark_alive(DUE)
    fake.fail("lost", after=6)

    sweep()

    assert (fake.requests[6].method, fake.requests[6].path) == ("POST", "/wp-json/wc/v3/orders")
    assert (attempts(), fake.orders) == ([("failed", "technical")], {})


def test_bad_credentials_alert_staff_and_cost_the_customer_nothing(fake, subscription):
    secret, fake.secret = fake.secret, "rotated"

    sweep()

    assert "credentials" in alerts()[0]
    assert (attempts(), emails(subscription), at_the_gateway()) == ([("deferred", "")], [], [])
    assert (fresh(subscription).status, fresh(subscription).errors_count) == (Status.ACTIVE, 0)

    fake.secret = secret
    sweep_until(LATER)

    assert at_the_gateway() == [("captured", TOTAL)]


@only("woocommerce")
def test_throttling_uses_no_attempt(fake, subscription):
    mark_alive(DUE)
    fake.fail("throttled")

    sweep_until(SOON)

    assert (attempts(), alerts()) == ([("deferred", ""), ("succeeded", "")], [])


@only("shopify", "magento")
def test_a_transfer_is_marked_paid_in_the_store_too(fake, subscribe):
    subscribe(gateway="wire", token="")
    sweep()
    order = Order.objects.get()
    assert not fake.standing[0].paid

    fake.fail("error")
    with pytest.raises(Refused, match="did not confirm the payment"):
        mark_paid(order, actor="test", now=SOON)
    mark_paid(order, actor="test", now=SOON)

    assert fake.standing[0].paid


def test_our_order_cancelled_in_the_store_is_refunded_at_the_gateway(fake, order, tell):
    fake.cancel(order.remote_id)

    tell(order.remote_id)
    tell(order.remote_id)
    sweep(SOON)

    assert (fresh(order).status, fresh(order.subscription).status) == ("cancelled", Status.ACTIVE)
    assert SandboxCharge.objects.get().refunded == TOTAL


@only("shopify", "magento")
def test_a_refund_entered_on_both_sides_is_made_once(fake, order, tell):
    refund_order(order, amount=Decimal(5), actor="test", now=DUE)
    for amount in ("5.00", "2.50"):
        fake.refund(order.remote_id, amount)
        tell(order.remote_id)

    sweep(SOON)

    assert SandboxCharge.objects.get().refunded == Decimal("7.50")


@only("shopify", "magento")
def test_the_echo_of_our_own_cancelling_refunds_nothing(fake, order, tell):
    cancel_order(order, refund=False, actor="test", now=DUE)

    tell(order.remote_id)
    sweep(SOON)

    assert (fake.standing, Charge.objects.get().refunded) == ([], 0)


@only("shopify", "magento")
def test_news_that_comes_before_the_order_is_recorded_is_kept(fake, subscription, tell):
    fake.loses_reply_to_placing = True
    sweep()
    (order_id,) = fake.orders

    fake.refund(order_id, "5.00")
    tell(order_id)
    sweep(SOON)
    sweep(SOON + timedelta(minutes=1))

    assert SandboxCharge.objects.values_list("status", "refunded").get() == ("captured", 5)
