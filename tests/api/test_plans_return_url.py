"""Links that lead to our pages, and back to the storefront."""

import pytest

from payments.models import CardSetup
from tests.api.helpers import checkout
from tests.factories import make_customer

SHOP = "https://shop.example.com/cart?a=1&b=2"
LINK = 'href="https://shop.example.com/cart?a=1&amp;b=2">Back to the shop'


@pytest.fixture(autouse=True)
def listed(api):
    api.patch("store/", {"return_hosts": ["Shop.example.com"]})


def test_only_a_listed_host_or_our_own_is_taken(api, settings):
    path = f"customers/{make_customer().public_id}/sign-in-link/"
    for url in (
        "https://other.example.com/",
        "https://shop.example.com.example.net/",
        "https://shop.example.com@example.net/",
        "https://example.net\\@shop.example.com/",
        "https://shop.example.com:444/",
        "javascript://shop.example.com/%0Aalert(1)",
        "//shop.example.com/",
        "https://[/",
    ):
        assert api.error(400, "POST", path, {"return_url": url})["field"] == "return_url"
    api.post(path, {"return_url": f"{settings.SITE_URL}/subscribe/"})
    assert api.error(400, "PATCH", "store/", {"return_hosts": ["https://a.example.com"]})["field"] == "return_hosts"


def test_a_customer_with_no_subscription_is_led_to_adding_a_card_and_back(api, client):
    body = {"page": "cards", "return_url": SHOP}
    link = api.post(f"customers/{make_customer().public_id}/sign-in-link/", body)["url"]
    page = client.post(link, follow=True)
    assert (LINK in page.text, "Add a card" in page.text) == (True, True)
    client.post("/account/cards/")
    assert CardSetup.objects.count() == 1
    api.patch("store/", {"return_hosts": []})
    assert "Back to the shop" not in client.get("/account/").text


def test_an_orders_links_carry_it_unless_it_is_altered(api, client, tea):
    order = api.post("orders/", checkout(return_url=SHOP))
    assert "Back to the shop" not in client.get(order["order_url"] + "x").text
    assert LINK in client.get(order["order_url"]).text
    client.cookies.clear()
    assert (
        LINK in client.get(api.post(f"orders/{order['id']}/links/", {"return_url": SHOP})["pay_url"], follow=True).text
    )
