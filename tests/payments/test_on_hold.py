"""A store on hold calls no gateway, and loses no webhook by it."""

from contextlib import contextmanager
from datetime import date, timedelta

import pytest
from django.utils import timezone

from notifications import profile
from notifications.common.errors import Refused
from payments.models import Errand, Receipt
from payments.services.errands import run_errands
from payments.services.refunds import promise_refund, send_due_refunds, send_refund
from payments.services.setups import begin_setup, finish_setup
from tests.factories import fresh, make_customer, make_method
from tests.payments.helpers import REMOTE, checkout_charge, on

pytestmark = pytest.mark.django_db


@contextmanager
def on_hold(fake):
    before = len(fake.requests)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(profile, "_provider", lambda: profile.StoreProfile(on_hold=True))
        yield
        assert run_errands(now=timezone.now()) == 0
    assert len(fake.requests) == before


def begin(fake):
    options = {"gateway": fake.name, "currency": "USD", "return_url": "/back/", "now": timezone.now()}
    return begin_setup(wallet=make_customer().wallet, **options)[0]


@on(*REMOTE)
def test_no_card_is_added_and_no_refund_sent(fake):
    setup, now = begin(fake), timezone.now()
    refund = promise_refund(checkout_charge(fake), actor="test", now=now)
    with on_hold(fake):
        with pytest.raises(Refused, match="on hold"):
            begin(fake)
        back = finish_setup(setup.key, wallet=setup.wallet, params=fake.enter_card(setup), actor="test", now=now)
        assert (back.status, send_refund(refund, now=now).status, send_due_refunds(now=now)) == (
            "pending",
            "pending",
            0,
        )
    assert send_due_refunds(now=now) == 1


@on("stripe", "adyen")
def test_a_card_reported_meanwhile_is_kept_however_long_the_hold(fake, deliver):
    setup, later = begin(fake), timezone.now() + timedelta(days=9)
    fake.enter_card(setup)
    with on_hold(fake):
        assert [deliver(fake.setup_webhook(setup)) for _ in range(2)] == [200, 200]
    fake.fail_next(503, reads=True)
    assert [run_errands(now=later + timedelta(minutes=minutes)) for minutes in (0, 1, 5)] == [1, 0, 1]
    assert (fresh(setup).method.last4, Errand.objects.count()) == ("4242", 0)


@on("adyen")
def test_a_card_that_changed_meanwhile_is_fetched_afterwards(fake, deliver):
    method = make_method(make_customer(), "tok_1", fake.name, expires_on=date(2027, 2, 28))
    method.wallet.methods.update(gateway_customer="cus_1")
    with on_hold(fake):
        assert deliver(fake.update_webhook("tok_1", 2032)) == 200
    run_errands(now=timezone.now())
    assert fresh(method).expires_on == date(2032, 2, 29)


@on("braintree", "adyen")
def test_a_confirmation_is_refused_and_not_used_up(fake, client):
    address = f"/payments/confirm/{checkout_charge(fake, status='pending', return_url='/back/').key}/"
    with on_hold(fake):
        pages = [client.get(address), client.post(address, {"nonce": "verified", "redirectResult": "1"})]
    assert {(page.status_code, "on hold" in page.text) for page in pages} == {(503, True)}
    assert not Receipt.objects.exists()
