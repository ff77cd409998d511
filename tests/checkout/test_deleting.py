import uuid

import pytest
from django.contrib.auth.models import Group

from notifications.common.errors import Refused
from ordering.bulk.running import run_jobs
from ordering.models import BulkJob, BulkRow, Finding, Order
from ordering.services.deletion import delete_subscription
from ordering.services.manual import create_manual_subscription
from ordering.services.sources import trigger_subscriptions
from subscriptions.admin.shared import page_url
from subscriptions.models import Subscription
from subscriptions.services.lifecycle import cancel, pause
from tests.admin.staff import Staff
from tests.api.helpers import Api, path_of
from tests.checkout.helpers import BY, buy, line
from tests.engine.helpers import later
from tests.factories import DUE, emails, events, fresh, make_interval, make_subscription, sweep

pytestmark = pytest.mark.django_db


def staff_in(role):
    return Staff(Group.objects.get(name=role).permissions.all(), "sam")


def test_its_checkout_and_events_stay_and_no_trigger_brings_it_back():
    lines = [line("monthly")]
    bought = buy(*lines, reference="1001")
    (subscription,), api = bought.subscriptions, Api()
    cancel(subscription, **BY)
    assert "cancelled" in emails(subscription)
    api.call("DELETE", path_of(subscription), status=(204,))
    api.error(404, "GET", path_of(subscription))
    assert trigger_subscriptions(bought.order, **BY).subscriptions == []
    assert buy(*lines, reference="1001").subscriptions == []
    assert (Order.objects.get().status, emails(subscription), Subscription.objects.count()) == ("placed", [], 0)
    assert [len(events(subscription, f"subscription.{what}")) for what in ("created", "deleted")] == [1, 1]
    assert "Start its subscriptions" not in Staff.with_every_permission().open(bought.order).buttons
    with pytest.raises(Refused, match="has been deleted"):
        pause(subscription, **BY)


def test_one_whose_only_run_was_missed_can_go():
    subscription = create_manual_subscription(buy().order, interval=make_interval(), **BY)
    sweep(later(days=9))
    delete_subscription(subscription, **BY)
    assert not Subscription.objects.exists()


@pytest.mark.parametrize("token", ["tok_ok", "tok_hard_decline"])
def test_one_that_a_sweep_has_taken_up_is_refused(token):
    subscription = make_subscription(token=token)
    sweep()
    message = Api().error(409, "DELETE", path_of(subscription))["message"]
    assert message.endswith(f"order {subscription.orders.get()}, which stays in the books. Cancel it instead.")


def test_one_with_a_finding_is_refused():
    subscription = make_subscription()
    Finding.objects.create(kind="at_risk", connector="external", subscription=subscription, found_at=DUE)
    with pytest.raises(Refused, match="may know of a payment"):
        delete_subscription(subscription, **BY)


@pytest.mark.parametrize("role", ["Merchant", "Support"])
def test_staff_delete_after_confirming(role):
    subscription = make_subscription()
    page = staff_in(role).open(subscription).click("Delete")
    assert ("cannot be undone" in page.text, Subscription.objects.count()) == (True, 1)
    assert (page.send().status, Subscription.objects.count()) == (200, 0)


def test_read_only_staff_cannot():
    subscription, staff = make_subscription(), staff_in("Read-only")
    assert "Delete" not in staff.open(subscription).buttons
    for path in ("delete/", "do/delete/"):
        assert staff.forge(page_url(subscription).replace("change/", path)).status_code == 403


def test_a_page_opened_before_a_sweep_is_refused_with_the_reason():
    subscription, staff = make_subscription(), staff_in("Merchant")
    page = staff.start(subscription, "delete")
    sweep()
    assert "Cancel it instead" in page.send().text
    assert "Delete" not in staff.open(fresh(subscription)).buttons


def test_a_bulk_job_that_was_queued_for_it_still_ends():
    gone, other = make_subscription(), make_subscription()
    job = BulkJob.objects.create(once=uuid.uuid4(), kind="cancel", actor="test", created_at=DUE, total=2)
    BulkRow.objects.bulk_create(BulkRow(job=job, subscription=each) for each in (gone, other))
    delete_subscription(gone, **BY)
    run_jobs(lambda: DUE)
    assert (fresh(job).done, fresh(job).refused, fresh(job).finished_at) == (1, 1, DUE)
    assert Staff.with_every_permission().open(job).status == 200
