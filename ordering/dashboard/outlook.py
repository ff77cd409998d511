"""On which days orders will be placed. The database groups subscriptions whose dates are alike, and the engine's own
date functions are asked once for each group."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from typing import Any

from django.db.models import Case, DateTimeField, F, Func, Q, Value, When
from django.db.models.functions import Coalesce, TruncDate

from ordering.dashboard.figures import RUNNING
from subscriptions.models import Interval, Kind, Status, Subscription
from subscriptions.planning import upcoming_runs
from subscriptions.rulebook import Rulebook
from subscriptions.rules.schedule import Unit

DAYS = 90
# For each day that has any, in order: how many days after today it is, and how many orders fall on it.
Runs = tuple[tuple[int, int], ...]
_AS_THEY_ARE = (
    "kind", "status", "interval_id", "retry_at", "paused_until", "ends_on", "term_starts_on", "expires_on",
    "term_anchor_on", "ends_at",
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
        values = {name: column(name) for name in _AS_THEY_ARE} | {
            "next_run_at": Case(When(is_binned, then=quarter_hour), default=column("next_run_at")),
            "anchor_on": Case(
                When(unit(Unit.HOUR, Unit.CRON), then=None),
                default=TruncDate(via + "anchor_at", tzinfo=self.rules.calendar.zone),
            ),
            "runs_left": column("max_runs") - column("runs_count") - column("drafts_count"),
            "policy": Coalesce(column("retry_policy"), column("market__retry_policy")),
        }
        return {f"shape_{name}": value for name, value in values.items()}

    def runs(self, row: dict[str, Any]) -> Runs:
        """The row holds the columns of `shape`."""
        shape = {name.removeprefix("shape_"): value for name, value in row.items() if name.startswith("shape_")}
        key = tuple(shape.values())
        if key not in self._known:
            self._known[key] = self._work_out(**shape)
        return self._known[key]

    def _work_out(self, *, anchor_on: Any, runs_left: int | None, policy: int | None, **values: Any) -> Runs:
        calendar = self.rules.calendar
        if runs_left is not None and runs_left <= 0:
            return ()
        policy = policy or self.rules.store.retry_policy_id
        subscription = Subscription(**values, max_runs=runs_left, retry_policy_id=policy)
        subscription.interval = self._intervals[subscription.interval_id]
        subscription.anchor_at = calendar.due_at(anchor_on) if anchor_on else subscription.next_run_at or self.now
        if self._will_be_missed(subscription):
            return ()
        # An order that is overdue is placed today.
        days = (
            max(0, (calendar.day_of(run) - self.today).days)
            for run in upcoming_runs(subscription, self.rules, now=self.now)
        )
        return tuple(Counter(takewhile(lambda day: day < DAYS, days)).items())

    def _will_be_missed(self, subscription: Subscription) -> bool:
        due = subscription.next_run_at
        if subscription.kind == Kind.LICENCE or subscription.status == Status.PAUSED or due is None:
            return False
        rules = self.rules.policy_for(subscription)
        return rules.is_past_threshold(self.rules.calendar.day_of(due), max(subscription.retry_at or due, self.now))
