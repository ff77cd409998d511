from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from threading import Barrier

import pytest
from django.db import connections
from django.test import Client

from notifications.models import Email
from ordering.audit.books import breaches_in_books
from ordering.dashboard.work_list import work_counts
from ordering.engine import driving
from ordering.models import Order, SignUp
from ordering.services.offers import uses_of
from ordering.services.privacy import erase_customer
from payments.gateways.sandbox import new_test_card
from payments.models import CardSetup, PaymentMethod
from payments.services.setups import keep_card
from subscriptions.models import Customer, DiscountCode, Subscription
from subscriptions.rulebook import Rulebook
from tests.account.helpers import captured, post, read, words
from tests.factories import BOUGHT, configure, sweep
from tests.signup.helpers import TEA, back_from_gateway, filled_in, in_stock


def later(**time):
    sweep(BOUGHT + timedelta(**time))


def assert_paid_once():
    assert (captured(), in_stock(), Subscription.objects.get().status) == (["27.00"], 4, "active")
    assert Email.objects.filter(kind="order_placed").count() == 1
    assert list(breaches_in_books(BOUGHT)) == []


@pytest.mark.parametrize("comes_back", [True, False])
def test_the_bank_confirms(client, comes_back):
    bank = client.get(back_from_gateway(client, filled_in(client), "authentication_required")).url
    back = client.post(bank, {"answer": "approve"}).url
    if comes_back:
        assert "is paid" in read(client, back)
    else:
        later(minutes=6)
    assert_paid_once()


def test_a_bank_check_that_is_passed_after_the_sign_up_was_given_up_takes_nothing(client):
    bank = client.get(back_from_gateway(client, filled_in(client), "authentication_required")).url
    for minutes in (6, 70):
        later(minutes=minutes)
    client.post(bank, {"answer": "approve"}, follow=True)
    later(days=1)
    assert (captured(), in_stock(), Subscription.objects.count()) == ([], 5, 0)


def test_a_card_that_only_a_webhook_tells_of_is_charged_by_the_sweep(client):
    client.post(TEA, filled_in(client))
    keep_card(CardSetup.objects.get(), new_test_card(), actor="gateway", now=BOUGHT)
    configure(automatic_ordering=False)
    later(minutes=1)
    assert captured() == []
    configure(automatic_ordering=True)
    later(minutes=2)
    assert_paid_once()


def test_a_kill_between_call_and_record(client, monkeypatch):
    form = filled_in(client)
    back = back_from_gateway(client, form)

    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(driving, "record", die)
        with pytest.raises(KeyboardInterrupt):
            client.get(back)
    assert "being confirmed" in post(client, TEA, **form)
    assert not Subscription.objects.exists()
    later(minutes=6)
    assert_paid_once()


@pytest.mark.parametrize("left_at", ["gateway", "bank", "decline"])
def test_an_unpaid_sign_up_leaves_nothing(client, left_at):
    code = DiscountCode.objects.create(code="HALF", percent=50, max_uses=1)
    card = "authentication_required" if left_at == "bank" else "soft_decline"
    back = back_from_gateway(client, filled_in(client, code="HALF"), card)
    if left_at != "gateway":
        client.get(back)
    for minutes in (6, 70):
        assert not any(work_counts(Rulebook(), BOUGHT).values())
        later(minutes=minutes)
    assert (captured(), in_stock(), uses_of(code).count(), Subscription.objects.count()) == ([], 5, 0, 0)
    assert not Email.objects.exists()
    again = client.get(client.get(back, follow=True).context["again_url"])
    assert 'value="1 Test Street"' in again.text
    assert "Total$13.50" in words(again)
    if left_at == "bank":
        erase_customer(Customer.objects.get(), actor="staff", now=BOUGHT)
    else:
        later(days=8)
    assert [*SignUp.objects.all(), *CardSetup.objects.all(), *PaymentMethod.objects.exclude(token="")] == []


@pytest.mark.django_db(transaction=True)
def test_two_submits_and_two_returns_at_once_pay_once(client):
    form, together = filled_in(client), Barrier(2)

    def buy(_):
        browser = Client()
        try:
            together.wait()
            back = back_from_gateway(browser, form)
            together.wait()
            return browser.get(back, follow=True).status_code
        finally:
            connections.close_all()

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(buy, range(2))) == [200, 200]
    assert Order.objects.count() == 1
    assert_paid_once()
