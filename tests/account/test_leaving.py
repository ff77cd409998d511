"""Plans on the account pages, and the cancel page's reasons and offers."""

import re
from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.test import Client

from subscriptions.models import CancelAnswer, CancelReason, Plan
from subscriptions.services.extras import give_discount
from subscriptions.services.plans import kept, terms_of
from tests.account.helpers import captured, choose_test_card, hidden_fields, link_to, page, post, read, sign_in, words
from tests.admin.staff import Staff
from tests.factories import (
    BOUGHT,
    DUE,
    configure,
    events,
    fresh,
    make_customer,
    make_interval,
    make_product,
    make_subscription,
    sweep,
)


def on_plan(client, product=None, **terms):
    plan = Plan.objects.create(name="Club", **terms)
    plan.intervals.set([make_interval(), make_interval("3 months")])
    subscription = make_subscription(terms=kept(terms_of(plan)), product=product)
    sign_in(client, subscription.customer)
    return subscription


def offers(client, subscription):
    return re.findall(r'name="offer" value="([^"]*)"', client.get(page("cancel", subscription)).text)


def reason_with(offer):
    return CancelReason.objects.create(text="Too dear", offer=offer, pause_days=40, percent=20, orders=1)


def test_a_plan_bounds_and_prices_what_is_added_and_extras_show_until_they_end(client):
    subscription = on_plan(client, percent_off=10)
    mug, stranger = make_product("10.00", name="Mug"), make_product(name="Grinder")
    subscription.terms.plan.products.set([mug])
    give_discount(subscription, amount=Decimal(5), orders=2, actor="test", now=BOUGHT)
    adding = page("add-one-off", subscription)
    assert "Select a valid choice" in post(client, adding, product=stranger.public_id, quantity=1)
    assert "Weekly" not in read(client, page("frequency", subscription))
    sent = hidden_fields(client.get(adding)) | {"product": mug.public_id, "quantity": 2, "unit_price": "0.01"}
    post(client, adding, **sent)
    text = post(client, adding, **sent)
    assert "Your plan: Club 10% off the usual price. Discount$5.00 off the goods in the next 2 orders" in text
    assert "July 12, 2027$43.00August 12, 2027$25.00September 12, 2027$30.00" in text
    assert "Monthly, $30.00 an order" in read(client, page("frequency", subscription))
    text = post(client, page("remove-one-off", subscription), one_off=subscription.one_offs.get().public_id)
    assert "It comes to $25.00" in text


def test_a_prepaid_round_shows_what_is_left_and_a_swap_gets_nothing_unpaid(client, time_machine):
    download = make_product(name="Download", requires_shipping=False)
    subscription = on_plan(client, download, prepaid_deliveries=3)
    type(subscription).objects.update(prepaid_left=0)
    sweep()
    time_machine.move_to(DUE)
    swap = f"{page('subscription', subscription)}items/{subscription.items.get().public_id}/"
    text = post(client, swap, product=make_product(name="Parcel").public_id, quantity=1)
    assert "Paid deliveries left2Next charge$90.00 on October 12, 2027" in text
    assert "waits for the next round" in text
    assert "Your next order 1 × Download (paid in advance)" in text


def test_a_cancel_under_a_minimum_says_its_date_and_can_be_withdrawn(client):
    subscription = on_plan(client, minimum_orders=3)
    waits = "2 more orders are placed and charged. The subscription ends with the order of August 12, 2027."
    assert waits in read(client, page("cancel", subscription))
    assert waits in post(client, page("cancel", subscription), why="gone", reason="Moving")
    assert "Withdraw the cancellation" in post(client, page("cancel", subscription))
    assert CancelAnswer.objects.get().comment == "Moving"
    assert "is withdrawn" in post(client, page("resume", subscription))
    assert (fresh(subscription).cancel_asked_at, events(subscription, "staff.alerted")) == (None, [])


def test_staff_hear_of_each_way_around_a_minimum(client):
    subscription = on_plan(client, minimum_orders=3)
    swap = f"{page('subscription', subscription)}items/{subscription.items.get().public_id}/"
    client.post(swap, {"product": make_product("1.00").public_id, "quantity": 1})
    client.post(page("skip", subscription), {"run_at": DUE.isoformat()})
    client.post(page("pause", subscription))
    assert [event.data["detail"] for event in events(subscription, "staff.alerted")] == [
        "Its goods come to $1.00, down from $30.00.",
        "The last of them is now on September 12, 2027.",
        "No order is planned, so the minimum will not be met as things stand.",
    ]


def test_a_customer_with_no_subscription_adds_a_card(client):
    sign_in(client, make_customer())
    assert "is saved" in read(client, choose_test_card(client, client.post("/account/cards/")))


@pytest.mark.parametrize(
    ("offer", "switch", "field", "value"),
    [
        ("skip", "skip", "next_run_at", DUE.replace(month=8)),
        ("pause", "pause", "paused_until", date(2027, 8, 21)),
        ("slower", "change_interval", "interval", "Every 2 months"),
    ],
)
def test_an_offer_is_taken_once_and_only_where_it_is_allowed(client, subscription, offer, switch, field, value):
    reason_with(offer)
    (key,) = offers(client, subscription)
    configure(**{f"customers_can_{switch}": False})
    assert offers(client, subscription) == []
    assert "no longer open" in post(client, page("cancel", subscription), offer=key)
    configure(**{f"customers_can_{switch}": True})
    for _ in range(2):
        client.post(page("cancel", subscription), {"offer": key})
    assert str(getattr(fresh(subscription), field)) == str(value)
    assert list(CancelAnswer.objects.values_list("reason", "offer", "stayed")) == [("Too dear", offer, True)]


def test_a_customer_gets_the_discount_once_a_year_and_the_dashboard_counts(client, subscription, time_machine):
    reason = reason_with("discount")
    other, third = (make_subscription(customer=subscription.customer) for _ in range(2))
    (key,) = offers(client, subscription)
    client.post(page("cancel", third), {"why": reason.pk, "reason": "<b>Sorry</b>"})
    assert fresh(third).status_reason == "Too dear: <b>Sorry</b>"
    client.post(page("cancel", subscription), {"offer": key})
    assert "no longer open" in post(client, page("cancel", other), offer=key)
    text = words(Staff.who_only_views().client.get("/admin/leaving/"))
    assert "Too dear100%11" in text
    assert "A discountToo dear21 (50%)1" in text
    assert "<b>Sorry</b>" in text
    sweep()
    assert sorted(captured()) == ["24.00", "30.00"]
    time_machine.move_to(BOUGHT + timedelta(days=365))
    assert offers(client, other) == []
    time_machine.move_to(BOUGHT + timedelta(days=367))
    (key,) = offers(client, other)
    by_link = f"{link_to(other.orders.get())}subscriptions/{other.public_id}/cancel/"
    Client().post(by_link, {"offer": key})
    assert not other.discounts.exists()
