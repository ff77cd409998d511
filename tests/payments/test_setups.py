from datetime import date, timedelta
from urllib.parse import parse_qsl, urlsplit

import pytest
from django.template.loader import render_to_string
from django.utils import timezone

from notifications.common.errors import Refused
from payments.services.setups import begin_setup, finish_setup
from tests.factories import fresh, make_customer
from tests.payments.helpers import REMOTE, on

pytestmark = pytest.mark.django_db


@pytest.fixture
def customer():
    return make_customer()


def begin(customer, gateway, **options):
    values = {"currency": "USD", "return_url": "/account/cards/?for=sub_1", "now": timezone.now(), **options}
    return begin_setup(wallet=customer.wallet, gateway=gateway, **values)


def finish(setup, params, *, after=timedelta(0)):
    return finish_setup(setup.key, wallet=setup.wallet, params=params, actor="test", now=timezone.now() + after)


@on(*REMOTE)
def test_a_card_is_added_once(fake, customer):
    for cards in (1, 2):
        setup, answer = begin(customer, fake.name)
        assert answer.redirect_url or "a-client-token" in render_to_string(answer.template, dict(answer.context))
        params = fake.enter_card(setup)
        method = finish(setup, params).method
        assert (method.brand, method.last4, method.expires_on) == ("Visa", "4242", date(2031, 2, 28))
        assert method.gateway_customer == setup.gateway_customer
        assert finish(setup, params).method == method
        assert customer.wallet.methods.count() == cards


@on(*REMOTE)
def test_a_lost_reply_leaves_it_pending_and_asking_again_finds_the_card(fake, customer):
    setup, _ = begin(customer, fake.name)
    params = fake.enter_card(setup)
    fake.fail_next("lose_reply", reads=fake.name != "braintree")
    assert finish(setup, params).status == "pending"
    assert finish(setup, {}).status == "done"


@on("external", "stripe", "adyen")
def test_a_webhook_finishes_it_for_a_customer_who_does_not_come_back(fake, customer, deliver):
    setup, _ = begin(customer, fake.name)
    assert finish(setup, {}).status == "pending"
    fake.enter_card(setup)
    webhook = fake.setup_webhook(setup)
    assert [deliver(webhook), deliver(webhook)] == [200, 200]
    assert fresh(setup).method == customer.wallet.methods.get()


@pytest.mark.parametrize(
    ("fake", "params"),
    [
        ("sandbox", {"card": "4242424242424242"}),
        ("stripe", {"cancelled": "1"}),
        ("braintree", {"nonce": "used-up"}),
        ("adyen", {"sessionResult": "canceled!&a=b"}),
    ],
    indirect=["fake"],
)
def test_coming_back_without_a_card_fails(fake, customer, params):
    assert finish(begin(customer, fake.name)[0], params).status == "failed"
    assert not customer.wallet.methods.exists()


@on("stripe")
def test_the_gateways_customer_is_used_again_unless_it_was_deleted(fake, customer):
    customer.wallet.methods.create(gateway="stripe", token="pm_1", gateway_customer="cus_known")
    assert begin(customer, "stripe")[0].gateway_customer == "cus_known"
    customer.wallet.methods.update(gateway_customer="cus_deleted")
    assert begin(customer, "stripe")[0].gateway_customer not in ("cus_deleted", "")


def test_the_sandbox_page_adds_a_card_that_behaves_as_chosen(customer, client):
    setup, answer = begin(customer, "sandbox", reusable=False)
    assert "No real card" in client.get(answer.redirect_url).text
    back = urlsplit(client.post(answer.redirect_url, {"card": "soft_decline"}).url)
    params = dict(parse_qsl(back.query))
    assert (back.path, params) == ("/account/cards/", {"for": "sub_1", "setup": str(setup.key), "card": "soft_decline"})
    method = finish(setup, params).method
    assert "soft_decline" in method.token
    assert not method.is_reusable
    assert client.get(answer.redirect_url).url == setup.return_url


def test_it_expires(customer):
    setup, _ = begin(customer, "sandbox")
    assert finish(setup, {"card": "approve"}, after=timedelta(hours=25)).status == "failed"


def test_only_its_own_wallet_can_finish_it(customer):
    setup, _ = begin(customer, "sandbox")
    for key in (setup.key, "", "not a key\0"):
        with pytest.raises(Refused, match="not valid"):
            finish_setup(key, wallet=make_customer().wallet, params={"card": "approve"}, actor="x", now=timezone.now())


@pytest.mark.parametrize("gateway", ["wire", "stripe", "nobody"])
def test_a_gateway_that_cannot_take_cards_is_refused_without_details(customer, gateway):
    with pytest.raises(Refused, match="cannot be added just now"):
        begin(customer, gateway)
