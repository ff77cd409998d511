"""Plans, codes, discounts and one-off items, as a storefront uses them."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from ordering.models import IdempotentRequest, Order, ShippingMethod
from subscriptions.models import Interval, Market, SoldTerms
from tests.api.helpers import Api, checkout
from tests.checkout.helpers import ADDRESS
from tests.factories import make_product, sweep

pytestmark = pytest.mark.usefixtures("tea")


def make_plan(api, name="Club", **terms):
    return api.post("plans/", {"name": name, "intervals": ["monthly"], **terms})


def sell(api, plan, **values):
    order = api.post("orders/", checkout(lines=[{"sku": "TEA", "plan": plan["id"]}], **values))
    return order, f"subscriptions/{order['subscriptions'][0]['id']}/"


def test_a_plan_is_checked_whole_and_a_change_leaves_what_was_sold(api):
    plan = make_plan(api, percent_off="10", products=["TEA"], billing_day=15)
    assert (plan["intervals"], plan["products"], plan["percent_off"]) == (["1 month"], ["TEA"], "10.00")
    order, path = sell(api, plan)
    assert (order["total"], order["lines"][0]["plan"]) == ("9.00", plan["id"])
    [created] = api.get("events/?type=subscription.created")["results"]
    assert (created["data"]["plan"], created["data"]["terms"]["billing_day"]) == (plan["id"], 15)
    for change, field in [
        ({"intervals": ["weekly"]}, "billing_day"),
        ({"products": ["TEA", "MATE"]}, "products[1]"),
        ({"is_gift": True}, "prepaid_deliveries"),
        ({"percent_off": "101"}, "percent_off"),
    ]:
        assert api.error(400, "PATCH", f"plans/{plan['id']}/", change)["field"] == field
    assert api.get(f"plans/{plan['id']}/") == plan
    assert api.error(400, "POST", "plans/", {"name": "Club", "intervals": ["monthly"]})["field"] == "name"

    api.patch(f"plans/{plan['id']}/", {"percent_off": "50", "is_active": False})
    api.post("orders/", checkout())
    [sold] = api.get(f"subscriptions/?plan={plan['id']}")["results"]
    assert (sold, sold["terms"]["percent_off"]) == (api.get(path), "10.00")
    for name in ("Club", "Clubs"):
        body = checkout(lines=[{"sku": "TEA", "plan": name}])
        assert api.error(400, "POST", "orders/", body)["field"] == "lines[0].plan"


def test_a_prepaid_checkout_with_its_own_totals_and_a_code_can_be_repeated(api):
    make_plan(api, prepaid_deliveries=3)
    code = api.post("discount-codes/", {"code": "HELLO", "amount": "4.00", "currency": "USD", "orders": 2})
    line = {"sku": "TEA", "plan": "Club", "unit_price": "8.00"}
    body = checkout(lines=[line], code="hello", reference="1", shipping="6.00", tax="1.00", total="27.00")
    order = api.post("orders/", body)
    [made] = order["subscriptions"]
    assert [(each["total"], each["deliveries"]) for each in order["lines"]] == [("24.00", 3), ("-4.00", 1)]
    assert (made["items"][0]["unit_price"], made["prepaid_left"], made["fixed_shipping"]) == ("8.00", 2, None)
    assert [(each["code"], each["amount"], each["orders_left"]) for each in made["discounts"]] == [("HELLO", "4.00", 1)]
    assert api.post("orders/", body, status=(200,))["id"] == order["id"]
    assert api.error(409, "POST", "orders/", body | {"code": "OTHER"})["field"] == "code"
    assert api.error(400, "POST", "orders/", body | {"reference": "2"})["field"] == "code"
    assert api.get(f"discount-codes/{code['id']}/")["uses"] == 1
    assert "exists" in api.error(409, "POST", "discount-codes/", {"code": "Hello", "percent": "5"})["message"]


def test_a_quote_needs_only_a_reading_key_keeps_nothing_and_is_what_the_checkout_costs(api):
    make_plan(api, prepaid_deliveries=3, percent_off="10")
    api.post("discount-codes/", {"code": "HALF", "percent": "50"})
    ShippingMethod.objects.create(code="fast", name="Fast", price=4, market=Market.objects.get())
    basket = {"currency": "USD", "shipping_address": ADDRESS, "shipping_method": "fast", "code": "half"}
    basket["lines"] = [{"sku": "TEA", "plan": "Club"}]
    reader, intervals = Api("reader", "read"), Interval.objects.count()
    quote = reader.post("quotes/", basket, once="a")
    assert (quote["subtotal"], quote["shipping"], quote["tax"], quote["total"]) == ("13.50", "12.00", "0.00", "25.50")
    assert {"code": "fast", "name": "Fast", "price": "12.00"} in quote["shipping_options"]
    reader.post("quotes/", {"currency": "USD", "lines": [{"sku": "TEA", "frequency": "0 7 * * 1"}]})
    assert [model.objects.count() for model in (Order, SoldTerms, IdempotentRequest, Interval)] == [0, 0, 0, intervals]
    assert reader.error(400, "POST", "quotes/", basket | {"code": "NONE"})["field"] == "code"
    assert api.post("orders/", checkout(**basket, total=quote["total"]))["lines"] == quote["lines"]


def test_a_trial_costs_nothing_and_is_sold_once(api):
    plan = make_plan(api, trial_days=14)
    order, path = sell(api, plan, total="0.00")
    assert (order["lines"][0]["is_on_trial"], api.get(path)["trial_ends_at"]) == (True, "2027-06-26T06:00:00Z")
    by_hand = {name: api.get(path)[name] for name in ("customer", "market", "payment_method", "shipping_address")}
    by_hand |= {"interval": "monthly", "items": [{"sku": "TEA"}], "plan": "Club"}
    assert "trial" in api.error(400, "POST", "subscriptions/", by_hand)["field"]
    made = api.post("subscriptions/", by_hand | {"trial": False})
    assert (made["plan"], made["trial_ends_at"]) == (plan["id"], None)


def test_a_cancel_waits_unless_it_is_at_once(api):
    _, path = sell(api, make_plan(api, minimum_orders=3))
    waiting = api.post(f"{path}cancel/")
    assert (waiting["status"], waiting["cancels_at"]) == ("active", "2027-08-12T06:00:00Z")
    assert api.post(f"{path}resume/")["cancels_at"] is None
    assert api.post(f"{path}cancel/", {"at_once": True})["status"] == "cancelled"


def test_the_rest_of_a_round_is_refunded_once(api):
    _, path = sell(api, make_plan(api, prepaid_deliveries=3), payment_id="pay_1")
    ended = api.post(f"{path}cancel-and-refund/", once="a")
    assert (ended["status"], ended["prepaid_left"], ended["refund"]["amount"]) == ("cancelled", 0, "20.00")
    assert api.post(f"{path}cancel-and-refund/", once="a") == ended
    api.error(409, "POST", f"{path}cancel-and-refund/")


def test_discounts_and_one_offs_reach_the_next_order(api):
    make_product("6.00", sku="MUG")
    own = {"subscription": api.post("orders/", checkout())["subscriptions"][0]["id"]}
    api.post("discounts/", own | {"percent": "25", "orders": 1})
    ended = api.post("discounts/", own | {"amount": "1.00"})
    assert api.post(f"discounts/{ended['id']}/end/")["orders_left"] == 0
    assert api.error(400, "POST", "discounts/", own)["field"] == "percent"
    api.post("one-offs/", own | {"sku": "MUG"})
    api.call("DELETE", f"one-offs/{api.post('one-offs/', own | {'sku': 'TEA'})['id']}/")
    sweep()
    assert api.get(f"orders/?subscription={own['subscription']}")["results"][0]["total"] == "12.00"
    after = api.get(f"subscriptions/{own['subscription']}/")
    assert (after["discounts"], after["one_offs"]) == ([], [])


def test_lists_cost_the_same_however_long(api):
    def statements_after_selling(name):
        api.post("discount-codes/", {"code": name, "percent": "5"})
        order, path = sell(api, make_plan(api, name, minimum_orders=3, products=["TEA"]), code=name)
        api.post("one-offs/", {"subscription": order["subscriptions"][0]["id"], "sku": "TEA"})
        api.post(f"{path}cancel/")
        with CaptureQueriesContext(connection) as statements:
            for resource in ("plans", "discount-codes", "discounts", "one-offs", "subscriptions", "orders"):
                api.get(f"{resource}/")
        return len(statements)

    assert statements_after_selling("A") == statements_after_selling("B")
