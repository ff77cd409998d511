from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from types import NoneType
from typing import Any

from django.conf import settings

from ordering.stores import remote
from ordering.stores.base import SANDBOX_WARNING, ListingPage, NoticePage, OrderRequest, Placement, Quote
from ordering.stores.checkouts import read_each
from ordering.stores.remote import HttpStore, Stop, answers, order_may_exist
from ordering.stores.salesforce import catalogue, notices, quoting
from ordering.stores.salesforce.client import LABEL, ORDERS, SEARCH, Client
from payments.outcomes import Answer, Outcome

ORDERS_A_PAGE = 100
ENDED = ("cancelled", "failed")


class SalesforceStore(HttpStore):
    """Our reference is the order's number, which is unique in the site."""

    label = LABEL
    refuses_duplicates = True
    is_polled = True
    required_settings = (
        "SALESFORCE_URL",
        "SALESFORCE_ORGANIZATION_ID",
        "SALESFORCE_SITE_ID",
        "SALESFORCE_CLIENT_ID",
        "SALESFORCE_CLIENT_SECRET",
        "SALESFORCE_ADMIN_CLIENT_ID",
        "SALESFORCE_ADMIN_CLIENT_SECRET",
    )

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.rate_limit = settings.SALESFORCE_RATE_LIMIT
        self.client = Client()

    @answers(Answer)
    def check_connection(self) -> Answer:
        self.client.call(self.client.new_guest(), "GET", SEARCH, "product-search", refine="cgid=root", limit=1)
        self._as_admin("GET", "orders", limit=1)
        return Answer(outcome=Outcome.DONE, message="The shopper client and the admin client both work.")

    @answers(ListingPage)
    def products(self, cursor: str = "") -> ListingPage:
        return catalogue.listing_page(self.client, int(cursor or 0))

    @answers(Quote)
    def quote(self, request: OrderRequest) -> Quote:
        # No order is begun that could not be looked up afterwards.
        if order := self._order(request):
            shipping, tax = (Decimal(order.get(name) or 0) for name in ("shippingTotal", "taxTotal"))
            quote = remote.already_placed(_placement(order), shipping=shipping, tax=tax)
        else:
            catalogue.check_stock(self.client, request)
            quote = quoting.quote(self.client, request)
        return replace(quote, state={**quote.state, "site": settings.SALESFORCE_SITE_ID})

    @answers(Placement)
    def place(self, request: OrderRequest) -> Placement:
        _check_site(request)
        if request.was_already_placed:
            return remote.take_over(lambda: self._finish(request))
        payment = {
            "paymentMethodId": settings.SALESFORCE_PAYMENT_METHOD,
            "paymentTransaction": {
                "amount": request.quote["order"]["orderTotal"],
                "transactionId": request.payment_id or request.reference,
            },
        }
        fields = {
            **request.quote["order"],
            "orderNo": request.reference,
            "paymentStatus": "paid" if request.paid else "not_paid",
            "paymentInstruments": [payment],
        }
        return remote.place_once(
            create=lambda: self.client.call(self.client.on_behalf_of(request.email), "POST", ORDERS, "orders", fields),
            finish=lambda: self._finish(request),
        )

    @answers(Placement)
    def find(self, request: OrderRequest) -> Placement:
        with order_may_exist():
            return self._finish(request)

    @answers(Answer)
    def cancel(self, request: OrderRequest) -> Answer:
        if request.may_cancel_placed_order and self._order(request):
            self._set(request, "status", "cancelled")
        return Answer(outcome=Outcome.DONE)

    @answers(Answer)
    def mark_paid(self, request: OrderRequest) -> Answer:
        if not (order := self._order(request)):
            raise remote.order_is_gone()
        self._set(request, "payment-status", "paid")
        self._release(order, request)
        return Answer(outcome=Outcome.DONE)

    @answers(NoticePage)
    def changes(self, since: datetime, cursor: str = "") -> NoticePage:
        offset = int(cursor or 0)
        query = {"lastModifiedDateFrom": since.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")}
        # In this order, a change during the paging can repeat a row but never hide one.
        query |= {"sortBy": "creation_date", "sortOrder": "asc"}
        orders = self._as_admin("GET", "orders", limit=ORDERS_A_PAGE, offset=offset, **query)["data"] or []
        return NoticePage(
            outcome=Outcome.DONE,
            notices=read_each(orders, notices.read_order, label=LABEL),
            next_cursor=str(offset + ORDERS_A_PAGE) if len(orders) == ORDERS_A_PAGE else "",
        )

    def _finish(self, request: OrderRequest) -> Placement:
        if not (order := self._order(request)):
            return Placement(outcome=Outcome.NOT_FOUND)
        placement = _placement(order)
        if request.quote and request.paid and placement.total == request.total:
            self._release(order, request)
        return placement

    def _release(self, order: Mapping[str, Any], request: OrderRequest) -> None:
        """Let the merchant's export to their warehouse pick it up. A sandbox order is marked and kept back."""
        if request.is_sandbox:
            self._set(request, "external-status", SANDBOX_WARNING)
        elif order.get("exportStatus", "not_exported") == "not_exported":
            self._set(request, "export-status", "ready")

    def _order(self, request: OrderRequest) -> Mapping[str, Any] | None:
        _check_site(request)
        try:
            order = self._as_admin("GET", f"orders/{request.reference}")
        except Stop as stop:
            if stop.answer.code != "order-not-found":
                raise
            if request.remote_id:  # It was there once, and Salesforce keeps a cancelled order.
                raise remote.not_our_order(request.remote_id, "SALESFORCE_SITE_ID") from None
            return None
        return None if order["status"] in ENDED else order

    def _set(self, request: OrderRequest, field: str, status: str) -> None:
        remote.shaped(NoneType, self._as_admin("PUT", f"orders/{request.reference}/{field}", {"status": status}))

    def _as_admin(self, method: str, path: str, json: Any = None, **params: Any) -> Any:
        return self.client.call(self.client.admin, method, ORDERS, path, json, **params)


def _check_site(request: OrderRequest) -> None:
    """Another site would truthfully say that it has no such order."""
    site = request.quote.get("site", settings.SALESFORCE_SITE_ID)
    if site != settings.SALESFORCE_SITE_ID:
        raise remote.misconfigured(
            f"This order was begun in the site {site}, which SALESFORCE_SITE_ID no longer names."
        )


def _placement(order: Mapping[str, Any]) -> Placement:
    number = order["orderNo"]
    return Placement(outcome=Outcome.DONE, remote_id=number, number=number, total=Decimal(order["orderTotal"]))
