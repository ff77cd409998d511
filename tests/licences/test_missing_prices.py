import csv
from decimal import Decimal

import pytest
import time_machine

from notifications.models import Email, Event
from ordering.admin.next_step import next_step
from ordering.bulk.changes import CHANGES
from ordering.dashboard.forecast import forecast
from ordering.dashboard.work_list import chores, work_counts
from ordering.models import Attempt, Order, Origin
from ordering.services.earlier_licences import update_earlier_licences
from subscriptions.exporting.subscriptions import subscriptions_csv
from subscriptions.models import Installment, Product, Subscription
from subscriptions.planning import upcoming_runs
from subscriptions.rulebook import Rulebook
from subscriptions.services.items import edit_item
from subscriptions.services.lifecycle import cancel
from subscriptions.work import working
from tests.account.helpers import page, sign_in
from tests.admin.staff import Staff
from tests.engine.helpers import BY, captured
from tests.factories import at, fresh, make_interval, make_licence, sweep, sweep_until
from tests.licences.test_renewal_terms import NOW, monthly, product, state

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("change", ["product", "product and term", "term"])
def test_the_old_price_buys_no_other_product_or_term(change):
    licence = monthly()
    held = licence.items.get().product
    if change == "term":
        held.prices.all().delete()
        held.licence_term = make_interval("1 year")
    else:
        held.renewal_product = product(None, "1 month" if change == "product" else "1 year")
    held.save()
    sweep_until("2027-02-16")
    assert list(Attempt.objects.values_list("cause", flat=True)) == ["product_error"] * 6
    assert "has no price in USD" in Attempt.objects.last().detail
    assert (captured(), fresh(licence).status, state(licence)[2]) == ([], "cancelled", "2027-02-15")


@pytest.mark.parametrize("given_to", ["catalogue", "licence"])
def test_a_price_given_after_the_first_failure_renews_it(given_to):
    year = product(None, "1 year")
    licence = monthly(renewal_product=year)
    sweep_until("2027-01-16 12:00")
    assert Attempt.objects.get().cause == "product_error"
    if given_to == "catalogue":
        year.prices.create(currency="USD", amount=120)
    else:
        edit_item(licence.items.get(), unit_price=Decimal(120), now=at("2027-01-16 12:00"), **BY)
    sweep_until("2027-02-16")
    assert (captured(), state(licence)) == (["120"], (year, "1 year", "2028-02-15"))


@pytest.mark.parametrize("paid", ["its tier", "its old price"])
def test_an_upgrade_gives_no_year_for_a_months_price(paid):
    year = product("1.00", "1 month")
    licence = monthly(renewal_product=year)
    sweep_until("2027-02-20")
    # As an earlier version left them.
    year.prices.all().delete()
    if paid == "its tier":
        year.prices.create(currency="USD", amount=120)
        year.prices.create(currency="USD", amount=1, interval=make_interval("1 month"))
    Product.objects.filter(pk=year.pk).update(licence_term=make_interval("1 year"))
    Subscription.objects.update(renewal_interval=None, has_own_term=False)
    Installment.objects.update(holdings=None)
    update_earlier_licences(now=at("2027-02-20"))
    sweep_until("2027-03-20")
    assert (captured(), state(licence)) == (["1", "1"], (year, "1 month", "2027-04-15"))


def test_an_export_does_not_give_the_old_price_to_the_renewal_product():
    licence = monthly(renewal_product=product(None, "1 year"))
    (row,) = csv.DictReader("".join(subscriptions_csv(Subscription.objects.all())).splitlines())
    assert (row["sku"], row["unit_price"]) == (licence.items.get().product.sku, "1.00")


def unpriced(**values):
    return make_licence(
        product=product("1.00", "1 month", renewal_product=product(None, "1 year")),
        interval="1 month",
        price="1.00",
        **values,
    )


def give_price(licence, **values):
    licence.items.get().product.renewal_product.prices.create(**{"currency": "USD", "amount": 120} | values)


@time_machine.travel(NOW)
def test_the_account_page_promises_no_price_until_there_is_one(client):
    licence = unpriced()
    sign_in(client, licence.customer)
    shown = client.get(page("subscription", licence)).content.decode()
    assert ("$1.00" in shown, "has no price yet" in shown) == (False, True)
    give_price(licence)
    assert "we charge $120.00" in client.get(page("subscription", licence)).content.decode()


