"""Reading a Salesforce order that polling found."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from ordering.stores.base import Checkout, OrderNotice, PostalAddress
from ordering.stores.checkouts import HANDOVER_FIELD, bought_line, handed_over, order_notice
from ordering.stores.remote import full_name

# Salesforce's orders know nothing of refunds, so the merchant's order system may write this attribute.
REFUNDED_FIELD = "c_standing_order_refunded"


def read_order(order: Mapping[str, Any]) -> OrderNotice:
    is_ours = order["orderNo"].startswith("ord_")
    was_placed = order["status"] not in ("created", "failed")
    return order_notice(
        remote_id=order["orderNo"],
        number=order["orderNo"],
        is_cancelled=order["status"] == "cancelled",
        refunded=Decimal(order.get(REFUNDED_FIELD) or 0),
        checkout=_checkout(order) if was_placed and not is_ours else None,
    )


def _checkout(order: Mapping[str, Any]) -> Checkout:
    customer = order.get("customerInfo") or {}
    email = customer.get("email") or ""
    lines = (
        bought_line(
            sku=item["productId"],
            name=item.get("productName") or item["productId"],
            quantity=int(item["quantity"]),
            unit_price=Decimal(item["basePrice"]),
            properties=((name[2:], value) for name, value in item.items() if name.startswith("c_")),
        )
        for item in order.get("productItems") or ()
    )
    return Checkout(
        email=email,
        customer_id="" if customer.get("guest") else customer.get("customerNo") or "",
        currency=order["currency"],
        shipping=Decimal(order.get("shippingTotal") or 0),
        tax=Decimal(order.get("taxTotal") or 0),
        total=Decimal(order["orderTotal"]),
        shipping_address=_address(order["shipments"][0].get("shippingAddress") or order["billingAddress"]),
        billing_address=_address(order["billingAddress"]),
        lines=tuple(lines),
        placed_at=datetime.fromisoformat(order["creationDate"]),
        payment=handed_over(order.get(f"c_{HANDOVER_FIELD}"), email=email),
    )


def _address(fields: Mapping[str, Any]) -> PostalAddress:
    names = {"company": "companyName", "region": "stateCode", "postcode": "postalCode"}
    names |= {name: name for name in ("address1", "address2", "city", "phone")}
    return PostalAddress(
        name=full_name(fields.get("firstName"), fields.get("lastName")),
        country=(fields.get("countryCode") or "").upper(),
        **{ours: fields.get(theirs) or "" for ours, theirs in names.items()},
    )
