from celery import shared_task
from django.utils import timezone

from subscriptions.importing.uploads import run_waiting


@shared_task(name="subscriptions.tasks.run_imports")
def run_imports() -> None:
    run_waiting(timezone.now)
