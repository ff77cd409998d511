import csv
from datetime import date
from decimal import Decimal

import pytest
from django.db import transaction

from ordering.exports import orders_csv
from ordering.models import Order
from ordering.services.projection import coming_orders
from subscriptions.models import DiscountCode, Plan, Product, Subscription
from subscriptions.services.rounds import worth_of_the_rest
from tests.checkout.helpers import buy
from tests.factories import BOUGHT, DUE, make_product, sweep
from tests.importing.helpers import NOW, errors, export, run, table
from tests.plans.mixes import on_plan, sell_every_mix

pytestmark = pytest.mark.django_db
PREPAID = {"prepaid_deliveries": "3", "quantity": "1", "unit_price": "10.00", "next_order_date": "2030-01-12"}


def to_come(subscription, now, count=5):
    coming = coming_orders(subscription, count=count, now=now)
    return [(each.at.date(), each.order.total, [str(line) for line in each.lines]) for each in coming]


def test_an_export_bills_the_same_in_an_empty_store():
    def everything():
        return {str(each): (to_come(each, BOUGHT), worth_of_the_rest(each)) for each in Subscription.objects.all()}

    with transaction.atomic():
        sell_every_mix()
        text, expected = export(), everything()
        transaction.set_rollback(True)

    assert run(text, now=BOUGHT, dry_run=True).problems == []
    assert not Plan.objects.exists()
    assert run(text, now=BOUGHT).problems == []

    assert everything() == expected
    assert export() == text
    assert set(Plan.objects.values_list("is_active", "intervals__count")) == {(False, 1)}


def test_orders_left_to_the_old_system_use_up_what_they_would_here():
    once = {"id": "1", "line_type": "discount", "unit_price": "-4.00", "discount_orders": "2"}
    rows = table(
        PREPAID | {"prepaid_left": "1"},
        PREPAID | {"prepaid_left": "1"} | once,
        PREPAID | {"prepaid_left": "2", "cancel_asked_at": "2030-01-02"},
        PREPAID | {"prepaid_left": "3", "is_gift": "yes"},
    )
    report = run(rows, cut_over=date(2030, 3, 10))

    assert errors(report) == []
    goes_on, left, gift = Subscription.objects.order_by("pk")
    assert [total for _, total, _ in to_come(goes_on, NOW, 6)] == [0, 0, 26, 0, 0, 30]
    assert (left.status, left.prepaid_left) == ("cancelled", 0)
    assert [(day, total) for day, total, _ in to_come(gift, NOW)] == [(date(2030, 3, 12), 0)]
    assert [(total.count, total.amount) for total in report.first_week.values()] == [(2, 0)]


def test_paid_deliveries_hold_the_present_items_once_their_own_product_is_deleted():
    paid = PREPAID | {"prepaid_left": "1"}
    run(table(paid, paid | {"id": "1", "line_type": "paid_product", "sku": "OLD", "unit_price": "8.00"}))

    def next_sku():
        return coming_orders(Subscription.objects.get(), count=1, now=NOW)[0].lines[0].sku

    assert next_sku() == "OLD"
    Product.objects.filter(sku="OLD").delete()
    assert next_sku() == Product.objects.get().sku


def test_bad_cells_are_refused_with_their_place_and_cause():
    bad = [
        ({"prepaid_deliveries": "37"}, "prepaid_deliveries", "36"),
        ({"prepaid_left": "2"}, "prepaid_deliveries", "empty"),
        ({"prepaid_deliveries": "3", "is_gift": "yes"}, "prepaid_left", "empty"),
        ({"prepaid_deliveries": "3", "orders_wait_as_drafts": "yes"}, "orders_wait_as_drafts", "drafts"),
        ({"percent_off": "110%"}, "percent_off", "percentage"),
        ({"minimum_orders": "3"}, "orders_made", "empty"),
        ({"cutoff_days": "5"}, "billing_day", "cut-off"),
        ({"cancel_asked_at": "2030-01-02"}, "cancel_asked_at", "wait for"),
        ({"line_type": "discount", "quantity": "1", "discount_percent": "5"}, "discount_percent", "either"),
        ({"line_type": "one-off", "discount": "1.00"}, "line_type", "plain unit price"),
    ]
    report = run(table(*(change for change, *_ in bad), {"plan": "Kept"}), skip_bad_rows=True)

    for number, (problem, (_, column, words)) in enumerate(zip(report.problems, bad, strict=True), 2):
        assert (problem.row, problem.column, words in problem.cause) == (number, column, True)
    assert [plan.name for plan in Plan.objects.all()] == ["Kept"]


def test_the_orders_export_shows_discounts_and_what_was_paid_in_advance():
    DiscountCode.objects.create(code="HELLO", percent=Decimal(10), orders=1)
    buy(on_plan(make_product("20.00"), prepaid_deliveries=3), code="hello")
    sweep(DUE)

    rows = csv.DictReader("".join(orders_csv(Order.objects.all())).splitlines())
    names = ("total", "discount", "discount_code", "deliveries_charged", "paid_in_advance")
    assert [[row[name] for name in names] for row in rows] == [
        ["54.00", "6.00", "HELLO", "3", "0.00"],
        ["0.00", "0.00", "", "0", "20.00"],
    ]
