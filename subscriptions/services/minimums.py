"""Telling staff when a customer's change takes from a minimum that she agreed to."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from subscriptions.models import Subscription
from subscriptions.rulebook import Rulebook
from subscriptions.services.lifecycle import last_bound_run
from subscriptions.work import working


class _Promise(NamedTuple):
    worth: Decimal
    met_at: datetime | None
    is_leaving: bool


def orders_owed(subscription: Subscription) -> int:
    """Those of its minimum that are neither placed nor paid for."""
    return 0 if subscription.has_ended else subscription.orders_bound_to - subscription.prepaid_left


@contextmanager
def watching_minimum(subscription: Subscription, rules: Rulebook, *, actor: str, now: datetime) -> Iterator[None]:
    """It compares before and after, so it covers any change. It holds no transaction, so the change may call out."""
    before = _promise_of(subscription, rules, now) if orders_owed(subscription) else None
    yield
    if before is None:
        return
    with working(now=now, actor=actor) as work:
        subscription = work.lock(subscription)
        owed = orders_owed(subscription)
        if owed and (loss := _loss(subscription, before, _promise_of(subscription, rules, now), rules)):
            headline = f"Subscription {subscription} was changed with {owed} order(s) of its minimum still to come"
            work.news.alert_staff(headline, subscription.about, loss)


def _promise_of(subscription: Subscription, rules: Rulebook, now: datetime) -> _Promise:
    worth = sum((item.total for item in subscription.items.all()), Decimal(0))
    return _Promise(worth, last_bound_run(subscription, rules, now=now), bool(subscription.cancel_asked_at))


def _loss(subscription: Subscription, before: _Promise, after: _Promise, rules: Rulebook) -> str:
    said = []
    if after.worth < before.worth:
        was, now_is = (rules.show_money(each.worth, subscription.market.currency) for each in (before, after))
        said.append(f"Its goods come to {now_is}, down from {was}.")
    if after.met_at is None and (before.met_at or after.is_leaving > before.is_leaving):
        said.append("No order is planned, so the minimum will not be met as things stand.")
    elif after.met_at and before.met_at and after.met_at > before.met_at:
        said.append(f"The last of them is now on {rules.show_run(subscription, after.met_at)}.")
    return " ".join(said)
