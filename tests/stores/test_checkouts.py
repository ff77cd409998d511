"""A checkout in the store becomes a subscription here, once."""

import itertools
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import transaction

from ordering import tasks
from ordering.models import Attempt, Connection, Order
from ordering.stores import get_store
from payments.models import SandboxCharge
from subscriptions.models import Interval, Product, Status, Subscription, SubscriptionModel
from tests.factories import BOUGHT, DUE, emails, make_interval, sweep
from tests.stores.fakes.server import SHOPPER
from tests.stores.helpers import HANDOVER_SECRET, alerts, handover, only, polled, with_webhooks


@pytest.fixture(autouse=True)
def _handover_secret(settings):
    settings.STORE_HANDOVER_SECRET = HANDOVER_SECRET


def post(client, fake, body, headers):
    return client.post(f"/stores/webhooks/{fake.name}/", body, "application/json", headers=headers)


def test_a_checkout_starts_one_subscription_whose_orders_start_none(fake, tell, time_machine):
    order_id = fake.checkout(handover=handover())
    tell(order_id)
    tell(order_id)

    subscription, source = Subscription.objects.get(), Order.objects.get()
    assert (subscription.status, subscription.customer.email, subscription.payment_method.token) == (
        Status.ACTIVE,
        SHOPPER,
        "tok_saved",
    )
    assert list(subscription.items.values_list("product__sku", "quantity", "unit_price")) == [("COFFEE", 2, 18)]
    assert (source.remote_id, source.shipping, source.tax, source.total) == (
        order_id,
        5,
        Decimal("4.50"),
        Decimal("49.50"),
    )
    assert not SandboxCharge.objects.exists()

    time_machine.move_to(DUE)
    sweep()
    tell(Order.objects.get(kind="recurring", status="placed").remote_id)

    assert (Subscription.objects.count(), Order.objects.count()) == (1, 2)
    assert SandboxCharge.objects.get().amount == Decimal("45.10")


@only("woocommerce")
def test_without_a_token_the_customer_is_asked_for_a_card_at_the_first_order(fake, tell, time_machine):
    tell(fake.checkout())
    time_machine.move_to(DUE)

    sweep()

    assert Attempt.objects.get().cause == "card_error"
    assert "order_failed" in emails(Subscription.objects.get())
    assert len(fake.orders) == 1


@pytest.mark.parametrize(
    ("details", "reason"), [({"frequency": "every blue moon"}, "not an interval"), ({"guest": True}, "guest")]
)
@only("woocommerce", "magento")
def test_a_checkout_that_the_rules_refuse_alerts_staff_once_and_leaves_nothing(fake, tell, details, reason):
    order_id = fake.checkout(**details)

    tell(order_id)
    tell(order_id)

    (alert,) = alerts()
    assert order_id in alert
    assert reason in alert.lower()
    assert not any(model.objects.exists() for model in (Order, Subscription, Product))


@only("woocommerce")
def test_a_refused_checkout_is_taken_once_its_frequency_is_allowed(fake, market, tell):
    weekly, order_id = make_interval("1 week"), fake.checkout("weekly")
    market.subscription_model.intervals.remove(weekly)
    tell(order_id)
    assert not Subscription.objects.exists()

    market.subscription_model.intervals.add(weekly)
    tell(order_id)

    assert Subscription.objects.get().interval == weekly


@only("shopify")
def test_a_frequency_may_be_an_intervals_name_and_never_adds_one(fake, tell):
    Interval.objects.filter(pk=make_interval("2 weeks").pk).update(name="Fortnightly box")
    intervals = Interval.objects.count()

    for frequency in ("fortnightly BOX", "Every 2 weeks", "17 days", "a\0b"):
        tell(fake.checkout(frequency))

    assert [str(each.interval.cadence) for each in Subscription.objects.all()] == ["2 weeks"] * 2
    assert (Interval.objects.count(), len(alerts())) == (intervals, 2)


