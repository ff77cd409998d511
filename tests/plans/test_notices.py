from datetime import date
from decimal import Decimal
from importlib import import_module

import pytest
from django.apps import apps

from notifications.mail.compose import Words, compose
from notifications.mail.values import values_of
from notifications.models import Email
from ordering.services.checkout import Consent
from ordering.services.sources import trigger_subscriptions
from payments.gateways.base import SavedMethod
from payments.services.methods import update_method
from subscriptions.models import DiscountCode, Subscription
from subscriptions.services.configuration import store_profile
from subscriptions.services.creation import activate
from subscriptions.services.dates import skip
from subscriptions.services.editing import edit_subscription
from subscriptions.services.extras import add_one_off, give_discount
from subscriptions.services.lifecycle import cancel, pause
from tests.api.helpers import Api
from tests.checkout.helpers import BY, buy, line, set_model
from tests.factories import (
    BOUGHT,
    at,
    configure,
    emails,
    make_interval,
    make_method,
    make_product,
    make_subscription,
    sweep,
    sweep_until,
)
from tests.plans.helpers import make_plan, sign_up

pytestmark = pytest.mark.django_db
JULY_31 = date(2027, 7, 31)


def mails(subscription, kind):
    rows = Email.objects.filter(subscription=subscription.public_id, kind=kind).exclude(status="withdrawn")
    return list(rows.order_by("pk"))


def days(subscription, kind):
    return [f"{mail.queued_at:%m-%d}" for mail in mails(subscription, kind)]


def text_of(mail):
    return compose(mail.kind, Words("", ""), values_of(mail), store_profile()).text


def with_card(expires_on=JULY_31, *, subscription=None, **values):
    subscription = subscription or make_subscription(**values)
    update_method(subscription.payment_method, saved=SavedMethod(token="", expires_on=expires_on), **BY)
    return subscription


def test_a_new_subscriber_is_told_the_terms_and_where_to_cancel(client, time_machine):
    time_machine.move_to(BOUGHT, tick=False)
    DiscountCode.objects.create(code="HELLO", percent=Decimal(10), orders=2)
    subscription = sign_up(prepaid_deliveries=3, minimum_orders=6, checkout={"code": "HELLO"})
    (mail,) = mails(subscription, "subscription_started")
    for words in (
        "How often: Monthly\nPrice: $90.00 for 3 deliveries",
        "A minimum of 6 orders.",
        "Code HELLO takes 10% off the goods in your next payment.",
        "Your next order is on July 12, 2027.\nYour next payment is on September 12, 2027.",
    ):
        assert words in text_of(mail)
    assert f"{subscription.public_id}/cancel/" in client.get(mail.context["manage_url"]).text


def test_asking_for_no_email_holds_until_it_is_activated(time_machine):
    time_machine.move_to(BOUGHT, tick=False)
    set_model(auto_activate=False)
    api, quiet_order = Api(), buy(line("1 month"), send_email=False, trigger=False).order
    (quiet,) = trigger_subscriptions(quiet_order, **BY).subscriptions
    told, hushed = buy(line("1 month"), line("2 months")).subscriptions
    by_hand = {"source_order": quiet_order.public_id, "interval": "1 month"}
    api.post("subscriptions/", by_hand | {"send_email": False})
    api.post(f"subscriptions/{hushed.public_id}/activate/", {"send_email": False})
    activate(quiet, **BY)
    assert not Email.objects.exists()
    copy = api.post("subscriptions/", by_hand | {"interval": "2 months"})
    activate(told, **BY)
    assert list(Email.objects.order_by("pk").values_list("kind", "subscription")) == [
        ("subscription_started", copy["id"]),
        ("subscription_started", told.public_id),
    ]


@pytest.mark.parametrize("key_source", ["", "generated"])
def test_a_licences_one_email_has_its_terms(key_source):
    term = make_interval("1 year")
    product = make_product("100.00", requires_shipping=False, licence_term=term, key_source=key_source)
    buy(line(product=product), consent=Consent(text="Renew it.", given_at=BOUGHT))
    sweep(BOUGHT)
    assert "(Yearly). The next payment is on May 23, 2028, at present $100.00." in text_of(Email.objects.get())


