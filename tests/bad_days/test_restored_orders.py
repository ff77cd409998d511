"""After a restore an outside store gets no second order, and keeps the first."""

from contextlib import suppress

import pytest
from django.core.management import CommandError
from django.utils import timezone

from ordering.audit import run_audit
from ordering.engine import stages
from ordering.services.orders import cancel_order
from tests.bad_days.helpers import only_in, subscribe, taken
from tests.engine.helpers import BY, next_date
from tests.factories import DUE, make_product, make_subscription
from tests.payments.helpers import on


def coffee():
    return {"product": make_product(sku="COFFEE"), "price": "18.00", "quantity": 2}


def standing(shop):
    return sorted(order.id for order in shop.standing)


def remote_ids(subscription):
    return sorted(subscription.orders.filter(status="placed").values_list("remote_id", flat=True))


@on("stripe")
def test_orders_and_their_payments_are_adopted_from_a_backup_older_than_the_keys(fake, shop, timeline):
    subscription = subscribe(fake, **coffee())
    timeline.back_up()
    fake.fail_next(429)
    timeline.run_until("2027-08-13")
    fake.forget_keys()
    timeline.restore()

    assert "Adopted 2" in timeline.confirm()

    timeline.run_until("2027-08-20")
    assert (taken(fake), standing(shop), next_date(subscription)) == (
        ["45.10"] * 2,
        remote_ids(subscription),
        "2027-09-12",
    )
    assert run_audit(now=timezone.now(), days=None) == []
    cancel_order(subscription.orders.latest("pk"), now=timezone.now(), **BY)
    assert (len(standing(shop)), fake.payments[1].refunded) == (1, fake.payments[1].amount)


def test_an_order_that_is_paid_by_transfer_is_found_in_the_store(shop, timeline):
    subscription = make_subscription(gateway="wire", **coffee())
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.put_back()
    timeline.sweep("2027-07-13")

    order = subscription.orders.get()
    assert (standing(shop), str(order.total), order.paid_at) == ([order.remote_id], "45.1000", None)
    assert (subscription.findings.get().kind, next_date(subscription)) == ("adopted", "2027-08-12")


@on("braintree")
def test_a_snapshot_too_recent_to_show_a_gap_meets_its_own_order(fake, shop, timeline, settings):
    settings.BRAINTREE_REQUEST_KEYS = False
    subscription = subscribe(fake, **coffee())
    timeline.sweep("2027-07-12 05:59")
    timeline.back_up()
    timeline.sweep(DUE)
    first = standing(shop)
    timeline.put_back()
    timeline.sweep("2027-07-12 06:03")

    assert (taken(fake), standing(shop), remote_ids(subscription)) == (["45.10"], first, first)


class Killed(BaseException):
    pass


@on("braintree")
@only_in("magento")
@pytest.mark.parametrize("backed_up", ["_after_quote", "_after_payment", "_after_placing", "_after_capture"])
@pytest.mark.parametrize("died", [None, "_after_placing", "_after_capture"])
def test_a_backup_and_a_crash_at_any_step_end_in_one_order(
    fake, shop, timeline, settings, monkeypatch, backed_up, died
):
    def sweep_up_to(step, when):
        def die(*_):
            raise Killed

        with monkeypatch.context() as patch, suppress(Killed):
            if step:
                patch.setattr(stages.Stages, step, die)
            timeline.sweep(when)

    settings.BRAINTREE_REQUEST_KEYS = False
    subscription = subscribe(fake, **coffee())
    sweep_up_to(backed_up, DUE)
    timeline.back_up()
    sweep_up_to(died, "2027-07-12 06:06")
    timeline.put_back()
    timeline.go("2027-07-12 09:00")
    timeline.run_until("2027-07-14")

    assert (taken(fake), len(standing(shop)), standing(shop)) == (["45.10"], 1, remote_ids(subscription))
    assert run_audit(now=timezone.now(), days=None) == []


@on("stripe")
@only_in("shopify")
def test_a_store_that_cannot_be_reached_keeps_the_hold(fake, shop, timeline):
    subscribe(fake, **coffee())
    timeline.back_up()
    timeline.restore()
    shop.secret = "rotated"

    with pytest.raises(CommandError, match=r"stays on hold\. shopify: .*credentials"):
        timeline.confirm()


@on("stripe")
@only_in("shopify")
def test_going_on_without_a_store_leaves_its_paid_periods_to_staff(fake, shop, timeline):
    subscription = subscribe(fake, **coffee())
    timeline.back_up()
    timeline.sweep(DUE)
    timeline.restore()
    shop.secret = "rotated"

    assert "The hold is lifted" in timeline.confirm("--without", "shopify")

    assert subscription.findings.filter(kind="at_risk", remote_id=fake.payments[0].id).exists()
