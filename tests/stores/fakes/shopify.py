"""Its traps: errors come with HTTP 200, search is loose and lags, nothing stops a duplicate, stock is bypassed."""

import json
import re
from datetime import UTC, datetime
from decimal import Decimal

from tests.stores.fakes.server import SECRET, SHOPPER, FakeStore, Reply, Seen, cents, route, signature_of

ADDRESS = {"first_name": "Ada", "last_name": "Byron", "address1": "1 Main St", "address2": None, "city": "Austin"}
ADDRESS |= {"province_code": "TX", "zip": "73301", "country_code": "US"}


def bag(amount):
    return {"shopMoney": {"amount": str(amount)}}


def amount_of(fields):
    return Decimal(fields["shopMoney"]["amount"])


class FakeShopify(FakeStore):
    name = "shopify"
    express = "Express"

    def __init__(self):
        super().__init__()
        self.tokens, self.definitions = [], []
        self.scopes = ["write_orders", "write_draft_orders", "write_customers", "read_products", "write_inventory"]
        self.stock_error = {"code": "INVENTORY_CLAIM_FAILED", "field": None, "message": "Could not claim inventory."}
        self.create_error = None
        self.search_lags = True
        self.cancels_at_once = True

    @property
    def settings(self):
        secrets = {"SHOPIFY_CLIENT_SECRET": SECRET, "SHOPIFY_WEBHOOK_SECRET": SECRET}
        return {"SHOPIFY_URL": self.url, "SHOPIFY_CLIENT_ID": "app", "SHOPIFY_RATE_LIMIT": 0, **secrets}

    @property
    def standing(self):
        return [
            Seen(
                str(order["id"]), order["total"], order["paid"], order["units"], json.dumps(order["input"], default=str)
            )
            for order in self.orders.values()
            if not order["cancelled"]
        ]

    def throttled(self, request):
        if "graphql" not in request.path:
            return super().throttled(request)
        cost = {"requestedQueryCost": 752, "throttleStatus": {"currentlyAvailable": 52, "restoreRate": 100.0}}
        error = {"message": "Throttled", "extensions": {"code": "THROTTLED"}}
        return Reply(200, {"errors": [error], "extensions": {"cost": cost}})

    @route("POST", "/admin/oauth/access_token")
    def sign_in(self, request):
        if request.form != {"grant_type": "client_credentials", "client_id": "app", "client_secret": self.secret}:
            return Reply(400, {"error": "invalid_request"})
        self.tokens.append(f"shpat_{next(self.ids)}")
        return {"access_token": self.tokens[-1], "scope": ",".join(self.scopes), "expires_in": 86399}

    @route("POST", r"/admin/api/\d{4}-\d\d/graphql.json")
    def graphql(self, request):
        if request.headers["X-Shopify-Access-Token"] not in self.tokens or self.secret != SECRET:
            return Reply(401, {"errors": "[API] Invalid API key or access token"})
        name = re.search(r"(?:query|mutation) (\w+)", request.json["query"])[1]
        return {"data": getattr(self, re.sub(r"(?<!^)([A-Z])", r"_\1", name).lower())(**request.json["variables"])}

    def shop(self):
        return {
            "shop": {"name": "Roastery", "currencyCode": self.currency, "shipsToCountries": sorted(self.countries)},
            "currentAppInstallation": {"accessScopes": [{"handle": scope} for scope in self.scopes]},
        }

    def variants(self, first, after=None, query='sku:""'):
        start, wanted = int(after or 0), json.loads(query.removeprefix("sku:"))
        found = [product for product in reversed(self.products.values()) if wanted in product.sku]
        nodes = [
            {
                "id": f"gid://shopify/ProductVariant/{product.id}",
                "sku": product.sku,
                "title": "Default Title",
                "price": str(product.price),
                "inventoryQuantity": product.stock or 0,
                "inventoryPolicy": "DENY",
                "taxable": True,
                "inventoryItem": {"tracked": product.stock is not None, "requiresShipping": product.ships},
                "product": {
                    "title": product.sku.title(),
                    "status": "ACTIVE" if product.active else "DRAFT",
                    "hasOnlyDefaultVariant": True,
                },
            }
            for product in found[start : start + first]
        ]
        page = {"hasNextPage": start + first < len(found), "endCursor": str(start + first)}
        return {"shop": {"currencyCode": self.currency}, "productVariants": {"nodes": nodes, "pageInfo": page}}

    def delivery_options(self, input):
        rates = [
            {"handle": f"h-{code}", "title": code.title(), "code": code, "price": {"amount": str(price)}}
            for code, price in self.shipping_prices.items()
            if input["shippingAddress"]["countryCode"] in self.countries
        ]
        return {"draftOrderAvailableDeliveryOptions": {"availableShippingRates": rates}}

    def calculate(self, input):
        def price(line):
            if "variantId" not in line:
                return Decimal(line["originalUnitPriceWithCurrency"]["amount"])
            return Decimal(line["priceOverride"]["amount"]) if "priceOverride" in line else self._product(line).price

        shipping = Decimal(input["shippingLine"]["priceWithCurrency"]["amount"] if "shippingLine" in input else 0)
        value = sum(price(line) * line["quantity"] for line in input["lineItems"]) + shipping
        value -= input.get("appliedDiscount", {}).get("value", 0)
        tax = self.tax_on(value)
        sums = {
            "taxesIncluded": self.taxes_included,
            "totalShippingPriceSet": bag(shipping),
            "totalTaxSet": bag(tax),
            "totalPriceSet": bag(value if self.taxes_included else value + tax),
            "taxLines": [{"title": "State tax", "rate": self.tax_rate, "priceSet": bag(tax)}],
        }
        return {"draftOrderCalculate": {"calculatedDraftOrder": sums, "userErrors": []}}

    def define_reference(self, definition):
        errors = [{"code": "TAKEN", "message": "Key is in use."}] if self.definitions else []
        self.definitions.append(definition)
        return {"metafieldDefinitionCreate": {"userErrors": errors}}

    def create_order(self, order, options):
        lines = [line for line in order["lineItems"] if "variantId" in line]
        units = {self._product(line).sku: line["quantity"] for line in lines}
        behaviour = options.get("inventoryBehaviour", "BYPASS")
        error = self.create_error
        if behaviour == "DECREMENT_OBEYING_POLICY" and any(
            self.lacks(self.products[sku], n) for sku, n in units.items()
        ):
            error = self.stock_error
        if self.refuses_orders:
            error = {"code": "INVALID", "field": ["order", "shippingAddress"], "message": "Zip is not valid."}
        if error:
            return {"orderCreate": {"order": None, "userErrors": [error]}}
        total = sum(amount_of(line["priceSet"]) * line["quantity"] for line in order["lineItems"])
        total += sum(amount_of(line["priceSet"]) for line in order.get("shippingLines", ()))
        total += 0 if order["taxesIncluded"] else sum(amount_of(tax["priceSet"]) for tax in order["taxLines"])
        if "discountCode" in order:
            total -= amount_of(order["discountCode"]["itemFixedDiscountCode"]["amountSet"])
        for sku, quantity in units.items():
            self.move_stock(sku, 0 if behaviour == "BYPASS" else -quantity)
        items = [
            (self._product(line).sku, line["quantity"], amount_of(line["priceSet"]), line["properties"])
            for line in lines
        ]
        made = self._keep(items, total + self.added_at_placing, paid=order["financialStatus"] == "PAID", input=order)
        return {"orderCreate": {"order": self._node(made), "userErrors": []}}

    def find_order(self, identifier, query):
        if not self.definitions:
            raise Reply(200, {"errors": [{"message": "Metafield definition of type 'id' is required."}]})
        wanted = {**identifier["customId"], "type": "id"}
        direct = [self._node(order) for order in self.orders.values() if wanted in order["input"].get("metafields", ())]
        return {"orderByIdentifier": direct[0] if direct else None, **self.search_orders(query)}

    def search_orders(self, query):
        return {"orders": {"nodes": [] if self.search_lags else [self._node(order) for order in self.orders.values()]}}

    def cancel_order(self, id):
        order = self.orders[id.rpartition("/")[2]]
        if order["cancelled"]:
            return {"orderCancel": {"orderCancelUserErrors": [{"code": "INVALID", "message": "Already cancelled."}]}}
        if self.cancels_at_once:
            self.cancel(str(order["id"]))
            order["refunds"] += [order["total"] - sum(order["refunds"])] if order["paid"] else []
        return {"orderCancel": {"orderCancelUserErrors": []}}

    def mark_paid(self, id):
        self.orders[id.rpartition("/")[2]]["paid"] = True
        return {"orderMarkAsPaid": {"userErrors": []}}

    def checkout(self, frequency="monthly", *, handover="", paid=True, guest=False):
        items = [
            ("COFFEE", 2, "18.00", [{"name": "Frequency", "value": frequency}, {"name": "Grind", "value": "fine"}])
        ]
        items += [("FILTERS", 1, "4.00", [])]
        order = self._keep(items, Decimal("49.50"), paid=paid, input={})
        order |= {"guest": guest, "attributes": [{"name": "_standing_order_payment", "value": handover}]}
        return str(order["id"])

    def cancel(self, order_id):
        self.orders[order_id]["cancelled"] = True
        for sku, quantity in self.orders[order_id]["units"].items():
            self.move_stock(sku, quantity)

    def complete(self, order_id):
        self.orders[order_id]["fulfilled"] = True

    def refund(self, order_id, amount):
        self.orders[order_id]["refunds"].append(Decimal(amount))

    def webhook(self, order_id):
        order = self.orders[order_id]
        fields = {
            "id": order["id"],
            "name": f"#{order['id']}",
            "email": SHOPPER,
            "currency": self.currency,
            "shipping_lines": [{"price": "5.00"}],
            "total_tax": "4.50",
            "total_price": str(order["total"]),
            "created_at": order["at"],
            "financial_status": "paid" if order["paid"] else "pending",
            "cancelled_at": order["at"] if order["cancelled"] else None,
            "source_identifier": order["input"].get("sourceIdentifier"),
            "customer": None if order.get("guest") else {"id": 7},
            "note_attributes": order.get("attributes", []),
            "shipping_address": ADDRESS,
            "billing_address": None,
            "line_items": [
                {"sku": sku, "name": sku.title(), "quantity": quantity, "price": str(price), "properties": properties}
                for sku, quantity, price, properties in order["items"]
            ],
            "refunds": [
                {"transactions": [{"amount": str(amount), "kind": "refund", "status": "success"}]}
                for amount in order["refunds"]
            ],
        }
        body = json.dumps(fields).encode()
        return body, {"X-Shopify-Topic": "orders/updated", "X-Shopify-Hmac-Sha256": signature_of(body)}

    def _keep(self, items, total, **details):
        order = {"id": next(self.ids), "items": items, "total": cents(total), "cancelled": False, "refunds": []}
        order |= {"units": {item[0]: item[1] for item in items}, "at": datetime.now(UTC).isoformat(), **details}
        self.orders[str(order["id"])] = order
        return order

    def _product(self, line):
        return self.by_id(line["variantId"].rpartition("/")[2])

    def _node(self, order):
        def added(lines):
            return sum(amount_of(line["priceSet"]) for line in order["input"].get(lines, ()))

        return {
            "id": f"gid://shopify/Order/{order['id']}",
            "legacyResourceId": str(order["id"]),
            "name": f"#{order['id']}",
            "sourceIdentifier": order["input"].get("sourceIdentifier"),
            "cancelledAt": order["at"] if order["cancelled"] else None,
            "canMarkAsPaid": not order["paid"],
            "totalPriceSet": bag(order["total"]),
            "totalShippingPriceSet": bag(added("shippingLines")),
            "totalTaxSet": bag(added("taxLines")),
        }
