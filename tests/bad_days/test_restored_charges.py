"""A database that is put back forgets what it charged. The gateway's own ledger shows that nobody pays for that."""

import uuid
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import CommandError
from django.utils import timezone

from notifications.common.errors import Refused
from ordering.audit import run_audit
from ordering.engine.sweep import Sweep
from ordering.models import Attempt, Finding, Heartbeat, LicenceKey, Order
from ordering.services import attempts, copies
from ordering.services.late_answers import settle_by_hand, take_charge_answer
from ordering.services.restores import rulings
from ordering.services.reversals import refund_order
from payments.gateways import get_gateway
from payments.models import Charge
from payments.outcomes import Answer, Outcome
from subscriptions.models import StoreConfiguration, Subscription
from subscriptions.services.dates import set_next_date
from subscriptions.services.editing import edit_subscription
from tests.admin.staff import Staff
from tests.bad_days.helpers import alerts, card_on, subscribe, taken
from tests.engine.helpers import BY, next_date
from tests.factories import DUE, configure, emails, events, fresh, make_licence
from tests.payments.helpers import charge_request, on

pytestmark = pytest.mark.usefixtures("timeline")
LISTED = ("external", "stripe", "braintree")
either_way = pytest.mark.parametrize("is_known", [True, False], ids=["restore", "snapshot"])


def go_back(timeline, is_known):
    if is_known:
        timeline.restore()
        return timeline.confirm()
    return timeline.put_back()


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


@on("external")
@pytest.mark.parametrize("trouble", [429, 503, 404, 401])
def test_a_gateway_that_cannot_be_reached_keeps_the_hold(fake, timeline, trouble):
    subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.restore()
    fake.proxy_status = trouble

    with pytest.raises(CommandError, match=r"stays on hold\. external: "):
        timeline.confirm()

    assert StoreConfiguration.load().is_on_hold
    fake.proxy_status = None
    timeline.sweep("2027-07-13")  # Sweeps on hold do not hide when the backup was made.
    assert "Adopted 1 order" in timeline.confirm()


@on("braintree")
def test_nothing_is_sent_after_a_gap_until_the_gateway_has_answered(fake, timeline, settings, monkeypatch):
    settings.BRAINTREE_REQUEST_KEYS = False
    subscription = subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.put_back()
    with monkeypatch.context() as patch:
        patch.setattr(fake, "answer", lambda r, real=fake.answer: (500, {}) if "search" in r.path else real(r))
        timeline.run_until("2027-07-12 09:00")
        assert attempts.retry_now(subscription, now=timezone.now(), **BY).status == "deferred"
        assert (taken(fake), emails(subscription), len(alerts())) == (["30.00"], [], 1)
    timeline.run_until("2027-07-13")

    assert (taken(fake), next_date(subscription)) == (["30.00"], "2027-08-12")


@on("stripe")
@pytest.mark.parametrize("ask", [attempts.retry_now, attempts.order_now])
def test_a_person_who_comes_before_the_first_sweep_is_not_charged_again(fake, timeline, ask):
    subscription = subscribe(fake, "tok_expired_card" if ask is attempts.retry_now else "tok_1")
    timeline.sweep(DUE if ask is attempts.retry_now else "2027-07-01")
    timeline.back_up()
    now = timeline.go("2027-07-12 09:00")
    subscription = edit_subscription(
        subscription, payment_method=card_on(fake, subscription.customer, "ok"), now=now, **BY
    )
    timeline.run_until("2027-07-14")
    fake.forget_keys()
    timeline.put_back()

    with suppress(Refused):
        ask(fresh(subscription), now=timezone.now(), **BY)

    assert (taken(fake), subscription.orders.get().status) == (["30.00"], "placed")


