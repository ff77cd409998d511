"""The beat schedule that a new store starts with."""

from datetime import timedelta
from typing import Any

from django.db import connection
from django_celery_beat.models import CrontabSchedule, IntervalSchedule, PeriodicTask

from config.schedule import JOBS, Job


def create_schedule(**kwargs: Any) -> None:
    if PeriodicTask._meta.db_table not in connection.introspection.table_names():
        return  # Only some other app was migrated.
    present = PeriodicTask.objects.values_list("name", "task")
    taken = {value for row in present for value in row}
    for job in JOBS:
        if taken.isdisjoint((job.name, job.task)):
            PeriodicTask.objects.create(name=job.name, task=job.task, **_timing(job))


def _timing(job: Job) -> dict[str, Any]:
    if not isinstance(job.when, timedelta):
        crontab = CrontabSchedule.from_schedule(job.when)
        crontab.save()
        return {"crontab": crontab}
    seconds = int(job.when.total_seconds())
    every, period = (seconds, "seconds") if seconds % 60 else (seconds // 60, "minutes")
    interval = IntervalSchedule.objects.filter(every=every, period=period).first()
    return {
        "interval": interval or IntervalSchedule.objects.create(every=every, period=period),
        "expire_seconds": 2 * seconds,  # By then a newer message says the same.
    }
