"""Orders that fall on the same day of the month or the week for everyone."""

from datetime import date, timedelta

from dateutil.relativedelta import relativedelta

from subscriptions.rules.schedule import Cadence, Unit


def last_billing_day(cadence: Cadence) -> int:
    """The highest that this interval can have. Zero if it can have none."""
    return {Unit.WEEK: 7, Unit.MONTH: 31, Unit.YEAR: 31}.get(cadence.unit, 0)


def first_order_day(bought_on: date, cadence: Cadence, *, billing_day: int, cutoff_days: int) -> date:
    """The first billing day that is more than the cut-off away, plus the interval less one month or week."""
    earliest = bought_on + timedelta(days=cutoff_days + 1)
    if cadence.unit == Unit.WEEK:
        return earliest + timedelta(days=(billing_day - earliest.isoweekday()) % 7, weeks=cadence.count - 1)
    is_too_soon = earliest + relativedelta(day=billing_day) < earliest
    return earliest + relativedelta(months=is_too_soon + _months(cadence) - 1, day=billing_day)


def anchor_day(first: date, cadence: Cadence, *, billing_day: int) -> date:
    """A day of the same schedule in a month long enough for the billing day, which later months then come back to."""
    if cadence.unit == Unit.WEEK:
        return first
    earlier = (first + relativedelta(months=-back * _months(cadence), day=billing_day) for back in range(12))
    return max(earlier, key=lambda day: day.day)


def _months(cadence: Cadence) -> int:
    return cadence.count * (12 if cadence.unit == Unit.YEAR else 1)