@only("woocommerce")
def test_a_change_to_an_order_from_before_the_connection_starts_nothing(fake, tell, time_machine):
    order_id = fake.checkout()
    time_machine.move_to(BOUGHT + timedelta(days=2))
    fake.refund(order_id, "1.00")

    tell(order_id)

    assert not Order.objects.exists()


@pytest.mark.parametrize("auto_cancel", [True, False])
@only("woocommerce", "magento")
def test_a_refund_and_a_cancellation_are_noted_and_move_no_money(fake, tell, auto_cancel):
    SubscriptionModel.objects.update(auto_cancel=auto_cancel)
    order_id = fake.checkout(handover=handover())
    for change in (lambda: None, lambda: fake.refund(order_id, "5.00"), lambda: fake.cancel(order_id)):
        change()
        tell(order_id)

    order = Order.objects.get()
    assert (order.status, order.charge.refunded, order.charge.refunds.get().check_at) == ("cancelled", 5, None)
    assert Subscription.objects.get().status == (Status.CANCELLED if auto_cancel else Status.ACTIVE)


@with_webhooks
def test_webhooks_come_to_the_same_in_any_order(fake, market, client):
    SubscriptionModel.objects.update(auto_cancel=True)
    order_id = fake.checkout()
    webhooks = [fake.webhook(order_id)]
    fake.refund(order_id, "5.00")
    webhooks.append(fake.webhook(order_id))
    fake.refund(order_id, "2.00")
    fake.cancel(order_id)
    webhooks.append(fake.webhook(order_id))

    for arrival in itertools.permutations(webhooks):
        with transaction.atomic():
            assert {post(client, fake, *webhook).status_code for webhook in (*arrival, arrival[0])} == {200}
            order = Order.objects.get()
            assert (order.status, order.charge.refunded, Subscription.objects.get().status) == (
                "cancelled",
                7,
                Status.CANCELLED,
            )
            transaction.set_rollback(True)


@with_webhooks
def test_a_forged_or_oversized_webhook_changes_nothing(fake, market, client):
    body, headers = fake.webhook(fake.checkout())

    assert post(client, fake, body.replace(b"ada@", b"eve@"), headers).status_code == 400
    assert post(client, fake, b" " * 3_000_000, headers).status_code == 413
    assert client.get(f"/stores/webhooks/{fake.name}/").status_code == 405
    assert not Order.objects.exists()
    assert not Connection.objects.exists()


@pytest.mark.parametrize("name", ["shopify", "builtin", "nowhere"])
def test_a_store_that_is_not_set_up_has_no_webhook(client, name):
    assert client.post(f"/stores/webhooks/{name}/", b"{}", "application/json").status_code == 404


@polled
def test_polling_catches_up_after_an_outage_and_tells_staff_of_bad_credentials_once(fake, market, time_machine):
    tasks.poll_stores()
    fake.checkout()
    secret, fake.secret = fake.secret, "rotated"
    for hours in (1, 2):
        time_machine.move_to(BOUGHT + timedelta(hours=hours))
        tasks.poll_stores()
    assert (len(alerts()), Subscription.objects.count()) == (1, 0)

    fake.secret = secret
    tasks.poll_stores()

    assert (Subscription.objects.count(), Connection.objects.get().poll_problem) == (1, "")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda notice: replace(notice, checkout=replace(notice.checkout, total=Decimal("1e40"))),
        lambda notice: replace(notice, checkout=None, refunded=Decimal("1e20")),
    ],
    ids=["total", "refund"],
)
@only("magento")
def test_an_order_with_an_absurd_amount_alerts_staff_and_holds_up_no_other(fake, tell, monkeypatch, spoil):
    store, odd, sound = get_store(fake.name), fake.checkout(), fake.checkout()
    changes = store.changes

    def spoiled(*args):
        page = changes(*args)
        return replace(page, notices=tuple(spoil(n) if n.order_remote_id == odd else n for n in page.notices))

    monkeypatch.setattr(store, "changes", spoiled)
    tell(sound)
    tell(sound)

    assert Order.objects.get().remote_id == sound
    assert len(alerts()) == 1
