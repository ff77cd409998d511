"""Many outside calls at once, within each connector's rate limit."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import timedelta
from weakref import WeakKeyDictionary

from django.conf import settings
from django.db import connection

from payments.connectors import Connector, NotInstalledError
from payments.gateways import get_gateway
from payments.gateways.base import ChargeRequest, Gateway
from payments.outcomes import Answer, Outcome

logger = logging.getLogger(__name__)

# How long to wait before asking again what became of a call: after the first try, the second, and all later ones.
LOOK_UP_GAPS = (timedelta(minutes=5), timedelta(hours=1), timedelta(days=1))
# No call starts later than this, so each has ended before another worker may take its work over.
START_WITHIN_SECONDS = 180
DEFAULT_BACK_OFF = timedelta(seconds=30)

_pools: WeakKeyDictionary[Connector, ThreadPoolExecutor] = WeakKeyDictionary()
_pools_lock = threading.Lock()


def look_up_gap(checks_so_far: int) -> timedelta:
    return LOOK_UP_GAPS[min(checks_so_far, len(LOOK_UP_GAPS) - 1)]


@dataclass(frozen=True, slots=True)
class Call:
    connector: Connector
    send: Callable[[], Answer]


def make_calls(calls: Sequence[Call]) -> list[Answer]:
    """Answers come back in the order of the calls. A connector that raises has answered "unknown"."""
    by_connector: dict[Connector, list[int]] = defaultdict(list)
    for position, call in enumerate(calls):
        by_connector[call.connector].append(position)
    runs = {connector: _Run(connector, len(positions)) for connector, positions in by_connector.items()}
    waiting = {
        position: _pool(connector).submit(runs[connector].make, calls[position], turn)
        for connector, positions in by_connector.items()
        if len(calls) > 1 and not connector.is_local
        for turn, position in enumerate(positions)
    }
    try:
        return [
            waiting[position].result() if position in waiting else runs[call.connector].make(call, 0)
            for position, call in enumerate(calls)
        ]
    finally:
        for future in waiting.values():
            future.cancel()
        for run in runs.values():
            run.share_back_off()


def make_call(connector: Connector, send: Callable[[], Answer]) -> Answer:
    return make_calls([Call(connector, send)])[0]


def ask_gateway(name: str, question: Callable[[Gateway], Answer]) -> Answer:
    """One call to the gateway of this name, which may no longer be installed."""
    try:
        gateway = get_gateway(name)
    except NotInstalledError as error:
        return Answer(outcome=Outcome.MISCONFIGURED, message=str(error))
    return make_call(gateway, lambda: question(gateway))


def make_local_charges(gateway: Gateway, requests: Sequence[ChargeRequest]) -> Sequence[Answer]:
    try:
        return gateway.charge_batch(requests)
    except Exception as error:
        return [_raised(gateway, error)] * len(requests)


def _pool(connector: Connector) -> ThreadPoolExecutor:
    """One for each connector, so a slow one holds up no other. A process's sweeps share it, and keep it busy."""
    with _pools_lock:
        if connector not in _pools:
            _pools[connector] = ThreadPoolExecutor(settings.GATEWAY_CONCURRENCY)
        return _pools[connector]


def _raised(connector: Connector, error: Exception) -> Answer:
    logger.error("%s raised instead of answering", connector.label, exc_info=error)
    return Answer(outcome=Outcome.UNKNOWN, message=f"{connector.label} raised {type(error).__name__}.")


class _Run:
    """One connector's share of a batch."""

    def __init__(self, connector: Connector, count: int) -> None:
        self.connector = connector
        self.throttled: Answer | None = None
        self.spacing = 1 / connector.rate_limit if connector.rate_limit else 0.0
        self.deadline = time.monotonic() + START_WITHIN_SECONDS
        # Alone, a call probably has a person waiting for it, who is better told to come back.
        if count == 1:
            self.deadline -= START_WITHIN_SECONDS - 10
        needed = min(count * self.spacing, START_WITHIN_SECONDS)
        self.first_slot = time.monotonic() + (self._reserve(needed) if self.spacing else 0)

    def make(self, call: Call, turn: int) -> Answer:
        if missing := self.connector.missing_settings():
            message = f"{self.connector.label} is not set up: {', '.join(missing)} must be set."
            return Answer(outcome=Outcome.MISCONFIGURED, message=message)
        delay = max(0.0, self.first_slot + turn * self.spacing - time.monotonic())
        if time.monotonic() + delay > self.deadline:
            wait = max(timedelta(seconds=delay), DEFAULT_BACK_OFF)
            return Answer(outcome=Outcome.THROTTLED, wait=wait, message="Waiting for its turn under the rate limit.")
        if delay and not self.throttled:
            time.sleep(delay)
        if self.throttled:
            return self.throttled
        try:
            answer = call.send()
        except Exception as error:
            return _raised(self.connector, error)
        if answer.outcome is Outcome.THROTTLED:
            self.throttled = answer
        return answer

    def share_back_off(self) -> None:
        if self.throttled and self.spacing:
            self._reserve((self.throttled.wait or DEFAULT_BACK_OFF).total_seconds())

    def _reserve(self, seconds: float) -> float:
        """Book the connector for this long, on the database's clock. Returns the seconds until the booking starts."""
        with connection.cursor() as cursor:
            cursor.execute(
                """
                INSERT INTO payments_pace AS pace (connector, free_at)
                VALUES (%(name)s, clock_timestamp() + %(span)s::interval)
                ON CONFLICT (connector) DO UPDATE
                SET free_at = greatest(pace.free_at, clock_timestamp()) + %(span)s::interval
                WHERE pace.free_at < clock_timestamp() + %(patience)s::interval
                RETURNING extract(epoch FROM free_at - %(span)s::interval - clock_timestamp())
                """,
                {
                    "name": f"{self.connector.role}:{self.connector.name}",
                    "span": f"{seconds:.3f} seconds",
                    "patience": f"{self.deadline - time.monotonic():.3f} seconds",
                },
            )
            row = cursor.fetchone()
        # A queue too long to wait for is not joined, or it would only grow.
        return float(row[0]) if row else START_WITHIN_SECONDS + 1