@pytest.mark.parametrize(("fake", "has_list"), [("stripe", True), ("external", False)], indirect=["fake"])
def test_an_empty_answer_under_a_wrong_key_is_asked_for_again(fake, timeline, has_list):
    fake.has_list = has_list
    subscription = subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.go("2027-07-13 12:00")
    fake.forget_keys()
    timeline.restore()
    fake.is_wrong_mode = True
    assert "Adopted 0" in timeline.confirm()
    timeline.sweep("2027-07-13 12:01")
    fake.is_wrong_mode = False
    timeline.run_until("2027-07-20")

    assert (taken(fake), next_date(subscription)) == (["30.00"], "2027-08-12")


@on(*LISTED)
@either_way
def test_a_wrong_key_that_is_put_right_before_any_charge_hides_no_payment(fake, timeline, is_known, settings):
    settings.BRAINTREE_REQUEST_KEYS = False
    subscription = subscribe(fake)
    timeline.sweep(DUE)
    configure(timezone.now(), automatic_ordering=False)
    timeline.back_up()
    configure(timezone.now(), automatic_ordering=True)
    timeline.sweep("2027-08-12 06:00")
    timeline.go("2027-08-13 12:00")
    fake.forget_keys()
    fake.is_other_account = True
    go_back(timeline, is_known)
    timeline.sweep("2027-08-13 12:01")
    fake.is_other_account = False
    configure(timezone.now(), automatic_ordering=True)
    timeline.sweep("2027-08-13 12:02")

    assert (taken(fake), next_date(subscription)) == (["30.00"] * 2, "2027-09-12")
    assert subscription.findings.get().kind == "adopted"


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


def charge_as_the_first_release(fake, subscription, period, *, runs, attempt):
    key = uuid.uuid5(uuid.NAMESPACE_URL, f"{subscription.public_id}/{runs}/{period}/{attempt}")
    method, reference = subscription.payment_method, f"ord_{uuid.uuid4().hex[:24]}-{attempt}"
    request = charge_request(reference=reference, token=method.token, customer=method.gateway_customer)
    get_gateway(fake.name).charge(replace(request, key=str(key)))


@pytest.mark.parametrize(
    ("fake", "shows"),
    [*((name, "keys") for name in LISTED), ("external", "no keys"), ("external", "no list")],
    indirect=["fake"],
)
def test_charges_of_the_first_release_are_found(fake, timeline, shows, monkeypatch):
    fake.has_list = shows != "no list"
    if shows == "no keys":
        monkeypatch.setattr(fake, "_details", lambda payment: {"reference": payment.sent["reference"]})
    subscription = subscribe(fake)
    timeline.back_up()
    for runs, (period, attempt) in enumerate([("2027-07-12", 2), ("2027-08-12", 1)], 1):
        timeline.go(f"{period} 06:00")
        charge_as_the_first_release(fake, subscription, period, runs=runs, attempt=attempt)
    fake.forget_keys()
    timeline.restore()
    timeline.go("2027-08-13")

    assert "Adopted 2" in timeline.confirm()

    timeline.run_until("2027-08-20")
    assert (taken(fake), next_date(subscription)) == (["30.00"] * 2, "2027-09-12")
    assert run_audit(now=timezone.now(), days=None) == []


@on(*LISTED)
def test_an_attempt_in_flight_at_the_upgrade_keeps_its_key_and_reference(fake, timeline, monkeypatch):
    subscription = subscribe(fake)
    with monkeypatch.context() as patch:
        patch.setattr("ordering.engine.starting.name_attempts", lambda jobs: None)
        fake.fail_next("lose_reply")
        timeline.sweep(DUE)
    timeline.run_until("2027-07-13")

    charge, order = Charge.objects.get(), Order.objects.get()
    assert charge.key == uuid.uuid5(uuid.NAMESPACE_URL, f"{subscription.public_id}/1/2027-07-12/1")
    assert (charge.reference, order.status, taken(fake)) == (f"{order.public_id}-1", "placed", ["30.00"])
    assert run_audit(now=timezone.now(), days=None) == []


