"""Nobody who looks at a sandbox order in the store takes it for a real one."""

import pytest

from ordering.stores.base import SANDBOX_WARNING
from payments.outcomes import Outcome
from tests.stores.helpers import line, only, order_request, placed, quoted


@pytest.mark.parametrize("price", ["18.00", "20.00"], ids=["our price", "the store's price"])
@pytest.mark.parametrize(("gateway", "warnings"), [("sandbox", 1), ("stripe", 0)])
def test_only_a_sandbox_order_is_marked_and_only_once(fake, store, gateway, warnings, price):
    request = placed(store, order_request(line(price=price), gateway=gateway))
    store.place(request)

    (order,) = fake.standing
    assert order.text.count(SANDBOX_WARNING) == warnings


def test_it_is_marked_though_the_reply_to_placing_is_lost(fake, store):
    request = quoted(store, order_request(gateway="sandbox"))
    fake.loses_reply_to_placing = True
    store.place(request)

    assert store.find(request).outcome is Outcome.DONE
    assert SANDBOX_WARNING in fake.standing[0].text


@only("shopify")
def test_shopify_can_filter_by_its_tag(fake, store):
    placed(store, order_request(gateway="sandbox"))

    assert [order["input"]["tags"] for order in fake.orders.values()] == [["standing-order", "sandbox-do-not-ship"]]


@only("salesforce")
def test_salesforce_never_exports_it_to_the_warehouse(fake, store):
    request = placed(store, order_request(gateway="sandbox"))
    store.mark_paid(request)

    assert fake.orders[request.reference]["exportStatus"] == "not_exported"
