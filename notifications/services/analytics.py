"""Sending the Segment messages that are due, through its HTTP tracking API."""

from datetime import datetime, timedelta
from http import HTTPStatus

import httpx
from django.conf import settings
from django.db.models import F

from notifications.models import AnalyticsMessage, Status
from notifications.profile import current_profile
from notifications.segment import track_call
from notifications.services.leases import Run, back_off, claim

BATCH_SIZE = 100
TIMEOUT_SECONDS = 15


def send_due_analytics(*, now: datetime, limit: timedelta | None = None) -> int:
    """Returns how many Segment accepted."""
    if not settings.SEGMENT_WRITE_KEY or current_profile().on_hold:
        return 0
    run, sent = Run(now, limit), 0
    while run.has_time and (batch := claim(AnalyticsMessage.objects.select_related("event"), run, BATCH_SIZE)):
        status = _post(batch)
        rows = AnalyticsMessage.objects.filter(pk__in=[message.pk for message in batch])
        if status is None or not httpx.codes.is_success(status):
            rows.update(
                status=Status.FAILED if status == HTTPStatus.BAD_REQUEST else Status.QUEUED,
                attempts=F("attempts") + 1,
                due_at=run.now + back_off(batch[0].attempts + 1),
                problem=f"Segment answered HTTP {status}." if status else "Segment could not be reached.",
            )
            break
        sent += rows.update(status=Status.SENT, attempts=F("attempts") + 1, sent_at=run.now, problem="")
    return sent


def _post(batch: list[AnalyticsMessage]) -> int | None:
    try:
        return httpx.post(
            f"{settings.SEGMENT_URL}/v1/batch",
            auth=(settings.SEGMENT_WRITE_KEY, ""),
            json={"batch": [track_call(message.name, message.event) for message in batch]},
            timeout=TIMEOUT_SECONDS,
        ).status_code
    except (httpx.HTTPError, httpx.InvalidURL):
        return None
