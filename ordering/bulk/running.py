"""Carrying jobs out. Any number of workers may do so at once, and any of them may die."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial

from django.db import transaction
from django.db.models import F, QuerySet

from notifications.common.errors import Refused
from ordering.bulk.changes import CHANGES
from ordering.engine.driving import Clock, drive
from ordering.engine.isolation import in_halves
from ordering.engine.jobs import Job
from ordering.models import BulkJob, BulkRow
from ordering.services.attempts import check_can_retry, start_retries
from ordering.services.restores.catching_up import catch_up
from subscriptions.models import StoreConfiguration, Subscription
from subscriptions.work import Work, working

logger = logging.getLogger(__name__)

BATCH = 50
# Beat sends the next message about then, so a long job does not take every thread from the sweeps.
TURN = timedelta(seconds=10)


def run_jobs(clock: Clock) -> None:
    """Oldest first, so that each job sees what the one before it did."""
    ends_at = clock() + TURN
    while clock() < ends_at and (job := BulkJob.objects.filter(finished_at=None).order_by("pk").first()):
        if StoreConfiguration.load().is_on_hold:
            return
        # Rows that another worker holds are passed over here, and again when each is claimed.
        with transaction.atomic():
            ids = list(_claimable(job).values_list("pk", flat=True)[:BATCH])
        if not ids:
            return
        give_up = partial(_give_up, job, clock())
        if job.kind == BulkJob.Kind.RETRY:
            catch_up(now=clock())
            drive(in_halves(ids, partial(_start_retries, job, clock()), give_up), actor=job.actor, clock=clock)
        else:
            in_halves(ids, partial(_change, job, clock()), give_up)


def _claimable(job: BulkJob) -> QuerySet[BulkRow]:
    waiting = BulkRow.objects.filter(job=job, job__finished_at=None, outcome=BulkRow.Outcome.WAITING)
    return waiting.order_by("pk").select_for_update(of=["self"], skip_locked=True)


def _lock(work: Work, job: BulkJob, ids: Sequence[int]) -> dict[Subscription, BulkRow]:
    rows = {row.subscription_id: row for row in _claimable(job).filter(pk__in=ids)}
    wanted = Subscription.objects.filter(pk__in=list(rows)).order_by("pk")
    locked = {each: rows.pop(each.pk) for each in work.lock_all(wanted)}
    if rows:
        for row in rows.values():
            row.refusal = "It has been deleted."
        _settle(job, list(rows.values()), work.now)
    return locked


def _change(job: BulkJob, now: datetime, ids: Sequence[int]) -> list[None]:
    with working(now=now, actor=job.actor) as work:
        rows = _lock(work, job, ids)
        for subscription, row in rows.items():
            try:
                CHANGES[job.kind](work, subscription, **job.arguments)
            except Refused as refusal:
                row.refusal = refusal.message
        work.flush()
        _settle(job, list(rows.values()), now)
    return []


def _start_retries(job: BulkJob, now: datetime, ids: Sequence[int]) -> list[Job]:
    """A row is done once its attempt is committed. If the worker then dies, a sweep looks that attempt up."""
    with working(now=now, actor=job.actor, durable=True) as work:
        rows, owed = _lock(work, job, ids), []
        for subscription, row in rows.items():
            try:
                owed.append((subscription, check_can_retry(subscription, work.rules, now=now)))
            except Refused as refusal:
                row.refusal = refusal.message
        started = start_retries(work, owed)
        work.flush()
        for (subscription, _), retry in zip(owed, started, strict=True):
            rows[subscription].attempt = retry.attempt
        _settle(job, list(rows.values()), now)
    return started


def _give_up(job: BulkJob, now: datetime, row_id: int, error: Exception) -> None:
    if not isinstance(error, Refused):
        logger.error("Row %s of bulk job %s raised an error", row_id, job.pk, exc_info=error)
    with transaction.atomic():
        rows = list(_claimable(job).filter(pk=row_id))
        for row in rows:
            row.refusal = error.message if isinstance(error, Refused) else "It raised an error, which is in the log."
        _settle(job, rows, now)


def _settle(job: BulkJob, rows: Sequence[BulkRow], now: datetime) -> None:
    for row in rows:
        row.outcome = BulkRow.Outcome.REFUSED if row.refusal else BulkRow.Outcome.DONE
    BulkRow.objects.bulk_update(rows, ["outcome", "refusal", "attempt"])
    refused, this = sum(bool(row.refusal) for row in rows), BulkJob.objects.filter(pk=job.pk)
    this.update(done=F("done") + len(rows) - refused, refused=F("refused") + refused)
    this.filter(finished_at=None, total=F("done") + F("refused")).update(finished_at=now)
