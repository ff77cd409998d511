"""A database that is put back forgets what it charged. The gateway's own ledger shows that nobody pays for that."""

from decimal import Decimal

import pytest
from django.utils import timezone

from ordering.audit import run_audit
from ordering.models import Attempt, Finding, LicenceKey
from ordering.services import attempts, copies
from ordering.services.late_answers import settle_by_hand, take_charge_answer
from ordering.services.reversals import refund_order
from payments.gateways import get_gateway
from payments.models import Charge
from payments.outcomes import Answer, Outcome
from subscriptions.models import Subscription
from subscriptions.services.dates import set_next_date
from subscriptions.services.editing import edit_subscription
from tests.bad_days.helpers import LISTED, alerts, card_on, either_way, go_back, subscribe, taken
from tests.engine.helpers import BY, next_date
from tests.factories import DUE, emails, events, fresh, make_licence
from tests.payments.helpers import on

pytestmark = pytest.mark.usefixtures("timeline")


@on(*LISTED)
@either_way
def test_a_backup_older_than_the_gateways_memory_of_keys(fake, timeline, is_known, settings):
    settings.BRAINTREE_REQUEST_KEYS = False
    subscription = subscribe(fake)
    timeline.sweep("2027-07-01")
    timeline.back_up()
    fake.fail_next(429)
    timeline.run_until("2027-09-12 05:00")
    fake.forget_keys()

    timeline.go("2027-09-12 10:00")
    go_back(timeline, is_known)
    timeline.run_until("2027-09-20")

    assert (taken(fake), next_date(subscription), fresh(subscription).runs_count) == (["30.00"] * 3, "2027-10-12", 4)
    assert [f"{order.paid_at:%m-%d}" for order in subscription.orders.order_by("pk")] == ["07-12", "08-12", "09-12"]
    # The customer and the warehouse have heard of the first two already.
    assert (emails(subscription), len(events(subscription, "order.placed"))) == (["order_placed"], 1)
    assert (len(events(subscription, "order.adopted")), len(alerts())) == (2, 1)
    assert run_audit(now=timezone.now(), days=None) == []


@on(*LISTED)
def test_an_adopted_order_can_be_refunded(fake, timeline):
    subscription = subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    fake.settle()
    timeline.restore()

    said = timeline.confirm()

    order = subscription.orders.get()
    assert f"Adopted: order {order}" in said
    assert "What cannot be known: cancellations" in said
    assert (refund_order(order, now=timezone.now(), **BY).status, fake.payments[0].refunded) == ("done", 30)


@on("external")
def test_a_throttled_call_leaves_the_key_as_it_was(fake, timeline):
    """The snapshot is put back within minutes, so no gap shows and only the key stands in the way."""
    subscription = subscribe(fake)
    timeline.sweep("2027-07-12 05:58")
    timeline.back_up()
    fake.fail_next(429)
    timeline.sweep(DUE, "2027-07-12 06:02")
    timeline.put_back()
    timeline.sweep("2027-07-12 06:04")

    assert (taken(fake), next_date(subscription), Finding.objects.count()) == (["30.00"], "2027-08-12", 0)


@on("external", "stripe")
@pytest.mark.parametrize("has_list", [True, False])
@either_way
def test_a_payment_after_declines_and_a_request_that_never_arrived(fake, timeline, has_list, is_known, monkeypatch):
    if not has_list:
        monkeypatch.delattr(type(get_gateway(fake.name)), "list_charges")
    subscription = subscribe(fake, "tok_soft_decline")
    timeline.back_up()
    timeline.sweep(DUE)
    with monkeypatch.context() as patch:
        patch.setattr(fake, "answer", lambda r, real=fake.answer: (500, {}) if r.method == "POST" else real(r))
        timeline.run_until("2027-07-13 08:00")
    new = card_on(fake, subscription.customer, "tok_new")
    edit_subscription(subscription, payment_method=new, now=timezone.now(), **BY)
    timeline.run_until("2027-07-14")
    assert [payment.sent.get("reference", payment.sent.get("description"))[-2:] for payment in fake.payments] == [
        "-1",
        "-3",
    ]

    fake.forget_keys()
    go_back(timeline, is_known)
    timeline.run_until("2027-07-20")

    assert (len(fake.payments), fresh(subscription).status, next_date(subscription)) == (2, "active", "2027-08-12")


