"""However a region or postcode is spelled, and by whichever route it comes in."""

from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError
from django.core.management import call_command

from ordering.dashboard.work_list import chores, work_counts
from ordering.models import TaxRate
from ordering.services.lines import checked_address
from subscriptions.admin.shared import page_url
from subscriptions.models import Address, Subscription
from subscriptions.rulebook import Rulebook
from subscriptions.rules.addresses import is_move, problems, region_key, tidy
from subscriptions.services.catalogue import market_for
from tests.account.helpers import page, sign_in
from tests.admin.staff import Page, Staff
from tests.factories import DUE, fresh, make_address, make_customer, make_subscription, sweep

AUSTIN = {"address1": "1 Test Street", "city": "Austin", "region": "TX", "postcode": "73301", "country": "US"}


@pytest.mark.parametrize(
    ("country", "typed", "kept"),
    [
        ("us", (" texas", "733011234"), ("TX", "73301-1234")),
        ("US", ("us-tx", "73301"), ("TX", "73301")),
        ("US", ("Texs", "7330x"), ("Texs", "7330x")),
        ("CA", ("Québec", "h3z2y7"), ("QC", "H3Z 2Y7")),
        ("GB", ("Yorkshire", "ls11ur"), ("Yorkshire", "LS1 1UR")),
        ("JP", ("TOKYO", "〒\uff11\uff15\uff140023"), ("Tokyo", "154-0023")),
        ("JP", ("JP13", "154-0023"), ("JP13", "154-0023")),
        ("CH", ("Zürich", "CH-8001"), ("Zürich", "8001")),
        ("XK", ("Somewhere", "10000"), ("Somewhere", "10000")),
    ],
)
def test_what_is_certain_is_put_right_and_the_rest_is_kept(country, typed, kept):
    address = tidy({"city": "de Witt", "region": typed[0], "postcode": typed[1], "country": country})
    assert address == {"city": "de Witt", "region": kept[0], "postcode": kept[1], "country": country.upper()}


@pytest.mark.parametrize(
    ("country", "spellings", "another"),
    [
        ("JP", ["東京都", "東京", "tokyo", "13", "JP-13", "JP13"], "Kyoto"),
        ("IN", ["Maharashtra", "MH", "महाराष्ट्र"], "Goa"),
        ("IE", ["Co. Dublin", "dublin", "IE-D"], "Cork"),
        ("DE", ["BY", "by", "DE-BY"], "BE"),
        ("DE", ["Baden-Württemberg", "baden wurttemberg"], "Bayern"),
    ],
)
def test_spellings_of_one_region_match(country, spellings, another):
    (key,) = {region_key(country, spelling) for spelling in spellings}
    assert key != region_key(country, another)


@pytest.mark.parametrize(
    ("changes", "wrong"),
    [
        ({"region": "Texas"}, set()),
        ({"region": "Texs"}, {"region"}),
        ({"postcode": "7330"}, {"postcode"}),
        ({"postcode": "10001"}, {"postcode"}),
        ({"region": "", "postcode": "", "city": ""}, {"region", "postcode", "city"}),
        ({"country": "DE", "region": ""}, set()),
        ({"country": "AE", "region": "Dubai", "postcode": ""}, set()),
    ],
)
def test_what_makes_an_address_impossible(changes, wrong):
    assert problems(AUSTIN | changes).keys() == wrong


@pytest.mark.parametrize(
    ("changes", "moved"),
    [
        ({"region": "Texas", "postcode": "75201"}, False),
        ({"region": ""}, False),
        ({"region": "", "postcode": "10001"}, True),
        ({"region": "NY"}, True),
        ({"country": "MX"}, True),
    ],
)
def test_what_counts_as_a_move(changes, moved):
    assert is_move(AUSTIN | changes, AUSTIN) is moved


def stored_as(subscription, **values):
    Address.objects.filter(pk=subscription.shipping_address_id).update(**values)
    return subscription


@pytest.mark.parametrize(
    ("rates", "region", "tax"),
    [({"TX": 10}, "Texas", 3), ({"texas": 10}, "TX", 3), ({"TX": 10, "Texas": 20}, "Texas", 6), ({"TX": 10}, "NY", 0)],
)
def test_stored_addresses_and_rates_match_as_they_are(db, rates, region, tax):
    for name, percent in rates.items():
        TaxRate.objects.create(name="Sales tax", country="US", region=name, percent=percent)
    subscription = stored_as(make_subscription(), region=region)
    sweep()
    assert (subscription.orders.get().tax, fresh(subscription).shipping_address.region) == (tax, region)


@pytest.mark.parametrize(("region", "refusal"), [("Texs", "not a state"), ("US-TX", "already a rate")])
def test_a_rate_needs_a_real_region_with_no_rate_yet(db, region, refusal):
    TaxRate.objects.create(name="Sales tax", country="US", region="Texas", percent=10)
    with pytest.raises(ValidationError, match=refusal):
        TaxRate(name="Another", country="US", region=region, percent=Decimal(5)).full_clean()


def test_services_and_imports_put_an_address_right(db, tmp_path):
    assert checked_address(AUSTIN | {"region": "texas"}, place="shipping_address") == AUSTIN
    customer = make_customer(email="una@example.com", name="Una")
    address = make_address(customer, region="Texas")
    assert address.region == "TX"
    Address.objects.update(region="Texas")
    assert make_address(customer) == address
    head = "id,email,name,sku,quantity,unit_price,currency,interval,next_order_date,status,gateway," + ",".join(AUSTIN)
    row = "Una,TEA,1,30.00,USD,monthly,2099-01-01,paused,wire,1 Test Street,Austin,US-TX,73301,US"
    (tmp_path / "in.csv").write_text(f"{head}\n1,una@example.com,{row}\n2,ida@example.com,{row}\n")
    call_command("import_subscriptions", tmp_path / "in.csv")
    assert [s.shipping_address.region for s in Subscription.objects.order_by("pk")] == ["Texas", "TX"]


def test_pages_refuse_an_impossible_address_beside_its_field(db, client):
    subscription = make_subscription()
    sign_in(client, subscription.customer)
    response = client.post(page("address", subscription), AUSTIN | {"name": "Una", "region": "Texs"})
    assert response.context["form"].errors.keys() == {"region"}
    staff = Staff.with_every_permission().client
    form = Page(staff, staff.get(page_url(subscription.customer))).click("Add an address")
    assert "This postcode is not in TX." in form.send(**AUSTIN | {"postcode": "10001"}).text
    assert Address.objects.count() == 1


def test_a_region_that_leaves_the_tax_in_doubt_is_on_the_work_list(db):
    doubtful = [stored_as(make_subscription(), region=region) for region in ("", "Texs")]
    billed = make_subscription(shipping_address=None)
    Subscription.objects.filter(pk=billed.pk).update(billing_address=make_address(billed.customer, region=""))
    for values in ({"region": "Texas"}, {"region": "NY"}, {"region": "", "country": "CA"}):
        stored_as(make_subscription(), **values)
    stored_as(make_subscription(fixed_tax=Decimal(1)), region="")
    stored_as(make_subscription(currency="EUR"), region="")
    assert work_counts(Rulebook(), DUE)["regions"] == 0
    TaxRate.objects.create(name="Sales tax", market=market_for("USD"), country="US", region="TX", percent=10)
    (chore,) = (chore for chore in chores(Rulebook(), DUE) if chore.key == "regions")
    assert set(Subscription.objects.filter(chore.condition)) == {*doubtful, billed}
    assert work_counts(Rulebook(), DUE)["regions"] == 3
