"""Beat's scheduler."""

import logging
from typing import Any

from django.db import DatabaseError, InterfaceError
from django_celery_beat.schedulers import DatabaseScheduler

logger = logging.getLogger(__name__)


class Scheduler(DatabaseScheduler):
    """The library's own reads its schedule afresh every five minutes, and exits if the database is down just then."""

    _is_stale = False

    def all_as_schedule(self) -> Any:
        try:
            schedule = super().all_as_schedule()
        except (DatabaseError, InterfaceError):
            if self._schedule is None:
                raise
            logger.warning("The database does not answer, so beat keeps the schedule that it has.")
            self._is_stale = True
            # Made anew, since an entry remembers only the last run before it was made.
            return {name: self.Entry(entry.model, app=self.app) for name, entry in self._schedule.items()}
        self._is_stale = False
        return schedule

    def schedule_changed(self) -> bool:
        return super().schedule_changed() or self._is_stale
