from ordering.account.sign_in import read_sign_in_token
from subscriptions.models import StoreConfiguration
from tests.api.helpers import checkout
from tests.checkout.helpers import ADDRESS
from tests.factories import BOUGHT, sweep


def test_a_checkout_is_recorded_triggered_placed_and_paid_in_steps(api, tea):
    body = checkout(placed=False, trigger=False, reference="7")
    order = api.post("orders/", body, status=(201,))
    assert api.post("orders/", body, status=(200,)) == order
    path = f"orders/{order['id']}"
    (subscription,) = api.post(f"{path}/trigger/")["subscriptions"]
    assert (order["status"], order["subscriptions"], subscription["status"]) == ("draft", [], "draft")

    assert api.post(f"{path}/place/", {"paid": False})["paid_at"] is None
    assert api.get(f"subscriptions/{subscription['id']}/")["status"] == "active"
    assert api.post(f"{path}/mark-paid/", {"payment_id": "ch_1"})["payment"]["payment_id"] == "ch_1"
    assert api.ids("orders/?reference=7") == [order["id"]]


def test_a_licence_with_consent_or_else_the_warning(api):
    product = {"sku": "PRO", "name": "Editor Pro", "licence_term": "yearly", "key_source": "generated"}
    api.post("products/", product | {"requires_shipping": False, "prices": [{"currency": "USD", "amount": "99"}]})
    body = checkout(lines=[{"sku": "PRO"}], consent={"text": "Renew it.", "given_at": "2027-06-12T09:59:00Z"})
    order = api.post("orders/", body)
    (licence,) = order["subscriptions"]
    assert (licence["kind"], licence["expires_on"], licence["consent_text"]) == ("licence", "2028-06-12", "Renew it.")
    sweep(BOUGHT)
    assert api.get(f"orders/{order['id']}/")["licence_keys"][0]["key"]

    by_wire = api.post("orders/", body | {"payment_method": {"gateway": "wire"}, "paid": False})
    assert (by_wire["subscriptions"], by_wire["warning"]) == ([], StoreConfiguration.load().checkout_warning)
    assert api.post(f"orders/{by_wire['id']}/mark-paid/")["payment"]["gateway"] == "wire"


def test_a_copy_is_drafted_edited_placed_refunded_and_cancelled(api, tea):
    source = api.post("orders/", checkout())
    copy = api.post("order-copies/", {"source_order": source["id"], "place_target_order": False})
    assert copy["status"] == "pending"
    sweep(BOUGHT)
    path = "orders/" + api.get(f"order-copies/{copy['id']}/")["target_order"]

    assert api.error(400, "PATCH", f"{path}/", {"shipping_address": {"city": "Waco"}})["field"].endswith(".country")
    edit = {"lines": [{"sku": "TEA", "quantity": 3}], "shipping_address": ADDRESS | {"city": "Waco"}}
    assert api.patch(f"{path}/", edit)["shipping_address"]["city"] == "Waco"
    assert api.error(400, "POST", f"{path}/place/", {"paid": True})["field"] == "paid"
    assert api.post(f"{path}/place/")["payment"]["amount"] == "30.00"
    assert api.post(f"{path}/refund/", {"amount": "5"})["amount"] == "5.00"
    cancelled = api.post(f"{path}/cancel/")
    assert (cancelled["status"], cancelled["payment"]["refunded"]) == ("cancelled", "30.00")


def test_a_failed_copy_shows_its_log(api, tea):
    source = api.post("orders/", checkout(payment_method={"token": "tok_expired_card"}))
    api.post("order-copies/", {"source_order": source["id"]})
    sweep(BOUGHT)
    (copy,) = api.get("order-copies/?status=failed")["results"]
    assert copy["error_log"][0]["error_class"] == "expired_card"


