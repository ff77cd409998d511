"""Reading the order in a WooCommerce webhook."""

import html
from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from ordering.stores.base import BoughtLine, Checkout, OrderNotice, PostalAddress, SavedPayment
from ordering.stores.checkouts import HANDOVER_FIELD, bought_line, handed_over, order_notice
from ordering.stores.remote import full_name
from ordering.stores.woocommerce.quoting import CREATED_VIA, REFERENCE_KEY
from payments.gateways.base import SavedMethod
from payments.money import ZERO, rounded

TOPICS = frozenset({"order.created", "order.updated"})


def meta_of(order: Mapping[str, Any]) -> dict[str, Any]:
    return {each["key"]: each["value"] for each in order["meta_data"]}


def read_order(order: Mapping[str, Any]) -> OrderNotice:
    is_ours = order.get("created_via") == CREATED_VIA or REFERENCE_KEY in meta_of(order)
    was_paid = order["date_paid_gmt"] or order["status"] in ("processing", "completed")
    return order_notice(
        remote_id=order["id"],
        number=order["number"],
        is_cancelled=order["status"] == "cancelled",
        refunded=sum((abs(Decimal(refund["total"])) for refund in order["refunds"]), ZERO),
        checkout=_checkout(order) if was_paid and not is_ours else None,
    )


def _checkout(order: Mapping[str, Any]) -> Checkout:
    billing, shipping = _address(order["billing"]), _address(order["shipping"])
    return Checkout(
        email=order["billing"]["email"],
        customer_id=str(order["customer_id"] or ""),
        currency=order["currency"],
        shipping=Decimal(order["shipping_total"])
        + Decimal(order["shipping_tax"] if order["prices_include_tax"] else 0),
        tax=Decimal(order["total_tax"]),
        total=Decimal(order["total"]),
        shipping_address=shipping if shipping.country else billing,
        billing_address=billing,
        lines=tuple(_line(item, order) for item in order["line_items"] if item["quantity"]),
        placed_at=datetime.fromisoformat(order["date_paid_gmt"] or order["date_created_gmt"]).replace(tzinfo=UTC),
        payment=_payment(order),
    )


def _line(item: Mapping[str, Any], order: Mapping[str, Any]) -> BoughtLine:
    value = Decimal(item["subtotal"]) + (Decimal(item["subtotal_tax"]) if order["prices_include_tax"] else ZERO)
    return bought_line(
        sku=item["sku"] or "",
        name=html.unescape(item["name"]),
        quantity=int(item["quantity"]),
        unit_price=rounded(value / item["quantity"], order["currency"]),
        properties=((each["key"], each["value"]) for each in item["meta_data"]),
    )


def _payment(order: Mapping[str, Any]) -> SavedPayment | None:
    meta = meta_of(order)
    if handover := meta.get(f"_{HANDOVER_FIELD}") or meta.get(HANDOVER_FIELD):
        return handed_over(handover, email=order["billing"]["email"])
    # WooCommerce's own Stripe extension writes these, and shoppers cannot.
    if (token := meta.get("_stripe_source_id")) and (customer := meta.get("_stripe_customer_id")):
        return SavedPayment(gateway="stripe", method=SavedMethod(token=str(token), customer=str(customer)))
    return None


def _address(fields: Mapping[str, Any]) -> PostalAddress:
    names = {"address1": "address_1", "address2": "address_2", "region": "state"}
    names |= {name: name for name in ("company", "city", "postcode", "country", "phone")}
    return PostalAddress(
        name=full_name(fields["first_name"], fields["last_name"]),
        **{ours: fields.get(theirs) or "" for ours, theirs in names.items()},
    )
