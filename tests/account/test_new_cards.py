from datetime import date, timedelta

import pytest

from notifications.models import Event
from ordering.engine import driving
from ordering.services.attempts import retry_now
from payments.gateways.base import SavedMethod
from payments.gateways.sandbox import set_answer
from payments.services.methods import clear_block, remove_method, update_method
from tests.account.helpers import (
    captured,
    choose_test_card,
    declined_delivery,
    hidden_fields,
    link_to,
    post,
    read,
    sign_in,
    submit,
)
from tests.factories import DUE, emails, fresh, make_customer, make_method, make_subscription, sweep

LATER = DUE + timedelta(hours=3)
BY = {"actor": "test", "now": LATER}
RENEWED = date(2031, 1, 31)


def sharing_an_expired_card():
    customer = make_customer()
    card = make_method(customer, last4="4242", expires_on=date(2027, 6, 30))
    return card, [make_subscription(customer=customer, payment_method=card, price=price) for price in ("30.00", "8.00")]


def update(card, **details):
    update_method(card, saved=SavedMethod(token=card.token, **details), **BY)


def test_a_new_expiry_has_the_sweep_retry_every_subscription_on_the_card():
    card, both = sharing_an_expired_card()
    sweep()
    update(card, expires_on=RENEWED)
    assert captured() == []
    sweep(LATER)
    assert sorted(captured()) == ["30.00", "8.00"]
    assert [fresh(each).status for each in both] == ["active", "active"]


@pytest.mark.parametrize(
    ("details", "attempts"),
    [({"brand": "Visa"}, 1), ({"expires_on": date(2027, 5, 31)}, 1), ({"last4": "1881"}, 2)],
)
def test_only_a_change_that_could_help_is_retried_and_only_once(details, attempts):
    card, (first, _) = sharing_an_expired_card()
    sweep()
    for _ in range(2):
        update(card, **details)
        sweep(LATER)
    assert first.orders.get().attempts_count == attempts


def test_a_retry_by_hand_stands_for_the_one_that_was_owed():
    card, (first, _) = sharing_an_expired_card()
    sweep()
    update(card, last4="1881")
    retry_now(first, **BY)
    sweep(LATER)
    assert first.orders.get().attempts_count == 2


def test_a_blocked_card_with_a_new_number_waits_for_staff():
    subscription = make_subscription(customer=(her := make_customer()), payment_method=make_method(her, last4="4242"))
    card = subscription.payment_method
    set_answer(card.token, "hard_decline")
    sweep()
    set_answer(card.token, "approve")
    update(card, last4="1881")
    sweep(LATER)
    assert subscription.orders.get().attempts_count == 1
    assert Event.objects.filter(summary="A blocked card has a new number").count() == 1
    clear_block(card, **BY)
    sweep(LATER)
    assert captured() == ["30.00"]


def test_a_deleted_card_that_is_added_again_is_retried():
    subscription = make_subscription(token="tok_back")
    remove_method(subscription.payment_method, **BY)
    sweep()
    make_method(subscription.customer, "tok_back")
    sweep(LATER)
    assert captured() == ["30.00"]


def test_a_renewal_during_an_attempt_is_not_lost_nor_held_against_the_customer(monkeypatch):
    card, (first, _) = sharing_an_expired_card()
    record = driving.record

    def renew_before_the_answer_is_recorded(work, answered):
        update(card, expires_on=RENEWED)
        return record(work, answered)

    monkeypatch.setattr(driving, "record", renew_before_the_answer_is_recorded)
    sweep()
    assert (fresh(first).status, first.orders.get().attempts_count) == ("active", 2)
    assert emails(first) == ["order_placed"]


@pytest.mark.parametrize(("cause", "ticked"), [("hard_decline", True), ("expired_card", True), ("soft_decline", False)])
def test_the_box_starts_ticked_for_a_dead_card(client, time_machine, cause, ticked):
    _, order = declined_delivery(time_machine, cause)
    assert client.get(f"{link_to(order)}pay/").context["form"]["keep"].value() is ticked


@pytest.fixture
def offered(client, time_machine):
    """Two failed on one card, and the first was then paid by its link with a new card that is kept."""
    card, (first, second) = sharing_an_expired_card()
    sweep()
    time_machine.move_to(LATER)
    to_gateway = submit(client, f"{link_to(first.orders.get())}pay/", method="new", keep="on")
    return f"/account/cards/{card.public_id}/replace/", second, read(client, choose_test_card(client, to_gateway))


def test_the_new_card_is_offered_for_the_others_after_signing_in(client, offered, django_capture_on_commit_callbacks):
    url, second, by_link = offered
    assert "Sign in to choose" in by_link
    assert "8.00" not in by_link
    assert "sign-in" in client.post(url).url
    sign_in(client, second.customer)
    assert "charged straight away: $8.00" in read(client, "/account/")
    form = hidden_fields(client.get("/account/"))
    assert "out of date" in post(client, url, **form | {"shown": f"{second.public_id}:"})
    for _ in range(2):
        with django_capture_on_commit_callbacks(execute=True):
            text = post(client, url, **form)
    assert captured() == ["30.00", "8.00"]
    assert "other subscriptions" not in text


def test_an_offer_that_is_declined_goes_away(client, offered):
    url, second, _ = offered
    sign_in(client, second.customer)
    assert "other subscriptions" not in post(client, url, decline="1")
    assert fresh(second).payment_method == second.payment_method
