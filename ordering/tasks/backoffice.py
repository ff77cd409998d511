from celery import shared_task
from django.utils import timezone

from ordering.bulk.running import run_jobs
from ordering.dashboard.snapshots import refresh_snapshots


@shared_task(name="ordering.tasks.run_bulk_work")
def run_bulk_work() -> None:
    run_jobs(timezone.now)


@shared_task(name="ordering.tasks.refresh_figures")
def refresh_figures() -> None:
    refresh_snapshots(timezone.now)
