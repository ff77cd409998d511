"""What a WooCommerce row bills: the items packed into its cells, checked against its own total."""

import re
from decimal import Decimal
from typing import NamedTuple

from notifications.common.errors import Refused
from payments import money
from subscriptions.importing import amounts, values
from subscriptions.importing.entries import Line, adjustment, lines_for_total
from subscriptions.importing.rows import Row
from subscriptions.models.catalogue import MOST_UNITS

# Names are written as they are, so a separator counts only where a key follows it.
_NEXT_ITEM = re.compile(r";\s*(?=(?:product_id|name):)", re.IGNORECASE)
_NEXT_FIELD = re.compile(r"\|(?=\s*\w+:)")
_NEXT_OPTION = re.compile(r"\+(?=[^+=]+=)")
_KEYS = {"product_id", "name", "quantity", "total", "subtotal", "tax", "subtotal_tax", "meta", "tax_class"}

Fields = dict[str, str]


class Bill(NamedTuple):
    lines: list[Line]
    shipping: Decimal | None
    tax: Decimal | None


def fields_of(text: str) -> Fields:
    pairs = (part.partition(":") for part in _NEXT_FIELD.split(text))
    return {key.strip().lower(): value.strip() for key, _, value in pairs if value.strip()}


def read_bill(row: Row, currency: str, store: str) -> Bill | None:
    shipping, total = (row.amount(field, currency, exact=False) for field in ("order_shipping", "order_total"))
    if row.has_column("order_shipping"):
        shipping = money.rounded(shipping or money.ZERO, currency)
    fees, fee_tax = row.read("fee_items", _fees, currency) or ([], money.ZERO)
    if not fees and (fee := row.amount("fee_total", currency, signed=True, exact=False)):
        fees = adjustment("Fees", money.rounded(fee, currency))
    order_tax, shipping_tax = (
        row.amount(field, currency, exact=False) for field in ("order_tax", "order_shipping_tax")
    )
    extras = sum((fee.unit_price for fee in fees), shipping or money.ZERO)
    rest = None if total is None else total - extras - (order_tax or money.ZERO)
    items = row.read("order_items", _items, currency, store, rest)
    if items is None or row.is_bad:
        return None
    lines, line_tax = items[0] + fees, items[1]
    # Before WooCommerce 3, order_tax left out the tax on shipping. Since then it has held it.
    apart = line_tax + fee_tax + (shipping_tax or money.ZERO)
    taxes = [apart] if order_tax is None else [order_tax, order_tax + (shipping_tax or money.ZERO)]
    if total is None:
        tax = min(taxes, key=lambda tax: abs(tax - apart)) if line_tax else taxes[0]
        return Bill(lines, shipping, money.rounded(tax, currency) if tax or order_tax is not None else None)
    untaxed = sum((line.unit_price * line.quantity for line in lines), shipping or money.ZERO)
    tax = money.rounded(min(taxes, key=lambda tax: abs(untaxed + tax - total)), currency)
    gap = money.rounded(total, currency) - untaxed - tax
    # Each line and each tax may have been rounded on its own.
    if abs(gap) > money.from_minor(len(lines) + 1, currency):
        parts = money.plain(untaxed + tax, currency)
        row.refuse("order_total", f"The total is {total}, but the items, fees, shipping and tax come to {parts}.")
    elif tax and tax + gap >= 0:
        tax, gap = tax + gap, money.ZERO
    return Bill(lines + adjustment("Rounding", gap), shipping or money.ZERO, tax)


def _items(text: str, currency: str, store: str, rest: Decimal | None) -> tuple[list[Line], Decimal]:
    """`rest` is what the row's total leaves for the goods, which prices a lone item that has no total of its own."""
    items = [{"product_id": text}] if text.isdecimal() else _split(text)
    lines, tax = [], money.ZERO
    for item in items:
        product_id = values.read_identifier(item.get("product_id", "")).lstrip("0")
        if not re.fullmatch(r"[0-9]{1,20}", product_id):
            raise Refused("Each item needs a product_id, as in product_id:31|name:Tea|quantity:2|total:9.00.")
        total = _amount(item, "total", currency)
        if total is None and len(items) == 1 and rest is not None:
            total = money.rounded(rest, currency)
        if total is None or total < 0:
            raise Refused(f"The item {product_id} needs a total of zero or more.")
        quantity = values.read_count(item.get("quantity", "1"), MOST_UNITS)
        name = " ".join(item.get("name", "").split())[:255]
        line = Line(name, total, quantity, f"{store}-{product_id}", product_id, _options(item.get("meta", "")))
        full_price = max(total, _amount(item, "subtotal", currency) or total)
        lines += lines_for_total(line, full_price, currency) + adjustment(f"Discount: {name}", total - full_price)
        tax += _amount(item, "tax", currency) or 0
    return lines, tax


def _fees(text: str, currency: str) -> tuple[list[Line], Decimal]:
    fees = _split(text)
    lines = [line for fee in fees for line in adjustment(fee.get("name", "Fee"), _amount(fee, "total", currency))]
    return lines, sum((_amount(fee, "tax", currency) or money.ZERO for fee in fees), money.ZERO)


def _split(text: str) -> list[Fields]:
    items = []
    for part in _NEXT_ITEM.split(text.rstrip(";")):
        keys = [key for key in re.findall(r"(?:\A|\|)\s*(\w+):", part.lower()) if key in _KEYS]
        if len(keys) != len(set(keys)):
            raise Refused("Items need a semicolon between them, and each must start with its product_id or name.")
        items.append(fields_of(part))
    return items


def _amount(item: Fields, key: str, currency: str) -> Decimal | None:
    """WooCommerce wrote these, and no spreadsheet changes the inside of a cell."""
    if key not in item:
        return None
    amount = amounts.read_amount(item[key], "point", currency, money.decimals(currency))
    if abs(amount) >= money.LARGEST_AMOUNT:
        money.check_amount(amount, currency)
    return money.rounded(amount, currency)


def _options(meta: str) -> dict[str, str]:
    """Keys that start with an underscore are WooCommerce's own notes, and not the customer's choices."""
    pairs = (part.partition("=") for part in _NEXT_OPTION.split(meta))
    return {key: value for key, equals, value in pairs if equals and not key.startswith("_")}