@on("stripe")
def test_the_payment_of_a_subscription_made_after_the_backup_is_listed_for_staff(fake, timeline):
    timeline.back_up()
    subscribe(fake)
    timeline.sweep(DUE)
    timeline.restore()

    assert "Payment with no order: 2027-07-12, $30.00, stripe" in timeline.confirm()

    assert "which this database does not know" in run_audit(now=timezone.now())[0]
    Staff.with_every_permission().do(Finding.objects.get(), "done", note="Refunded by cheque.")
    assert run_audit(now=timezone.now()) == []


@on(*LISTED)
def test_the_audit_finds_a_second_charge_under_our_reference_and_no_one_elses(fake, timeline):
    subscribe(fake)
    timeline.sweep(DUE)
    fake.checkout_payment(Decimal(5))
    assert run_audit(now=timezone.now()) == []

    fake.payments.append(replace(fake.payments[0], id="stray"))

    (breach,) = run_audit(now=timezone.now())
    assert "captured charge stray" in breach
    assert Finding.objects.get().kind == "stray"


@on("stripe")
def test_what_the_audit_comes_upon_first_is_still_adopted(fake, timeline):
    subscription = subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.put_back()

    assert len(run_audit(now=timezone.now())) == 1

    timeline.sweep("2027-07-14")
    assert (Finding.objects.get().kind, next_date(subscription)) == ("adopted", "2027-08-12")


@on("adyen")
def test_periods_that_adyen_may_have_charged_wait_for_staff(fake, timeline):
    paid, unpaid = subscribe(fake), subscribe(fake, now=timezone.now().replace(day=22))
    timeline.back_up()
    timeline.sweep(DUE)
    fake.forget_keys()
    timeline.go("2027-07-22 09:00")
    timeline.restore()

    assert "2 finding(s) wait for a ruling" in timeline.confirm()

    timeline.run_until("2027-07-23")
    assert attempts.retry_now(paid, now=timezone.now(), **BY).status == "deferred"
    assert (taken(fake), emails(paid), emails(unpaid)) == (["30.00"], [], [])
    staff = Staff.with_every_permission()
    assert "Periods that may be paid already" in staff.open("/admin/").text
    assert fake.payments[0].sent["reference"].startswith(rulings.reference_of(paid.findings.get()))
    staff.do(paid.findings.get(), "paid", remote_id=fake.payments[0].id)
    staff.do(unpaid.findings.get(), "unpaid")
    timeline.run_until("2027-07-23 00:05")
    assert (taken(fake), next_date(paid), next_date(unpaid)) == (["30.00"] * 2, "2027-08-12", "2027-08-22")
    assert paid.orders.get().charge.remote_id == fake.payments[0].id


@on("adyen")
def test_each_period_of_a_long_gap_is_ruled_on_in_turn(fake, timeline):
    subscription = subscribe(fake)
    timeline.back_up()
    timeline.run_until("2027-08-13")
    fake.forget_keys()
    timeline.put_back()
    timeline.sweep("2027-08-13 01:00")

    for period in ("2027-07-12", "2027-08-12"):
        rulings.rule_paid(Finding.objects.get(kind="at_risk", ruled_at=None, period=period), now=timezone.now(), **BY)
        timeline.sweep(timezone.now())

    assert (taken(fake), fresh(subscription).status, next_date(subscription)) == (["30.00"] * 2, "active", "2027-09-12")


@on("adyen")
def test_after_a_short_gap_adyen_is_trusted_to_know_its_keys(fake, timeline):
    subscription = subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.put_back()
    timeline.sweep("2027-07-13")

    assert (taken(fake), next_date(subscription), Finding.objects.count()) == (["30.00"], "2027-08-12", 0)


