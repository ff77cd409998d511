import pytest

from ordering.models import Order
from payments.models import PaymentMethod
from subscriptions.models import ProductPrice
from subscriptions.services.catalogue import market_for
from tests.api.helpers import checkout

TEA, MUG = {"sku": "TEA", "frequency": "monthly"}, {"sku": "TEA", "unit_price": "3.00"}
SALE = {"reference": "7", "payment_id": "ch_1", "lines": [TEA, MUG]}


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"payment_id": "ch_2"}, "payment_id"),
        ({"payment_method": {"token": "tok_other"}}, "payment_method"),
        ({"payment_method": {"token": "tok_ok", "gateway": "external"}}, "payment_method"),
        ({"total": "14.00"}, "total"),
        ({"shipping": "1.00"}, "shipping"),
        ({"currency": "EUR"}, "currency"),
        ({"lines": [TEA]}, "lines"),
        ({"lines": [TEA | {"quantity": 2}, MUG]}, "lines"),
        ({"lines": [TEA | {"frequency": "weekly"}, MUG]}, "lines"),
        ({"lines": [TEA, MUG | {"unit_price": "4.00"}]}, "lines"),
    ],
)
def test_another_sale_under_one_reference_is_a_conflict(api, tea, change, field):
    market = api.post("orders/", checkout(**SALE))["market"]
    error = api.error(409, "POST", "orders/", checkout(**SALE | change, market=market))
    assert (error["code"], error["field"]) == ("conflict", field)
    assert (Order.objects.get().charge.remote_id, PaymentMethod.objects.get().token) == ("ch_1", "tok_ok")


def test_a_conflict_names_all_that_differs(api, tea):
    api.post("orders/", checkout(**SALE))
    error = api.error(409, "POST", "orders/", checkout(**SALE | {"payment_id": "ch_2", "total": "1.00"}))
    assert "payment_id, total" in error["message"]


def test_a_true_repeat_stays_one_though_the_catalogue_has_changed(api, tea):
    first = api.post("orders/", checkout(**SALE))
    ProductPrice.objects.update(amount=12)
    assert api.post("orders/", checkout(**SALE | {"lines": [MUG, TEA], "total": "13.00"}), status=(200,)) == first


def test_two_markets_may_use_one_reference_even_for_one_shopper(api, tea):
    market_for("EUR")
    api.post("orders/", checkout(reference="7", payment_id="ch_1"))
    other = checkout(reference="7", payment_id="ch_2", currency="EUR", lines=[MUG])
    api.post("orders/", other, status=(201,))


def test_a_repeat_adds_what_was_missing(api, tea):
    api.post("orders/", checkout(reference="7", placed=False, trigger=False))
    paid = api.post("orders/", checkout(reference="7"), status=(200,))
    assert (paid["status"], paid["payment"]["amount"], paid["subscriptions"][0]["status"]) == (
        "placed",
        "10.00",
        "active",
    )
    named = api.post("orders/", checkout(reference="7", payment_id="ch_1"), status=(200,))
    assert named["payment"]["payment_id"] == "ch_1"
    assert api.post("orders/", checkout(reference="7", placed=False), status=(200,)) == named


def test_a_late_payment_id_cannot_be_another_orders(api, tea):
    api.post("orders/", checkout(payment_id="ch_1"))
    api.post("orders/", checkout(reference="7"))
    assert api.error(400, "POST", "orders/", checkout(reference="7", payment_id="ch_1"))["field"] == "payment_id"


@pytest.mark.django_db(transaction=True)
def test_a_repeat_does_not_place_a_cancelled_order(api, tea):
    order = api.post("orders/", checkout(reference="7", placed=False))
    api.post(f"orders/{order['id']}/cancel/")
    assert "cancelled" in api.error(409, "POST", "orders/", checkout(reference="7", payment_id="ch_1"))["message"]


@pytest.mark.parametrize("action", ["place", "mark-paid"])
def test_a_second_payment_for_one_order_is_a_conflict(api, tea, action):
    path = f"orders/{api.post('orders/', checkout(placed=False))['id']}/{action}/"
    assert api.post(path, {"payment_id": "ch_1"}) == api.post(path, {"payment_id": "ch_1"})
    assert api.error(409, "POST", path, {"payment_id": "ch_2"})["field"] == "payment_id"


def test_a_card_payment_after_a_transfer_is_a_conflict(api, tea):
    path = f"orders/{api.post('orders/', checkout(paid=False))['id']}/mark-paid/"
    api.post(path)
    assert api.error(409, "POST", path, {"payment_id": "ch_1"})["code"] == "conflict"
