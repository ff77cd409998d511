"""The checklist, and the free shipping method that a store starts with."""

from importlib import import_module

import pytest
from django.apps import apps

from ordering.dashboard.checklist import steps, steps_left
from ordering.models import ShippingMethod, TaxRate
from ordering.services.lines import NewLine
from ordering.services.quotes import quote
from payments.models import Charge
from subscriptions.admin.shared import list_url
from subscriptions.models import Market, StoreConfiguration
from tests.admin.test_plans import make_plan, sold_on
from tests.factories import BOUGHT, configure, make_product, make_subscription, sweep

pytestmark = pytest.mark.usefixtures("staff")


def add_post(**values):
    return ShippingMethod.objects.create(code="post", name="Post", market=Market.objects.get(), price=5, **values)


def shipping_paid(*subscriptions):
    sweep()
    return [each.orders.get().shipping for each in subscriptions]


def test_the_checklist_ticks_itself_and_stays_until_real_money_is_taken(staff):
    def done():
        return [step.is_done for step in steps(StoreConfiguration.load())]

    assert not any(done())
    configure(name="Beans", sign_up_enabled=True)
    add_post(), TaxRate.objects.create(name="None", percent=0), sold_on(make_plan())
    assert done() == [True] * 8 + [False] * 3
    assert "3 Steps left before you go live" in staff.open("/admin/").text
    Market.objects.update(gateway="wire")
    assert len(steps_left(StoreConfiguration.load())) == 2
    Charge.objects.update(gateway="wire")
    assert "before you go live" not in staff.open("/admin/").text
    assert "Add your tax rates" in staff.open("/admin/going-live/").text


def test_the_first_free_method_serves_only_where_the_merchants_own_do_not(staff):
    pinned, unpinned = make_subscription(shipping_method="standard"), make_subscription()
    form = staff.open(f"{list_url(ShippingMethod)}add/")
    assert "still ship free" in form.send(name="Post", code="post", price="5", countries="US", priority="7").text
    assert shipping_paid(pinned, unpinned) == [0, 5]
    for country, offered in (("US", ["post"]), ("FR", ["standard"])):
        address = pinned.shipping_address.as_dict() | {"country": country}
        quoted = quote(
            market=pinned.market, lines=[NewLine(product=make_product())], shipping_address=address, now=BOUGHT
        )
        assert [option.code for option in quoted.shipping_options] == offered


@pytest.mark.parametrize(("priority", "paid"), [(0, [0, 5]), (1, [0, 0])], ids=["tied", "ranked by the merchant"])
def test_an_upgrade_changes_what_no_running_subscription_pays_for_shipping(priority, paid):
    ShippingMethod.objects.update(is_last_resort=False)
    add_post(priority=priority)
    running = make_subscription()
    import_module("ordering.migrations.0011_last_resort_shipping").mark_the_first_method(apps, None)
    assert shipping_paid(running, make_subscription()) == paid
