from datetime import timedelta

import pytest

from notifications.models import Bounce, Email, Event, WebhookDelivery
from notifications.news import About, News
from notifications.services import retention
from notifications.services.bounces import record_bounce
from notifications.services.outbox import send_due
from tests.notifications.helpers import ADA, BO, NOW, fresh, log_event, queue_email

pytestmark = pytest.mark.django_db
LATER = NOW + timedelta(days=400)


def test_old_records_go_but_not_recent_ones_or_those_still_queued(endpoint, settings, tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "CHUNK", 2)
    for _ in range(3):
        queue_email()
        log_event()
    recent = [queue_email(now=LATER), log_event(now=LATER)]
    send_due(now=LATER)
    waiting = [queue_email(), log_event()]

    retention.delete_old_records(now=LATER)
    assert set(Email.objects.all()) == {recent[0], waiting[0]}
    assert len(list((tmp_path / "mail").iterdir())) == 1
    assert WebhookDelivery.objects.count() == 2
    assert Event.objects.filter(type="order.paid").count() == 5

    settings.EVENT_RETENTION_DAYS = 365
    retention.delete_old_records(now=LATER)
    assert set(Event.objects.all()) == {recent[1], waiting[1]}


def test_erasure_leaves_no_trace_of_them_and_all_of_others(
    endpoint, receiver, tmp_path, django_capture_on_commit_callbacks
):
    receiver.reply = b"Thanks, Ada"
    move = {"from": "active", "to": "cancelled"}
    cancelled = log_event("subscription.cancelled", data={**move, "reason": "Ada moved"}, actor="customer:Ada")
    log_event("customer.updated", About(ADA.customer), {"from": "Ada", "to": "Ada L"}, summary="Renamed Ada.")
    refund = log_event("order.refunded", About(order=ADA.order), {"amount": "5.00", "note": "For Ada"})
    record_bounce(email=queue_email(), address="ada@example.com", type="bounced", reason="Ada left", at=NOW)
    queue_email(about=BO, to="bo@example.com", customer_name="Bo")
    news = News(now=NOW, actor="test")
    news.alert_staff("Ada was declined", ADA, "ada@example.com")
    news.alert_staff("Bo was declined", BO)
    news.save()
    send_due(now=NOW)
    unsent = queue_email()

    with django_capture_on_commit_callbacks(execute=True):
        retention.erase_customer(ADA.customer)

    left = str([list(model.objects.values()) for model in (Event, Email, Bounce, WebhookDelivery)])
    left += "".join(file.read_text() for file in (tmp_path / "mail").iterdir())
    assert "Ada" not in left
    assert "ada@example.com" not in left
    assert left.count("Bo was declined") == 2
    assert "Hello Bo" in left
    assert (fresh(cancelled).data, fresh(refund).data) == (move, {"amount": "5.00"})
    assert fresh(unsent).status == "withdrawn"


def test_a_blank_id_erases_nobody():
    with pytest.raises(ValueError, match="Name the customer"):
        retention.erase_customer("")