@time_machine.travel(NOW)
def test_the_admin_promises_no_price():
    licence = unpriced()
    form = Staff.with_every_permission("sam").start(licence, "item", licence.items.get()).text
    assert ("It renews at" in form, "Its next renewal has no price" in form) == (False, True)
    assert "has no price, so its order will fail" in next_step(fresh(licence), Rulebook(), now=NOW)
    assert forecast(Rulebook(), NOW)["revenue"] == []


def test_no_alert_announces_a_renewal_that_has_no_price():
    _, priced = unpriced(renewal_alert_hours=6), unpriced(renewal_alert_hours=6)
    give_price(priced)
    sweep("2027-01-16 01:00")
    assert Email.objects.filter(kind="upcoming_order").count() == 1
    assert Event.objects.get(type="subscription.renewal_upcoming").data["amount"] == "120.00"


def test_the_work_list_has_just_the_licences_whose_renewal_has_no_price():
    bare, wrong_tier, wrong_currency, priced, tiered, own, cancelled = (unpriced() for _ in range(7))
    give_price(wrong_tier, interval=make_interval("1 month"))
    give_price(wrong_currency, currency="EUR")
    give_price(priced)
    give_price(tiered, interval=make_interval("1 year"))
    edit_item(own.items.get(), unit_price=Decimal(1), now=NOW, **BY)
    cancel(cancelled, now=NOW, **BY)
    make_licence(product=product(None, "1 year"))
    (chore,) = (chore for chore in chores(Rulebook(), NOW) if chore.key == "unpriced")
    assert set(Subscription.objects.filter(chore.condition)) == {bare, wrong_tier, wrong_currency}
    assert work_counts(Rulebook(), NOW)["unpriced"] == 3


def test_an_upgrade_keeps_the_order_date_and_foretells_the_debit_that_follows_it():
    year = product("120.00", "1 month")
    licence = monthly(renewal_product=year)
    Product.objects.filter(pk=year.pk).update(licence_term=make_interval("1 year"))
    Subscription.objects.update(renewal_interval=None)
    update_earlier_licences(now=at("2027-01-20"))
    assert fresh(licence).next_run_at == at("2027-02-06 06:00")
    foretold = next(upcoming_runs(fresh(licence), Rulebook(), now=at("2027-01-20")))
    sweep_until("2027-02-16")
    assert foretold == licence.orders.get().paid_at == at("2027-02-07 06:00")


@pytest.mark.parametrize(
    ("prices", "charge", "term", "expiry"),
    [
        ({None: 120, "1 month": 1}, "1", "1 month", "2027-03-15"),
        ({}, "1", "1 month", "2027-03-15"),
        ({None: 120}, "120", "1 year", "2028-02-15"),
    ],
)
def test_an_upgrade_keeps_the_term_that_was_bought_while_its_price_stands(prices, charge, term, expiry):
    licence = monthly()
    held = licence.items.get().product
    order = Order.objects.create(customer=licence.customer, market=licence.market, currency="USD", created_at=NOW)
    order.lines.create(product=held, name=held.name, quantity=1, unit_price=1)
    Origin.objects.create(subscription=licence, order=order)
    held.prices.all().delete()
    for tier, amount in prices.items():
        held.prices.create(currency="USD", amount=amount, interval=tier and make_interval(tier))
    Product.objects.filter(pk=held.pk).update(licence_term=make_interval("1 year"))
    Subscription.objects.update(renewal_interval=None)
    update_earlier_licences(now=at("2027-01-20"))
    sweep_until("2027-02-16")
    assert (captured(), state(licence)) == ([charge], (held, term, expiry))


@pytest.mark.parametrize(("term", "charge"), [("1 year", "90"), ("1 month", "1")])
def test_a_bulk_swap_keeps_a_months_price_only_for_a_month(term, charge):
    licence, new = unpriced(), product("90.00", term)
    with working(now=NOW, **BY) as work:
        held = licence.items.get().product_id
        CHANGES["swap"](work, work.lock(licence), product=held, successor=new.pk, keep_price=True)
    sweep_until("2027-02-16")
    assert captured() == [charge]
