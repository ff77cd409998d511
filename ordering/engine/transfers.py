"""Orders paid by transfer ship before their money comes. This notices when it does not come."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import NamedTuple

from django.utils.translation import gettext as _

from notifications.common.rows import OneOf
from ordering.engine.jobs import Job
from ordering.models import Order, Origin
from ordering.models.orders import NUMBER_PREFIX
from subscriptions.mail import mail_subscriber
from subscriptions.models import Status, Subscription
from subscriptions.services.lifecycle import pause_locked
from subscriptions.work import Work

TOO_MANY_UNPAID = 2


class Unpaid(NamedTuple):
    pk: int
    total: Decimal
    currency: str


def follow_up(work: Work, job: Job, subscription: Subscription) -> list[Unpaid]:
    """For an order that has just been placed. Returns the earlier ones over which it was paused, if it was."""
    earlier = [order for order in work.rows_of(subscription, _unpaid_orders) if order.pk != job.order.pk]
    if job.is_old_news or len(earlier) < TOO_MANY_UNPAID:
        return []
    pausing = work.rules.store.pause_unpaid_transfers and subscription.status == Status.ACTIVE
    detail = f"Earlier orders are unpaid: {_listed(work, earlier)}."
    headline = f"Subscription {subscription} was ordered with {len(earlier)} earlier orders unpaid"
    work.news.alert_staff(headline + ", and is paused" * pausing, job.order.about, detail)
    if not pausing:
        return []
    pause_locked(work, subscription, detail)
    return earlier


def explain_pause(work: Work, subscription: Subscription, unpaid: Sequence[Unpaid]) -> None:
    why = _("We have not received your transfer for these orders: %(orders)s.") % {"orders": _listed(work, unpaid)}
    mail_subscriber(work, "paused_unpaid", subscription, note=f"{why}\n{work.rules.store.wire_instructions}".strip())


def _listed(work: Work, orders: Sequence[Unpaid]) -> str:
    return ", ".join(f"{NUMBER_PREFIX}{o.pk} ({work.rules.show_money(o.total, o.currency)})" for o in orders)


def _unpaid_orders(subscription_ids: Collection[int]) -> dict[int, list[Unpaid]]:
    theirs = OneOf("subscription", subscription_ids)
    repeats = Order.objects.filter(theirs, status=Order.Status.PLACED, paid_at=None)
    checkouts = Origin.objects.filter(theirs, order__status=Order.Status.PLACED, order__paid_at=None)
    rows = repeats.values_list("subscription", "pk", "total", "currency").union(
        checkouts.values_list("subscription", "order", "order__total", "order__currency")
    )
    unpaid = defaultdict(list)
    for subscription_id, pk, total, currency in sorted(rows):
        unpaid[subscription_id].append(Unpaid(pk, total, currency))
    return unpaid
