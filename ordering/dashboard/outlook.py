"""On which days orders will be placed. The database groups subscriptions whose dates are alike, and the engine's own
date functions are asked once for each group."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import takewhile
from typing import Any

from django.db.models import Case, DateTimeField, F, Func, OuterRef, Q, Subquery, Value, When
from django.db.models.functions import Coalesce, TruncDate

from ordering.dashboard.figures import RUNNING
from subscriptions.models import Interval, Kind, Product, SoldTerms, Status, Subscription, SubscriptionItem
from subscriptions.planning import upcoming_runs
from subscriptions.renewing import Renewal, renewals
from subscriptions.rulebook import Rulebook
from subscriptions.rules.schedule import Unit

DAYS = 90
# For each day that has any, in order: how many days after today it is, and how many orders fall on it.
Runs = tuple[tuple[int, int], ...]
_AS_THEY_ARE = (
    "kind", "status", "interval_id", "retry_at", "paused_until", "ends_on", "term_starts_on", "expires_on",
    "term_anchor_on", "ends_at", "renewal_interval_id", "has_own_term", "lapses_at", "prepaid_left",
)  # fmt: skip


class Outlook:
    """`via` is the path to the subscription from the table that is being read."""

    def __init__(self, rules: Rulebook, now: datetime) -> None:
        self.rules, self.now, self.today = rules, now, rules.calendar.day_of(now)
        self._intervals = Interval.objects.in_bulk()
        self._known: dict[tuple[Any, ...], Runs] = {}

    def expected(self, via: str = "") -> Q:
        will_run = Q(**{f"{via}status__in": RUNNING}) | Q(**{f"{via}paused_until__isnull": False})
        return will_run & Q(**{f"{via}set_aside_at": None})

    def shape(self, via: str = "") -> dict[str, Any]:
        """All that a subscription's dates depend on, and no finer than they do."""

        def column(name: str) -> F:
            return F(via + name)

        def unit(*units: Unit) -> Q:
            return Q(**{f"{via}interval__in": [pk for pk, row in self._intervals.items() if row.unit in units]})

        # Every zone's midnight is on a quarter hour, so an hourly run keeps its day. An end may be on any second.
        quarter_hour = Func(
            Value(timedelta(minutes=15)),
            column("next_run_at"),
            Value(datetime(2000, 1, 1, tzinfo=UTC)),
            function="date_bin",
            output_field=DateTimeField(),
        )
        is_binned = unit(Unit.HOUR) & Q(**{f"{via}ends_at": None})

        def licensed(name: str) -> Case:
            item = SubscriptionItem.objects.filter(subscription=OuterRef(via + "pk"), product__isnull=False)
            return Case(When(Q(**{f"{via}kind": Kind.LICENCE}), then=Subquery(item.values(name)[:1])))

        # A plan bears on dates only before the first order, and while a cancel waits.
        is_leaving = Q(**{f"{via}cancel_asked_at__isnull": False})
        heeds_plan = is_leaving | Q(**{f"{via}runs_count": 0})

        values = {name: column(name) for name in _AS_THEY_ARE} | {
            "is_leaving": Case(When(is_leaving, then=True), default=False),
            "terms": Case(When(heeds_plan, then=column("terms"))),
            "runs_count": Case(When(is_leaving, then=column("runs_count"))),
            "drafts_count": Case(When(is_leaving, then=column("drafts_count"))),
            "next_run_at": Case(When(is_binned, then=quarter_hour), default=column("next_run_at")),
            "anchor_on": Case(
                When(unit(Unit.HOUR, Unit.CRON), then=None),
                default=TruncDate(via + "anchor_at", tzinfo=self.rules.calendar.zone),
            ),
            "product": licensed("product"),
            "has_own_price": licensed("has_own_price"),
            "runs_left": column("max_runs") - column("runs_count") - column("drafts_count"),
            "policy": Coalesce(column("retry_policy"), column("market__retry_policy")),
        }
        return {f"shape_{name}": value for name, value in values.items()}

    def runs(self, row: dict[str, Any]) -> Runs:
        """The row holds the columns of `shape`."""
        shape = _shape_in(row)
        key = tuple(shape.values())
        if key not in self._known:
            self._known[key] = self._work_out(shape)
        return self._known[key]

    def renewals(self, row: dict[str, Any]) -> Iterator[Renewal]:
        """What each of a licence's runs buys."""
        subscription, items = self._stand_ins(_shape_in(row))
        return renewals(subscription, items[0])

    @cached_property
    def _terms(self) -> dict[int, SoldTerms]:
        return SoldTerms.objects.in_bulk()

    @cached_property
    def _products(self) -> dict[int, Product]:
        products = Product.objects.in_bulk()
        for product in products.values():
            product.renewal_product = products.get(product.renewal_product_id or 0)
            product.licence_term = self._intervals.get(product.licence_term_id or 0)
        return products

    def _stand_ins(self, shape: dict[str, Any]) -> tuple[Subscription, list[SubscriptionItem]]:
        values = {name: shape[name] for name in (*_AS_THEY_ARE, "next_run_at")}
        counts = {name: shape[name] or 0 for name in ("runs_count", "drafts_count")}
        subscription, anchor_on = Subscription(**values, **counts), shape["anchor_on"]
        if shape["runs_left"] is not None:
            subscription.max_runs = shape["runs_left"] + sum(counts.values())
        subscription.terms = self._terms[shape["terms"]] if shape["terms"] else None
        subscription.cancel_asked_at = self.now if shape["is_leaving"] else None
        subscription.retry_policy_id = shape["policy"] or self.rules.store.retry_policy_id
        subscription.interval = self._intervals[subscription.interval_id]
        subscription.renewal_interval = self._intervals.get(subscription.renewal_interval_id or 0)
        subscription.anchor_at = (
            self.rules.calendar.due_at(anchor_on) if anchor_on else subscription.next_run_at or self.now
        )
        if shape["product"] is None:
            return subscription, []
        item = SubscriptionItem(product=self._products[shape["product"]], has_own_price=shape["has_own_price"])
        return subscription, [item]

    def _work_out(self, shape: dict[str, Any]) -> Runs:
        calendar = self.rules.calendar
        subscription, items = self._stand_ins(shape)
        if self._will_be_missed(subscription):
            return ()
        # An order that is overdue is placed today.
        days = (
            max(0, (calendar.day_of(run) - self.today).days)
            for run in upcoming_runs(subscription, self.rules, now=self.now, items=items)
        )
        return tuple(Counter(takewhile(lambda day: day < DAYS, days)).items())

    def _will_be_missed(self, subscription: Subscription) -> bool:
        due = subscription.next_run_at
        if subscription.kind == Kind.LICENCE or subscription.status == Status.PAUSED or due is None:
            return False
        rules = self.rules.policy_for(subscription)
        return rules.is_past_threshold(self.rules.calendar.day_of(due), max(subscription.retry_at or due, self.now))


def _shape_in(row: dict[str, Any]) -> dict[str, Any]:
    return {name.removeprefix("shape_"): value for name, value in row.items() if name.startswith("shape_")}
