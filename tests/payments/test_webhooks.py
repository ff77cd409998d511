from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import transaction
from django.utils import timezone

from payments.models import Charge, Receipt, Reversal
from payments.services.notices import apply_waiting_reversals
from payments.services.receipts import count_once
from payments.services.refunds import promise_refund, send_refund
from payments.signals import charged_back
from tests.factories import fresh, make_customer, make_method
from tests.payments.helpers import PRICE, REMOTE, checkout_charge, on

pytestmark = pytest.mark.django_db
REPORT_REFUNDS = ("external", "stripe", "adyen")


def dashboard_refund(fake, payment):
    return fake.give_back(payment, fake.new_id("re_"), Decimal(10), {})


@on(*REMOTE)
def test_a_chargeback_counts_once(fake, deliver):
    charge, heard = checkout_charge(fake), []

    def listen(charge, **_):
        heard.append(charge)

    charged_back.connect(listen)
    webhook = fake.chargeback_webhook(fake.payments[0])
    assert [deliver(webhook), deliver(webhook)] == [200, 200]
    assert heard == [charge]
    assert fresh(charge).charged_back_at
    assert Receipt.objects.count() == 1


@on(*REMOTE)
def test_forged_altered_and_senseless_webhooks_do_nothing(fake, deliver):
    charge = checkout_charge(fake)
    body, headers = fake.chargeback_webhook(fake.payments[0])
    altered = body.replace(b"bt_payload=", b"bt_payload=AAAA").replace(b"3000", b"1").replace(b"fraud", b"other")
    bad = [fake.chargeback_webhook(fake.payments[0], forged=True), (altered, headers)]
    for junk in (
        b"",
        b"[]",
        b"7",
        b"\xff\x00",
        b"[" * 5000,
        b'{"notificationItems": [{"NotificationRequestItem": {}}]}',
    ):
        bad += [(junk, headers), (junk, {}), (junk, dict.fromkeys(headers, "é,9" * 20))]
    assert {deliver(webhook) for webhook in bad} == {400}
    assert fresh(charge).charged_back_at is None
    assert not Receipt.objects.exists()


@on("external", "stripe")
def test_an_old_signature_is_refused(fake, deliver, time_machine):
    webhook = fake.chargeback_webhook(fake.checkout_payment(PRICE))
    time_machine.move_to(timezone.now() + timedelta(minutes=6))
    assert deliver(webhook) == 400


@on("adyen")
def test_one_signed_item_does_not_vouch_for_another(fake, deliver):
    charge = checkout_charge(fake)
    signed, forged = (fake.item("CHARGEBACK", fake.payments[0], forged=forged) for forged in (False, True))
    nested = {**forged, "notificationItems": [{"NotificationRequestItem": signed}]}
    assert [deliver(fake.webhook(signed, forged)), deliver(fake.webhook(nested))] == [400, 400]
    assert fresh(charge).charged_back_at is None


@on("stripe", "braintree", "adyen")
def test_an_inquiry_is_not_a_chargeback(fake, deliver):
    charge = checkout_charge(fake)
    assert deliver(fake.chargeback_webhook(fake.payments[0], inquiry=True)) == 200
    assert fresh(charge).charged_back_at is None


@on(*REPORT_REFUNDS)
def test_a_dashboard_refund_is_noted_once_and_never_sent(fake, deliver):
    charge = checkout_charge(fake)
    refund = dashboard_refund(fake, fake.payments[0])
    first, another = (fake.refund_webhook(fake.payments[0], refund) for _ in range(2))
    assert {deliver(first), deliver(first), deliver(another)} == {200}
    assert (fresh(charge).refunded, charge.refunds.get().check_at, fake.requests) == (10, None, [])


@on(*REPORT_REFUNDS)
@pytest.mark.parametrize("order", [(False, True), (True, False)])
def test_a_bounced_refund_ends_as_failed_in_either_order(fake, deliver, order):
    charge = checkout_charge(fake)
    refund = dashboard_refund(fake, fake.payments[0])
    for failed in order:
        deliver(fake.refund_webhook(fake.payments[0], refund, failed=failed))
    assert (fresh(charge).refunded, charge.refunds.get().status) == (0, "failed")