@on("stripe")
def test_staff_confirm_in_the_admin_and_may_go_on_without_a_gateway(fake, timeline):
    subscription = subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.restore()
    fake.proxy_status, staff = 503, Staff.with_every_permission()

    page = staff.open("/admin/move/").send(other_is_stopped="on")
    assert "stays on hold" in page.html
    assert StoreConfiguration.load().is_on_hold
    page = page.send(other_is_stopped="on", without_stripe="on")

    assert "May be paid already" in page.text
    assert not StoreConfiguration.load().is_on_hold
    assert (subscription.findings.get().period, Attempt.objects.count()) == ("2027-07-12", 0)


@on("stripe")
def test_a_restore_confirmed_with_another_accounts_key_is_asked_about_again(fake, timeline):
    subscription = subscribe(fake)
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.go("2027-07-13 12:00")
    fake.forget_keys()
    timeline.restore()
    fake.is_other_account = True
    timeline.confirm()
    timeline.sweep("2027-07-13 12:01")
    fake.is_other_account = False

    with pytest.raises(Refused, match="no unpaid order"):
        attempts.retry_now(subscription, now=timeline.go("2027-07-13 12:05"), **BY)

    assert (taken(fake), fresh(subscription).status) == (["30.00"], "active")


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


@on("adyen")
def test_adyen_is_not_trusted_with_a_gap_that_the_first_release_left(fake, timeline):
    subscription = subscribe(fake)
    Heartbeat.beat("orders", timeline.go("2027-07-12 05:00"))
    charge_as_the_first_release(fake, subscription, "2027-07-12", runs=1, attempt=1)
    timeline.sweep("2027-07-12 12:00")

    assert (taken(fake), Finding.objects.get().kind) == (["30.00"], "at_risk")


@on("adyen")
def test_an_unpaid_order_is_in_doubt_after_a_gap_longer_than_adyens_keys(fake, timeline):
    subscription = subscribe(fake, "tok_expired_card")
    timeline.sweep(DUE)
    timeline.sweep("2027-07-22")

    assert subscription.findings.get().period == "2027-07-12"


@on("stripe")
def test_a_hold_that_the_audit_found_is_not_booked_as_money(fake, timeline):
    subscribe(fake)
    timeline.sweep("2027-07-12 05:58")
    timeline.back_up()
    timeline.sweep(DUE)
    fake.payments[0].status = "authorized"
    timeline.put_back()
    run_audit(now=timezone.now())

    rulings.rule_paid(Finding.objects.get(), now=timezone.now(), **BY)

    assert (Charge.objects.get().status, Order.objects.get().paid_at) == ("authorized", None)
    timeline.run_until("2027-07-13")
    assert (taken(fake), Order.objects.get().status) == (["30.00"], "placed")


@on("external")
@pytest.mark.parametrize("status", [400, 500])
def test_a_list_that_never_works_does_not_stop_the_billing_for_good(fake, timeline, monkeypatch, status):
    subscription = subscribe(fake)
    monkeypatch.setattr(fake, "_list", lambda **query: (status, {"message": "Not written."}))
    timeline.sweep(DUE)
    if status == 500:
        assert "No answer from external" in Staff.with_every_permission().open("/admin/").html
        timeline.confirm("--without", "external")
        rulings.rule_unpaid(subscription.findings.get(), now=timezone.now(), **BY)
        timeline.run_until("2027-07-12 06:05")

    assert taken(fake) == ["30.00"]


@on("external")
def test_a_long_inquiry_is_no_gap(fake, timeline, settings, monkeypatch):
    def slowly(**query):
        asked.append(timeline.go(timezone.now() + timedelta(minutes=11)))
        return 200, {"charges": []}

    settings.SWEEP_BATCH_SIZE, asked = 1, []
    for _ in range(3):
        subscribe(fake)
    monkeypatch.setattr(fake, "_list", slowly)
    timeline.go(DUE)
    Sweep(timezone.now).orders()

    assert (len(taken(fake)), len(asked)) == (3, 1)
