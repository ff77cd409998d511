import pytest

from ordering.models import Order
from payments.models import PaymentMethod, Refund
from subscriptions.models import Customer
from tests.api.helpers import checkout
from tests.checkout.helpers import buy
from tests.factories import make_customer, make_method


def with_line(**values):
    return checkout(lines=[{"sku": "TEA"}, {"sku": "TEA", **values}])


@pytest.mark.parametrize(
    ("body", "status", "field", "cause"),
    [
        (checkout(reference="x" * 1_000_001), 413, None, "1 MB"),
        (checkout(lines=[{"sku": "TEA"}] * 501), 400, "lines", "at most 500"),
        ({"x" * 400_000: [0] * 150_000}, 400, "x" * 500, "at most 500"),
        (b"[" * 100_000, 400, None, "nested"),
        (b'{"a":' * 11 + b"1" + b"}" * 11, 400, "a.a.a.a.a.a.a.a.a.a", "nested"),
        (with_line(name="a\0b"), 400, "lines[1].name", "NUL"),
        (with_line(options={"\0": "b"}), 400, "lines[1].options", "NUL"),
        (with_line(name="\ud800"), 400, "lines[1].name", "surrogate"),
        (b'{"currency": NaN}', 400, None, "not finite"),
        (b'{"currency": ' + b"9" * 5000 + b"}", 400, None, "too long"),
        (b'{"currency": "US', 400, None, "line 1 column 14"),
        (b"\xff\xfe", 400, None, "UTF-8"),
        (b"[]", 400, None, "JSON object"),
        (checkout(currency="EUR"), 400, "currency", "No market sells"),
        (checkout(tirgger=False), 400, "tirgger", "unknown"),
        (checkout(customer={"email": "nobody"}), 400, "customer.email", "valid email"),
        (checkout(customer="cus_1"), 400, "customer", "No customer has this id"),
        (checkout(customer={"email": "guest@example.com", "is_guest": True}), 400, "customer", "guest"),
        (checkout(payment_method={"token": "4242424242424242"}), 400, "payment_method.token", "card number"),
        (checkout(placed_at="0001-01-01T00:00:00Z"), 400, "placed_at", "year"),
        (checkout(total="1000"), 400, "total", "come to 10.00"),
        (with_line(sku="MATE"), 400, "lines[1].sku", "MATE"),
        (with_line(unit_price=10.0), 400, "lines[1].unit_price", "string"),
        (with_line(unit_price="1.005"), 400, "lines[1].unit_price", "decimals"),
        (with_line(unit_price="-1"), 400, "lines[1].unit_price", "negative"),
        (with_line(quantity=0), 400, "lines[1].quantity", "greater"),
        (with_line(frequency="5 weeks"), 400, "lines[1].frequency", "no interval"),
        (with_line(frequency="sometimes"), 400, "lines[1].frequency", "not an interval"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_checkout_is_told_its_cause_and_makes_nothing(api, tea, body, status, field, cause):
    error = api.error(status, "POST", "orders/", body)
    assert error["field"] == field
    assert cause in error["message"]
    assert not any(model.objects.exists() for model in (Order, Customer, PaymentMethod))


def test_a_currency_that_is_not_the_markets(api, tea):
    body = checkout(market=api.ids("markets/")[0], currency="EUR")
    assert api.error(400, "POST", "orders/", body)["message"] == "The market “USD” sells in USD, not EUR."


def test_another_customers_payment_method(api, tea):
    theirs = make_method(make_customer()).public_id
    assert api.error(400, "POST", "orders/", checkout(payment_method=theirs))["field"] == "payment_method"
    assert Customer.objects.count() == 1
    subscription = api.post("orders/", checkout())["subscriptions"][0]["id"]
    error = api.error(400, "PATCH", f"subscriptions/{subscription}/", {"payment_method": theirs})
    assert "another customer" in error["message"]


def test_a_body_that_cannot_be_read_is_not_taken_for_a_full_refund(api):
    path = f"orders/{buy().order.public_id}/refund/"
    api.error(411, "POST", path, **{"Transfer-Encoding": "chunked"})
    api.error(415, "POST", path, b"amount=1", content_type="application/x-www-form-urlencoded")
    api.error(400, "POST", path, {"ammount": "1"})
    assert not Refund.objects.exists()


@pytest.mark.parametrize(
    ("path", "status", "field"),
    [
        ("subscriptions/?custmer=cus_1", 400, "custmer"),
        ("subscriptions/?customer=", 400, "customer"),
        ("subscriptions/?status=sleepy", 400, "status"),
        ("subscriptions/?reference=%00", 400, "reference"),
        ("subscriptions/?limit=201", 400, "limit"),
        ("subscriptions/?cursor=cD14", 400, "cursor"),
        ("subscriptions/?cursor=%E2%82%AC", 400, "cursor"),
        ("products/?is_active=maybe", 400, "is_active"),
        ("subscriptions/sub_1/", 404, None),
        ("subscriptions/%00/", 404, None),
        ("subscriptions", 404, None),
    ],
)
def test_a_bad_address_gets_the_same_shape(api, path, status, field):
    assert api.error(status, "GET", path)["field"] == field