def test_which_charges_are_announced_a_week_ahead():
    for orders in (1, 2):
        DiscountCode.objects.create(code=f"FOR{orders}", percent=Decimal(10), orders=orders)
    once, twice = (buy(line("3 months"), code=code).subscriptions[0] for code in ("FOR1", "FOR2"))
    rounds = sign_up(make_plan("Rounds", ["3 months"], prepaid_deliveries=2), interval="3 months")
    leaving = sign_up(make_plan("Leaving", ["3 months"], prepaid_deliveries=2), interval="3 months")
    plain, skipped, paused = (make_subscription(interval="3 months") for _ in range(3))
    own_alert = make_subscription(interval="6 months", renewal_alert_hours=48)
    give_discount(plain, percent=Decimal(5), orders=1, **BY)
    cancel(leaving, **BY)
    skip(skipped, **BY)
    pause(paused, until=date(2027, 12, 12), **BY)
    sweep_until("2027-12-13")
    expected = {once: ["09-05"], plain: [], leaving: [], own_alert: ["12-10"]}
    expected |= {each: ["12-05"] for each in (twice, rounds, skipped, paused)}
    assert {each: days(each, "upcoming_order") for each in expected} == expected
    assert "The discount that you signed up with has ended." in text_of(mails(twice, "upcoming_order")[0])


def test_a_card_is_warned_of_once_before_the_first_charge_that_it_misses():
    skipped, replaced = with_card(), with_card()
    often = with_card(date(2027, 6, 30), interval="5 days", max_runs=5)
    prepaid = with_card(subscription=sign_up(prepaid_deliveries=3))
    edit_subscription(replaced, payment_method=make_method(replaced.customer), **BY)
    sweep_until("2027-08-06")
    skip(skipped, actor="test", now=at("2027-08-06"))
    sweep_until("2027-09-06")
    expected = {skipped: ["08-05"], replaced: [], often: ["06-25"], prepaid: ["09-05"]}
    assert {each: days(each, "card_expiring") for each in expected} == expected


def test_notices_wait_for_automatic_ordering():
    configure(automatic_ordering=False)
    trial, expiring = sign_up(trial_days=30), with_card(date(2027, 6, 30))
    sweep("2027-07-06")
    assert (emails(trial), emails(expiring)) == (["subscription_started"], [])
    configure(now=at("2027-07-07"), automatic_ordering=True)
    sweep("2027-07-07")
    assert emails(expiring) == ["card_expiring"]
    assert "Your trial ends then" in text_of(*mails(trial, "upcoming_order"))


def test_an_upgrade_sends_only_the_notices_that_are_still_ahead(time_machine):
    near, far = (make_subscription(interval="6 months", now=at(f"2027-01-{day} 10:00")) for day in (12, 20))
    near_card, far_card = (with_card(date(2027, 6, 30), now=at(f"2027-06-{day} 10:00")) for day in (12, 20))
    Subscription.objects.update(upkeep_at=None, charged_on=None)
    time_machine.move_to(at("2027-07-08"), tick=False)
    stored = list(Subscription.objects.order_by("pk").values())
    import_module("subscriptions.migrations.0010_notices").plan_notices(apps, None)
    assert list(Subscription.objects.order_by("pk").values()) == stored
    sweep("2027-07-08")
    assert not Email.objects.exists()
    sweep_until("2027-07-14")
    assert [days(each, "upcoming_order") for each in (near, far)] == [[], ["07-13"]]
    assert [days(each, "card_expiring") for each in (near_card, far_card)] == [[], ["07-13"]]


def test_receipts_say_what_was_paid_for():
    subscription = sign_up(prepaid_deliveries=2)
    edit_subscription(subscription, renewal_alert_hours=24, **BY)
    give_discount(subscription, amount=Decimal(5), orders=1, **BY)
    sweep_until("2027-07-13")
    reminder = text_of(*mails(subscription, "upcoming_order"))
    add_one_off(subscription, product=make_product("3.00", name="Mug"), actor="test", now=at("2027-07-13"))
    sweep_until("2027-08-13")
    cancel(subscription, actor="test", now=at("2027-08-13"))
    sweep_until("2027-09-13")
    paid, paying, last = map(text_of, mails(subscription, "order_placed"))
    for text in (paid, last, reminder):
        assert "paid for in advance, so there is nothing to pay" in text
        assert "0.00" not in text
    assert "1 × Mug (this order only)\nDiscount: $5.00 off\nTotal: $58.00" in paying
    assert "This payment is for 2 deliveries, starting with this one.\n1 paid delivery is left." in paying
    assert ["last order" in text for text in (paid, paying, last)] == [False, False, True]
