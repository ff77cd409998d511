"""Two pieces of work on two connections, interleaved in the worst way, and in the same way every time."""

import re
import threading
from concurrent.futures import Future
from contextlib import nullcontext

from django.db import DatabaseError, connection

PATIENCE = 60  # Seconds. Only a broken test waits this long.
ROW_LOCK = re.compile(r' FOR (NO KEY )?UPDATE( OF "\w+")?( SKIP LOCKED)?')
WRITE = re.compile(r"\s*(INSERT|UPDATE|DELETE|COPY)\b")


def about_to_write(table):
    """It has locked a row of this table and decided what to do, and has written nothing since."""
    has_read = has_locked(table)
    return lambda earlier, sql: has_read(earlier, sql) and WRITE.match(sql)


def has_locked(table):
    return lambda earlier, sql: any(f'FROM "{table}"' in each and ROW_LOCK.search(each) for each in earlier)


class Race:
    def __init__(self, *, locks=True):
        self.locks = locks
        self.database_errors = []
        self._held, self._go_on = threading.Event(), threading.Event()

    def run(self, first, second, *, hold_when, until_second_ends=None):
        """Hold `first` at a statement, let `second` run until it ends or waits for a lock, then let `first` go on.

        `until_second_ends` is a context to stay in from then on. Returns the two futures, both done.
        """
        try:
            ahead = self._start(first, hold_when)
            while not self._held.wait(0.005):
                assert not ahead.done(), f"It ended before the barrier, with {ahead.result()}."
            behind = self._start(second, lambda earlier, sql: False)
            while not behind.done() and not _someone_waits_for_a_lock():
                pass
            with until_second_ends or nullcontext():
                self._go_on.set()
                behind.exception(PATIENCE)
        finally:
            self._go_on.set()
        ahead.exception(PATIENCE)
        return ahead, behind

    def _start(self, work, hold_when):
        future, earlier = Future(), []

        def watch(execute, sql, *rest):
            if not self._held.is_set() and hold_when(earlier, sql):
                self._held.set()
                assert self._go_on.wait(PATIENCE)
            earlier.append(sql)
            try:
                return execute(sql if self.locks else ROW_LOCK.sub("", sql), *rest)
            except DatabaseError as error:
                self.database_errors.append(str(error).splitlines()[0])
                raise

        def run():
            try:
                with connection.execute_wrapper(watch):
                    finish, outcome = future.set_result, work()
            except Exception as error:
                finish, outcome = future.set_exception, error
            connection.close()
            finish(outcome)

        threading.Thread(target=run, daemon=True).start()
        return future


def _someone_waits_for_a_lock():
    with connection.cursor() as cursor:
        cursor.execute("SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'")
        return cursor.rowcount > 0
