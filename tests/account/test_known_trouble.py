"""What we know will fail is said beforehand, and is not offered."""

from datetime import date
from urllib.parse import urlsplit

import pytest

from notifications.mail.compose import Words, compose
from notifications.models import Email
from notifications.profile import current_profile
from payments.models import PaymentMethod
from subscriptions.models import Market, Product
from tests.account.helpers import declined_delivery, link_to, page, read, sign_in, withheld_licence
from tests.factories import BOUGHT, at, make_licence, make_subscription, sweep_until


def reworded(kind):
    words = Words("We will charge you", "We will charge {total}.")
    return compose(kind, words, Email.objects.get(kind=kind).context, current_profile()).text


@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        ({"blocked_at": BOUGHT}, "can no longer be used"),
        ({"removed_at": BOUGHT}, "was deleted"),
        ({"expires_on": date(2027, 11, 30)}, "has expired"),
    ],
)
def test_a_renewal_reminder_promises_no_debit_on_a_dead_card(client, time_machine, fault, warning):
    licence = make_licence()
    PaymentMethod.objects.update(**fault)
    sweep_until("2027-12-17 00:00")
    time_machine.move_to(at("2027-12-17 00:00"))
    letter, url = reworded("renewal_reminder"), Email.objects.get(kind="renewal_reminder").context["card_url"]
    assert warning in letter
    assert url in letter
    assert "We will charge" not in letter
    assert "Change the card" in read(client, urlsplit(url).path)
    sign_in(client, licence.customer)
    text = read(client, page("subscription", licence))
    assert warning in text
    assert "we charge" not in text


def test_an_upcoming_order_with_no_card_leads_to_the_card_page():
    subscription = make_subscription(payment_method=None, renewal_alert_hours=48)
    sweep_until("2027-07-11 00:00")
    assert "no saved card" in reworded("upcoming_order")
    assert page("change-card", subscription) in reworded("upcoming_order")


def test_a_good_card_gets_the_merchants_words():
    make_subscription(renewal_alert_hours=48)
    sweep_until("2027-07-11 00:00")
    assert "We will charge $30.00." in reworded("upcoming_order")


@pytest.mark.parametrize(
    ("model", "change", "reason", "way_out"),
    [
        (Product, {"is_active": False}, "We no longer sell Green tea", "Swap Green tea"),
        (Market, {"countries": ["DE"]}, "We do not serve the country", "Change the address"),
        (Market, {"is_closed": True}, "We are not taking orders", "come back later"),
    ],
)
def test_an_order_that_would_be_refused_says_why(client, time_machine, model, change, reason, way_out):
    subscription, order = declined_delivery(time_machine, "soft_decline")
    model.objects.update(**change)
    by_link = read(client, f"{link_to(order)}pay/")
    sign_in(client, subscription.customer)
    for text in (by_link, read(client, page("subscription", subscription)), read(client, "/account/")):
        assert reason in text
        assert way_out in text
        assert not any(button in text for button in ("Pay now", "Pay $", "Try the order again", "Use another card"))


def test_a_retired_licence_is_not_offered_for_payment(client, time_machine):
    _, order = withheld_licence(time_machine)
    Product.objects.update(is_active=False)
    text = read(client, f"{link_to(order)}pay/")
    assert "We no longer sell Editor Pro. Please contact us about another choice, or cancel." in text
    assert "Pay now" not in text
