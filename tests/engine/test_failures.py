"""What follows a failed attempt, beyond the timelines that the rehearsal files pin down."""

from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction

from notifications.common.errors import Refused
from notifications.models import Email
from ordering.services.attempts import place_order, retry_now
from payments.gateways.base import ChargeAnswer
from payments.models import SandboxCharge
from payments.outcomes import Cause, Outcome
from payments.services.methods import clear_block
from subscriptions.models import ErrorClass, ErrorCodeMapping, Market, RetryPolicy, StoreConfiguration
from subscriptions.models.validators import as_refusal
from subscriptions.rulebook import Rulebook
from subscriptions.services.editing import edit_subscription, put_back
from subscriptions.services.policies import copy_policy
from tests.engine.helpers import (
    BY,
    answer,
    attempts,
    captured,
    failures,
    last_email,
    later,
    next_date,
    policy,
    stock,
    use_scripted_gateway,
)  # fmt: skip
from tests.factories import (
    DUE,
    configure,
    emails,
    events,
    fresh,
    make_method,
    make_product,
    make_subscription,
    sweep,
    sweep_until,
)  # fmt: skip


@pytest.mark.parametrize("cause", ["card_error", "hard_decline", "expired_card", "authentication_required"])
def test_these_payment_failures_get_one_attempt(cause):
    subscription = make_subscription(token=f"tok_{cause}_1")
    sweep_until("2027-09-01")
    subscription = fresh(subscription)
    kind = cause if cause == "authentication_required" else "order_failed"
    assert (failures(subscription), emails(subscription)) == ([("07-12 06:00", cause)], [kind])
    assert (subscription.status, subscription.errors_count, subscription.succeeded_on_last_run) == ("failed", 1, False)
    assert last_email(kind)["pay_url"].endswith("/pay/")
    assert "stolen" not in str(last_email(kind)) and "sandbox declined" not in str(last_email(kind))  # noqa: PT018


def test_attempts_are_counted_for_each_class_apart():
    configure(fulfillment_threshold_days=10)
    subscription = make_subscription(token="tok_soft_decline")
    sweep_until(later(days=1))
    answer(subscription, "down")
    sweep_until(later(days=2, hours=4))
    answer(subscription, "soft_decline")
    sweep_until("2027-08-01")
    assert [cause for _, cause in failures(subscription)] == [*["soft_decline"] * 2, *["technical"] * 2, "soft_decline"]
    assert fresh(subscription).status == "failed"


def test_the_email_promises_no_attempt_that_the_threshold_forbids():
    configure(fulfillment_threshold_days=1, out_of_stock_retry_days=0)
    make_subscription(token="tok_soft_decline")
    sweep()
    assert last_email("order_failed")["next_step"] == "We will try again on July 13, 2027, 06:00."
    sweep(later(days=1))
    assert last_email("order_failed")["next_step"].startswith("We will not try again")


def test_failures_of_one_sweep_share_one_staff_mail():
    for _ in range(3):
        make_subscription(token="tok_soft_decline")
    sweep()
    assert Email.objects.get(kind="staff_alert").context["count"] == 3


def test_first_time_only_still_lets_an_authentication_email_through():
    configure(first_time_only_emails=True)
    subscription = make_subscription(token="tok_soft_decline")
    sweep_until(later(days=1))
    answer(subscription, "authentication_required")
    sweep_until(later(days=2))
    assert emails(subscription) == ["order_failed", "authentication_required"]


def test_a_failed_retry_by_hand_uses_up_nothing_and_moves_nothing():
    subscription = make_subscription(token="tok_soft_decline")
    sweep()
    assert retry_now(subscription, now=later(hours=2), **BY).cause == "soft_decline"
    assert (fresh(subscription).status, fresh(subscription).errors_count) == ("retry", 2)
    sweep_until("2027-08-01")
    assert [at for at, _ in failures(subscription)] == ["07-12 06:00", "07-12 08:00", "07-13 06:00", "07-14 06:00"]


def test_a_success_from_retry_keeps_the_schedule_and_one_from_failed_restarts_it():
    retrying, failed = make_subscription(token="tok_soft_decline"), make_subscription(token="tok_card_error")
    sweep()
    for subscription in (retrying, failed):
        answer(subscription, "approve")
        assert retry_now(subscription, now=later(days=8), **BY).status == "succeeded"
        with pytest.raises(Refused, match="no unpaid order"):
            retry_now(subscription, now=later(days=8), **BY)
    assert (next_date(retrying), next_date(failed)) == ("2027-08-12", "2027-08-20")


