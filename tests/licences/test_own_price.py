from decimal import Decimal

import pytest

from notifications.common.errors import Refused
from ordering.bulk.changes import CHANGES
from subscriptions.models import Market, ProductPrice, RetryPolicy
from subscriptions.services.editing import edit_subscription
from subscriptions.work import working
from tests.admin.staff import Staff
from tests.api.helpers import Api, path_of
from tests.engine.helpers import BY, captured
from tests.factories import BOUGHT, fresh, make_interval, make_licence, make_product, make_subscription, sweep_until

pytestmark = pytest.mark.django_db


def by_api(licence, price):
    body = {"unit_price": price} if price else {"has_own_price": False}
    Api(f"shop {price}").patch(f"subscription-items/{licence.items.get().public_id}/", body)


def by_admin(licence, price):
    typed = {"unit_price": price} if price else {"has_own_price": None}
    Staff.with_every_permission(f"sam{price}").do(licence, "item", licence.items.get(), **typed)


def in_bulk(licence, price, kind="reprice", **arguments):
    with working(now=BOUGHT, **BY) as work:
        arguments = arguments or {"unit_price": price}
        CHANGES[kind](work, work.lock(licence), product=licence.items.get().product_id, **arguments)


@pytest.mark.parametrize("edit", [by_api, by_admin, in_bulk])
def test_its_own_price_holds_from_the_next_order_made_until_it_is_given_up(edit):
    licence = make_licence()
    sweep_until("2027-12-17")
    edit(licence, "80.00")
    ProductPrice.objects.update(amount=110)
    sweep_until("2029-01-01")
    edit(licence, None)
    sweep_until("2030-01-01")
    assert captured() == ["100", "80", "110"]


@pytest.mark.parametrize(("others", "charge"), [({"quantity": 1}, "110"), ({}, "100")])
def test_the_stored_price_counts_only_when_it_is_sent_alone(others, charge):
    licence = make_licence()
    ProductPrice.objects.update(amount=110)
    Api().patch(f"subscription-items/{licence.items.get().public_id}/", {"unit_price": "100.00", **others})
    sweep_until("2028-01-01")
    assert captured() == [charge]


@pytest.mark.parametrize(("term", "charge"), [("1 year", "100"), ("2 years", "150")])
def test_a_bulk_swap_keeps_the_price_only_for_the_same_term(term, charge):
    new = make_product("150.00", requires_shipping=False, licence_term=make_interval(term))
    in_bulk(make_licence(), None, "swap", successor=new.pk, keep_price=True)
    sweep_until("2028-01-01")
    assert captured() == [charge]


def test_a_licence_takes_no_retry_policy_but_the_default():
    api, path = Api(), path_of(make_licence())
    names = dict(RetryPolicy.objects.values_list("preset", "name"))
    assert api.send("PATCH", path, {"retry_policy": names["no_retry"]}).json()["error"]["field"] == "retry_policy"
    for harmless in (names["by_error_class"], None):
        api.patch(path, {"retry_policy": harmless})


def test_tax_cannot_be_fixed_where_an_outside_store_works_it_out():
    subscription = make_subscription(fixed_tax=Decimal(2))
    Market.objects.update(store="shopify")
    with pytest.raises(Refused, match="works out the tax itself"):
        edit_subscription(subscription, fixed_tax=Decimal(3), now=BOUGHT, **BY)
    edit_subscription(subscription, fixed_tax=Decimal(2), reference="kept", now=BOUGHT, **BY)
    assert fresh(subscription).reference == "kept"
