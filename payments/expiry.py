"""A card is good through the last day of the month printed on it."""

import calendar
from datetime import date


def last_day_of_month(year: int, month: int) -> date:
    return date(year, month, calendar.monthrange(year, month)[1])


def card_expiry(year: int | str | None, month: int | str | None) -> date | None:
    """From a gateway's fields. None if they name no month."""
    try:
        return last_day_of_month(int(year or 0), int(month or 0))
    except (ValueError, OverflowError):
        return None