def test_a_missed_order_can_be_placed_by_hand():
    subscription = make_subscription()
    configure(automatic_ordering=False)
    sweep(later(days=9))
    assert fresh(subscription).status == "active"
    configure(automatic_ordering=True)
    sweep(later(days=9))
    assert (fresh(subscription).status_reason[:6], emails(subscription), captured()) == ("Missed", [], [])
    retry_now(subscription, now=later(days=10), **BY)
    assert (fresh(subscription).status, captured()) == ("active", ["30"])


def test_a_new_card_retries_a_payment_failure_but_not_an_empty_shelf(django_capture_on_commit_callbacks):
    declined, short = (
        make_subscription(token="tok_expired_card"),
        make_subscription(product=make_product(tracks_stock=True)),
    )
    sweep()
    for subscription in (declined, short):
        with django_capture_on_commit_callbacks(execute=True):
            edit_subscription(subscription, payment_method=make_method(subscription.customer), now=later(hours=1), **BY)
    assert (fresh(declined).status, len(attempts(short))) == ("active", 1)


def test_a_hard_declined_card_is_not_sent_again_until_staff_clear_it():
    subscription = make_subscription(token="tok_hard_decline")
    sweep()
    answer(subscription, "approve")
    assert retry_now(subscription, now=later(hours=1), **BY).cause == "hard_decline"
    assert SandboxCharge.objects.count() == 1
    clear_block(subscription.payment_method, now=later(hours=2), **BY)
    assert retry_now(subscription, now=later(hours=2), **BY).status == "succeeded"


def test_no_card_is_sent_more_than_15_times_in_30_days():
    subscription = make_subscription(token="tok_soft_decline")
    sweep()
    for minutes in range(1, 20):
        retry_now(subscription, now=later(minutes=minutes), **BY)
    assert SandboxCharge.objects.count() == 15
    retry_now(subscription, now=later(days=30), **BY)
    assert SandboxCharge.objects.count() == 16


def test_the_networks_advice_to_wait_outranks_the_policy(settings):
    advice = ChargeAnswer(outcome=Outcome.FAILED, cause=Cause.SOFT_DECLINE, wait=timedelta(days=2))
    use_scripted_gateway(settings, advice)
    subscription = make_subscription()
    sweep_until("2027-08-01")
    assert [attempt.started_at for attempt in attempts(subscription)] == [DUE, later(days=2)]


def test_an_unknown_decline_is_soft_unless_the_merchant_maps_its_code(settings):
    use_scripted_gateway(settings, *(ChargeAnswer(outcome=Outcome.FAILED, code=code) for code in ("x1", "x2")))
    ErrorCodeMapping.objects.create(
        connector="sandbox", code="x2", error_class=ErrorClass.objects.get(code="hard_decline")
    )
    subscription = make_subscription()
    sweep_until("2027-08-01")
    assert [cause for _, cause in failures(subscription)] == ["soft_decline", "hard_decline"]
    assert fresh(subscription.payment_method).blocked_at == later(days=1)


@pytest.mark.parametrize(("outcome", "alerts"), [(Outcome.THROTTLED, 0), (Outcome.MISCONFIGURED, 1)])
def test_our_own_trouble_with_a_gateway_uses_no_attempt_and_mails_no_customer(settings, outcome, alerts):
    use_scripted_gateway(settings, ChargeAnswer(outcome=outcome))
    product = make_product(tracks_stock=True)
    level = stock(product, 1)
    subscription = make_subscription(product=product)
    sweep()
    assert (fresh(subscription).status, fresh(subscription).errors_count, fresh(level).quantity) == ("active", 0, 1)
    assert (emails(subscription), len(events(subscription, "staff.alerted"))) == ([], alerts)
    sweep_until(later(hours=1))
    assert captured() == ["30"]


def test_a_subscriptions_policy_outranks_its_markets_which_outranks_the_stores():
    Market.objects.update(retry_policy=policy("no_retry"))
    own = make_subscription(token="tok_card_error", retry_policy=policy("reprocess", max_days=0))
    markets, stores = (
        make_subscription(token="tok_card_error"),
        make_subscription(token="tok_card_error", currency="EUR"),
    )
    sweep()
    assert [fresh(s).status for s in (own, markets, stores)] == ["cancelled", "active", "failed"]
    assert (emails(own), own.orders.get().status) == (["order_failed", "cancelled"], "cancelled")


