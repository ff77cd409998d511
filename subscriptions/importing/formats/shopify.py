"""The contracts file of the Shopify Subscriptions app. It has ids for its customers and products, and no more."""

from payments import money
from subscriptions.importing import values
from subscriptions.importing.entries import Entry, Line, Person
from subscriptions.importing.formats.base import (
    AMOUNT,
    DATE,
    IDENTIFIER,
    PAYMENT_COLUMNS,
    TEXT,
    Format,
    pause_if_unpayable,
    read_cadence,
    read_payment,
)
from subscriptions.importing.mapping import Column, Holds
from subscriptions.importing.rows import Row
from subscriptions.models.catalogue import MOST_UNITS

_ADDRESS = {
    part: f"delivery_address_{name}"
    for part, name in {
        "company": "company",
        "address1": "address1",
        "address2": "address2",
        "city": "city",
        "region": "province_code",
        "postcode": "zip",
        "country": "country_code",
        "phone": "phone",
    }.items()
}


class Shopify(Format):
    name = store = "shopify"
    label = "Shopify Subscriptions"
    id_field = "handle"
    next_date_field = "upcoming_billing_date"
    customer_field = "customer_id"
    has_item_rows = times_are_utc = True
    decimal_mark = "point"
    telltales = ("handle", "upcoming_billing_date", "cadence_interval", "line_variant_id", "line_current_price")
    required = tuple(
        (field,)
        for field in (*telltales, "customer_id", "currency_code", "status", "cadence_interval_count", "line_quantity")
    )
    columns = {
        **dict.fromkeys(("handle", "customer_id", "customer_payment_method_id"), IDENTIFIER),
        "upcoming_billing_date": DATE,
        **dict.fromkeys(("currency_code", "status", "cadence_interval", "cadence_interval_count"), TEXT),
        "delivery_price": AMOUNT,
        **dict.fromkeys(("delivery_address_first_name", "delivery_address_last_name", *_ADDRESS.values()), TEXT),
        "line_variant_id": Column(Holds.IDENTIFIER, per_item=True),
        "line_quantity": Column(per_item=True),
        "line_current_price": Column(Holds.AMOUNT, per_item=True),
        # Shopify writes none of these. A merchant may add them, in place of a customers file.
        "email": Column(also=("customer_email",)),
        **PAYMENT_COLUMNS,
    }

    def entry(self, rows: list[Row]) -> Entry | None:
        row = rows[0]
        row.need("handle", "customer_id", "currency_code", "status", "cadence_interval_count")
        currency, status = row.read("currency_code", values.read_currency), row.read("status", values.read_status)
        cadence = read_cadence(row, "cadence_interval", "cadence_interval_count")
        name, customer_id = row.full_name("delivery_address_"), values.bare_id(row.identifier("customer_id"))
        person, address = self._person(row, customer_id), row.address(_ADDRESS, name)
        next_order = row.when("upcoming_billing_date")
        lines = [self._line(each, currency or "") for each in rows]
        if not (person and currency and cadence and status):
            return None
        entry = Entry(
            reference=row.identifier("handle"),
            email=person.email,
            name=person.name or name,
            customer_reference=customer_id,
            currency=currency,
            cadence=cadence,
            status=status,
            next_order=next_order,
            lines=lines,
            shipping=row.amount("delivery_price", currency)
            or (money.ZERO if row.has_column("delivery_price") else None),
            payment=read_payment(row) or person.payment,
            address=address,
        )
        pause_if_unpayable(entry, row, "customer_payment_method_id", "Only Shopify can charge the cards that it keeps")
        return entry

    def _person(self, row: Row, customer_id: str) -> Person | None:
        if email := row.read("email", values.read_email):
            return Person(email)
        person = self.people.get(customer_id)
        if person and person.fault:
            row.refuse("customer_id", person.fault)
        elif customer_id and not person and "email" not in row.cells:
            row.refuse("customer_id", f"The customer {customer_id} is neither in this store nor in a customers file.")
        return person

    def _line(self, row: Row, currency: str) -> Line:
        row.need("line_variant_id", "line_quantity", "line_current_price")
        variant = values.bare_id(row.identifier("line_variant_id", 80))
        price, quantity = row.amount("line_current_price", currency), row.count("line_quantity", MOST_UNITS)
        return Line("", price or money.ZERO, quantity or 1, f"{self.store}-{variant}", variant)
