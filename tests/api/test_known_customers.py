from datetime import timedelta

import pytest

from notifications.models import Event
from subscriptions.models import Customer
from tests.api.helpers import checkout
from tests.factories import BOUGHT, make_customer
from tests.importing.helpers import run, table

pytestmark = pytest.mark.usefixtures("tea")
OLD, NEW = "ida@example.com", "ida.new@example.com"


def buy(api, email, known_as="77", **values):
    return api.post("orders/", checkout(customer={"email": email, "reference": known_as}, **values))


def customers():
    return list(Customer.objects.order_by("pk").values_list("email", "reference"))


def test_the_newer_address_is_taken_and_no_older_sale_puts_it_back(api):
    buy(api, OLD, reference="1")
    buy(api, NEW, reference="2")
    buy(api, OLD, reference="1")
    buy(api, OLD, reference="0", placed_at=(BOUGHT - timedelta(days=1)).isoformat())
    assert customers() == [(NEW, "77")]
    assert Customer.objects.get().email_changes == 1


def test_an_address_of_another_customer_keeps_the_sale_and_merges_nobody(api):
    hers = buy(api, OLD)["customer"]
    make_customer(email=NEW)
    order = buy(api, NEW, reference="2")
    assert order["customer"] == hers
    assert "nobody was merged" in order["warnings"][0]
    assert buy(api, NEW, reference="2")["id"] == order["id"]
    assert customers() == [(OLD, "77"), (NEW, "")]
    assert Event.objects.filter(summary__startswith="Check whose order").count() == 1


def test_an_address_under_another_reference_is_reported(api):
    buy(api, OLD)
    assert "not “78”" in buy(api, OLD, "78")["warnings"][0]
    assert customers() == [(OLD, "77")]


def test_a_guest_neither_matches_nor_is_matched(api):
    def buy_as_guest(email):
        api.post(
            "orders/", checkout(customer={"email": email, "reference": "77", "is_guest": True}, lines=[{"sku": "TEA"}])
        )

    buy_as_guest("first@example.com")
    buy(api, OLD)
    buy_as_guest(NEW)
    assert [email for email, _ in customers()] == ["first@example.com", OLD, NEW]


def test_two_stores_can_each_have_a_customer_77(api):
    make_customer(email=OLD, reference="77", storefront="woocommerce")
    buy(api, NEW)
    assert customers() == [(OLD, "77"), (NEW, "77")]


def test_adding_a_customer_with_a_known_reference_updates_them(api):
    api.post("customers/", {"email": OLD, "reference": "77"}, status=(201,))
    api.post("customers/", {"email": NEW, "reference": "77"}, status=(200,))
    assert customers() == [(NEW, "77")]
    make_customer(email=OLD)
    assert api.error(400, "POST", "customers/", {"email": OLD, "reference": "77"})["field"] == "email"


def test_an_import_finds_the_customer_and_keeps_the_stores_address(api):
    buy(api, NEW)
    report = run(table({"email": OLD, "customer_reference": "77"}))
    assert customers() == [(NEW, "77")]
    assert Customer.objects.get().subscriptions.count() == 2
    assert any(NEW in problem.cause for problem in report.problems)
