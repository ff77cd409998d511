from decimal import Decimal

import pytest
from django.test import Client

from ordering.models import Attempt
from payments.gateways.base import SetupAnswer
from payments.gateways.sandbox import LOST_REPLY, SandboxGateway, set_answer
from payments.models import CardSetup, Charge, PaymentMethod
from payments.outcomes import Outcome
from subscriptions.models import StoreConfiguration
from subscriptions.services.items import edit_item
from subscriptions.services.lifecycle import cancel
from tests.account.helpers import (
    AFTER_THE_LAST_DEBIT,
    captured,
    choose_test_card,
    declined_delivery,
    hidden_fields,
    link_to,
    page,
    post,
    read,
    sign_in,
    submit,
    withheld_licence,
    words,
)
from tests.factories import DUE, fresh, make_method, make_subscription, sweep_until


def go_for_a_card(client, order, card="approve", **data):
    return choose_test_card(client, submit(client, f"{link_to(order)}pay/", method="new", **data), card)


def test_a_withheld_licence_is_paid_with_a_card_that_is_not_kept(client, time_machine):
    licence, order = withheld_licence(time_machine)
    back = go_for_a_card(client, order)
    assert "Valid through January 16, 2029" in read(client, back)
    sweep_until(AFTER_THE_LAST_DEBIT)
    assert order.licence_keys.get().value in read(client, back)
    assert captured() == ["100.00"]
    assert fresh(licence).payment_method == licence.payment_method
    sign_in(client, licence.customer)
    assert "Test card" not in read(client, "/account/cards/")


def test_a_ticked_card_is_used_from_now_on(client, time_machine):
    subscription, order = declined_delivery(time_machine)
    assert "sandbox payment" in read(client, go_for_a_card(client, order, keep="on"))
    assert (fresh(subscription).status, fresh(subscription).payment_method.brand) == ("active", "Test card")


def test_paying_a_cancelled_licence_does_not_resume_it(client, time_machine):
    licence, order = withheld_licence(time_machine)
    cancel(licence, actor="test", now=AFTER_THE_LAST_DEBIT)
    assert "does not resume" in read(client, f"{link_to(order)}pay/")
    assert "stays valid through January 16, 2029" in read(client, go_for_a_card(client, order))
    assert fresh(licence).status == "cancelled"


def test_a_lapsed_order_says_so(client, time_machine):
    _, order = withheld_licence(time_machine)
    sweep_until("2028-04-01 00:00")
    text = read(client, f"{link_to(order)}pay/")
    assert "has lapsed" in text
    assert "Pay now" not in text


def test_a_decline_is_told_in_the_merchants_words_and_a_reload_does_not_repeat_it(client, time_machine):
    _, order = declined_delivery(time_machine)
    back = go_for_a_card(client, order, "expired_card")
    text = read(client, back)
    assert "Your card has expired. Please add your new card." in text
    assert Attempt.objects.last().detail not in text
    client.get(back)
    assert fresh(order).attempts_count == 2


def test_a_double_click_tries_a_saved_card_once(client, time_machine):
    subscription, order = declined_delivery(time_machine, "soft_decline")
    url = f"{link_to(order)}pay/"
    form = hidden_fields(client.get(url)) | {"method": subscription.payment_method.public_id}
    assert "did not go through" in post(client, url, **form)
    assert "not tried again" in post(client, url, **form)
    assert fresh(order).attempts_count == 2


def test_only_the_amount_that_was_shown_is_charged(client, time_machine):
    subscription, order = declined_delivery(time_machine)
    back = go_for_a_card(client, order)
    edit_item(subscription.items.get(), unit_price=Decimal(45), actor="test", now=DUE)
    assert "total has changed" in read(client, back)
    assert "Pay $45.00" in read(client, f"{link_to(order)}pay/")
    client.get(go_for_a_card(client, order))
    assert captured() == ["45.00"]


@pytest.mark.parametrize(("answer", "told", "taken"), [("approve", "is paid", ["30.00"]), ("no", "did not go", [])])
def test_three_d_secure(client, time_machine, answer, told, taken):
    _, order = declined_delivery(time_machine, "authentication_required")
    bank = client.get(go_for_a_card(client, order, "authentication_required")).url
    another_browser = Client()
    assert "Continue to your bank" in read(another_browser, link_to(order))
    assert another_browser.post(f"{link_to(order)}pay/").url == bank
    assert told in post(another_browser, bank, answer=answer)
    assert captured() == taken
    token = link_to(order).split("/")[-2].rpartition(".")[2]
    assert not any(token in row.return_url for row in (*Charge.objects.all(), *CardSetup.objects.all()))


