import csv
import io
from datetime import date
from decimal import Decimal

import pytest
from django.db import transaction
from hypothesis import given
from hypothesis import strategies as st

from subscriptions.exporting.cells import escape, unescape
from subscriptions.models import Market, ProductPrice, SubscriptionItem
from subscriptions.services.lifecycle import cancel, pause
from tests.factories import at, configure, make_address, make_customer, make_licence, make_subscription, sweep_until
from tests.importing.helpers import NOW, SAMPLE, SAMPLES, bills, errors, export, export_after, exported, run, table

pytestmark = pytest.mark.django_db

JANUARY = at("2029-12-31 10:00")
MOVED = at("2030-02-01 09:00")


def a_store_with_history():
    by = {"actor": "test", "now": NOW}
    make_subscription(now=JANUARY, max_runs=4, renewal_alert_hours=24)
    make_subscription(now=JANUARY, currency="KWD", price="1.250", ends_on=date(2030, 3, 1), fixed_tax=Decimal("0.125"))
    make_subscription(now=at("2030-01-30 10:17"), interval="300 hours")
    make_subscription(now=at("2030-01-30 10:00"), interval="0 7 15 * *", gateway="wire", token="")
    make_subscription(now=at("2030-01-01 10:00"), token="tok_soft_decline")
    make_subscription(now=JANUARY, token="tok_hard_decline")
    make_subscription(now=NOW, active=False, starts_at=at("2030-03-01 06:00"))
    make_subscription(now=NOW, place_target_order=False, market=Market.objects.create(name="Trade", currency="USD"))
    pause(make_subscription(now=NOW), until=date(2030, 3, 1), **by)
    cancel(make_subscription(now=NOW), **by)
    customer = make_customer(name="=SUM(A1)")
    gift = make_subscription(
        now=NOW,
        customer=customer,
        shipping_address=make_address(customer, name="Bo", phone="+1 555 0100"),
        billing_address=make_address(customer, company="@work"),
        fixed_shipping=Decimal(5),
    )
    gift.items.update(options={"grind": "fine"})
    SubscriptionItem.objects.create(subscription=gift, name="-10 off", unit_price=Decimal(-10))
    licence = make_licence(now=at("2029-03-31 10:00"))
    ProductPrice.objects.filter(product=licence.items.get().product).update(amount=120)
    sweep_until(MOVED)


def test_an_export_moves_to_an_empty_store_and_bills_the_same():
    configure(time_zone="Europe/Berlin")
    empty = transaction.savepoint()
    a_store_with_history()
    original, earlier = export(), len(bills(MOVED))
    coming = bills("2030-04-05")[earlier:]
    transaction.savepoint_rollback(empty)

    assert errors(run(original, now=MOVED)) == []

    assert export() == original
    assert bills("2030-04-05") == coming
    assert len({reference for reference, _, _ in coming}) == 7


def test_an_export_of_another_products_file_exports_the_same_again():
    first = export_after((SAMPLES / "woocommerce.csv").read_text())

    assert export_after(first) == first


def test_a_store_skips_its_own_export():
    make_subscription(now=NOW)

    assert run(export()).already_there == 1


def test_further_columns_come_last_and_only_if_needed():
    heading = SAMPLE.partition("\n")[0]
    assert export() == f"{heading}\n"

    run(table({}, {"shipping": "5"}))

    assert export().partition("\n")[0] == f"{heading},shipping"
    assert exported("shipping") == ["", "5.00"]


def test_no_cell_runs_as_a_formula():
    run(table({"id": "+1", "name": "=cmd|' /C calc'!A0", "product": "@SUM(1)", "address2": "-2+3"}))

    row = next(csv.DictReader(io.StringIO(export())))

    assert [row[name] for name in ("id", "name", "product", "address2")] == [
        "'+1",
        "'=cmd|' /C calc'!A0",
        "'@SUM(1)",
        "'-2+3",
    ]


@given(st.text("'=+-@ 1a\"", max_size=6))
def test_escaping_is_undone_exactly(text):
    assert unescape(escape(text)) == text
