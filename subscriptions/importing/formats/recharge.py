"""Recharge's migration template, in the variants that merchants have published. Each row is one subscription."""

from collections.abc import Mapping

from payments import money
from subscriptions.importing import values
from subscriptions.importing.entries import Entry, Line, Payment, Person, anchor_for
from subscriptions.importing.formats.base import (
    AMOUNT,
    DATE,
    IDENTIFIER,
    TEXT,
    Format,
    pause_if_unpayable,
    read_cadence,
)
from subscriptions.importing.mapping import Column, Holds
from subscriptions.importing.rows import Row
from subscriptions.models import Status
from subscriptions.models.catalogue import MOST_UNITS
from subscriptions.rules.schedule import Cadence

_PARTS = {"company": "company", "address1": "address_1", "address2": "address_2", "city": "city"}
_PARTS |= {"country": "country", "phone": "phone"}
_SHIPPING = {part: f"shipping_{name}" for part, name in (_PARTS | {"region": "province", "postcode": "zip"}).items()}
_BILLING = {
    part: f"billing_{name}" for part, name in (_PARTS | {"region": "province_state", "postcode": "postalcode"}).items()
}
_PREPAID_ADVICE = "Import it in our own format, with its paid deliveries."


class Recharge(Format):
    name = "recharge"
    label = "Recharge's import template"
    store = "shopify"
    id_field = "subscription_id"
    next_date_field = "next_charge_date"
    telltales = ("recurring_price", "charge_interval_unit_type", "shipping_interval_unit_type", "customer_stripe_id")
    required = (
        ("shipping_email",),
        ("external_variant_id",),
        ("quantity",),
        ("recurring_price",),
        ("currency",),
        ("charge_interval_unit_type",),
        ("charge_interval_frequency",),
        ("next_charge_date",),
    )
    columns = {
        **dict.fromkeys(("subscription_id", "customer_stripe_id", "stripe_payment_method_id"), IDENTIFIER),
        "external_variant_id": Column(Holds.IDENTIFIER, ("shopify_variant_id",)),
        "external_product_name": Column(also=("shopify_product_name",)),
        "external_variant_name": Column(also=("shopify_variant_name",)),
        **dict.fromkeys(("recurring_price", "original_shipping_price"), AMOUNT),
        **dict.fromkeys(("quantity", "currency", "status", "shipping_email", "discount_code", "is_prepaid"), TEXT),
        **dict.fromkeys(("charge_interval_unit_type", "charge_interval_frequency", "charge_on_day_of_month"), TEXT),
        **dict.fromkeys(("shipping_interval_unit_type", "shipping_interval_frequency"), TEXT),
        "next_charge_date": DATE,
        "number_charges_until_expiration": TEXT,
        **dict.fromkeys(("shipping_first_name", "shipping_last_name", *_SHIPPING.values()), TEXT),
        **dict.fromkeys(("billing_first_name", "billing_last_name", *_BILLING.values()), TEXT),
    }

    def __init__(self, people: Mapping[str, Person]) -> None:
        super().__init__(people)
        self._parcels: dict[int, int] = {}

    def entry(self, rows: list[Row]) -> Entry | None:
        row = rows[0]
        row.need("shipping_email", "external_variant_id", "quantity", "recurring_price", "currency")
        row.need("charge_interval_frequency")
        email, currency = (
            row.read("shipping_email", values.read_email),
            row.read("currency", values.read_currency) or "",
        )
        cadence = read_cadence(row, "charge_interval_unit_type", "charge_interval_frequency")
        status, next_order = row.read("status", values.read_status) or Status.ACTIVE, row.when("next_charge_date")
        _refuse_what_would_bill_wrongly(row, cadence)
        name, line = row.full_name("shipping_"), self._line(row, currency)
        address, billing = row.address(_SHIPPING, name), row.address(_BILLING, row.full_name("billing_") or name)
        if not (email and currency and cadence):
            return None
        token, customer = row.identifier("stripe_payment_method_id", 255), row.identifier("customer_stripe_id", 255)
        entry = Entry(
            reference=row.identifier("subscription_id"),
            email=email,
            name=row.full_name("billing_") or name,
            currency=currency,
            cadence=cadence,
            status=status,
            next_order=next_order,
            lines=[line],
            payment=Payment("stripe", token, customer) if token and customer else None,
            address=address,
            billing_address=billing,
            max_runs=row.count("number_charges_until_expiration", 100_000),
        )
        if (day_of_month := row.count("charge_on_day_of_month", 31, 0)) and next_order:
            entry.anchor_on = anchor_for(row.day_of(next_order), day_of_month, cadence)
        if row.has_column("original_shipping_price"):
            entry.shipping = row.amount("original_shipping_price", currency) or money.ZERO
            self._charge_shipping_once(entry, row)
        pause_if_unpayable(entry, row, "stripe_payment_method_id", "It lacks a Stripe customer and payment method")
        return entry

    def _line(self, row: Row, currency: str) -> Line:
        variant = values.bare_id(row.identifier("external_variant_id", 80))
        names = (row.text("external_product_name", 150), row.text("external_variant_name", 100))
        name = ", ".join(name for name in names if name and name != "Default Title")
        price, quantity = row.amount("recurring_price", currency), row.count("quantity", MOST_UNITS)
        return Line(name, price or money.ZERO, quantity or 1, f"{self.store}-{variant}", variant)

    def _charge_shipping_once(self, entry: Entry, row: Row) -> None:
        """Recharge makes one order of what goes to one address on one day. Here each row is its own."""
        if entry.shipping and entry.status == Status.ACTIVE and not row.is_bad:
            parcel = hash((entry.email, entry.next_order, entry.cadence, *entry.address.values()))
            if (first := self._parcels.setdefault(parcel, row.number)) != row.number:
                entry.shipping = money.ZERO
                row.warn("original_shipping_price", f"It was shipped with row {first}, which carries the charge.")


def _refuse_what_would_bill_wrongly(row: Row, cadence: Cadence | None) -> None:
    ships = "shipping_interval_unit_type" in row.cells and read_cadence(
        row, "shipping_interval_unit_type", "shipping_interval_frequency"
    )
    if cadence and ships and round(ships.days, 3) != round(cadence.days, 3):
        cause = f"This is a prepaid subscription, charged every {cadence} and shipped every {ships}"
        row.refuse("charge_interval_frequency", f"{cause}. {_PREPAID_ADVICE}")
    elif row.flag("is_prepaid"):
        row.refuse("is_prepaid", f"This is a prepaid subscription. {_PREPAID_ADVICE}")
    if code := row.cells.get("discount_code"):
        row.refuse(
            "discount_code", f"The file does not say what “{code}” takes off: put it in the price, and clear it."
        )
