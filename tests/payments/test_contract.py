"""What the engine may count on, whichever the gateway."""

from dataclasses import replace
from decimal import Decimal

import pytest

from payments.gateways import get_gateway
from payments.outcomes import PAYMENT_CAUSES, Cause, Outcome
from tests.payments.helpers import EVERY, PRICE, REMOTE, charge_request, charged, in_the_end, on, refund_request

CAN_LOOK_UP = ("sandbox", "external", "stripe", "braintree")


def ledger(fake):
    return [(payment.status, payment.amount, payment.refunded) for payment in fake.payments]


@on(*EVERY)
def test_a_charge_takes_the_money_once_however_often_it_is_sent(fake, gateway):
    request = charge_request()
    first, second = gateway.charge(request), gateway.charge(request)
    assert (first.outcome, first.amount) == (Outcome.CAPTURED, PRICE)
    assert first.remote_id
    assert second == first
    assert ledger(fake) == [("captured", PRICE, 0)]


@on(*EVERY)
def test_each_decline_gets_its_class_also_when_replayed_or_looked_up(fake, gateway):
    for cause in PAYMENT_CAUSES:
        request = charge_request(token=f"tok_{cause}")
        answers = [gateway.charge(request), gateway.charge(request)]
        answers += [gateway.look_up(request)] if gateway.can_look_up else []
        assert {(answer.outcome, answer.cause) for answer in answers} == {(Outcome.FAILED, cause)}
        assert all(answer.code for answer in answers)
    assert len(fake.payments) == len(PAYMENT_CAUSES)


@on(*REMOTE)
def test_a_fault_at_the_bank_is_technical_and_definite(fake, gateway):
    answer = gateway.charge(charge_request(token="tok_technical"))
    assert (answer.outcome, answer.cause, answer.unreachable) == (Outcome.FAILED, Cause.TECHNICAL, False)


@on(*REMOTE)
def test_a_token_that_the_gateway_has_deleted_is_a_card_error(fake, gateway):
    answer = gateway.charge(charge_request(token="tok_deleted"))
    assert (answer.outcome, answer.cause, answer.unknown_token) == (Outcome.FAILED, Cause.CARD_ERROR, True)
    assert not gateway.charge(charge_request(token="tok_card_error")).unknown_token


@on(*EVERY)
@pytest.mark.parametrize(("step", "end"), [("capture", Outcome.CAPTURED), ("void", Outcome.VOIDED)])
def test_a_hold_can_be_ended_twice_over(fake, gateway, step, end):
    request = charged(gateway, capture=False)
    assert ledger(fake) == [("authorized", PRICE, 0)]
    assert [in_the_end(fake, getattr(gateway, step)(request)).outcome for _ in range(2)] == [end, end]
    assert ledger(fake) == [(end, PRICE, 0)]


@on(*CAN_LOOK_UP)
def test_a_void_that_comes_too_late_says_so(fake, gateway):
    assert gateway.void(charged(gateway)).outcome is Outcome.CAPTURED


@on(*REMOTE)
def test_a_released_hold_can_never_be_captured(fake, gateway):
    request = charged(gateway, capture=False)
    gateway.void(request)
    assert in_the_end(fake, gateway.capture(request)).outcome is Outcome.FAILED


@on(*EVERY)
def test_refunds_count_once_each_and_stop_at_the_price(fake, gateway):
    charge = charged(gateway)
    fake.settle()
    first = refund_request(charge)
    requests = [first, first, refund_request(charge), refund_request(charge, "10.01")]
    outcomes = [in_the_end(fake, gateway.refund(request)).outcome for request in requests]
    assert outcomes == [Outcome.DONE, Outcome.DONE, Outcome.DONE, Outcome.FAILED]
    assert ledger(fake) == [("captured", PRICE, 20)]


@on(*REMOTE)
def test_a_storefronts_charge_can_be_refunded(fake, gateway):
    charge = charge_request(remote_id=fake.checkout_payment(PRICE).id, made_elsewhere=True)
    fake.settle()
    assert in_the_end(fake, gateway.refund(refund_request(charge))).outcome is Outcome.DONE
    assert ledger(fake) == [("captured", PRICE, 10)]


@on(*REMOTE)
@pytest.mark.parametrize("fault", ["lose_reply", "crash", "garble"])
def test_a_charge_with_no_clear_reply_is_unknown_and_then_found(fake, gateway, fault):
    request = charge_request()
    fake.fail_next(fault)
    assert gateway.charge(request).outcome is Outcome.UNKNOWN
    found = gateway.look_up(request) if gateway.can_look_up else gateway.charge(request)
    assert (found.outcome, found.remote_id) == (Outcome.CAPTURED, fake.payments[0].id)
    assert ledger(fake) == [("captured", PRICE, 0)]


