"""Reading a gateway's own list of charges."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

from django.utils import timezone

from payments.calls import make_call
from payments.gateways.base import ChargePage, Gateway, ListedCharge
from payments.outcomes import Answer, Outcome

HOLDS_MONEY = (Outcome.CAPTURED, Outcome.AUTHORIZED, Outcome.PENDING, Outcome.ACTION_REQUIRED)
_CLOCK_MARGIN = timedelta(hours=1)


class Unanswered(Exception):
    """A gateway or store could not say."""

    def __init__(self, answer: Answer, by: str = "") -> None:
        super().__init__(answer.message or f"The answer was “{answer.outcome}”.")
        self.answer, self.by = answer, by


class HasNoList(Exception):
    pass


def pages_of_charges(gateway: Gateway, since: datetime) -> Iterator[tuple[ListedCharge, ...]]:
    """Raises `Unanswered`, also midway, or `HasNoList`."""
    # Our clock may have been moved ahead, and the gateway's never is.
    since, cursor, seen = min(since, timezone.now()) - _CLOCK_MARGIN, "", set()
    while cursor not in seen:
        seen.add(cursor)
        page = make_call(gateway, partial(gateway.list_charges, since, cursor))
        if page.outcome is Outcome.NOT_FOUND and not cursor:
            raise HasNoList
        if page.outcome is not Outcome.DONE or not isinstance(page, ChargePage):
            raise Unanswered(page)
        yield page.charges
        if not (cursor := page.next_cursor):
            return
    raise Unanswered(Answer(outcome=Outcome.UNKNOWN, message=f"{gateway.label}'s list of charges goes in circles."))
