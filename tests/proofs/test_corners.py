"""Stories that are too rare to count on the random search finding them."""

from ordering.audit import run_audit
from ordering.services.attempts import pay_order, place_order
from ordering.services.reversals import refund_order
from subscriptions.services.lifecycle import cancel, resume
from tests.engine.helpers import BY, answer, policy
from tests.factories import at, fresh, make_licence, make_subscription, sweep_until


def test_a_licence_whose_earlier_renewal_was_refunded_can_be_resumed_and_renews_again(db):
    licence = make_licence(interval="1 month", now=at("2027-06-15 10:00"))
    sweep_until("2027-08-06 07:00")
    earlier, latest = licence.orders.order_by("pk")
    now = at("2027-08-06 12:00")
    pay_order(latest, method=licence.payment_method, return_url="/paid/", now=now, **BY)
    refund_order(earlier, now=now, **BY)
    assert (fresh(licence).status, str(fresh(licence).expires_on)) == ("cancelled", "2027-08-15")

    resume(licence, now=now, **BY)
    sweep_until("2027-08-16")

    assert (fresh(licence).status, str(fresh(licence).expires_on)) == ("active", "2027-09-15")
    assert run_audit(now=now) == []


def test_cancelling_while_an_older_order_is_in_flight_closes_the_latest_one(db):
    subscription = make_subscription(token="tok_soft_decline", retry_policy=policy("no_retry"))
    sweep_until("2027-08-13")
    older, latest = subscription.orders.order_by("pk")
    answer(subscription, "lost_reply")
    now = at("2027-08-13 12:00")
    place_order(older, now=now, **BY)

    cancel(subscription, now=now, **BY)
    sweep_until("2027-08-14")

    assert (fresh(older).status, fresh(latest).status) == ("placed", "cancelled")
