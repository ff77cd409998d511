"""The REST API takes any order, so a cart checks it first. Then an unpaid order gives the tax at our prices."""

import html
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from ordering.stores import remote
from ordering.stores.base import OrderRequest
from ordering.stores.checkouts import options_to_send
from ordering.stores.pricing import discount_shares, net_adjustment
from ordering.stores.remote import failed
from ordering.stores.woocommerce.catalogue import product_on_sale
from ordering.stores.woocommerce.client import Cart, Client, address, refusal_for
from payments.outcomes import Cause

CREATED_VIA = "standing-order"
REFERENCE_KEY = "_standing_order_reference"


def checked_order(client: Client, request: OrderRequest) -> dict[str, Any]:
    """The unpaid order to create, once a cart has taken its goods and its address."""
    counts = remote.quantities(request.lines)
    products = {sku: product_on_sale(client, sku) for sku in counts}
    cart = Cart(client, request.reference)
    for sku, quantity in counts.items():
        contents = cart.post("add-item", id=products[sku]["id"], quantity=quantity)
    addresses = {"shipping_address": request.shipping_address, "billing_address": request.billing_address}
    if known := {name: address(postal) for name, postal in addresses.items() if postal.country}:
        contents = cart.post("update-customer", **known)
    if contents["errors"]:
        raise refusal_for(contents["errors"][0])
    remote.check_currency(request, contents["totals"]["currency_code"])
    # The cart has turned a state's name into its code, which the tax rates go by.
    billing, shipping = (
        {**address(postal), "state": contents[name]["state"]} if name in known else address(postal)
        for name, postal in reversed(addresses.items())
    )
    extra = net_adjustment(request)
    fee = {"name": extra.name, "total": f"{extra.amount:f}", "tax_status": "taxable"}
    return {
        "status": "pending",
        "set_paid": False,
        "created_via": CREATED_VIA,
        "currency": request.currency,
        "billing": {**billing, "email": request.email},
        "shipping": shipping,
        "line_items": _line_items(request, products),
        "fee_lines": [fee] if extra.amount > 0 else [],
        "shipping_lines": [_shipping_line(request, contents)] if contents["needs_shipping"] else [],
        "meta_data": [{"key": REFERENCE_KEY, "value": request.reference}],
    }


def without_included_tax(request: OrderRequest, order: Mapping[str, Any]) -> dict[str, Any]:
    """WooCommerce takes every amount as before tax. These changes take out the tax that ours already hold."""
    rates = {tax["rate_id"]: tax for tax in order["tax_lines"]}

    def net(line: Mapping[str, Any], *fields: str) -> dict[str, Any]:
        taxes = [rates[tax["id"]] for tax in line["taxes"] if tax["total"] != ""]
        simple = sum(Decimal(tax["rate_percent"]) / 100 for tax in taxes if not tax["compound"])
        factor = (1 + simple) * math.prod(1 + Decimal(tax["rate_percent"]) / 100 for tax in taxes if tax["compound"])
        return {"id": line["id"], **{field: f"{Decimal(line[field]) / factor:.6f}" for field in fields}}

    own_shipping = order["shipping_lines"] if request.shipping_price is not None else []
    return {
        "line_items": [net(line, "subtotal", "total") for line in order["line_items"]],
        "fee_lines": [{**net(line, "total"), "name": line["name"]} for line in order["fee_lines"]],
        "shipping_lines": [{**net(line, "total"), "method_id": line["method_id"]} for line in own_shipping],
    }


def _line_items(request: OrderRequest, products: Mapping[str, Any]) -> list[dict[str, Any]]:
    items = []
    for line, discount in zip(request.lines, discount_shares(request), strict=True):
        product, value = products[line.sku], line.unit_price * line.quantity
        is_variation = product["type"] == "variation"
        items.append(
            {
                "product_id": product["parent_id"] if is_variation else product["id"],
                "variation_id": product["id"] if is_variation else 0,
                "quantity": line.quantity,
                "subtotal": f"{value:f}",
                "total": f"{value - discount:f}",
                "meta_data": [{"key": key, "value": text} for key, text in options_to_send(line).items()],
            }
        )
    return items


def _shipping_line(request: OrderRequest, cart: Mapping[str, Any]) -> dict[str, Any]:
    packages = cart["shipping_rates"]
    if len(packages) > 1:
        raise failed(
            Cause.PLATFORM_ERROR, "The store splits this order into several packages.", code="several_packages"
        )
    offered = packages[0]["shipping_rates"] if packages else []
    rate = remote.choose_rate(request, offered, lambda rate: (rate["rate_id"], rate["method_id"]))
    price = Decimal(rate["price"]).scaleb(-cart["totals"]["currency_minor_unit"])
    return {
        "method_id": rate["method_id"],
        "instance_id": str(rate["instance_id"]),
        "method_title": html.unescape(rate["name"]),
        "total": f"{price if request.shipping_price is None else request.shipping_price:f}",
    }
