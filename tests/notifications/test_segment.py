import base64
from datetime import timedelta

import pytest

from notifications.models import AnalyticsMessage
from notifications.news import About
from notifications.services.analytics import send_due_analytics
from tests.notifications.helpers import NOW, log_event

pytestmark = pytest.mark.django_db


def test_failures_and_cancellations_get_their_names(segment):
    for error_class in ("soft_decline", "authentication_required", "out_of_stock", "technical"):
        log_event("order.failed", data={"error_class": error_class})
    log_event("subscription.cancelled")
    log_event("order.paid")
    log_event("order.failed", About(order="ord_alone"), {"error_class": "soft_decline"})
    send_due_analytics(now=NOW)
    names = [call["event"].removeprefix("Subscription ") for call in segment.bodies[0]["batch"]]
    assert names == ["Payment Failed", "Payment Failed", "Out of Stock", "Failed", "Cancelled"]


def test_a_retry_repeats_the_same_call(segment):
    event = log_event("order.failed", data={"error_class": "expired_card", "amount": "30.00", "detail": "Ada's card"})
    segment.status = 503
    assert send_due_analytics(now=NOW) == 0
    segment.status = 200
    assert [send_due_analytics(now=NOW + timedelta(minutes=minutes)) for minutes in (0, 1, 60)] == [0, 1, 0]
    call = {
        "type": "track",
        "event": "Subscription Payment Failed",
        "messageId": event.public_id,
        "timestamp": "2027-07-12T06:00:00+00:00",
        "userId": "cus_ada",
        "properties": {
            "error_class": "expired_card",
            "amount": "30.00",
            "subscription_id": "sub_ada",
            "order_id": "ord_ada",
        },
    }
    assert segment.bodies == [{"batch": [call]}] * 2
    assert segment.requests[0].path == "/v1/batch"
    assert segment.requests[0].headers["Authorization"] == "Basic " + base64.b64encode(b"write-key:").decode()


def test_nothing_is_queued_without_a_write_key():
    log_event("subscription.cancelled")
    assert not AnalyticsMessage.objects.exists()
