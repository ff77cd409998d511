from datetime import date, time, timedelta
from importlib import import_module

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from notifications.common.errors import Refused
from ordering.audit.waits import silent_waits
from ordering.dashboard.outlook import Outlook
from ordering.models import Order, Origin
from ordering.services.attempts import pay_order, place_order
from ordering.services.orders import cancel_order, mark_paid
from subscriptions.models import Subscription
from subscriptions.planning import upcoming_runs
from subscriptions.rulebook import Rulebook
from subscriptions.services.dates import date_to_offer
from subscriptions.services.editing import edit_subscription
from subscriptions.services.lifecycle import pause, resume
from tests.engine.helpers import BY, answer, captured, last_email, later, next_date, policy
from tests.factories import (
    BOUGHT,
    DUE,
    at,
    configure,
    emails,
    events,
    fresh,
    make_method,
    make_subscription,
    sweep,
    sweep_until,
)


def coming(subscription, now):
    return upcoming_runs(fresh(subscription), Rulebook(), now=now)


def forecast(now):
    outlook = Outlook(Rulebook(), now)
    return outlook.runs(Subscription.objects.values(**outlook.shape()).get())


def with_drafts(until="2027-12-01", **values):
    subscription = make_subscription(place_target_order=False, **values)
    sweep_until(until)
    return subscription, list(subscription.orders.order_by("pk"))


def test_drafts_make_up_the_number_and_placing_the_last_ends_it():
    subscription, drafts = with_drafts("2027-07-13", max_runs=3)
    assert (list(coming(subscription, DUE)), forecast(DUE)) == ([at("2027-08-12 06:00")], ((31, 1),))
    sweep_until("2027-12-01")
    drafts = list(subscription.orders.all())
    assert (len(drafts), fresh(subscription).status, list(silent_waits())) == (2, "active", [])
    for draft in drafts:
        place_order(draft, now=at("2027-12-01"), **BY)
    assert (captured(), fresh(subscription).status, fresh(subscription).drafts_count) == (["30", "30"], "expired", 0)


@pytest.mark.parametrize("how", ["cancel the draft", "raise the number"])
def test_a_freed_place_goes_to_the_next_date_and_not_to_one_that_went_by(how):
    subscription, (draft,) = with_drafts(max_runs=2)
    if how == "cancel the draft":
        cancel_order(draft, now=at("2027-12-01"), **BY)
    else:
        edit_subscription(subscription, max_runs=3, now=at("2027-12-01"), **BY)
    sweep_until("2028-03-01")
    assert [i.period for i in subscription.installments.order_by("pk")] == ["2027-07-12", "2027-12-12"]
    assert fresh(subscription).status == "active"


def test_a_pause_does_not_strand_the_last_draft():
    subscription, (draft,) = with_drafts(max_runs=2)
    now = {"now": at("2027-12-01"), **BY}
    resume(pause(subscription, **now), **now)
    assert place_order(draft, **now).status == "succeeded"


def test_a_draft_made_in_time_is_placed_or_paid_after_the_end():
    subscription, (july, august) = with_drafts(ends_on=date(2027, 8, 20))
    now = {"now": at("2027-12-01"), **BY}
    assert place_order(july, **now).status == "succeeded"
    answer(subscription, "soft_decline")
    assert place_order(august, **now).status == "failed"
    pay_order(august, method=make_method(subscription.customer), return_url="https://example.com/", **now)
    assert (captured(), fresh(subscription).status) == (["30", "30"], "expired")


def test_drafts_from_before_the_upgrade_count():
    subscription, _ = with_drafts("2027-08-13")
    Subscription.objects.update(drafts_count=0, max_runs=3)
    with connection.cursor() as cursor:
        cursor.execute(import_module("subscriptions.migrations.0006_drafts_and_unpaid_transfers").COUNT_DRAFTS)
    sweep_until("2027-12-01")
    assert (subscription.orders.count(), fresh(subscription).status) == (2, "active")


def test_an_order_left_pending_cannot_take_a_drafts_place():
    subscription = make_subscription(max_runs=2, retry_policy=policy("no_retry"))
    answer(subscription, "soft_decline")
    sweep()
    answer(subscription, "approve")
    edit_subscription(subscription, place_target_order=False, now=DUE, **BY)
    sweep_until("2027-08-13")
    with pytest.raises(Refused, match="made already"):
        place_order(subscription.orders.get(status="pending"), now=later(days=40), **BY)


