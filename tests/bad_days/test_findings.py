"""What cannot be adopted, or cannot be asked about, is listed for staff to rule on."""

from dataclasses import replace
from decimal import Decimal

import pytest
from django.utils import timezone

from ordering.audit import run_audit
from ordering.models import Attempt, Finding, Order
from ordering.services import attempts
from ordering.services.restores import rulings
from payments.models import Charge
from subscriptions.models import StoreConfiguration
from tests.admin.staff import Staff
from tests.bad_days.helpers import LISTED, subscribe, taken
from tests.engine.helpers import BY, next_date
from tests.factories import DUE, emails, fresh
from tests.payments.helpers import on

pytestmark = pytest.mark.usefixtures("timeline")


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
