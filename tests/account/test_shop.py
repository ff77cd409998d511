import pytest

from ordering.account.shop import CONSENT
from ordering.models import Order
from subscriptions.models import StoreConfiguration, Subscription
from tests.account.helpers import post, read
from tests.checkout.helpers import buy
from tests.factories import make_interval, make_product, make_subscription

BUYER = {"name": "Test Buyer", "email": "buyer@example.com", "pay_with": "approve", "reference": "demo-1"}


@pytest.fixture(autouse=True)
def _demo(settings):
    settings.DEMO = True


@pytest.fixture
def licence():
    product = make_product("99.00", name="Editor Pro", requires_shipping=False, licence_term=make_interval("1 year"))
    return f"/shop/{product.public_id}/"


def test_only_the_demo_has_a_shop(client, settings, licence):
    assert "Editor Pro" in read(client, "/shop/")
    settings.DEMO = False
    assert client.get("/shop/").status_code == client.post(licence, BUYER).status_code == 404


def test_a_double_click_starts_one_delivery(client):
    url = f"/shop/{make_product().public_id}/"
    form = {"frequency": make_interval("weekly").pk, "address1": "1 Test Street", "city": "Austin", "country": "US"}
    assert "in this country needs this" in post(client, url, **BUYER, **form)
    form |= {"region": "Texas", "postcode": "73301"}
    for _ in range(2):
        assert "Next order on June 19, 2027" in post(client, url, **BUYER, **form)
    assert Subscription.objects.count() == Order.objects.count() == 1
    assert "Green tea" in read(client, "/account/")


def test_a_licence_renews_with_consent(client, licence):
    assert "Valid through June 12, 2028" in post(client, licence, **BUYER, consent="on")
    assert Subscription.objects.get().consent_text == CONSENT


@pytest.mark.parametrize(("form", "warned"), [({}, False), ({"consent": "on", "pay_with": "wire"}, True)])
def test_without_consent_or_a_card_only_the_order_stands(client, licence, form, warned):
    assert (StoreConfiguration.load().checkout_warning in post(client, licence, **BUYER | form)) is warned
    assert (Order.objects.get().status, Subscription.objects.count()) == ("placed", 0)


def test_typing_another_orders_reference_does_not_open_it(client, licence):
    theirs = buy(reference=BUYER["reference"]).order
    assert "Editor Pro" in post(client, licence, **BUYER | {"email": theirs.email})


def test_typing_a_customers_address_does_not_open_their_account(client, licence):
    customer = make_subscription().customer
    assert "Thank you" in post(client, licence, **BUYER | {"email": customer.email})
    assert client.get("/account/").status_code == 302
