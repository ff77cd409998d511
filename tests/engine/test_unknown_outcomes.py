"""A call with no answer may have happened. It is asked about, never guessed at."""

import pytest
from django.core.exceptions import ValidationError
from django.db import transaction

from notifications.common.errors import Refused
from ordering.audit import run_audit
from ordering.services.attempts import check_attempt, order_now, pay_order, retry_now
from ordering.services.late_answers import settle_by_hand, take_charge_answer
from payments.gateways.base import ChargeAnswer
from payments.gateways.sandbox import SandboxGateway, confirm_with_bank
from payments.models import Charge, SandboxCharge
from payments.outcomes import Outcome
from subscriptions.models import StoreConfiguration
from subscriptions.services.configuration import confirm_move
from subscriptions.services.lifecycle import cancel, pause, resume
from tests.engine.helpers import (
    BY,
    ScriptedGateway,
    answer,
    attempts,
    captured,
    failures,
    last_email,
    later,
    next_date,
    use_scripted_gateway,
)  # fmt: skip
from tests.factories import DUE, configure, emails, events, fresh, make_method, make_subscription, sweep, sweep_until

NEVER_ARRIVED = ChargeAnswer(outcome=Outcome.UNKNOWN, message="Timed out.")


def lose_the_reply(send):
    send()
    return NEVER_ARRIVED


def test_look_ups_come_after_5_minutes_an_hour_and_then_daily_and_only_staff_hear(settings):
    use_scripted_gateway(settings, lose_the_reply, *[NEVER_ARRIVED] * 6)
    subscription = make_subscription()
    sweep()
    asked_at, alerts = [], []
    for _ in range(6):
        asked_at.append(attempts(subscription)[0].check_at)
        sweep(asked_at[-1])
        alerts.append(len(events(subscription, "staff.alerted")))
    assert asked_at[:4] == [later(minutes=5), later(minutes=65), later(days=1, minutes=65), later(days=2, minutes=65)]
    assert (alerts, emails(subscription), fresh(subscription).status) == ([0, 1, 1, 1, 1, 1], [], "active")
    sweep_until("2027-08-01")
    assert (captured(), subscription.orders.get().status) == (["30"], "placed")


def test_a_request_that_never_arrived_is_sent_again_under_the_same_key(settings):
    calls = use_scripted_gateway(settings, NEVER_ARRIVED)
    subscription = make_subscription()
    sweep_until("2027-08-01")
    assert (calls, len(attempts(subscription))) == (["charge", "look_up", "charge"], 1)
    assert SandboxCharge.objects.get().key == str(Charge.objects.get().key)


def test_without_keys_a_new_attempt_needs_two_empty_look_ups_an_hour_apart(settings, monkeypatch):
    calls = use_scripted_gateway(settings, NEVER_ARRIVED)
    monkeypatch.setattr(ScriptedGateway, "key_lifetime", DUE - DUE)
    subscription = make_subscription()
    sweep_until("2027-08-01")
    assert calls == ["charge", "look_up", "look_up", "charge"]
    assert (failures(subscription), captured()) == ([("07-12 07:05", "technical")], ["30"])


def test_a_gateway_that_is_down_during_a_look_up_does_not_fail_the_order():
    subscription = make_subscription()
    answer(subscription, "lost_reply")
    sweep()
    answer(subscription, "down")
    sweep_until(later(days=6))
    assert (failures(subscription), fresh(subscription).in_flight) == ([], True)
    answer(subscription, "approve")
    sweep_until("2027-08-01")
    assert (captured(), next_date(subscription)) == (["30"], "2027-08-12")


def test_look_ups_go_on_while_automatic_ordering_is_off():
    subscription = make_subscription()
    answer(subscription, "lost_reply")
    sweep()
    configure(automatic_ordering=False)
    assert sweep(later(minutes=5))["ordered"] == 1


@pytest.mark.parametrize("stop", [cancel, pause])
def test_nothing_is_sent_again_after_a_cancel_or_pause(settings, stop):
    calls = use_scripted_gateway(settings, NEVER_ARRIVED)
    subscription = make_subscription()
    sweep()
    status = stop(subscription, now=later(minutes=1), **BY).status
    sweep_until("2027-09-01")
    assert (calls, captured(), fresh(subscription).status) == (["charge", "look_up", "look_up"], [], status)
    assert ("order_failed" in emails(subscription), subscription.orders.get().status) == (False, "cancelled")


def test_a_charge_in_flight_at_a_cancel_is_recorded_and_revives_nothing(settings):
    subscription = make_subscription()

    def cancel_meanwhile(send):
        assert cancel(subscription, now=DUE, **BY).in_flight
        return send()

    use_scripted_gateway(settings, cancel_meanwhile)
    sweep()
    assert (fresh(subscription).status, subscription.orders.get().status, captured()) == ("cancelled", "placed", ["30"])
    assert "already begun" in last_email("cancelled")["note"]
    resume(subscription, now=later(hours=1), **BY)
    sweep_until("2027-08-01")
    assert (captured(), next_date(subscription)) == (["30"], "2027-08-12")


