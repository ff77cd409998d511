import csv
from decimal import Decimal

import pytest

from ordering.models import Attempt
from ordering.services.earlier_licences import update_earlier_licences
from subscriptions.exporting.subscriptions import subscriptions_csv
from subscriptions.models import Installment, Product, Subscription
from subscriptions.services.items import edit_item
from tests.engine.helpers import BY, captured
from tests.factories import at, fresh, make_interval, sweep_until
from tests.licences.test_renewal_terms import monthly, product, state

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
