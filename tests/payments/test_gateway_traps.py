"""What only one gateway does."""

from dataclasses import replace
from datetime import timedelta

import pytest
from django.utils import timezone

from payments.gateways import get_gateway
from payments.outcomes import Cause, Outcome
from tests.payments.helpers import PRICE, charge_request, on, refund_request


@on("stripe", "braintree")
def test_a_key_that_is_in_use_for_another_request_is_not_a_failure(fake, gateway):
    request = charge_request()
    gateway.charge(request)
    assert gateway.charge(replace(request, token="tok_2")).outcome is Outcome.UNKNOWN


@pytest.mark.parametrize(("fake", "status"), [("external", 409), ("stripe", 409), ("adyen", 422)], indirect=["fake"])
def test_a_request_that_is_still_running_is_not_a_failure(fake, gateway, status):
    fake.fail_next(status)
    assert gateway.charge(charge_request()).outcome is Outcome.UNKNOWN


@on("stripe", "adyen")
def test_a_token_without_its_customer_is_not_sent(fake, gateway):
    assert gateway.charge(charge_request(customer="")).cause is Cause.CARD_ERROR
    assert fake.requests == []


@on("stripe")
def test_a_storefront_may_report_the_charge_rather_than_the_intent(fake, gateway):
    payment = fake.checkout_payment(PRICE)
    charge = charge_request(remote_id=payment.id.replace("pi_", "ch_"), made_elsewhere=True)
    assert gateway.refund(refund_request(charge)).outcome is Outcome.DONE
    assert payment.refunded == 10


@on("braintree")
def test_a_refund_waits_for_settlement(fake, gateway):
    request = refund_request(charge_request(remote_id=gateway.charge(charge_request()).remote_id))
    assert gateway.refund(request).outcome is Outcome.PENDING
    fake.settle()
    assert gateway.refund(request).outcome is Outcome.DONE


@on("braintree")
def test_request_keys_are_used_only_where_the_account_has_them(fake, gateway, settings):
    fake.allows_keys = False
    assert gateway.charge(charge_request()).outcome is Outcome.MISCONFIGURED
    settings.BRAINTREE_REQUEST_KEYS = False
    gateway = get_gateway("braintree")
    assert gateway.charge(charge_request()).outcome is Outcome.CAPTURED
    assert not gateway.key_lifetime


@on("braintree")
def test_no_currency_is_charged_through_another_currencys_account(fake, gateway, settings):
    assert gateway.charge(charge_request(currency="EUR")).outcome is Outcome.MISCONFIGURED
    assert fake.requests == []
    settings.BRAINTREE_MERCHANT_ACCOUNTS = {"EUR": "shop_USD"}
    assert "charges in USD, not EUR" in get_gateway("braintree").check_connection().message


@on("braintree")
def test_nothing_is_sold_once_the_time_to_confirm_is_over(fake, gateway, time_machine):
    request = charge_request(token="tok_authentication_required", return_url="/back/")
    assert gateway.charge(request).outcome is Outcome.ACTION_REQUIRED
    assert gateway.void(request).outcome is Outcome.PENDING, "The customer can still pay."
    time_machine.move_to(timezone.now() + timedelta(minutes=16))
    assert gateway.finish_confirmation(request, {"nonce": "verified"}).cause is Cause.AUTHENTICATION_REQUIRED
    time_machine.shift(timedelta(minutes=10))
    assert gateway.void(request).outcome is Outcome.VOIDED
    assert [payment.status for payment in fake.payments] == ["declined"]


@on("adyen")
def test_the_result_of_another_payment_confirms_nothing(fake, gateway):
    other = gateway.charge(charge_request(amount=PRICE / 30))
    request = charge_request(token="tok_authentication_required", return_url="/back/")
    gateway.charge(request)
    assert gateway.finish_confirmation(request, {"redirectResult": other.remote_id}).outcome is Outcome.UNKNOWN


@on("adyen")
def test_a_capture_is_not_sent_again_once_its_key_may_be_forgotten(fake, gateway):
    request = charge_request(remote_id="PSP1", created_at=timezone.now() - timedelta(days=7))
    assert gateway.capture(request).outcome is Outcome.UNKNOWN
    assert fake.requests == []


@on("adyen")
def test_saved_paypal_is_charged_as_paypal(fake, gateway):
    gateway.charge(charge_request(method_kind="paypal"))
    assert fake.payments[0].sent["paymentMethod"] == {"type": "paypal", "storedPaymentMethodId": "tok_1"}


@on("external")
def test_an_address_that_is_not_the_bridge_uses_up_no_attempt(fake, settings):
    settings.EXTERNAL_GATEWAY_URL = fake.url
    assert get_gateway("external").charge(charge_request()).outcome is Outcome.MISCONFIGURED