def test_a_new_market_sells_by_its_own_model_and_decimals(api):
    api.post("intervals/", {"name": "Every 5 weeks", "length": "5 weeks"})
    model = api.post("subscription-models/", {"name": "Lines", "intervals": ["5 weeks"], "strategy": "by_line_items"})
    api.post("markets/", {"name": "Japan", "currency": "JPY", "subscription_model": model["id"]})
    api.post("products/", {"sku": "TEA", "name": "Tea", "prices": [{"currency": "JPY", "amount": "1500"}]})

    order = api.post("orders/", checkout(currency="JPY", lines=[{"sku": "TEA", "frequency": "5 weeks"}] * 2))

    assert (order["total"], [s["items"][0]["unit_price"] for s in order["subscriptions"]]) == ("3000", ["1500"] * 2)
    assert "which allows: 5 weeks" in api.error(400, "POST", "orders/", checkout(currency="JPY"))["message"]
    assert api.error(400, "PATCH", f"markets/{order['market']}/", {"currency": "EUR"})["field"] == "currency"


def test_a_bundle_takes_stock_from_its_parts(api, tea):
    path = f"products/{tea.public_id}/"
    api.patch(path, {"tracks_stock": True})
    api.call("PUT", f"{path}stock/", {"quantity": 10})
    box = api.post("products/", {"sku": "BOX", "name": "Box", "parts": [{"sku": "TEA", "quantity": 3}]})
    api.post("orders/", checkout(lines=[{"sku": "BOX", "unit_price": "25"}]))
    assert api.get(path)["stock"][0]["quantity"] == 7

    twice = [{"currency": "USD", "amount": "1"}] * 2
    assert api.error(400, "PATCH", path, {"name": "Other", "prices": twice})["field"] == "prices[1]"
    assert api.error(400, "PATCH", path, {"parts": [{"sku": "BOX"}]})["field"] == "parts[0].product"
    assert api.error(400, "PATCH", f"products/{box['id']}/", {"sku": "TEA"})["field"] == "sku"
    assert (api.get(path)["name"], api.get(path)["prices"][0]["amount"]) == ("Green tea", "10.00")


def test_customers_their_addresses_and_their_sign_in_link(api, tea):
    customer = api.post("customers/", {"email": "Ada@Example.com", "reference": "c7"})
    assert api.ids("customers/?email=ADA@example.com") == api.ids("customers/?reference=c7") == [customer["id"]]
    assert api.error(400, "POST", "customers/", {"email": "ada@example.com"})["field"] == "email"
    (subscription,) = api.post("orders/", checkout(customer=customer["id"]))["subscriptions"]

    address = api.post("addresses/", {"customer": customer["id"], "city": "Bonn", "country": "de"})
    api.post(f"addresses/{address['id']}/use-everywhere/")
    assert api.get(f"subscriptions/{subscription['id']}/")["shipping_address"] == address["id"]
    api.call("DELETE", f"payment-methods/{subscription['payment_method']}/")
    assert api.get(f"payment-methods/?customer={customer['id']}")["results"][0]["removed_at"]

    url = api.post(f"customers/{customer['id']}/sign-in-link/")["url"]
    assert read_sign_in_token(url.split("/")[-2], now=BOUGHT).public_id == customer["id"]


def test_webhook_endpoints_and_the_log(api, tea):
    assert "private" in api.error(400, "POST", "webhooks/", {"url": "https://127.0.0.1/hooks"})["message"]
    made = api.post("webhooks/", {"url": "https://shop.example.com/hooks", "topics": ["order.paid"]})
    path = f"webhooks/{made['id']}"
    assert "secret" not in api.get(f"{path}/")
    assert api.post(f"{path}/rotate-secret/")["secret"] != made["secret"]
    ping = api.post(f"{path}/ping/")["event"]
    order = api.post("orders/", checkout())

    (paid,) = api.ids(f"events/?after={ping}&type=order.paid&order={order['id']}")
    assert [row["event"] for row in api.get(f"{path}/deliveries/")["results"]] == [paid, ping]
    assert api.post(f"{path}/resend/", {"event": paid})["status"] == "queued"
    api.patch(f"{path}/", {"enabled": False})
    api.error(409, "POST", f"{path}/ping/")
    api.call("DELETE", f"{path}/")
    assert api.ids("webhooks/") == []
