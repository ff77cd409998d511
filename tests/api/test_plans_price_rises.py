"""Customers hear of a price that staff raise, and a bulk rise waits for its day."""

import uuid
from decimal import Decimal

import pytest
from django.urls import reverse

from notifications.models import Email
from ordering.bulk.running import run_jobs
from ordering.models import BulkJob
from ordering.services.attempts import order_now
from ordering.services.projection import coming_orders
from subscriptions.models import Subscription
from tests.admin.staff import Staff
from tests.api.helpers import checkout
from tests.checkout.helpers import BY
from tests.engine.helpers import captured
from tests.factories import BOUGHT, at, make_licence, make_product, make_subscription, sweep, sweep_until
from tests.staff.helpers import person, signed_in


def told(kind="price_change"):
    return [email.context for email in Email.objects.filter(kind=kind).order_by("pk")]


def on_plan(api, **terms):
    api.post("plans/", {"name": "Club", "intervals": ["monthly"], **terms})
    made = api.post("orders/", checkout(lines=[{"sku": "TEA", "plan": "Club"}]))["subscriptions"][0]
    return Subscription.objects.get(public_id=made["id"])


@pytest.fixture
def raise_all(api):
    client = signed_in(person("Merchant"))

    def start(product, price, count=1, **typed):
        form = {"product": product.pk, "currency": "USD", "unit_price": price, "confirmed_count": count, **typed}
        assert client.post(reverse("admin:bulk_reprice"), {**form, "once": uuid.uuid4()}).status_code == 302
        run_jobs(lambda: BOUGHT)
        return BulkJob.objects.latest("pk")

    return start


def test_only_a_rise_by_staff_is_mailed_and_it_names_the_next_round(api, tea):
    make_product("50.00", sku="RARE")
    subscription = on_plan(api, prepaid_deliveries=3)
    path = f"subscription-items/{subscription.items.get().public_id}/"
    for change in ({"sku": "RARE", "by_customer": True}, {"quantity": 2}, {"unit_price": "9.00"}):
        api.patch(path, change)
    assert told() == []
    api.patch(path, {"unit_price": "11.00"})
    [mail] = told()
    assert (mail["old_price"], mail["new_price"]) == ("$9.00", "$11.00")
    assert "round that is charged on September 12, 2027" in mail["first_order"]
    api.post(f"subscriptions/{subscription.public_id}/cancel/")
    api.patch(path, {"unit_price": "12.00"})
    assert len(told()) == 1


def test_a_bulk_rise_waits_for_its_day_and_keeps_the_plans_percentage(api, tea, raise_all):
    subscription = on_plan(api, percent_off="10")
    raise_all(tea, "20.00", starts_on="2027-07-13")
    [mail] = told()
    assert (mail["old_price"], mail["new_price"]) == ("$9.00", "$18.00")
    assert "August 12, 2027" in mail["first_order"]
    assert api.get("subscription-items/")["results"][0]["coming_price"]["unit_price"] == "18.00"
    assert [each.order.total for each in coming_orders(subscription, count=2, now=BOUGHT)] == [9, 18]
    sweep(at("2027-07-14 06:00"))
    sweep(at("2027-08-12 06:00"))
    assert (captured(), len(told())) == (["9", "18"], 1)
    assert subscription.items.values_list("unit_price", "coming_price").get() == (18, None)


def test_it_is_thirty_days_ahead_and_can_be_called_off_for_those_whose_price_has_not_changed(api, tea, raise_all):
    early, edited = (make_subscription(product=tea, price="10.00") for _ in range(2))
    job = raise_all(tea, "20.00", count=2)
    assert job.arguments["starts_on"] == "2027-07-12"
    order_now(early, **BY)
    api.patch(f"subscription-items/{edited.items.get().public_id}/", {"unit_price": "8.00"})
    Staff.with_every_permission("sam").do(job, "call-off")
    assert BulkJob.objects.latest("pk").total == 1
    run_jobs(lambda: BOUGHT)
    sweep_until("2027-08-13")
    assert (sorted(map(Decimal, captured())), len(told("price_change_called_off"))) == ([8, 8, 10, 10], 1)


def test_a_licence_keeps_its_price_for_a_renewal_order_made_before_the_day(raise_all):
    licence = make_licence()
    raise_all(licence.items.get().product, "120.00", starts_on="2027-12-20")
    assert "December 26, 2028" in told()[0]["first_order"]
    sweep_until("2029-01-01")
    assert captured() == ["100", "120"]
