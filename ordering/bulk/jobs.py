"""Starting and stopping jobs."""

from datetime import datetime
from typing import Any
from uuid import UUID

from django.db import connection, transaction
from django.db.models import QuerySet

from notifications.common.errors import Refused
from ordering.models import BulkJob, BulkRow
from subscriptions.models import Subscription


def start_job(
    subscriptions: QuerySet[Subscription],
    *,
    kind: BulkJob.Kind,
    arguments: dict[str, Any],
    description: str,
    confirmed_count: int,
    once: UUID,
    actor: str,
    now: datetime,
) -> BulkJob:
    """Fixes which subscriptions it is for. Refuses if they are not as many as the person was shown."""
    values = {"kind": kind, "arguments": arguments, "description": description, "actor": actor, "created_at": now}
    with transaction.atomic():
        job, is_new = BulkJob.objects.get_or_create(once=once, defaults={**values, "total": confirmed_count})
        if is_new:
            found = _add_rows(job, subscriptions)
            if not found:
                raise Refused("No subscription matches, so there is nothing to do.")
            if found != confirmed_count:
                raise Refused(f"The count has changed from {confirmed_count:,} to {found:,}. Please confirm again.")
    return job


def stop_job(job: BulkJob, *, actor: str, now: datetime) -> None:
    """What is already done stays done."""
    if not BulkJob.objects.filter(pk=job.pk, finished_at=None).update(finished_at=now, stopped_by=actor):
        raise Refused("This job has already ended.")


def _add_rows(job: BulkJob, subscriptions: QuerySet[Subscription]) -> int:
    # One statement, since there may be a million.
    if not subscriptions.exists():
        return 0
    chosen, parameters = subscriptions.order_by().values("pk").query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(
            f"INSERT INTO {BulkRow._meta.db_table} (job_id, subscription_id, outcome, refusal)"  # noqa: S608
            f" SELECT DISTINCT %s, id, %s, '' FROM ({chosen}) AS chosen (id) ORDER BY id",
            [job.pk, BulkRow.Outcome.WAITING.value, *parameters],
        )
        return int(cursor.rowcount)