@on(*REMOTE)
def test_news_of_our_own_refund_is_not_taken_for_another(fake, deliver):
    charge, now = checkout_charge(fake), timezone.now()
    fake.settle()
    refund = send_refund(promise_refund(charge, amount=Decimal(10), actor="test", now=now), now=now)
    payment = fake.payments[0]
    if fake.name in REPORT_REFUNDS:
        deliver(fake.refund_webhook(payment, payment.refunds[0]))
    assert (fresh(charge).refunded, fresh(refund).status) == (10, "done")
    deliver(fake.refund_webhook(payment, payment.refunds[0], failed=True))
    assert (fresh(charge).refunded, charge.refunds.get().status) == (0, "failed")


@on(*REPORT_REFUNDS)
def test_reversals_that_outrun_their_charge_are_kept(fake, deliver):
    payment, now = fake.checkout_payment(PRICE), timezone.now()
    deliver(fake.refund_webhook(payment, dashboard_refund(fake, payment)))
    charge = checkout_charge(fake, payment, status="unknown")
    deliver(fake.chargeback_webhook(payment))
    assert apply_waiting_reversals(now=now + timedelta(days=365)) == 0
    Charge.objects.update(status="captured")
    assert apply_waiting_reversals(now=now) == 2
    assert (fresh(charge).refunded, fresh(charge).charged_back_at) == (10, now)
    assert not Reversal.objects.exists()


@on("stripe")
def test_a_reversal_finds_a_charge_by_either_id_and_is_forgotten_if_never_ours(fake, deliver):
    ours, theirs = fake.checkout_payment(PRICE), fake.checkout_payment(PRICE)
    for payment in (ours, theirs):
        deliver(fake.chargeback_webhook(payment))
    charge = checkout_charge(fake, ours, remote_id=ours.id.replace("pi_", "ch_"))
    elsewhere = Charge.objects.create(
        gateway="adyen", remote_id=theirs.id, status="captured", amount=PRICE, currency="USD", created_at=timezone.now()
    )
    apply_waiting_reversals(now=timezone.now() + timedelta(days=89))
    assert Reversal.objects.count() == 1
    apply_waiting_reversals(now=timezone.now() + timedelta(days=91))
    assert not Reversal.objects.exists()
    assert fresh(charge).charged_back_at
    assert not fresh(elsewhere).charged_back_at


@on(*REMOTE)
def test_cards_are_updated_and_removed_in_any_order(fake, deliver):
    method = make_method(make_customer(), "tok_1", fake.name, expires_on=date(2027, 2, 28))
    deliver(fake.update_webhook("tok_1", 2032))
    assert (fresh(method).last4, fresh(method).removed_at) == ("9999", None)
    deliver(fake.removal_webhook("tok_1"))
    deliver(fake.update_webhook("tok_1", 2030))
    assert fresh(method).expires_on == date(2032, 2, 29)
    assert fresh(method).removed_at


@on("external")
def test_the_address_refuses_what_it_cannot_take(fake, deliver, client):
    assert deliver((b"x" * (1024 * 1024 + 1), {})) == 413
    assert deliver(fake.webhook("something.new", {})) == 200
    assert client.get("/payments/webhooks/external/").status_code == 405
    statuses = [client.post(f"/payments/webhooks/{name}/").status_code for name in ("nobody", "stripe", "sandbox")]
    assert statuses == [404, 404, 400]


def test_news_is_counted_for_each_source_and_uncounted_by_a_rollback():
    with transaction.atomic():
        assert count_once("store:a", "1")
        transaction.set_rollback(True)
    assert [count_once("store:a", "1"), count_once("store:a", "1"), count_once("store:b", "1")] == [True, False, True]
    assert count_once("store:a", "\0" * 10_000)
