from celery import shared_task
from django.utils import timezone

from ordering.services import store_notices, store_sync


@shared_task(name="ordering.tasks.sync_stores")
def sync_stores() -> None:
    store_sync.sync_due_stores(now=timezone.now())


@shared_task(name="ordering.tasks.poll_stores")
def poll_stores() -> None:
    store_notices.poll_stores(now=timezone.now())
