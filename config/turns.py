"""Keeps each job to its own share of a worker's threads."""

from threading import BoundedSemaphore
from typing import Any

from celery import Task
from django.utils import timezone

from config.schedule import JOBS

_SHARES = {job.task: BoundedSemaphore(job.threads) for job in JOBS}


class TakesTurns(Task):
    """Beat goes on asking for a job that is still running. Such a message is dropped: the next one says the same."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        share = _SHARES.get(self.name) or BoundedSemaphore()
        if not share.acquire(blocking=False):
            return None
        try:
            result = self.run(*args, **kwargs)
        finally:
            share.release()
        # Celery loads this class before Django has loaded any model.
        from ordering.heartbeats import note_run

        note_run(self.name, now=timezone.now())
        return result