@on("stripe")
def test_a_changed_date_a_changed_sum_and_a_refund_are_taken_up(fake, timeline):
    subscription = subscribe(fake)
    timeline.back_up()
    subscription.items.update(quantity=2)
    set_next_date(subscription, when=DUE.date().replace(day=5), now=timezone.now(), **BY)
    timeline.run_until("2027-07-06")
    refund_order(subscription.orders.get(), amount=Decimal(10), now=timezone.now(), **BY)
    timeline.restore()

    assert "It came to $60.00" in timeline.confirm()

    order = subscription.orders.get()
    assert (order.total, sum(line.total for line in order.lines.all()), order.charge.refunded) == (60, 60, 10)
    assert (next_date(subscription), emails(subscription)) == ("2027-08-05", [])
    assert run_audit(now=timezone.now(), days=None) == []


@on("stripe")
@pytest.mark.parametrize("backed_up", ["2027-12-01", "2027-12-20"], ids=["before its order", "after it"])
def test_a_licence_gets_the_term_that_was_paid_for(fake, timeline, backed_up):
    licence = subscribe(fake, make=make_licence)
    timeline.run_until(backed_up)
    timeline.back_up()
    timeline.run_until("2028-01-02")
    fake.forget_keys()
    timeline.put_back()
    timeline.run_until("2028-02-01")

    assert (taken(fake), fresh(licence).status, str(fresh(licence).expires_on)) == (["100.00"], "active", "2029-01-15")
    assert LicenceKey.objects.get().value


@on("external")
def test_an_adopted_renewal_that_was_refunded_is_owed_no_key(fake, timeline):
    licence = subscribe(fake, make=make_licence)
    timeline.back_up()
    timeline.run_until("2028-01-02")
    refund_order(licence.orders.get(), now=timezone.now(), **BY)
    timeline.put_back()
    timeline.sweep("2028-01-03")

    assert (fresh(licence).status, LicenceKey.objects.get().value) == ("cancelled", "")
    assert run_audit(now=timezone.now(), days=None) == []
    Charge.objects.update(refunded=0)
    assert any("is owed a licence key" in breach for breach in run_audit(now=timezone.now(), days=None))


@on("external")
def test_a_renewal_that_was_refunded_is_charged_again_under_a_new_key(fake, timeline):
    licence = subscribe(fake, make=make_licence, interval="1 month", now=timezone.now())
    timeline.run_until("2027-07-11")
    refund_order(licence.orders.get(), now=timezone.now(), **BY)
    Subscription.objects.update(status="active")
    edit_subscription(licence, reference="again", now=timezone.now(), **BY)
    timeline.run_until("2027-07-14")

    assert [payment.sent["reference"][-11:] for payment in fake.payments] == ["-20270712-1", "-20270712-2"]


@on("braintree")
def test_a_copy_that_was_waiting_at_the_backup_is_not_made_twice(fake, timeline, settings):
    settings.BRAINTREE_REQUEST_KEYS = False
    subscription = subscribe(fake)
    timeline.sweep(DUE)
    copy = copies.request_copy(subscription.orders.get(), now=timezone.now(), **BY)
    timeline.back_up()
    timeline.sweep("2027-07-12 06:01")
    timeline.put_back()
    timeline.sweep("2027-07-12 08:00")

    assert (taken(fake), fresh(copy).status) == (["30.00"] * 2, "completed")


@on("stripe")
@pytest.mark.parametrize("fault", ["lose_reply", 503])
def test_a_backup_made_in_the_middle_of_an_attempt(fake, timeline, fault):
    subscription = subscribe(fake)
    fake.fail_next(fault)
    timeline.sweep(DUE)
    timeline.back_up()
    timeline.go("2027-07-14")  # Too late to send it again, so a request that never arrived ends in a new key.
    timeline.run_until("2027-07-14 02:00")
    if fault == 503:
        attempts.retry_now(subscription, now=timezone.now(), **BY)
    timeline.run_until("2027-08-13")
    fake.forget_keys()
    timeline.put_back()
    timeline.sweep("2027-08-13 01:00")
    timeline.run_until("2027-08-20")

    assert (taken(fake), next_date(subscription)) == (["30.00"] * 2, "2027-09-12")
    assert run_audit(now=timezone.now(), days=None) == []


@on("stripe")
def test_a_payment_that_went_back_is_not_taken_for_the_one_that_paid(fake, timeline):
    subscription = subscribe(fake)
    timeline.back_up()
    fake.fail_next("lose_reply")
    timeline.sweep(DUE)
    settle_by_hand(Attempt.objects.get(), happened=False, now=timezone.now(), **BY)
    late = Answer(outcome=Outcome.CAPTURED, remote_id=fake.payments[0].id)
    take_charge_answer(Charge.objects.get(), late, now=timezone.now())
    timeline.run_until("2027-07-13")
    timeline.restore()
    timeline.confirm()

    assert (subscription.orders.get().charge.remote_id, Finding.objects.get().kind) == (fake.payments[1].id, "adopted")
    assert run_audit(now=timezone.now()) == []
