from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from typing import Any

from django.conf import settings

from ordering.stores import remote
from ordering.stores.base import ListingPage, NoticePage, OrderRequest, Placement, Quote
from ordering.stores.checkouts import read_each
from ordering.stores.magento import catalogue, notices, quoting
from ordering.stores.magento.client import LABEL, Client
from ordering.stores.remote import HttpStore, Stop, answers, failed, order_may_exist
from payments.outcomes import Answer, Cause, Outcome

ORDERS_A_PAGE = 50
ENDED = ("canceled", "closed")


class MagentoStore(HttpStore):
    """An order is known by its cart: a cart can be placed only once, and a written order is numbered after it."""

    label = LABEL
    refuses_duplicates = True
    is_polled = True
    required_settings = (
        "MAGENTO_URL",
        "MAGENTO_CONSUMER_KEY",
        "MAGENTO_CONSUMER_SECRET",
        "MAGENTO_ACCESS_TOKEN",
        "MAGENTO_ACCESS_TOKEN_SECRET",
    )

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.rate_limit = settings.MAGENTO_RATE_LIMIT
        self.client = Client()

    @answers(Answer)
    def check_connection(self) -> Answer:
        view = self.client.store_view()
        for path in ("products", "orders"):
            self.client.search(path, size=1)
        return Answer(outcome=Outcome.DONE, message=f"The store view sells in {view['base_currency_code']}.")

    @answers(ListingPage)
    def products(self, cursor: str = "") -> ListingPage:
        return catalogue.listing_page(self.client, int(cursor or 1))

    @answers(Quote)
    def quote(self, request: OrderRequest) -> Quote:
        return quoting.quote(self.client, request)

    @answers(Placement)
    def place(self, request: OrderRequest) -> Placement:
        return remote.place_once(create=lambda: self._create(request), finish=lambda: self._finish(request))

    @answers(Placement)
    def find(self, request: OrderRequest) -> Placement:
        with order_may_exist():
            placement = self._finish(request)
        return placement if placement.outcome is Outcome.DONE else Placement(outcome=Outcome.NOT_FOUND)

    @answers(Answer)
    def cancel(self, request: OrderRequest) -> Answer:
        if order := self._order(request):
            self._take_back(order, request)
        return Answer(outcome=Outcome.DONE)

    @answers(Answer)
    def mark_paid(self, request: OrderRequest) -> Answer:
        if not (order := self._order(request)):
            raise remote.order_is_gone()
        if not _is_invoiced(order):
            self._invoice(order, request)
        return Answer(outcome=Outcome.DONE)

    @answers(NoticePage)
    def changes(self, since: datetime, cursor: str = "") -> NoticePage:
        @cache
        def options_of(product_id: int) -> list[Any]:
            products, _ = self.client.search("products", ("entity_id", "eq", product_id), size=1)
            return (products[0].get("options") or []) if products else []

        page = int(cursor or 1)
        changed = ("updated_at", "gteq", since.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S"))
        here = ("store_id", "eq", self.client.store_view()["id"])
        orders, more = self.client.search("orders", changed, here, page=page, size=ORDERS_A_PAGE)
        found = read_each(orders, lambda order: notices.read_order(order, options_of), label=LABEL)
        return NoticePage(outcome=Outcome.DONE, notices=found, next_cursor=str(page + 1) if more else "")

    def _create(self, request: OrderRequest) -> None:
        payment = {"method": settings.MAGENTO_PAYMENT_METHOD, "po_number": request.reference}
        if record := request.quote.get("record"):
            entity = {**record, "payment": {**payment, "last_trans_id": request.payment_id}}
            self.client.call("PUT", "orders/create", {"entity": entity})
        else:
            self.client.call("PUT", f"carts/{request.quote['cart_id']}/order", {"paymentMethod": payment})

    def _order(self, request: OrderRequest) -> Mapping[str, Any] | None:
        if not (cart_id := request.quote.get("cart_id")):
            return None
        orders, _ = self.client.search("orders", ("quote_id", "eq", cart_id), size=ORDERS_A_PAGE)
        standing = (order for order in orders if int(order["quote_id"]) == cart_id and order["state"] not in ENDED)
        return next(standing, None)

    def _finish(self, request: OrderRequest) -> Placement:
        if not (order := self._order(request)):
            return Placement(outcome=Outcome.NOT_FOUND)
        total = Decimal(order["base_grand_total"])
        # An order with another total is about to be cancelled, which an invoice would only get in the way of.
        if request.paid and total == request.total and not _is_invoiced(order):
            try:
                self._invoice(order, request)
            except Stop as stop:
                if not stop.is_refusal:
                    raise
                self._take_back(self._order(request) or order, request)
                return Placement(outcome=Outcome.FAILED, cause=Cause.PLATFORM_ERROR, message=stop.answer.message)
        remote_id = str(order["entity_id"])
        return Placement(outcome=Outcome.DONE, remote_id=remote_id, number=order["increment_id"], total=total)

    def _invoice(self, order: Mapping[str, Any], request: OrderRequest) -> None:
        note = " ".join(filter(None, ("Standing Order", request.reference, request.gateway, request.payment_id)))
        invoice = {"capture": True, "notify": False, "comment": {"comment": note, "is_visible_on_front": 0}}
        self.client.call("POST", f"order/{order['entity_id']}/invoice", invoice)

    def _take_back(self, order: Mapping[str, Any], request: OrderRequest) -> None:
        if _is_invoiced(order):
            # An offline credit memo. A written order took no stock, so it gives none back.
            restock = [] if "record" in request.quote else [item["item_id"] for item in order["items"]]
            arguments = {"extension_attributes": {"return_to_stock_items": restock}}
            self.client.call("POST", f"order/{order['entity_id']}/refund", {"notify": False, "arguments": arguments})
        elif not self.client.call("POST", f"orders/{order['entity_id']}/cancel"):
            raise failed(Cause.PLATFORM_ERROR, f"Magento would not cancel order {order['increment_id']}.")


def _is_invoiced(order: Mapping[str, Any]) -> bool:
    return any(item.get("qty_invoiced") for item in order["items"])
