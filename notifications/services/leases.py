"""Claiming outbox rows, and deciding when to try them again."""

import time
from datetime import datetime, timedelta
from typing import TypeVar

from django.db import transaction
from django.db.models import QuerySet

from notifications.models import Outgoing, Status

LEASE = timedelta(minutes=5)
LONGEST_WAIT = timedelta(minutes=15)

Row = TypeVar("Row", bound=Outgoing)


class Run:
    """One spell of sending. Its clock starts at `now` and keeps going, because a lease must count from the claim."""

    def __init__(self, now: datetime, limit: timedelta | None = None) -> None:
        self.started_at = now
        self._limit = limit
        self._start = time.monotonic()

    @property
    def now(self) -> datetime:
        return self.started_at + timedelta(seconds=time.monotonic() - self._start)

    @property
    def has_time(self) -> bool:
        return self._limit is None or self.now - self.started_at < self._limit


def claim(rows: QuerySet[Row], run: Run, size: int) -> list[Row]:
    """Lease the rows that were due when the run began, oldest first, passing over those that others are claiming."""
    due = rows.filter(status=Status.QUEUED, due_at__lte=run.started_at).order_by("due_at", "id")
    with transaction.atomic():
        batch = list(due.select_for_update(skip_locked=True, of=["self"])[:size])
        leased_until = run.now + LEASE
        rows.filter(pk__in=[row.pk for row in batch]).update(due_at=leased_until)
    for row in batch:
        row.due_at = leased_until
    return batch


def back_off(attempts: int) -> timedelta:
    return min(timedelta(seconds=30 << min(attempts - 1, 10)), LONGEST_WAIT)