def test_under_no_retry_staff_place_the_failed_order_later_without_moving_the_schedule():
    subscription = make_subscription(token="tok_soft_decline", retry_policy=policy("no_retry"))
    sweep()
    july = subscription.orders.get()
    answer(subscription, "approve")
    sweep_until("2027-08-15")
    assert place_order(july, now=later(days=35), **BY).status == "succeeded"
    assert (captured(), next_date(subscription)) == (["30", "30"], "2027-09-12")


def test_days_out_of_stock_do_not_count_towards_cancelling():
    product = make_product(tracks_stock=True)
    subscription = make_subscription(
        product=product, token="tok_soft_decline", retry_policy=policy("reprocess", max_days=3)
    )
    sweep_until(later(days=1))
    stock(product, 9)
    sweep_until("2027-08-01")
    assert [at[:5] for at, cause in failures(subscription) if cause == "soft_decline"] == [
        "07-14",
        "07-15",
        "07-16",
        "07-17",
    ]
    assert fresh(subscription).status == "cancelled"


def test_a_copied_policy_is_edited_apart_from_its_original():
    copy = copy_policy(policy("by_error_class"))
    copy.rules.filter(cause="soft_decline").update(attempts=2, hours_apart=6, mail="never", ending="pause")
    edited, original = (
        make_subscription(token="tok_soft_decline", retry_policy=copy),
        make_subscription(token="tok_soft_decline"),
    )
    sweep_until("2027-08-01")
    assert ([at for at, _ in failures(edited)], emails(edited), fresh(edited).status) == (
        ["07-12 06:00", "07-12 12:00"],
        [],
        "paused",
    )
    assert len(failures(original)) == 3


@pytest.mark.parametrize("preset", ["by_error_class", "reprocess", "no_retry"])
@pytest.mark.parametrize(("cause", "behaviour"), [(Cause.SOFT_DECLINE, "soft_decline"), (Cause.TECHNICAL, "down")])
def test_a_policys_preview_is_what_the_engine_then_does(preset, cause, behaviour):
    configure(fulfillment_threshold_days=1, out_of_stock_retry_days=0)
    subscription = make_subscription(retry_policy=policy(preset))
    answer(subscription, behaviour)
    preview = Rulebook().policy_for(subscription).rehearse(cause, due_at=DUE, first_time_only=False)
    sweep_until("2027-08-01")
    mailed = Email.objects.filter(kind="order_failed").order_by("pk").values_list("queued_at", flat=True)
    assert (preview.attempts, preview.emails) == (tuple(a.started_at for a in attempts(subscription)), tuple(mailed))


@pytest.mark.parametrize(("values", "named"), [({"max_days": 6}, "0 to 5"), ({"interval_days": 0}, "1 to 7")])
def test_reprocess_values_out_of_range_are_refused_with_the_range(values, named):
    with pytest.raises(Refused, match=named), as_refusal():
        RetryPolicy(name="Mine", preset="reprocess", **values).full_clean()


def test_stock_retries_must_end_before_the_threshold_also_in_the_database():
    with pytest.raises(Refused, match="from 0 to 2"):
        configure(out_of_stock_retry_days=3)
    with pytest.raises(IntegrityError), transaction.atomic():
        StoreConfiguration.objects.update(out_of_stock_retry_days=3)


def test_a_subscription_that_raises_in_the_claim_is_set_aside_and_the_rest_are_ordered():
    subscriptions = [make_subscription() for _ in range(5)]
    broken = make_subscription(interval="0 6 12 * *")
    broken.items.update(unit_price="900000000000000000", quantity=100)  # Its total overflows the column.
    assert sweep()["ordered"] == len(subscriptions)
    assert (fresh(broken).set_aside_at, len(events(broken, "staff.alerted")), broken.orders.count()) == (DUE, 1, 0)
    broken.items.update(unit_price=1)
    assert not sweep(later(hours=1))
    put_back(broken, now=later(hours=1), **BY)
    assert sweep(later(hours=1))["ordered"] == 1


def test_one_that_raises_after_its_charge_is_set_aside_and_recorded_later_without_a_second_charge():
    subscriptions = [make_subscription() for _ in range(3)]
    broken = make_subscription(interval="0 6 12 * *")
    intervals = type(broken.interval).objects.filter(pk=broken.interval_id)
    intervals.update(crontab="nonsense")  # Only working out the next date reads it.
    assert sweep()["ordered"] == len(subscriptions)
    assert (fresh(broken).set_aside_at, fresh(broken).in_flight) == (DUE, True)
    intervals.update(crontab="0 6 12 * *")
    sweep(later(days=1))
    assert (len(captured()), broken.orders.get().status) == (4, "placed")
