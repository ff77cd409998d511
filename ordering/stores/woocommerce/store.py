import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, timedelta
from decimal import Decimal
from typing import Any

from django.conf import settings

from ordering.stores import remote
from ordering.stores.base import ListingPage, OrderRequest, Placement, Quote, StoreNotice
from ordering.stores.checkouts import check_signature, read_body
from ordering.stores.remote import HttpStore, Stop, answers, order_may_exist
from ordering.stores.woocommerce import catalogue, notices, quoting
from ordering.stores.woocommerce.client import LABEL, Cart, Client
from payments.connectors import WebhookRequest
from payments.outcomes import Answer, Outcome

UNPLACED = frozenset({"pending", "checkout-draft"})
ENDED = frozenset({"cancelled", "refunded", "failed", "trash"})
CLOCK_MARGIN = timedelta(days=1)


class WooCommerceStore(HttpStore):
    """The quote leaves an unpaid order, and placing pays that order by its id, which cannot make a second."""

    label = LABEL
    refuses_duplicates = True
    webhook_setting = "WOOCOMMERCE_WEBHOOK_SECRET"
    required_settings = ("WOOCOMMERCE_URL", "WOOCOMMERCE_CONSUMER_KEY", "WOOCOMMERCE_CONSUMER_SECRET")

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.rate_limit = settings.WOOCOMMERCE_RATE_LIMIT
        self.client = Client()

    @answers(Answer)
    def check_connection(self) -> Answer:
        self.client.rest("GET", "orders", per_page=1)
        Cart(self.client, "test")
        return Answer(outcome=Outcome.DONE, message=f"The store sells in {self.client.currency()}.")

    @answers(ListingPage)
    def products(self, cursor: str = "") -> ListingPage:
        return catalogue.listing_page(self.client, int(cursor or 1))

    def quote(self, request: OrderRequest) -> Quote:
        left_behind: dict[str, Any] = {}
        quote = self._quote(request, left_behind)
        return quote if quote.outcome is Outcome.DONE else replace(quote, state=left_behind)

    @answers(Quote)
    def _quote(self, request: OrderRequest, left_behind: dict[str, Any]) -> Quote:
        fields = quoting.checked_order(self.client, request)
        accounts = self.client.rest("GET", "customers", email=request.email, role="all")
        self._take_back(self._search(request))  # From a quote that was cut short.
        # Even a refusal can leave a draft. A state that is not empty has `cancel` called, which looks for it.
        left_behind["order_sent"] = True
        order = self.client.rest("POST", "orders", fields)
        if request.prices_include_tax and Decimal(order["total_tax"]):
            order = self.client.rest("PUT", f"orders/{order['id']}", quoting.without_included_tax(request, order))
        shipping = next(iter(order["shipping_lines"]), None)
        shipping_tax = Decimal(order["shipping_tax"]) if request.prices_include_tax else 0
        return Quote(
            outcome=Outcome.DONE,
            shipping_method=f"{shipping['method_id']}:{shipping['instance_id']}" if shipping else "",
            shipping_name=shipping["method_title"] if shipping else "",
            shipping=Decimal(order["shipping_total"]) + shipping_tax,
            tax=Decimal(order["total_tax"]),
            total=Decimal(order["total"]),
            state={"order_id": order["id"], "customer_id": accounts[0]["id"] if accounts else 0},
        )

    @answers(Placement)
    def place(self, request: OrderRequest) -> Placement:
        order = self._standing_order(request)
        # An order whose total has changed stays unpaid. Its total tells the caller to cancel it.
        if order["status"] in UNPLACED and Decimal(order["total"]) == request.total:
            # Every order of a sweep is quoted before any is placed, and WooCommerce would go below zero.
            catalogue.check_stock(self.client, request)
            # Only now is it put in the customer's account, where they could have paid it themselves.
            changes = {"customer_id": request.quote["customer_id"], **_payment(request)}
            # `set_paid` does nothing to an order of no value.
            status = {"set_paid": True} if request.total else {"status": "processing"}
            try:
                order = self._change(order, changes | (status if request.paid else {"status": "on-hold"}))
            except Stop as stop:
                if stop.is_refusal:
                    with order_may_exist():  # An extension may have refused after the order was saved.
                        self._take_back(self._orders(request))
                raise
            if order["status"] in UNPLACED | ENDED:
                with order_may_exist():
                    self._take_back([order])
                raise remote.order_is_gone()
        return _placement(order)

    @answers(Placement)
    def find(self, request: OrderRequest) -> Placement:
        with order_may_exist():
            placed = [order for order in self._orders(request) if order["status"] not in UNPLACED | ENDED]
        return _placement(placed[0]) if placed else Placement(outcome=Outcome.NOT_FOUND)

    @answers(Answer)
    def cancel(self, request: OrderRequest) -> Answer:
        self._take_back(self._orders(request))
        return Answer(outcome=Outcome.DONE)

    @answers(Answer)
    def mark_paid(self, request: OrderRequest) -> Answer:
        order = self._standing_order(request)
        if order["status"] in UNPLACED | {"on-hold"}:
            self._change(order, {"status": "processing"})
        return Answer(outcome=Outcome.DONE)

    def read_webhook(self, request: WebhookRequest) -> list[StoreNotice]:
        # Saving a webhook sends this unsigned ping, and WooCommerce wants a 200 for it.
        if re.fullmatch(rb"webhook_id=\d+", request.body):
            return []
        check_signature(request, header="X-WC-Webhook-Signature", secret=settings.WOOCOMMERCE_WEBHOOK_SECRET)
        is_order = request.headers.get("X-WC-Webhook-Topic") in notices.TOPICS
        return read_body(request, notices.read_order) if is_order else []

    def _standing_order(self, request: OrderRequest) -> Mapping[str, Any]:
        for order in self._orders(request):
            if order["status"] not in ENDED:
                return order
        raise remote.order_is_gone()

    def _orders(self, request: OrderRequest) -> list[Any]:
        if not (order_id := request.quote.get("order_id") or request.remote_id):
            return self._search(request)
        try:
            return [self.client.rest("GET", f"orders/{order_id}")]
        except Stop as stop:
            if stop.answer.code == "woocommerce_rest_shop_order_invalid_id":
                return []
            raise

    def _search(self, request: OrderRequest) -> list[Any]:
        """WooCommerce ignores a filter on our reference, so the rows are narrowed down and then compared here."""
        after = (request.created_at - CLOCK_MARGIN).astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S")
        filters = {"created_via": quoting.CREATED_VIA, "search": request.email, "after": after, "dates_are_gmt": True}
        orders = self.client.every("orders", **filters)
        return [order for order in orders if notices.meta_of(order).get(quoting.REFERENCE_KEY) == request.reference]

    def _take_back(self, orders: list[Any]) -> None:
        for order in orders:
            if order["status"] in UNPLACED:
                self.client.rest("DELETE", f"orders/{order['id']}", force=True)
            elif order["status"] not in ENDED:
                self._change(order, {"status": "cancelled"})

    def _change(self, order: Mapping[str, Any], changes: Mapping[str, Any]) -> Mapping[str, Any]:
        return self.client.rest("PUT", f"orders/{order['id']}", changes)


def _payment(request: OrderRequest) -> dict[str, str]:
    # Under the gateway's own name, its WooCommerce extension would try to capture and refund as well.
    title = f"Standing Order ({request.gateway})" if request.gateway else "Standing Order"
    return {"payment_method": "standing_order", "payment_method_title": title, "transaction_id": request.payment_id}


def _placement(order: Mapping[str, Any]) -> Placement:
    total = Decimal(order["total"])
    return Placement(outcome=Outcome.DONE, remote_id=str(order["id"]), number=order["number"], total=total)
