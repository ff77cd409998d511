import json
import time
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from django.conf import settings

from ordering.stores import remote
from ordering.stores.base import Listing, ListingPage, OrderRequest, Placement, Quote, StoreNotice
from ordering.stores.checkouts import check_signature, read_body
from ordering.stores.remote import HttpStore, Stop, answers, failed, misconfigured, order_may_exist, unknown
from ordering.stores.shopify import inputs, notices, operations
from ordering.stores.shopify.client import LABEL, Client, NoReferenceField, throttled
from payments.connectors import WebhookRequest
from payments.outcomes import Answer, Cause, Outcome

PAGE_SIZE = 100
SKU_MATCHES = 50  # Shopify charges its rate limit by the rows asked for.
SCOPES = ("write_orders", "write_draft_orders", "write_customers", "read_products", "read_inventory")
ANYWHERE_ELSE = "ZZ"
ON_SALE = ("ACTIVE", "UNLISTED")
# Shopify cancels in the background. These are the seconds to wait before each look at the order.
CANCEL_WAITS = (0, 0.5, 1, 2)


class ShopifyStore(HttpStore):
    label = LABEL
    webhook_setting = "SHOPIFY_WEBHOOK_SECRET"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.rate_limit = settings.SHOPIFY_RATE_LIMIT
        self.client = Client()
        self.has_reference_field = False
        sign_in = () if settings.SHOPIFY_ACCESS_TOKEN else ("SHOPIFY_CLIENT_ID", "SHOPIFY_CLIENT_SECRET")
        self.required_settings = ("SHOPIFY_URL", *sign_in)

    @answers(Answer)
    def check_connection(self) -> Answer:
        shop = self._shop()
        return Answer(outcome=Outcome.DONE, message=f"{shop['name']} sells in {shop['currencyCode']}.")

    @answers(ListingPage)
    def products(self, cursor: str = "") -> ListingPage:
        reply = self.client.run(operations.VARIANTS, first=PAGE_SIZE, after=cursor or None)
        page = reply["productVariants"]
        return ListingPage(
            outcome=Outcome.DONE,
            currency=reply["shop"]["currencyCode"],
            listings=tuple(_listing(variant) for variant in page["nodes"] if variant["sku"]),
            next_cursor=page["pageInfo"]["endCursor"] if page["pageInfo"]["hasNextPage"] else "",
        )

    @answers(Quote)
    def quote(self, request: OrderRequest) -> Quote:
        shop = self._shop()
        remote.check_currency(request, shop["currencyCode"])
        self._define_reference_field()
        if order := self._standing_order(request):
            shipped, tax = _amount(order["totalShippingPriceSet"]), _amount(order["totalTaxSet"])
            return remote.already_placed(_placement(order), shipping=shipped, tax=tax)
        variants = {sku: self._variant(sku, count) for sku, count in remote.quantities(request.lines).items()}
        goods = inputs.goods(request, variants)
        draft = {**goods, **inputs.addresses(request), "email": request.email}
        shipping: dict[str, str] = {}
        if any(variant["inventoryItem"]["requiresShipping"] for variant in variants.values()):
            if not {request.shipping_address.country, ANYWHERE_ELSE} & set(shop["shipsToCountries"]):
                raise remote.region_not_served(request.shipping_address)
            shipping = self._shipping(request, goods)
            price = inputs.money(shipping["price"], request)
            draft["shippingLine"] = {"title": shipping["title"], "priceWithCurrency": price}
        result = self.client.run(operations.CALCULATE, input=draft)["draftOrderCalculate"]
        if result["userErrors"]:
            raise _refusal(result["userErrors"][0])
        sums = result["calculatedDraftOrder"]
        if _amount(sums["totalTaxSet"]) and sums["taxesIncluded"] != request.prices_include_tax:
            raise misconfigured("Shopify and the market disagree on whether prices include tax.")
        return Quote(
            outcome=Outcome.DONE,
            shipping_method=shipping.get("code", ""),
            shipping_name=shipping.get("title", ""),
            shipping=_amount(sums["totalShippingPriceSet"]),
            tax=_amount(sums["totalTaxSet"]),
            total=_amount(sums["totalPriceSet"]),
            state={
                "variants": {sku: _line_fields(variant) for sku, variant in variants.items()},
                "shipping": shipping,
                "taxes_included": sums["taxesIncluded"],
                "taxes": [
                    [tax["title"], str(tax["rate"] or 0), str(_amount(tax["priceSet"]))] for tax in sums["taxLines"]
                ],
            },
        )

    @answers(Placement)
    def place(self, request: OrderRequest) -> Placement:
        if request.was_already_placed:
            return remote.take_over(lambda: self._find(request))
        # Shopify itself would make a second.
        if order := self._standing_order(request):
            return _placement(order)
        options = {
            "inventoryBehaviour": "DECREMENT_OBEYING_POLICY",
            "sendReceipt": False,
            "sendFulfillmentReceipt": True,
        }
        fields = inputs.order(request)
        with remote.sending_order():
            result = self.client.run(operations.CREATE_ORDER, order=fields, options=options)["orderCreate"]
        if result["order"]:
            return _placement(result["order"])
        raise _refusal(result["userErrors"][0])

    @answers(Placement)
    def find(self, request: OrderRequest) -> Placement:
        with order_may_exist():
            return self._find(request)

    @answers(Answer)
    def cancel(self, request: OrderRequest) -> Answer:
        if not request.may_cancel_placed_order or not (order := self._standing_order(request)):
            return Answer(outcome=Outcome.DONE)
        errors = self.client.run(operations.CANCEL_ORDER, id=order["id"])["orderCancel"]["orderCancelUserErrors"]
        with order_may_exist():
            for seconds in CANCEL_WAITS[:1] if errors else CANCEL_WAITS:
                time.sleep(seconds)
                if not self._standing_order(request):
                    return Answer(outcome=Outcome.DONE)
        raise _refusal(errors[0]) if errors else unknown("Shopify has not finished cancelling the order.")

    @answers(Answer)
    def mark_paid(self, request: OrderRequest) -> Answer:
        if not (order := self._standing_order(request)):
            raise remote.order_is_gone()
        if order["canMarkAsPaid"]:
            errors = self.client.run(operations.MARK_PAID, id=order["id"])["orderMarkAsPaid"]["userErrors"]
            if errors:
                raise _refusal(errors[0])
        return Answer(outcome=Outcome.DONE)

    def read_webhook(self, request: WebhookRequest) -> list[StoreNotice]:
        check_signature(request, header="X-Shopify-Hmac-Sha256", secret=settings.SHOPIFY_WEBHOOK_SECRET)
        return (
            read_body(request, notices.read_order) if request.headers.get("X-Shopify-Topic") in notices.TOPICS else []
        )

    def _shop(self) -> Mapping[str, Any]:
        """A missing scope is found here, before any money is held."""
        reply = self.client.run(operations.SHOP)
        granted = {scope["handle"] for scope in reply["currentAppInstallation"]["accessScopes"]}
        if missing := [scope for scope in SCOPES if not granted & {scope, scope.replace("read_", "write_")}]:
            raise misconfigured(f"The Shopify app lacks these scopes: {', '.join(missing)}.")
        return reply["shop"]

    def _define_reference_field(self) -> None:
        if self.has_reference_field:
            return
        definition = {
            **operations.REFERENCE_FIELD,
            "name": "Standing Order reference",
            "type": "id",
            "ownerType": "ORDER",
        }
        result = self.client.run(operations.DEFINE_REFERENCE, definition=definition)["metafieldDefinitionCreate"]
        if problems := [error["message"] for error in result["userErrors"] if error["code"] != "TAKEN"]:
            raise misconfigured(f"Shopify refused the order metafield for our reference: {problems[0]}")
        self.has_reference_field = True

    def _variant(self, sku: str, quantity: int) -> Mapping[str, Any]:
        # The search also matches parts of a SKU, and Shopify lets variants share one.
        query = f"sku:{json.dumps(sku, ensure_ascii=False)}"
        found = self.client.run(operations.VARIANTS, first=SKU_MATCHES, query=query)["productVariants"]["nodes"]
        matches = [variant for variant in found if variant["sku"] == sku and variant["product"]["status"] in ON_SALE]
        if not matches:
            raise remote.unknown_product(sku)
        if len(matches) > 1:
            raise failed(Cause.PRODUCT_ERROR, f"Several variants have the SKU {sku}.", code="ambiguous_sku")
        variant = matches[0]
        is_limited = variant["inventoryItem"]["tracked"] and variant["inventoryPolicy"] == "DENY"
        if is_limited and (variant["inventoryQuantity"] or 0) < quantity:
            raise remote.sold_out(sku)
        return variant

    def _shipping(self, request: OrderRequest, goods: Mapping[str, Any]) -> dict[str, str]:
        options = self.client.run(operations.DELIVERY_OPTIONS, input=goods)["draftOrderAvailableDeliveryOptions"]
        rate = remote.choose_rate(
            request, options["availableShippingRates"], lambda rate: (rate["title"], rate["code"])
        )
        price = rate["price"]["amount"] if request.shipping_price is None else request.shipping_price
        return {"title": rate["title"], "code": rate["code"], "price": str(price)}

    def _find(self, request: OrderRequest) -> Placement:
        order = self._standing_order(request)
        return _placement(order) if order else Placement(outcome=Outcome.NOT_FOUND)

    def _standing_order(self, request: OrderRequest) -> Mapping[str, Any] | None:
        identifier = {"customId": {**operations.REFERENCE_FIELD, "value": request.reference}}
        query = f"source_identifier:{json.dumps(request.reference)}"
        try:
            reply = self.client.run(operations.FIND_ORDER, identifier=identifier, query=query)
        except NoReferenceField:
            # A look-up writes nothing, so defining it is left to the next quote.
            self.has_reference_field = False
            reply = {"orderByIdentifier": None, **self.client.run(operations.SEARCH_ORDERS, query=query)}
        for order in filter(None, (reply["orderByIdentifier"], *reply["orders"]["nodes"])):
            if order["sourceIdentifier"] == request.reference and not order["cancelledAt"]:
                return order
        return None


