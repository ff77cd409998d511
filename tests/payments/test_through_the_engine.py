"""Each gateway under a real sweep and a real pay link."""

from datetime import timedelta

import pytest

from ordering.models import Attempt, Order
from ordering.services.attempts import check_attempt, pay_order
from payments.gateways import get_gateway
from payments.models import Charge
from tests.factories import DUE, emails, fresh, make_customer, make_method, make_subscription, sweep
from tests.payments.helpers import EVERY, PRICE, REMOTE, on

pytestmark = pytest.mark.django_db
SOON = DUE + timedelta(minutes=5)


@pytest.fixture(autouse=True)
def _on_the_due_date(time_machine):
    time_machine.move_to(DUE)


def subscribe(fake, token="tok_1"):
    customer = make_customer()
    method = make_method(customer, token, fake.name)
    customer.wallet.methods.update(gateway_customer="cus_1")
    return make_subscription(customer=customer, payment_method=fresh(method))


def taken(fake):
    return [payment.amount for payment in fake.payments if payment.status == "captured"]


def with_lost_reply(fake, token="tok_1"):
    subscription = subscribe(fake, token)
    fake.fail_next("lose_reply")
    sweep(DUE)
    assert (Charge.objects.get().status, emails(subscription)) == ("unknown", [])
    return subscription


@on(*REMOTE)
def test_a_lost_reply_ends_in_one_payment_and_one_order(fake):
    with_lost_reply(fake)
    sweep(SOON)
    assert (Order.objects.get().status, taken(fake)) == ("placed", [PRICE])
    assert Charge.objects.get().remote_id == fake.payments[0].id


@on("braintree")
def test_without_request_keys_a_sale_is_never_sent_twice(fake, settings):
    settings.BRAINTREE_REQUEST_KEYS = False
    subscribe(fake)
    fake.fail_next(503)
    sweep(DUE)
    sweep(SOON)
    assert not get_gateway("braintree").key_lifetime
    assert (Charge.objects.get().status, fake.payments) == ("unknown", [])


@on(*REMOTE)
def test_a_webhook_settles_a_lost_reply(fake, deliver):
    with_lost_reply(fake)
    webhook = fake.result_webhook(fake.payments[0])
    assert [deliver(webhook), deliver(webhook)] == [200, 200]
    assert (Order.objects.get().status, Charge.objects.get().status) == ("placed", "captured")


@on(*REMOTE)
def test_a_webhook_brings_a_decline_with_its_class(fake, deliver):
    subscription = with_lost_reply(fake, "tok_expired_card")
    deliver(fake.result_webhook(fake.payments[0]))
    assert (Attempt.objects.get().cause, fresh(subscription).status) == ("expired_card", "failed")


@on(*REMOTE)
def test_a_chargeback_that_outruns_the_result_still_cancels(fake, deliver):
    subscription = with_lost_reply(fake)
    deliver(fake.chargeback_webhook(fake.payments[0]))
    assert fresh(subscription).status == "active"
    sweep(SOON)
    assert fresh(subscription).status == "cancelled"


@on(*REMOTE)
def test_throttling_uses_up_no_attempt(fake):
    subscription = subscribe(fake)
    fake.fail_next(429)
    sweep(DUE)
    assert (fresh(subscription).errors_count, taken(fake), emails(subscription)) == (0, [], [])
    sweep(SOON)
    assert taken(fake) == [PRICE]


def start_paying(fake):
    subscription = subscribe(fake, "tok_authentication_required")
    sweep(DUE)
    assert Attempt.objects.get().cause == "authentication_required"
    attempt = pay_order(
        Order.objects.get(), method=subscription.payment_method, return_url="/back/", actor="x", now=DUE
    )
    return attempt, attempt.charge.action_url


@on(*EVERY)
def test_the_customer_confirms_with_their_bank(fake, client):
    attempt, action_url = start_paying(fake)
    assert taken(fake) == []
    if fake.name == "sandbox":
        assert "$30.00" in client.get(action_url).text
        assert client.post(action_url, {"answer": "approve"}).url == "/back/"
    else:
        fake.pass_bank(fake.payments[-1], action_url, client)
    assert check_attempt(attempt, actor="test", now=DUE).status == "succeeded"
    assert (Order.objects.get().status, taken(fake)) == ("placed", [PRICE])


@on("sandbox", "braintree")
def test_the_customer_refuses_and_cannot_then_be_charged(fake, client):
    attempt, action_url = start_paying(fake)
    client.post(action_url, {"answer": "refuse", "cancelled": "1"})
    assert check_attempt(attempt, actor="test", now=DUE).cause == "authentication_required"
    client.post(action_url, {"answer": "approve", "nonce": "verified"})
    assert taken(fake) == []


@on("braintree")
def test_a_confirmation_posted_twice_after_a_lost_reply_sells_once(fake, client, settings):
    settings.BRAINTREE_REQUEST_KEYS = False
    attempt, action_url = start_paying(fake)
    fake.fail_next("lose_reply")
    for _ in range(2):
        assert client.post(action_url, {"nonce": "verified"}).url == "/back/"
    assert "cannot be confirmed now" in client.get(action_url).text
    assert check_attempt(attempt, actor="test", now=DUE).status == "succeeded"
    assert taken(fake) == [PRICE]


@on(*EVERY)
def test_a_customer_who_walks_away_frees_the_order(fake, time_machine):
    attempt, _ = start_paying(fake)
    for hours in (2, 26):
        time_machine.move_to(DUE + timedelta(hours=hours))
        sweep(DUE + timedelta(hours=hours))
    assert (fresh(attempt).status, fresh(attempt).cause, taken(fake)) == ("failed", "authentication_required", [])


@on("braintree")
def test_a_restored_copy_takes_no_confirmed_payment(fake, client, settings):
    _, action_url = start_paying(fake)
    settings.SITE_IDENTITY = "https://copy.example.com"
    client.post(action_url, {"nonce": "verified"})
    assert taken(fake) == []
