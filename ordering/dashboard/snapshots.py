"""A small store's figures are worked out when asked for. A large one's are kept fresh by a worker."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db import connection, transaction

from ordering.dashboard.figures import figures
from ordering.dashboard.forecast import forecast
from ordering.dashboard.work_list import work_counts
from ordering.engine.driving import Clock
from ordering.models import Order, Snapshot
from subscriptions.models import Subscription
from subscriptions.rulebook import Rulebook

SMALL_STORE = {Subscription: 1000, Order: 20_000}
_LOCK = 0x50_DA5B


class Source(NamedTuple):
    work_out: Callable[[Rulebook, datetime], Any]
    keeps_for: timedelta


SOURCES = {
    "work": Source(work_counts, timedelta(minutes=2)),
    "figures": Source(figures, timedelta(minutes=15)),
    "forecast": Source(forecast, timedelta(hours=1)),
}


def read(*names: str, rules: Rulebook, now: datetime) -> list[Snapshot | None]:
    """None for one that no worker has taken yet."""
    if _is_small():
        return [Snapshot(name, now, SOURCES[name].work_out(rules, now)) for name in names]
    stored = Snapshot.objects.in_bulk(names)
    return [stored.get(name) for name in names]


def refresh_snapshots(clock: Clock) -> None:
    if _is_small():
        return
    for number, (name, source) in enumerate(SOURCES.items()):
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SELECT pg_try_advisory_xact_lock(%s, %s)", [_LOCK, number])
            now = clock()
            is_fresh = Snapshot.objects.filter(name=name, taken_at__range=(now - source.keeps_for, now))
            if cursor.fetchone()[0] and not is_fresh.exists():
                Snapshot(name, now, source.work_out(Rulebook(), now)).save()


def _is_small() -> bool:
    return not any(model._default_manager.order_by()[most:].exists() for model, most in SMALL_STORE.items())
