"""Reading a Magento order that polling found."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from django.conf import settings

from ordering.stores.base import BoughtLine, Checkout, OrderNotice, PostalAddress, SavedPayment
from ordering.stores.checkouts import HANDOVER_FIELD, bought_line, handed_over, order_notice
from ordering.stores.remote import full_name
from payments.gateways.base import SavedMethod

# The custom options of the product with this id.
OptionsOf = Callable[[int], list[Any]]


def read_order(order: Mapping[str, Any], options_of: OptionsOf) -> OrderNotice:
    is_ours = (order.get("ext_order_id") or "").startswith("ord_")
    was_paid = (
        order["state"] in ("processing", "complete", "closed")
        or order.get("total_paid")
        or (order["state"] == "canceled" and order["payment"].get("amount_authorized"))
    )
    return order_notice(
        remote_id=order["entity_id"],
        number=order["increment_id"],
        is_cancelled=order["state"] == "canceled",
        refunded=Decimal(order.get("base_total_refunded") or 0),
        checkout=_checkout(order, options_of) if was_paid and not is_ours else None,
    )


def _checkout(order: Mapping[str, Any], options_of: OptionsOf) -> Checkout:
    assignments = order.get("extension_attributes", {}).get("shipping_assignments") or [{"shipping": {}}]
    shipping_field = "base_shipping_incl_tax" if settings.MAGENTO_PRICES_INCLUDE_TAX else "base_shipping_amount"
    return Checkout(
        email=order["customer_email"],
        customer_id=str(order.get("customer_id") or ""),
        currency=order["base_currency_code"],
        shipping=Decimal(order.get(shipping_field) or 0),
        tax=Decimal(order.get("base_tax_amount") or 0),
        total=Decimal(order["base_grand_total"]),
        shipping_address=_address(assignments[0]["shipping"].get("address") or order["billing_address"]),
        billing_address=_address(order["billing_address"]),
        # A configurable product is there twice. The parent has the price and the options, and the child's SKU.
        lines=tuple(_line(item, options_of) for item in order["items"] if not item.get("parent_item_id")),
        placed_at=datetime.fromisoformat(order["created_at"]).replace(tzinfo=UTC),
        payment=_payment(order),
    )


def _line(item: Mapping[str, Any], options_of: OptionsOf) -> BoughtLine:
    return bought_line(
        sku=item["sku"],
        name=item["name"],
        quantity=int(item["qty_ordered"]),
        unit_price=Decimal(item["base_price_incl_tax" if settings.MAGENTO_PRICES_INCLUDE_TAX else "base_price"]),
        requires_shipping=not item.get("is_virtual"),
        properties=_chosen_options(item, options_of),
    )


def _chosen_options(item: Mapping[str, Any], options_of: OptionsOf) -> Iterator[tuple[str, str]]:
    """An order has only the ids of an option and of its value. The product has their titles."""
    for chosen in item.get("product_option", {}).get("extension_attributes", {}).get("custom_options") or ():
        for option in options_of(item["product_id"]):
            if str(option["option_id"]) == str(chosen["option_id"]):
                titles = {str(value["option_type_id"]): value["title"] for value in option.get("values") or ()}
                yield option["title"], titles.get(str(chosen["option_value"]), chosen["option_value"])


def _payment(order: Mapping[str, Any]) -> SavedPayment | None:
    for entry in order.get("extension_attributes", {}).get("payment_additional_info") or ():
        if entry["key"] == HANDOVER_FIELD:
            return handed_over(entry["value"], email=order["customer_email"])
    vault = order["payment"].get("extension_attributes", {}).get("vault_payment_token")
    if vault and vault["payment_method_code"].startswith("braintree"):
        kind = "paypal" if "paypal" in vault["payment_method_code"] else "card"
        return SavedPayment(gateway="braintree", method=SavedMethod(token=vault["gateway_token"], kind=kind))
    return None


def _address(fields: Mapping[str, Any]) -> PostalAddress:
    street = fields.get("street") or [""]
    names = {
        "company": "company",
        "city": "city",
        "postcode": "postcode",
        "country": "country_id",
        "phone": "telephone",
    }
    return PostalAddress(
        name=full_name(fields.get("firstname"), fields.get("lastname")),
        address1=street[0],
        address2=", ".join(street[1:]),
        region=fields.get("region_code") or fields.get("region") or "",
        **{ours: fields.get(theirs) or "" for ours, theirs in names.items()},
    )
