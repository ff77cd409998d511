"""Reading the order in a Shopify webhook."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from ordering.stores.base import Checkout, OrderNotice, PostalAddress
from ordering.stores.checkouts import HANDOVER_FIELD, bought_line, handed_over, order_notice
from ordering.stores.remote import full_name
from payments.money import ZERO

# Each carries the whole order. A refund comes as `orders/updated`.
TOPICS = frozenset({"orders/create", "orders/paid", "orders/updated", "orders/cancelled"})
_NEVER_PAID = frozenset({"pending", "expired", None})


def read_order(order: Mapping[str, Any]) -> OrderNotice:
    refunds = (
        Decimal(transaction["amount"])
        for refund in order.get("refunds") or ()
        for transaction in refund["transactions"]
        if transaction["kind"] == "refund" and transaction["status"] == "success"
    )
    is_ours = (order.get("source_identifier") or "").startswith("ord_")
    return order_notice(
        remote_id=order["id"],
        number=order["name"],
        is_cancelled=bool(order.get("cancelled_at")),
        refunded=sum(refunds, ZERO),
        checkout=None if is_ours or order["financial_status"] in _NEVER_PAID else _checkout(order),
    )


def _checkout(order: Mapping[str, Any]) -> Checkout:
    email = order.get("email") or ""
    attributes = {each["name"].lstrip("_"): each["value"] for each in order.get("note_attributes") or ()}
    lines = (
        bought_line(
            sku=item.get("sku") or "",
            name=item["name"],
            quantity=int(item["quantity"]),
            unit_price=Decimal(item["price"]),
            requires_shipping=item.get("requires_shipping", True),
            properties=((each["name"], each["value"]) for each in item.get("properties") or ()),
        )
        for item in order["line_items"]
    )
    return Checkout(
        email=email,
        customer_id=str((order.get("customer") or {}).get("id") or ""),
        currency=order["currency"],
        shipping=sum((Decimal(line["price"]) for line in order.get("shipping_lines") or ()), ZERO),
        tax=Decimal(order["total_tax"]),
        total=Decimal(order["total_price"]),
        shipping_address=_address(order.get("shipping_address") or order.get("billing_address") or {}),
        billing_address=_address(order.get("billing_address") or order.get("shipping_address") or {}),
        lines=tuple(lines),
        placed_at=datetime.fromisoformat(order["created_at"]),
        payment=handed_over(attributes.get(HANDOVER_FIELD), email=email),
    )


def _address(fields: Mapping[str, Any]) -> PostalAddress:
    names = {"region": "province_code", "postcode": "zip", "country": "country_code"}
    names |= {name: name for name in ("company", "address1", "address2", "city", "phone")}
    return PostalAddress(
        name=full_name(fields.get("first_name"), fields.get("last_name")),
        **{ours: fields.get(theirs) or "" for ours, theirs in names.items()},
    )
