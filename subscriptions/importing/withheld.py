"""A licence that came in withheld. Its unpaid order stayed in the old system, so staff decide whether to bill again."""

from datetime import datetime

from notifications.common.errors import Refused
from subscriptions.models import Status, Subscription
from subscriptions.services.checks import check_renews_unattended
from subscriptions.services.status import move
from subscriptions.work import working


def lacks_its_order(subscription: Subscription) -> bool:
    return subscription.status == Status.WITHHELD and subscription.lapses_at is None


def renew_afresh(subscription: Subscription, *, actor: str, now: datetime) -> None:
    """The sweeps then make the renewal order and mail the reminder, as for any licence that is due."""
    with working(now=now, actor=actor) as work:
        subscription = work.lock(subscription)
        if not lacks_its_order(subscription):
            raise Refused("Only a withheld licence with no renewal order can be given a new one.")
        check_renews_unattended(subscription)
        move(work, subscription, Status.ACTIVE, "It gets a new renewal order.")
