"""What a change of address does to fixed amounts, and to orders that are not yet placed."""

from decimal import Decimal
from importlib import import_module
from pkgutil import iter_modules

import pytest
from django.apps import apps

from notifications.models import Email
from ordering import migrations
from ordering.engine import driving
from ordering.models import Order, TaxRate
from ordering.services.drafts import edit_order
from subscriptions.models import Address, Market
from subscriptions.services.customers import edit_address
from subscriptions.services.editing import edit_subscription, use_address_everywhere
from tests.factories import DUE, at, emails, fresh, make_address, make_licence, make_subscription, sweep

BERLIN = {"city": "Berlin", "region": "", "postcode": "10115", "country": "DE"}
DALLAS = {"city": "Dallas", "region": "Texas", "postcode": "75201"}
FIXED = {"fixed_shipping": Decimal(4), "fixed_tax": Decimal(2)}
BY = {"actor": "test", "now": DUE}
REMINDER, DEBIT, DAY_AFTER = (at(f"2027-12-{day} 06:00") for day in (16, 26, 27))


@pytest.fixture(autouse=True)
def _rates(db):
    TaxRate.objects.create(name="Sales tax", country="US", region="TX", percent=10)
    TaxRate.objects.create(name="VAT", country="DE", percent=19)


def replace(subscription, place, now=DUE, **values):
    address = make_address(subscription.customer, **place)
    edit_subscription(subscription, shipping_address=address, **values, actor="test", now=now)


def everywhere(subscription, place):
    use_address_everywhere(make_address(subscription.customer, **place), **BY)


def in_place(subscription, place):
    edit_address(subscription.shipping_address, **place, **BY)


def amounts(row):
    return fresh(row).fixed_shipping, fresh(row).fixed_tax


@pytest.mark.parametrize("move", [replace, everywhere, in_place])
@pytest.mark.parametrize(("place", "fixed", "total"), [(BERLIN, (None, None), "35.70"), (DALLAS, (4, 2), "36.00")])
def test_only_a_move_drops_fixed_amounts_and_a_draft_follows(move, place, fixed, total):
    subscription = make_subscription(place_target_order=False, **FIXED)
    sweep()
    move(subscription, place)
    draft = subscription.orders.get()
    assert (amounts(subscription), draft.total) == (fixed, Decimal(total))
    assert draft.shipping_address["city"] == place["city"]


def test_an_amount_given_with_the_move_is_kept():
    subscription = make_subscription(**FIXED)
    replace(subscription, BERLIN, fixed_tax=Decimal(2))
    assert amounts(subscription) == (None, 2)


@pytest.mark.parametrize(("values", "fixed"), [({}, (4, 2)), ({"shipping_address": None}, (None, None))])
def test_the_billing_address_counts_where_it_decides_the_tax(values, fixed):
    subscription = make_subscription(**values)
    billing = make_address(subscription.customer, name="Accounts")
    edit_subscription(subscription, billing_address=billing, **FIXED, **BY)
    edit_address(billing, **BERLIN, **BY)
    assert amounts(subscription) == fixed


@pytest.mark.parametrize("before_the_upgrade", [False, True])
def test_an_address_that_staff_gave_an_order_stays(before_the_upgrade):
    subscription = make_subscription(place_target_order=False, **FIXED)
    sweep()
    draft = edit_order(subscription.orders.get(), shipping_address=DALLAS | {"country": "US"}, **BY)
    if before_the_upgrade:
        Order.objects.update(has_own_shipping_address=False)
        (name,) = (each.name for each in iter_modules(migrations.__path__) if each.name.endswith("follow_moves"))
        import_module(f"ordering.migrations.{name}").mark_addresses_that_staff_gave(apps, None)
    replace(subscription, BERLIN)
    draft = fresh(draft)
    assert (draft.shipping_address["city"], draft.billing_address["city"], draft.total) == ("Dallas", "Berlin", 36)


def test_a_renewal_is_told_its_new_total_a_day_before_the_debit():
    licence = make_licence()
    sweep(REMINDER)
    replace(licence, BERLIN, now=at("2027-12-26 05:00"))
    told = Email.objects.get(kind="renewal_changed").context
    assert (told["old_total"], told["total"]) == ("$110.00", "$119.00")
    assert "December 27" in told["next_step"]
    sweep(DEBIT)
    assert licence.orders.get().status == "pending"
    sweep(DAY_AFTER)
    assert licence.orders.get().charge.amount == 119


def test_a_renewal_keeps_its_promise_after_a_move_within_the_region():
    licence = make_licence()
    sweep(REMINDER)
    TaxRate.objects.update(percent=50)
    replace(licence, DALLAS, now=REMINDER)
    sweep(DEBIT)
    order = licence.orders.get()
    assert (order.shipping_address["city"], order.charge.amount) == ("Dallas", 110)
    assert "renewal_changed" not in emails(licence)


@pytest.mark.parametrize("unpriced", ["not served", "moved before the upgrade"])
def test_a_total_that_is_first_known_at_the_debit_puts_it_off_a_day(unpriced):
    licence = make_licence()
    sweep(REMINDER)
    if unpriced == "not served":
        Market.objects.update(countries=["US"])
        replace(licence, BERLIN, now=REMINDER)
        Market.objects.update(countries=[])
    else:
        Address.objects.update(**BERLIN)
    assert emails(licence)[-1] == "renewal_reminder"
    sweep(DEBIT)
    assert (emails(licence)[-1], licence.orders.get().status) == ("renewal_changed", "pending")
    assert fresh(licence).errors_count == 0
    sweep(DAY_AFTER)
    assert licence.orders.get().charge.amount == 119


@pytest.mark.parametrize(("token", "city", "total"), [("tok_good", "Austin", 110), ("tok_soft_decline", "Berlin", 119)])
def test_an_order_in_flight_follows_only_if_its_attempt_fails(monkeypatch, token, city, total):
    licence = make_licence(token=token)
    sweep(REMINDER)
    answer_all = driving.answer_all

    def move_during_the_call(*args):
        replace(licence, BERLIN, now=DEBIT)
        return answer_all(*args)

    monkeypatch.setattr(driving, "answer_all", move_during_the_call)
    sweep(DEBIT)
    order = licence.orders.get()
    assert (order.shipping_address["city"], order.total) == (city, total)