def _amount(bag: Mapping[str, Any]) -> Decimal:
    return Decimal(bag["shopMoney"]["amount"])


def _line_fields(variant: Mapping[str, Any]) -> dict[str, Any]:
    # Left out, `requiresShipping` is taken to be false.
    ships = variant["inventoryItem"]["requiresShipping"]
    return {"variantId": variant["id"], "taxable": variant["taxable"], "requiresShipping": ships}


def _listing(variant: Mapping[str, Any]) -> Listing:
    product, item = variant["product"], variant["inventoryItem"]
    return Listing(
        remote_id=variant["id"],
        sku=variant["sku"],
        name=product["title"] if product["hasOnlyDefaultVariant"] else f"{product['title']} - {variant['title']}",
        price=Decimal(variant["price"]),
        stock=variant["inventoryQuantity"] if item["tracked"] else None,
        is_active=product["status"] in ON_SALE,
        requires_shipping=item["requiresShipping"],
    )


def _placement(order: Mapping[str, Any]) -> Placement:
    # Webhooks name an order by its legacy id.
    remote_id, total = str(order["legacyResourceId"]), _amount(order["totalPriceSet"])
    return Placement(outcome=Outcome.DONE, remote_id=remote_id, number=order["name"], total=total)


def _refusal(error: Mapping[str, Any]) -> Stop:
    code, message, path = error.get("code") or "", error["message"], error.get("field") or ()
    if code == "INVENTORY_CLAIM_FAILED" or "reserve inventory" in message.lower():
        return failed(Cause.OUT_OF_STOCK, message, code="INVENTORY_CLAIM_FAILED")
    if code == "SHOP_DORMANT":
        return misconfigured(f"Shopify takes no orders for this shop: {message}")
    if "too many attempts" in message.lower() or "rate limit" in message.lower():
        return throttled(60)  # Trial and development shops take five orders a minute.
    if "metafields" in path:
        return unknown("Shopify may already have an order with this reference.")
    return failed(Cause.PRODUCT_ERROR if "lineItems" in path else Cause.PLATFORM_ERROR, message, code=code)