@pytest.mark.parametrize(
    ("interval", "order_after", "first_sweep", "period"),
    [
        ("1 week", 6, "06-26 00:00", "2027-06-26"),
        ("1 week", 0, "06-26 00:00", "2027-06-26"),
        ("1 day", 6, "06-26 15:00", "2027-06-26"),
        ("1 week", 6, "06-29 15:00", "2027-06-26"),
        ("1 week", 6, "06-30 15:00", "2027-07-03"),
        ("1 hour", 6, "06-26 00:00", "2027-06-26T00:00Z"),
        ("0 0 * * 6", 6, "06-26 09:00", "2027-06-26T00:00Z"),
    ],
)
def test_a_pause_until_an_order_day_orders_on_that_day(interval, order_after, first_sweep, period):
    configure(order_after=time(order_after))
    subscription, now = make_subscription(interval=interval), at(f"2027-{first_sweep}")
    pause(subscription, until=date(2027, 6, 26), now=BOUGHT, **BY)
    assert (next(coming(subscription, BOUGHT)).date(), forecast(BOUGHT)[0][0]) == (date(2027, 6, 26), 14)
    promised = next(coming(subscription, now))
    sweep(now)
    sweep(max(now, promised))
    assert subscription.orders.get(status="placed").installment.period == period


def by_transfer():
    """With an unpaid checkout."""
    subscription = make_subscription(gateway="wire")
    whose = {"customer": subscription.customer, "market": subscription.market, "currency": "USD"}
    checkout = Order.objects.create(kind="checkout", status="placed", total=30, placed_at=BOUGHT, **whose)
    Origin.objects.create(subscription=subscription, order=checkout)
    return subscription, checkout


def test_staff_hear_of_an_order_that_follows_two_unpaid_ones():
    (behind, _), (paying, checkout) = by_transfer(), by_transfer()
    mark_paid(checkout, now=BOUGHT, **BY)
    sweep_until("2027-08-13")
    assert [f"{alert.at:%m-%d}" for alert in events(behind, "staff.alerted")] == ["08-12"]
    assert (events(paying, "staff.alerted"), fresh(behind).status) == ([], "active")


def test_the_store_can_pause_it_then_and_says_why():
    configure(pause_unpaid_transfers=True)
    subscription, checkout = by_transfer()
    sweep_until("2027-12-01")
    assert (fresh(subscription).status, emails(subscription)) == ("paused", [*["order_placed"] * 2, "paused_unpaid"])
    assert f"{checkout.number} ($30.00)" in last_email("paused_unpaid")["note"]
    assert last_email("order_placed")["next_date"] == ""


def test_pausing_a_larger_batch_takes_no_more_statements():
    configure(pause_unpaid_transfers=True)
    counts = []
    for size in (1, 1, 4):
        for _ in range(size):
            by_transfer()
        sweep()
        with CaptureQueriesContext(connection) as queries:
            sweep("2027-08-12 06:00")
        counts.append(len(queries))
    assert (counts[1], Subscription.objects.filter(status="paused").count()) == (counts[2], 6)


@pytest.mark.parametrize("off_at", ["07-09 12:00", "07-10 06:00"], ids=["before the alert", "with it queued"])
@pytest.mark.parametrize(("on_at", "mailed"), [("07-11 12:00", 1), ("07-12 12:00", 0)])
def test_a_reminder_waits_for_ordering_to_be_on(off_at, on_at, mailed):
    subscription, off_at, on_at = make_subscription(renewal_alert_hours=48), at(f"2027-{off_at}"), at(f"2027-{on_at}")
    sweep(off_at)
    configure(off_at, automatic_ordering=False)
    sweep(on_at)
    assert emails(subscription) == []
    configure(on_at, automatic_ordering=True)
    sweep(on_at)
    assert emails(subscription).count("upcoming_order") == mailed
    assert len(events(subscription, "subscription.renewal_upcoming")) == (mailed or off_at.day == 10)


def test_a_success_clears_the_last_error():
    subscription = make_subscription()
    answer(subscription, "soft_decline")
    sweep()
    assert fresh(subscription).last_error_class == "soft_decline"
    answer(subscription, "approve")
    sweep(later(days=1))
    row = fresh(subscription)
    assert (row.last_error_class, row.last_error, row.succeeded_on_last_run) == ("", "", True)


def test_the_date_on_offer_is_one_that_an_order_could_come_on():
    failed, paused = make_subscription(token="tok_hard_decline"), make_subscription()
    pause(paused, until=date(2027, 10, 1), now=BOUGHT, **BY)
    sweep()
    offered = [str(date_to_offer(fresh(s), Rulebook(), now=DUE + timedelta(days=9))) for s in (failed, paused)]
    assert (next_date(failed), offered) == ("2027-07-12", ["2027-08-12", "2027-10-12"])
