"""A proxy's page, another account or a key of the wrong mode says nothing about what was sent before."""

import uuid
from dataclasses import replace

import pytest

from payments.gateways.base import SetupRequest
from payments.outcomes import Cause, Outcome
from tests.payments.helpers import REMOTE, charge_request, charged, on, refund_request

NO_VERDICT = {Outcome.UNKNOWN, Outcome.MISCONFIGURED}


def later_answers(gateway, request):
    calls = (gateway.look_up, gateway.capture, gateway.void)
    return {call(request).outcome for call in calls} | {gateway.refund(refund_request(request)).outcome}


def begun_setup(gateway):
    request = SetupRequest(key=str(uuid.uuid4()), wallet="wal_1", currency="USD", return_url="https://shop.test/")
    begun = gateway.begin_setup(request)
    return replace(request, customer=begun.customer, remote_id=begun.remote_id)


@on(*REMOTE)
@pytest.mark.parametrize("status", [400, 404, 405, 422])
def test_a_proxys_page_is_no_verdict(fake, gateway, status):
    request, setup = charged(gateway, capture=False), begun_setup(gateway)
    fake.proxy_status = status
    unanswered = replace(request, remote_id="")
    assert later_answers(gateway, request) <= NO_VERDICT
    assert {call(unanswered).outcome for call in (gateway.charge, gateway.look_up, gateway.void)} <= NO_VERDICT
    assert gateway.refund(replace(refund_request(request), is_repeat=False)).outcome in NO_VERDICT
    assert gateway.finish_setup(setup, {}).outcome in NO_VERDICT
    assert gateway.check_connection().outcome in NO_VERDICT


@on(*REMOTE)
def test_a_proxys_json_is_no_verdict_on_a_refund(fake, gateway, monkeypatch):
    request = charged(gateway)
    page = b'{"error": {"message": "No route"}, "errorCode": "E1", "message": "No route"}'
    for status in (400, 404):
        monkeypatch.setattr(fake, "serve", lambda _, status=status: (status, page))
        assert later_answers(gateway, request) <= NO_VERDICT


@on("external")
@pytest.mark.parametrize(("body", "is_own"), [(b"", True), (b'{"a": 1}', True), (b"[]", False), (b"Not found", False)])
def test_a_404_counts_if_it_is_a_json_object_or_empty(fake, gateway, monkeypatch, body, is_own):
    monkeypatch.setattr(fake, "serve", lambda _: (404, body))
    assert gateway.look_up(charge_request()).outcome is (Outcome.NOT_FOUND if is_own else Outcome.UNKNOWN)
    assert ("proxy" in gateway.check_connection().message) != is_own


@on(*REMOTE)
@pytest.mark.parametrize("mistake", ["is_other_account", "is_wrong_mode"])
def test_another_account_gives_no_verdict_on_a_payment(fake, gateway, mistake):
    request = charged(gateway, capture=False)
    setattr(fake, mistake, True)
    assert later_answers(gateway, request) <= NO_VERDICT


@on("stripe", "braintree")
def test_a_look_up_in_an_account_without_the_customer_is_not_empty(fake, gateway):
    request = replace(charged(gateway), remote_id="")
    fake.is_other_account = True
    for answer in (gateway.look_up(request), gateway.void(request)):
        assert (answer.outcome, answer.unknown_token) == (Outcome.UNKNOWN, True)


@on("external", "stripe", "braintree")
def test_a_card_that_the_account_has_never_heard_of_may_have_been_saved(fake, gateway):
    setup = begun_setup(gateway)
    fake.cards.clear()
    fake.is_other_account = True
    assert gateway.finish_setup(setup, {}).outcome is Outcome.UNKNOWN


@on(*REMOTE)
def test_a_first_try_to_refund_a_payment_that_is_not_there_fails(fake, gateway):
    request = replace(refund_request(charge_request(remote_id="pi_none", made_elsewhere=True)), is_repeat=False)
    assert gateway.refund(request).outcome is Outcome.FAILED


@on("external", "stripe")
def test_a_key_of_the_wrong_mode_is_our_mistake(fake, gateway):
    fake.is_wrong_mode = True
    answer = gateway.charge(charge_request())
    assert (answer.outcome, answer.unknown_token, answer.cause) == (Outcome.MISCONFIGURED, True, None)
    assert answer.code


@on("stripe")
def test_a_customer_that_stripe_does_not_know_is_an_unknown_token(fake, gateway):
    answer = gateway.charge(charge_request(customer="cus_deleted"))
    assert (answer.cause, answer.code, answer.unknown_token) == (Cause.CARD_ERROR, "resource_missing", True)
