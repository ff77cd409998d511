from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from ordering.models import Order, SignUp
from payments.models import CardSetup, Charge, PaymentMethod
from payments.services.setups import finish_setup
from subscriptions.models import Market, Plan, Subscription
from tests.account.helpers import read
from tests.bad_days.helpers import Timeline, alerts, taken
from tests.factories import configure, make_interval, make_product, sweep
from tests.payments.helpers import REMOTE, on
from tests.signup.helpers import TEA, filled_in


@pytest.fixture
def setup(db, fake, client):
    """Of a visitor who has sent the form, and is at the gateway."""
    configure(sign_up_enabled=True)
    Market.objects.update(countries=["US"])
    make_product("30.00", sku="TEA")
    Plan.objects.create(name="Monthly").intervals.add(make_interval())
    client.post(TEA, filled_in(client))
    return CardSetup.objects.get(gateway=fake.name)


def assert_paid(fake, page):
    assert "is paid" in page
    assert [payment.amount for payment in fake.payments if payment.status == "captured"] == [Decimal(30)]
    assert Subscription.objects.get(status="active").payment_method.gateway == fake.name


@on("braintree")
def test_a_card_that_is_typed_on_our_page(fake, client, setup):
    assert_paid(fake, read(client, client.post(setup.return_url, fake.enter_card(setup)).url))


@on(*REMOTE)
def test_a_first_payment_that_the_bank_wants_confirmed(fake, client, setup):
    finish_setup(setup.key, wallet=setup.wallet, params=fake.enter_card(setup), actor="test", now=timezone.now())
    PaymentMethod.objects.update(token="tok_authentication_required")
    bank = client.get(setup.return_url).url
    assert not Subscription.objects.exists()
    fake.pass_bank(fake.payments[-1] if fake.payments else None, bank, client)
    assert_paid(fake, read(client, Charge.objects.get().return_url))


@on("braintree")
def test_a_card_that_is_refused_on_our_page_counts_as_a_decline(fake, client, setup):
    assert "not accepted" in read(client, client.post(setup.return_url, {"nonce": ""}).url)
    assert SignUp.objects.get().status == "declined"


@on("stripe", "braintree")
def test_a_database_put_back_to_before_the_payment_does_not_pay_again(fake, client, setup, time_machine):
    finish_setup(setup.key, wallet=setup.wallet, params=fake.enter_card(setup), actor="test", now=timezone.now())
    timeline = Timeline(time_machine)
    timeline.back_up()
    assert_paid(fake, read(client, setup.return_url))
    timeline.restore()
    fake.forget_keys()
    timeline.go(timezone.now() + timedelta(minutes=10))
    timeline.confirm()
    sweep(timezone.now())
    assert (taken(fake), Order.objects.count()) == (["30.00"], 0)
    assert "Do not pay again" in read(client, setup.return_url)
    assert any("ida@example.com paid" in alert for alert in alerts())


@on("adyen")
def test_a_gateway_with_no_list_gets_the_same_key_from_a_database_that_was_put_back(fake, client, setup, time_machine):
    finish_setup(setup.key, wallet=setup.wallet, params=fake.enter_card(setup), actor="test", now=timezone.now())
    timeline = Timeline(time_machine)
    timeline.back_up()
    assert_paid(fake, read(client, setup.return_url))
    timeline.put_back()
    assert_paid(fake, read(client, setup.return_url))