def test_a_return_finishes_nothing_in_another_browser(client, time_machine):
    _, order = declined_delivery(time_machine)
    assert "go back to where you began" in read(Client(), go_for_a_card(client, order))
    assert captured() == []


def test_a_return_finishes_nothing_for_the_next_person_to_sign_in(client, subscription):
    back = choose_test_card(client, submit(client, page("change-card", subscription), method="new"))
    sign_in(client, make_subscription().customer)
    assert "go back to where you began" in read(client, back)
    assert CardSetup.objects.get().status == "pending"


def test_a_lost_reply_asks_for_patience_and_not_for_money(client, time_machine):
    subscription, order = declined_delivery(time_machine, "soft_decline")
    set_answer(subscription.payment_method.token, LOST_REPLY)
    client.get(submit(client, f"{link_to(order)}pay/", method=subscription.payment_method.public_id).url)
    text = read(client, f"{link_to(order)}pay/")
    assert "no need to pay again" in text
    assert "Pay now" not in text


def test_a_moved_database_is_not_explained_to_customers(client, time_machine):
    _, order = declined_delivery(time_machine)
    StoreConfiguration.objects.update(site_url="https://old.example.com")
    assert "not possible just now" in read(client, f"{link_to(order)}pay/")


@pytest.mark.django_db(transaction=True)
def test_a_new_card_charges_a_failed_order_and_the_page_says_so_first(client, time_machine):
    subscription, order = declined_delivery(time_machine)
    url = f"{link_to(order)}subscriptions/{subscription.public_id}/card/"
    assert "charged $30.00 straight away" in read(client, url)
    back = choose_test_card(client, submit(client, url, method="new"))
    assert f"Order {order.number} is paid" in read(client, back)
    assert captured() == ["30.00"]


@pytest.mark.django_db(transaction=True)
def test_a_saved_card_replaces_a_working_one_without_a_charge(client, subscription):
    spare = make_method(subscription.customer)
    assert "straight away" not in read(client, page("change-card", subscription))
    client.post(page("change-card", subscription), {"method": spare.public_id})
    assert (fresh(subscription).payment_method, captured()) == (spare, [])


def test_coming_back_without_a_card_changes_nothing(client, subscription):
    submit(client, page("change-card", subscription), method="new")
    assert "No card was added" in read(client, CardSetup.objects.get().return_url)
    assert fresh(subscription).payment_method == subscription.payment_method


def test_a_gateways_own_fields_and_its_late_answer(client, subscription, monkeypatch):
    fields = SetupAnswer(outcome=Outcome.DONE, template="payments/braintree_card.html")
    monkeypatch.setattr(SandboxGateway, "begin_setup", lambda *_: fields)
    response = submit(client, page("change-card", subscription), method="new")
    assert "Card number" in words(response)
    assert "default-src" not in response["Content-Security-Policy"]
    back = CardSetup.objects.get().return_url
    with monkeypatch.context() as slow:
        slow.setattr(SandboxGateway, "finish_setup", lambda *_: SetupAnswer(outcome=Outcome.PENDING))
        assert "being checked" in post(client, back, card="approve")
    assert "From now on we charge Test card" in post(client, back, card="approve")


def test_a_sandbox_card_never_replaces_real_money(client):
    subscription = make_subscription(gateway="wire")
    sign_in(client, subscription.customer)
    for choice in ("new", make_method(subscription.customer).public_id):
        assert "cannot be added here" in post(client, page("change-card", subscription), method=choice)
    assert fresh(subscription).payment_method.is_wire


def test_cards_are_added_and_one_in_use_warns_before_it_is_deleted(client, subscription):
    assert "is saved" in read(client, choose_test_card(client, client.post("/account/cards/")))
    used, spare = (f"/account/cards/{method.public_id}/delete/" for method in PaymentMethod.objects.order_by("pk"))
    assert "in use" not in read(client, spare)
    assert "It is in use" in read(client, used)
    client.post(used)
    assert "Deleted" in read(client, page("subscription", subscription))
