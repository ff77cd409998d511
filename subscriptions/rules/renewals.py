"""The days of a licence's renewal."""

from dataclasses import dataclass
from datetime import date, timedelta

from subscriptions.rules.schedule import Cadence

ORDER_TRIES = 6
LAPSE_AFTER_DAYS = 90
_DAY = timedelta(days=1)


@dataclass(frozen=True, slots=True)
class Term:
    starts_on: date
    expires_on: date  # It is valid through this day.
    anchor_on: date

    @classmethod
    def beginning(cls, day: date, length: Cadence) -> "Term":
        return cls(day, length.add(day), day)

    def renewed(self, length: Cadence, *, paid_on: date) -> "Term":
        """Paid in time, the new term follows this one. Paid later, it starts on the day of payment."""
        if paid_on > self.expires_on:
            return Term.beginning(paid_on, length)
        # An anchor that counted terms of another length would cut this one short.
        fits = length.first_day_after(self.expires_on - _DAY, anchor=self.anchor_on) == self.expires_on
        anchor_on = self.anchor_on if fits else self.expires_on
        return Term(self.expires_on, length.first_day_after(self.expires_on, anchor=anchor_on), anchor_on)


@dataclass(frozen=True, slots=True)
class RenewalDays:
    """A timetable, in days before expiry. Nothing in it runs before the day after the term began."""

    order: int
    payments: tuple[int, ...]

    def order_day(self, term: Term) -> date:
        return max(term.expires_on - self.order * _DAY, term.starts_on + _DAY)

    def last_order_day(self, term: Term) -> date:
        return self.order_day(term) + (ORDER_TRIES - 1) * _DAY

    def payment_days(self, term: Term, *, reminded_on: date) -> list[date]:
        earliest = max(term.starts_on, reminded_on) + _DAY
        return sorted({max(term.expires_on - days * _DAY, earliest) for days in self.payments})
