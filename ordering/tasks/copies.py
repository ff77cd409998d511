from celery import shared_task
from django.utils import timezone

from ordering.services.copies import run_due_copies


@shared_task(name="ordering.tasks.run_copies")
def run_copies() -> None:
    run_due_copies(timezone.now)
