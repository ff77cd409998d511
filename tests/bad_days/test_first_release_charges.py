"""Charges that the first release made are still found, and its attempts keep their keys."""

import uuid
from dataclasses import replace

import pytest
from django.utils import timezone

from ordering.audit import run_audit
from ordering.models import Finding, Heartbeat, Order
from payments.gateways import get_gateway
from payments.models import Charge
from tests.bad_days.helpers import LISTED, subscribe, taken
from tests.engine.helpers import next_date
from tests.factories import DUE
from tests.payments.helpers import charge_request, on

pytestmark = pytest.mark.usefixtures("timeline")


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


@on("adyen")
def test_adyen_is_not_trusted_with_a_gap_that_the_first_release_left(fake, timeline):
    subscription = subscribe(fake)
    Heartbeat.beat("orders", timeline.go("2027-07-12 05:00"))
    charge_as_the_first_release(fake, subscription, "2027-07-12", runs=1, attempt=1)
    timeline.sweep("2027-07-12 12:00")

    assert (taken(fake), Finding.objects.get().kind) == (["30.00"], "at_risk")
