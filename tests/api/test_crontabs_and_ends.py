from datetime import timedelta

import pytest
from django.core.management import call_command

from notifications.common.errors import Refused
from ordering.account.forms import offered_intervals
from ordering.dashboard.outlook import Outlook
from subscriptions.exporting.subscriptions import subscriptions_csv
from subscriptions.models import Interval, Subscription
from subscriptions.rulebook import Rulebook
from tests.admin.staff import Staff
from tests.api.helpers import checkout, path_of
from tests.checkout.helpers import buy, line
from tests.factories import BOUGHT, at, configure, fresh, make_subscription, sweep_until

MONDAYS = "30 7 * * 1"
END = "2027-06-12T12:30:00Z"


def test_a_crontab_needs_no_listing_and_is_offered_to_nobody(api, tea):
    api.post("orders/", checkout(lines=[{"sku": "TEA", "frequency": MONDAYS}] * 2))
    first = Subscription.objects.get()
    assert first.next_run_at == at("2027-06-14 07:30")
    order = first.origin.order.public_id
    made = api.post("subscriptions/", {"source_order": order, "items": [{"sku": "TEA"}], "interval": "0 9 1 * *"})
    assert made["next_run_at"] == "2027-07-01T09:00:00Z"
    assert api.patch(path_of(first), {"interval": "0 8 * * 2"})["interval"] == "0 8 * * 2"
    assert not Interval.objects.exclude(crontab="").filter(is_offered=True).exists()
    assert not any(interval.crontab for interval in offered_intervals(first.market))


def test_a_refused_request_adds_no_interval(api, tea):
    path, before = path_of(make_subscription()), Interval.objects.count()
    assert "more often than hourly" in api.error(400, "PATCH", path, {"interval": "*/5 * * * *"})["message"]
    assert "no interval" in api.error(400, "PATCH", path, {"interval": "5 weeks"})["message"]
    api.error(400, "PATCH", path, {"interval": MONDAYS, "ends_on": "2020-01-01"})
    api.error(400, "POST", "subscriptions/", {"interval": MONDAYS})
    api.error(400, "POST", "orders/", checkout(lines=[{"sku": "TEA", "frequency": MONDAYS}], total="1.00"))
    assert Interval.objects.count() == before


def test_a_shopper_cannot_bring_a_crontab_through_an_outside_store(db):
    with pytest.raises(Refused, match="not allowed in this market"):
        buy(line(MONDAYS), remote_id="77")


@pytest.mark.parametrize("interval", ["1 hour", "0 * * * *"])
def test_nothing_is_ordered_or_foreseen_after_the_instant(api, interval):
    subscription = make_subscription(interval=interval)
    assert api.patch(path_of(subscription), {"ends_at": END})["ends_on"] == "2027-06-12"
    assert api.get(path_of(subscription, "upcoming"))["dates"] == ["2027-06-12T11:00:00Z", "2027-06-12T12:00:00Z"]
    outlook = Outlook(Rulebook(), BOUGHT)
    assert outlook.runs(Subscription.objects.values(**outlook.shape()).get()) == ((0, 2),)
    sweep_until(BOUGHT + timedelta(days=1))
    ended = fresh(subscription)
    assert (ended.orders.count(), ended.status, ended.status_changed_at) == (2, "expired", at("2027-06-12 12:30"))


def test_the_day_and_the_instant_stay_consistent(api):
    configure(time_zone="America/Chicago")
    path, night = path_of(make_subscription()), "2027-09-02T03:00:00Z"
    for given, expected in [
        ({"ends_at": night}, ("2027-09-01", night)),
        ({"ends_on": "2027-09-01", "ends_at": night}, ("2027-09-01", night)),
        ({"ends_on": "2027-10-01"}, ("2027-10-01", None)),
        ({"ends_on": "2027-10-01", "ends_at": night}, ("2027-09-01", night)),
        ({"ends_at": None}, (None, None)),
        ({"ends_at": night}, ("2027-09-01", night)),
    ]:
        shown = api.patch(path, given)
        assert (shown["ends_on"], shown["ends_at"]) == expected
    assert api.error(400, "PATCH", path, {"ends_on": "2027-11-01", "ends_at": END})["field"] == "ends_on"
    assert api.error(400, "PATCH", path, {"ends_at": "2027-06-12T09:00:00Z"})["field"] == "ends_at"
    configure(time_zone="UTC")
    assert api.get(path)["ends_on"] == "2027-09-02"


def test_it_can_be_given_at_the_start_and_survives_export_and_import(api, tmp_path):
    made = api.post("subscriptions/", {"source_order": buy().order.public_id, "interval": "hourly", "ends_at": END})
    file = tmp_path / "subscriptions.csv"
    file.write_text("".join(subscriptions_csv(Subscription.objects.all())).replace(made["id"], "again"))
    call_command("import_subscriptions", str(file))
    again = Subscription.objects.get(reference="again")
    assert (str(again.ends_on), again.ends_at) == ("2027-06-12", at("2027-06-12 12:30"))


def test_staff_set_keep_and_clear_the_time(api):
    subscription, staff = make_subscription(), Staff.with_every_permission()
    assert "needs its day" in staff.do(subscription, "schedule", end_time="12:30").text
    assert "12:30" in staff.do(subscription, "schedule", ends_on="2027-09-01", end_time="12:30").text
    staff.do(subscription, "schedule", ends_on="2027-09-03")
    assert fresh(subscription).ends_at == at("2027-09-03 12:30")
    staff.do(subscription, "schedule", end_time="")
    assert (str(fresh(subscription).ends_on), fresh(subscription).ends_at) == ("2027-09-03", None)
