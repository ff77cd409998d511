"""A subscription ends after a day or at an instant. With an instant, `ends_on` is the store's day of it."""

from collections.abc import Mapping
from typing import Any

from django.utils.translation import gettext as _

from notifications.common.errors import Refused
from subscriptions.models import Subscription
from subscriptions.services.checks import LAST_YEAR
from subscriptions.work import Work


def with_one_end(work: Work, subscription: Subscription, values: Mapping[str, Any]) -> dict[str, Any]:
    """These values, with whichever of the two was not changed following the one that was."""
    day, instant = values.get("ends_on", subscription.ends_on), values.get("ends_at", subscription.ends_at)
    is_new_day = day != subscription.ends_on
    if instant == subscription.ends_at:
        return {**values, "ends_at": None} if is_new_day else dict(values)
    if instant is None:
        return {"ends_on": None, **values}
    if instant.year > LAST_YEAR or instant <= work.now:
        raise Refused(_("The end must be in the future, and before the year 3000."), field="ends_at")
    its_day = work.calendar.day_of(instant)
    if is_new_day and day not in (None, its_day):
        message = _("The end is on %(day)s in the store's time. Give that day, or leave the day out.")
        raise Refused(message % {"day": its_day}, field="ends_on")
    return {**values, "ends_on": its_day, "ends_at": instant.replace(microsecond=0)}