def test_no_second_attempt_starts_while_one_is_unknown():
    subscription = make_subscription()
    answer(subscription, "lost_reply")
    sweep()
    order, now = subscription.orders.get(), later(minutes=1)
    for action in (
        lambda: retry_now(subscription, now=now, **BY),
        lambda: order_now(subscription, now=now, **BY),
        lambda: pay_order(order, method=make_method(subscription.customer), return_url="/", now=now, **BY),
    ):
        with pytest.raises(Refused, match="still being confirmed"):
            action()


def test_a_worker_that_was_taken_over_cannot_record_its_answer_too(settings):
    def so_slow_that_a_look_up_overtakes_it(send):
        reply = send()
        sweep(later(minutes=5))
        return reply

    use_scripted_gateway(settings, so_slow_that_a_look_up_overtakes_it)
    subscription = make_subscription()
    sweep()
    assert (emails(subscription), fresh(subscription).runs_count, next_date(subscription)) == (
        ["order_placed"],
        2,
        "2027-08-12",
    )


def test_a_pending_payment_waits_for_its_webhook_which_counts_once(settings):
    use_scripted_gateway(settings, *[ChargeAnswer(outcome=Outcome.PENDING)] * 9)
    subscription = make_subscription()
    sweep_until(later(days=5))
    assert (fresh(subscription).status, emails(subscription)) == ("active", [])
    for outcome in (Outcome.CAPTURED, Outcome.PENDING, Outcome.CAPTURED):
        take_charge_answer(Charge.objects.get(), ChargeAnswer(outcome=outcome), now=later(days=5))
    assert (emails(subscription), Charge.objects.get().status) == (["order_placed"], "captured")


def test_money_that_turns_up_after_its_attempt_failed_is_sent_back(settings):
    use_scripted_gateway(settings, NEVER_ARRIVED)
    subscription = make_subscription()
    sweep()
    cancel(subscription, now=later(minutes=1), **BY)
    sweep_until(later(hours=2))
    charge = Charge.objects.get()
    for _ in range(2):
        take_charge_answer(charge, SandboxGateway("sandbox").charge(charge.as_request()), now=later(hours=3))
    sweep(later(hours=3))
    assert (SandboxCharge.objects.get().refunded, run_audit(now=later(hours=4))) == (30, [])


@pytest.mark.parametrize(("happened", "status"), [(True, "active"), (False, "retry")])
def test_staff_settle_what_a_gateway_cannot_be_asked_about(settings, monkeypatch, happened, status):
    calls = use_scripted_gateway(settings, NEVER_ARRIVED)
    monkeypatch.setattr(ScriptedGateway, "can_look_up", False)
    monkeypatch.setattr(ScriptedGateway, "key_lifetime", DUE - DUE)
    subscription = make_subscription()
    sweep_until(later(days=2))
    settle_by_hand(attempts(subscription)[0], happened=happened, now=later(days=2), **BY)
    assert (calls, fresh(subscription).status, fresh(subscription).in_flight) == (["charge"], status, False)


def _sent_to_the_bank():
    subscription = make_subscription(token="tok_authentication_required")
    sweep()
    method = subscription.payment_method
    attempt = pay_order(subscription.orders.get(), method=method, return_url="/back/", now=later(hours=1), **BY)
    assert attempt.charge.action_url
    return subscription, attempt


def test_the_customer_confirms_a_payment_with_their_bank():
    subscription, attempt = _sent_to_the_bank()
    confirm_with_bank(str(attempt.charge.key), approved=True)
    assert check_attempt(attempt, now=later(minutes=61), **BY).status == "succeeded"
    assert (fresh(subscription).status, captured()) == ("active", ["30"])


def test_a_confirmation_that_is_abandoned_is_voided_so_it_cannot_be_finished_later():
    subscription, attempt = _sent_to_the_bank()
    sweep_until(later(hours=4))
    confirm_with_bank(str(attempt.charge.key), approved=True)
    assert (fresh(attempt).cause, fresh(subscription).in_flight, captured()) == ("authentication_required", False, [])


def test_a_copy_restored_elsewhere_does_nothing_until_the_move_is_confirmed(settings):
    subscription = make_subscription()
    settings.SITE_IDENTITY = "https://copy.example.com"
    assert StoreConfiguration.load().is_on_hold
    assert not sweep()
    with pytest.raises(Refused, match="confirms the move"):
        order_now(subscription, now=DUE, **BY)
    confirm_move(now=DUE, **BY)
    assert sweep()["ordered"] == 1


@pytest.mark.parametrize(("quantity", "alerts"), [(1, 0), (2, 1)])
def test_a_database_restored_from_before_a_charge_repeats_its_key_and_takes_no_more(quantity, alerts):
    subscription = make_subscription()
    backup = transaction.savepoint()
    sweep()
    gateways_ledger = SandboxCharge.objects.get()
    transaction.savepoint_rollback(backup)
    gateways_ledger.save(force_insert=True)
    subscription.items.update(quantity=quantity)
    sweep(later(hours=5))
    assert len(events(subscription, "staff.alerted")) == alerts
    assert (subscription.orders.get().status, captured()) == ("placed", ["30"])


def test_a_market_keeps_its_store_while_an_order_is_in_flight():
    subscription = make_subscription()
    answer(subscription, "lost_reply")
    sweep()
    subscription.market.store = "shopify"
    with pytest.raises(ValidationError, match="on their way"):
        subscription.market.full_clean()
    sweep(later(minutes=5))
    subscription.market.full_clean()
