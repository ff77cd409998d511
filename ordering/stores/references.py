"""Finding an order by our reference alone, in a store that cannot search for it."""

import threading
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

CLOCK_MARGIN = timedelta(days=1)


@dataclass(frozen=True, slots=True)
class ListedOrder:
    remote_id: str
    created_at: datetime
    references: Collection[str]


# A page of the orders made at or after an instant, oldest first, and whether more pages follow.
ReadPage = Callable[[datetime, int], tuple[list[ListedOrder], bool]]


class ReferenceIndex:
    """Reads the store's list of orders once for all look-ups. One that runs out of time is carried on by the next."""

    def __init__(self, read_page: ReadPage) -> None:
        self.read_page = read_page
        self.lock = threading.Lock()
        self.ids: dict[str, set[str]] = defaultdict(set)
        self.spans_read: dict[datetime, datetime] = {}

    def ids_of(self, reference: str, *, since: datetime) -> list[str]:
        with self.lock:
            self._read_from((since - CLOCK_MARGIN).astimezone(UTC).replace(microsecond=0))
            return sorted(self.ids.get(reference, ()))

    def _read_from(self, start: datetime) -> None:
        # It goes by time where it can, since page numbers shift when an order is deleted.
        page, more = 0, True
        while more:
            unread = self._first_unread(start)
            start, page = unread, 1 if unread > start else page + 1
            orders, more = self.read_page(start, page)
            for order in orders:
                for reference in order.references:
                    self.ids[reference].add(order.remote_id)
            if orders:
                self.spans_read[start] = max(order.created_at for order in orders)

    def _first_unread(self, moment: datetime) -> datetime:
        """The last second of a span is read again, as it may hold more orders."""
        for start, end in sorted(self.spans_read.items()):
            if start <= moment < end:
                moment = end
        return moment
