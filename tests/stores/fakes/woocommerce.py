"""Its traps: any order is accepted, drafts look purchasable, meta filters are ignored, carts follow cookies."""

import json
import math
from datetime import UTC, datetime
from decimal import Decimal

from tests.stores.fakes.server import SECRET, SHOPPER, FakeStore, Reply, Seen, cents, route, signature_of

V3, CART = "/wp-json/wc/v3", "/wp-json/wc/store/v1/cart"
ADDRESS = {"first_name": "Ada", "last_name": "Byron", "address_1": "1 Main St", "address_2": "", "city": "Austin"}
ADDRESS |= {"state": "TX", "postcode": "73301", "country": "US"}
HOLDS_STOCK = ("processing", "on-hold", "completed")
PARENT_ID = 9000


def error(status, code, message="Sorry, &quot;that&quot; cannot be <b>done</b>."):
    return Reply(status, {"code": code, "message": message, "data": {"status": status}})


class FakeWooCommerce(FakeStore):
    name = "woocommerce"
    express = "flat_rate:2"

    def __init__(self):
        super().__init__()
        self.carts = {}
        self.variations = {"COFFEE"}
        self.leaves_drafts = False

    @property
    def settings(self):
        return {
            "WOOCOMMERCE_URL": self.url,
            "WOOCOMMERCE_CONSUMER_KEY": "ck_1",
            "WOOCOMMERCE_CONSUMER_SECRET": SECRET,
            "WOOCOMMERCE_WEBHOOK_SECRET": SECRET,
            "WOOCOMMERCE_RATE_LIMIT": 0,
        }

    @property
    def standing(self):
        return [
            Seen(key, Decimal(order["total"]), bool(order["date_paid_gmt"]), self._units(order), json.dumps(order))
            for key, order in self.orders.items()
            if order["status"] in HOLDS_STOCK
        ]

    def admit(self, request):
        if request.path.startswith(V3) and not self.is_signed(request, self.secret):
            raise error(401, "woocommerce_rest_authentication_error")

    def throttled(self, request):
        if request.path.startswith(V3):
            return super().throttled(request)
        return Reply(400, error(400, "rate_limit_exceeded").body, {"RateLimit-Retry-After": 7})

    @route("GET", f"{V3}/data/currencies/current")
    def get_currency(self, request):
        return {"code": self.currency}

    @route("GET", f"{V3}/customers")
    def customers(self, request):
        return [{"id": 7}] if request.query["email"] == SHOPPER else []

    @route("GET", f"{V3}/products")
    def list_products(self, request):
        rows = [self._product(product) for product in self.products.values()]
        if "sku" in request.query:
            return [row for row in rows if row["sku"] in request.query["sku"].split(",")]
        parent = {"id": PARENT_ID, "type": "variable", "sku": "BEANS", "name": "Beans &amp; Co", "status": "publish"}
        return self._page(request, [parent, *(row for row in rows if row["type"] == "simple")])

    @route("GET", f"{V3}/products/{PARENT_ID}/variations")
    def list_variations(self, request):
        rows = [self._product(self.products[sku]) for sku in self.variations if sku in self.products]
        return self._page(request, [*rows, {"id": 9001, "sku": "BEANS"}])

    @route("GET", CART)
    def new_cart(self, request):
        token = request.headers.get("Cookie", "").removeprefix("session=") or f"cart-{next(self.ids)}"
        self.carts.setdefault(token, {"items": {}, "shipping_address": {"country": "US", "state": "CA"}})
        return Reply(200, self._cart(token), {"Cart-Token": token, "Set-Cookie": f"session={token}; Path=/"})

    @route("POST", f"{CART}/(add-item|update-customer)")
    def change_cart(self, request, action):
        if (token := request.headers.get("Cart-Token")) not in self.carts:
            return error(401, "woocommerce_rest_missing_nonce")
        cart, fields = self.carts[token], request.json
        if action == "update-customer":
            cart |= {name: {**each, "state": each["state"].replace("Texas", "TX")} for name, each in fields.items()}
            return self._cart(token)
        product = self.by_id(fields["id"])
        if not product or not product.active:
            return error(400, "woocommerce_rest_product_not_purchasable")
        quantity = cart["items"].get(product.sku, 0) + fields["quantity"]
        if self.lacks(product, quantity):
            return error(400, f"woocommerce_rest_product_{'partially_' if product.stock else ''}out_of_stock")
        cart["items"][product.sku] = quantity
        return Reply(201, self._cart(token))

    @route("POST", f"{V3}/orders")
    def create_order(self, request):
        order = self._keep(request.json)
        if self.leaves_drafts:
            order["status"] = "checkout-draft"
            return error(400, "woocommerce_rest_invalid_coupon")
        return Reply(201, order)

    @route("GET", f"{V3}/orders")
    def list_orders(self, request):
        query = request.query
        rows = [
            order
            for order in self.orders.values()
            if query.get("search", "") in order["billing"]["email"]
            and order["date_created_gmt"] > query.get("after", "")
            and query.get("created_via", order["created_via"]) == order["created_via"]
        ]
        if query.get("orderby") == "date":
            rows.sort(key=lambda order: order["date_created_gmt"])
        return self._page(request, rows if query.get("order") == "asc" else rows[::-1])

    @route("GET", rf"{V3}/orders/(\d+)")
    def get_order(self, request, order_id):
        if order_id not in self.orders:
            raise error(404, "woocommerce_rest_shop_order_invalid_id")
        return self.orders[order_id]

    @route("DELETE", rf"{V3}/orders/(\d+)")
    def delete_order(self, request, order_id):
        self.get_order(request, order_id)
        return self.orders.pop(order_id)

    @route("PUT", rf"{V3}/orders/(\d+)")
    def change_order(self, request, order_id):
        order, changes = self.get_order(request, order_id), request.json
        status = changes.pop("status", order["status"])
        if changes.pop("set_paid", False) and status == "pending" and Decimal(order["total"]):
            status = "processing"
        if status in HOLDS_STOCK and self.refuses_orders:
            return error(400, "woocommerce_rest_invalid_customer_id")
        for kind in ("line_items", "fee_lines", "shipping_lines"):
            for change in changes.pop(kind, ()):
                next(line for line in order[kind] if line["id"] == change["id"]).update(change)
        self._total(order)
        order |= changes
        self._move(order, status)
        return order

    def checkout(self, frequency="monthly", *, handover="", paid=True, guest=False):
        meta = {"frequency": frequency, "Grind": "fine", "_reduced_stock": "2", "addons": {"gift": True}}
        lines = [
            ("COFFEE", 2, "36.00", [{"key": key, "value": value} for key, value in meta.items()]),
            ("FILTERS", 1, "4.00", []),
        ]
        items = [
            {
                "product_id": self.products[sku].id,
                "quantity": count,
                "subtotal": total,
                "total": total,
                "meta_data": meta,
            }
            for sku, count, total, meta in lines
        ]
        fields = {"created_via": "checkout", "customer_id": 0 if guest else 7, "currency": self.currency}
        fields |= {"billing": {**ADDRESS, "email": SHOPPER}, "shipping": ADDRESS, "line_items": items}
        fields |= {"fee_lines": [], "shipping_lines": [{"total": "5.00"}], "status": "pending"}
        order = self._keep({**fields, "meta_data": [{"key": "_standing_order_payment", "value": handover}]})
        self._move(order, "processing" if paid else "pending")
        return str(order["id"])

    def cancel(self, order_id):
        self._move(self.orders[order_id], "cancelled")

    def complete(self, order_id):
        self._move(self.orders[order_id], "completed")

    def refund(self, order_id, amount):
        self.orders[order_id]["refunds"].append({"id": next(self.ids), "reason": "", "total": f"-{amount}"})

    def webhook(self, order_id):
        body = json.dumps(self.orders[order_id]).encode()
        return body, {"X-WC-Webhook-Topic": "order.updated", "X-WC-Webhook-Signature": signature_of(body)}

    def _keep(self, fields):
        number = next(self.ids)
        order = {"id": number, "number": str(number), "customer_id": 0, "refunds": [], "date_paid_gmt": None, **fields}
        order |= {
            "date_created_gmt": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
            "prices_include_tax": self.taxes_included,
        }
        for item in order["line_items"]:
            sku = self.by_id(item.get("variation_id") or item["product_id"]).sku
            item |= {"sku": sku, "name": sku.title()}
        self._total(order)
        self.orders[str(number)] = order
        return order

    def _total(self, order):
        """Every amount is taken as before tax, whatever the shop's prices are."""
        lines = [*order["line_items"], *order["fee_lines"], *order["shipping_lines"]]
        for line in lines:
            line.setdefault("id", next(self.ids))
            line["taxes"] = [{"id": 1, "total": str(cents(Decimal(line["total"]) * self.tax_rate))}]
            line["subtotal_tax"] = str(cents(Decimal(line.get("subtotal", 0)) * self.tax_rate))
        tax = sum(Decimal(line["taxes"][0]["total"]) for line in lines)
        shipping = sum(Decimal(line["total"]) for line in order["shipping_lines"])
        order |= {"total": str(sum(cents(line["total"]) for line in lines) + tax), "total_tax": str(tax)}
        order |= {"shipping_total": str(cents(shipping)), "shipping_tax": str(cents(shipping * self.tax_rate))}
        order["tax_lines"] = [{"rate_id": 1, "rate_percent": float(self.tax_rate * 100), "compound": False}]

    def _move(self, order, status):
        change = (order["status"] in HOLDS_STOCK) - (status in HOLDS_STOCK)
        for sku, quantity in self._units(order).items():
            self.move_stock(sku, change * quantity)
        if change < 0:
            order["total"] = str(Decimal(order["total"]) + self.added_at_placing)
        order["status"] = status
        if status == "processing":
            order["date_paid_gmt"] = order["date_created_gmt"]

    def _units(self, order):
        return {item["sku"]: item["quantity"] for item in order["line_items"]}

    def _product(self, product):
        is_variation = product.sku in self.variations
        return {
            "id": product.id,
            "type": "variation" if is_variation else "simple",
            "parent_id": PARENT_ID if is_variation else 0,
            "sku": product.sku,
            "name": product.sku.title(),
            "attributes": [{"name": "Roast", "option": "Dark"}],
            "price": str(product.price),
            "status": "publish" if product.active else "draft",
            "purchasable": True,
            "backorders_allowed": False,
            "virtual": not product.ships,
            "stock_status": "outofstock" if product.stock == 0 else "instock",
            "stock_quantity": product.stock,
        }

    def _cart(self, token):
        cart = self.carts[token]
        rates = [
            {"rate_id": f"flat_rate:{number}", "method_id": "flat_rate", "instance_id": number, "name": name.title()}
            | {"price": str(int(price / (1 + self.tax_rate * self.taxes_included) * 100 + Decimal("0.5")))}
            for number, (name, price) in enumerate(self.shipping_prices.items(), 1)
            if cart["shipping_address"]["country"] in self.countries
        ]
        return {
            **cart,
            "needs_shipping": any(self.products[sku].ships for sku in cart["items"]),
            "shipping_rates": [{"package_id": 0, "shipping_rates": rates}],
            "totals": {"currency_code": self.currency, "currency_minor_unit": 2},
            "errors": [],
        }

    def _page(self, request, rows):
        size, page = int(request.query.get("per_page", 10)), int(request.query.get("page", 1))
        if size > 100:
            return error(400, "rest_invalid_param")
        return Reply(200, rows[(page - 1) * size : page * size], {"X-WP-TotalPages": math.ceil(len(rows) / size)})