@on(*REMOTE)
@pytest.mark.parametrize(("step", "end"), [("capture", Outcome.CAPTURED), ("void", Outcome.VOIDED)])
def test_a_lost_reply_to_ending_a_hold_is_settled_by_asking_again(fake, gateway, step, end):
    request = charged(gateway, capture=False)
    fake.fail_next("lose_reply")
    assert getattr(gateway, step)(request).outcome is Outcome.UNKNOWN
    assert in_the_end(fake, getattr(gateway, step)(request)).outcome is end


@on(*REMOTE)
@pytest.mark.parametrize("days_later", [0, 40])
def test_a_refund_whose_reply_was_lost_is_never_paid_twice(fake, gateway, time_machine, days_later):
    request = refund_request(charged(gateway))
    fake.settle()
    fake.fail_next("lose_reply")
    assert gateway.refund(request).outcome is Outcome.UNKNOWN
    if days_later:
        time_machine.move_to(request.created_at.timestamp() + days_later * 86400)
        fake.forget_keys()
    cannot_know = days_later and not gateway.can_look_up
    assert in_the_end(fake, gateway.refund(request)).outcome is (Outcome.UNKNOWN if cannot_know else Outcome.DONE)
    assert ledger(fake) == [("captured", PRICE, 10)]


@on(*CAN_LOOK_UP)
def test_a_look_up_picks_its_own_charge_from_many_and_moves_no_money(fake, gateway):
    requests = [charge_request() for _ in range(5)]
    ids = [gateway.charge(request).remote_id for request in requests]
    assert gateway.look_up(requests[0]).remote_id == ids[0]
    assert gateway.look_up(charge_request()).outcome is Outcome.NOT_FOUND
    assert len(fake.payments) == 5


@on("external", "stripe", "braintree")
@pytest.mark.parametrize("fault", [400, 500, "garble", "lose_reply"])
def test_a_look_up_that_goes_wrong_says_nothing_about_the_charge(fake, gateway, fault):
    request = charged(gateway)
    for asked in (request, replace(request, remote_id="")):
        fake.fail_next(fault, reads=True)
        assert gateway.look_up(asked).outcome is Outcome.UNKNOWN


@on(*REMOTE)
@pytest.mark.parametrize(("status", "outcome"), [(429, "throttled"), (403, "misconfigured"), (503, "unknown")])
def test_statuses_mean_the_same_everywhere(fake, gateway, status, outcome):
    fake.fail_next(status)
    assert gateway.charge(charge_request()).outcome == outcome
    assert len(fake.requests) == 1, "The SDK must not try again by itself."


@on(*REMOTE)
def test_wrong_credentials_are_the_merchants_problem_and_are_not_shown(fake, gateway, settings):
    assert gateway.check_connection().outcome is Outcome.DONE
    ((name, secret),) = fake.wrong_credentials.items()
    setattr(settings, name, secret)
    gateway = get_gateway(fake.name)
    for answer in (gateway.check_connection(), gateway.charge(charge_request())):
        assert answer.outcome is Outcome.MISCONFIGURED
        assert secret not in repr(answer)


@on(*REMOTE)
def test_a_refused_connection_is_technical_and_known_not_to_have_left(fake, gateway):
    fake.stop()
    request = charge_request(remote_id="pi_1")
    answers = [gateway.charge(request), gateway.capture(request), gateway.void(request)]
    answers.append(gateway.refund(refund_request(request)))
    assert {(a.outcome, a.cause, a.unreachable) for a in answers} == {(Outcome.FAILED, Cause.TECHNICAL, True)}


@on(*REMOTE)
def test_a_gateway_that_stays_silent_is_unknown(fake, settings):
    settings.GATEWAY_TIMEOUT = 0.05
    with fake.silent():
        assert get_gateway(fake.name).charge(charge_request()).outcome is Outcome.UNKNOWN


@pytest.mark.parametrize(
    ("fake", "amounts"),
    [
        ("external", {"1500 JPY": 1500, "1.251 KWD": 1251, "500 ISK": 500}),
        ("stripe", {"1500 JPY": "1500", "1.250 KWD": "1250", "500 ISK": "50000", "1.251 KWD": None, "900 UGX": None}),
        ("braintree", {"1500 JPY": "1500", "500 ISK": "500", "12.50 HUF": "12.50", "1.251 KWD": None}),
        ("adyen", {"1500 JPY": 1500, "1.251 KWD": 1251, "900 CLP": 90000, "15.00 IDR": 15, "15.50 IDR": None}),
    ],
    indirect=["fake"],
)
def test_amounts_go_in_the_gateways_own_units_or_not_at_all(fake, gateway, amounts):
    for price, expected in amounts.items():
        amount, currency = price.split()
        fake.payments.clear()
        answer = gateway.charge(charge_request(amount=Decimal(amount), currency=currency))
        if expected is None:
            assert (answer.cause, fake.payments) == (Cause.PLATFORM_ERROR, [])
        else:
            sent = fake.payments[0].sent["amount"]
            assert (sent["value"] if fake.name == "adyen" else sent, answer.amount) == (expected, Decimal(amount))
