"""The home page's figures, as plain JSON. The page itself gives each one's definition."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from django.conf import settings
from django.db.models import (
    BooleanField,
    Case,
    Count,
    DecimalField,
    Exists,
    F,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    Sum,
    Value,
    When,
)
from django.db.models.functions import Coalesce, Greatest, TruncDate

from ordering.models import Attempt, Order
from payments import money
from payments.gateways import SANDBOX
from payments.outcomes import PAYMENT_CAUSES
from subscriptions.models import (
    CancelCause,
    Discount,
    Installment,
    Interval,
    SoldTerms,
    Status,
    Subscription,
    SubscriptionItem,
)
from subscriptions.rulebook import Rulebook
from subscriptions.rules import pricing
from subscriptions.rules.schedule import Cadence, Unit

DAYS = 30
RUNNING = (Status.ACTIVE, Status.RETRY, Status.PAYMENT_PENDING)
_MONTH = Cadence(Unit.MONTH).days
_WORTH = F("unit_price") * F("quantity")

# A currency, and whether its money is only the sandbox's. The two are never added together.
Purse = tuple[str, bool]


def is_sandbox(gateway_field: str) -> Case:
    """In the demo, transfers are make-believe too."""
    return Case(When(Q(**{gateway_field: SANDBOX}), then=True), default=settings.DEMO, output_field=BooleanField())


def worth_of_items() -> Sum:
    """Adjustments can bring an order down to nothing, and no further."""
    discounted = SubscriptionItem.objects.filter(unit_price__lt=0).values("subscription")
    totals = (
        SubscriptionItem.objects.filter(subscription__in=discounted).values("subscription").annotate(sum=Sum(_WORTH))
    )
    free = totals.filter(sum__lt=0).values("subscription")
    return Sum(_WORTH, filter=~Q(subscription__in=free), default=0, output_field=DecimalField())


def figures(rules: Rulebook, now: datetime) -> dict[str, Any]:
    days = [rules.calendar.day_of(now) - timedelta(days=back) for back in reversed(range(DAYS))]
    since = rules.calendar.start_of(days[0])
    running = Subscription.objects.filter(status__in=RUNNING)
    failed = Attempt.objects.filter(status=Attempt.Status.FAILED, finished_at__gte=since)
    return {
        "days": [day.isoformat() for day in days],
        "recurring": _recurring_revenue(),
        **running.aggregate(subscribers=Count("customer", distinct=True), subscriptions=Count("pk")),
        "churn": _churn(since),
        "collected": _collected(days, rules),
        "failures": [list(row) for row in failed.values_list("cause").annotate(n=Count("pk")).order_by("-n", "cause")],
    }


def _recurring_revenue() -> list[dict[str, Any]]:
    per_month = {interval.pk: Decimal(_MONTH / interval.cadence.days) for interval in Interval.objects.all()}
    rows = (
        SubscriptionItem.objects.filter(_earns("subscription__"))
        .values_list(
            "subscription__market__currency",
            is_sandbox("subscription__payment_method__gateway"),
            # A licence's own price is for the term that it buys next.
            Case(When(has_own_price=True, then="subscription__renewal_interval"), default="subscription__interval"),
        )
        .annotate(worth=worth_of_items(), items=Count("pk"))
        .order_by("-items")
    )
    amounts: dict[Purse, Decimal] = defaultdict(Decimal)
    for currency, sandbox, interval, worth, _ in rows:
        amounts[currency, sandbox] += worth * per_month[interval]
    for purse, interval, taken in _standing_discounts():
        amounts[purse] -= taken * per_month[interval]
    return [
        {"currency": currency, "sandbox": sandbox, "amount": f"{amount:.6f}"}
        for (currency, sandbox), amount in sorted(amounts.items(), key=lambda entry: entry[0][1])
    ]


def _earns(via: str = "") -> Q:
    trials = list(SoldTerms.objects.exclude(trial_days=None).values_list("pk", flat=True))
    return Q(**{f"{via}status__in": RUNNING}) & ~Q(**{f"{via}runs_count": 0, f"{via}terms__in": trials})


def _standing_discounts() -> Iterator[tuple[Purse, int, Decimal]]:
    """What those that never end take off one delivery, for each group of like subscriptions, with its interval."""

    def total(rows: QuerySet[Any], value: Any) -> Coalesce:
        own = rows.filter(subscription=OuterRef("pk")).order_by().values("subscription")
        return Coalesce(Subquery(own.annotate(sum=Sum(value)).values("sum")), money.ZERO, output_field=DecimalField())

    standing, items = Discount.objects.filter(orders_left=None), SubscriptionItem.objects
    rows = (
        Subscription.objects.filter(_earns(), pk__in=standing.values("subscription"))
        .values_list(
            "market__currency",
            is_sandbox("payment_method__gateway"),
            "interval",
            Coalesce("terms__prepaid_deliveries", 1),
            total(items.exclude(product=None), _WORTH),
            total(items.filter(product=None), _WORTH),
            total(standing, "amount"),
            total(standing, "percent"),
        )
        .annotate(Count("pk"))
    )
    for currency, sandbox, interval, size, goods, adjustments, amount, percent, count in rows.iterator():
        # An amount comes off once for a whole round.
        lines = (pricing.Line(goods * size), pricing.Line(adjustments * size, is_goods=False))
        (taken,) = pricing.price(lines, currency, discounts=(pricing.Discount(amount, percent),)).discounts
        yield (currency, sandbox), interval, taken * count / size


def _churn(since: datetime) -> dict[str, int]:
    cancelled = Q(status=Status.CANCELLED)
    lapsed = Q(status=Status.EXPIRED, installment__status=Installment.Status.UNFULFILLED, expires_on__isnull=False)
    given_up = Q(status=Status.FAILED) | (cancelled & Q(cancel_cause=CancelCause.FAILED))
    why = Case(
        When(cancelled & Q(cancel_cause=CancelCause.CHOSEN), then=Value("chosen")),
        When(Q(status=Status.WITHHELD) | lapsed, then=Value("payment")),
        When(given_up & Q(installment__last_cause__in=PAYMENT_CAUSES), then=Value("payment")),
        default=Value("other"),
    )
    lost = Q(status__in=(Status.CANCELLED, Status.FAILED, Status.WITHHELD)) | lapsed
    rows = Subscription.objects.filter(lost, status_changed_at__gte=since).values_list(why).annotate(Count("pk"))
    return {"chosen": 0, "payment": 0, "other": 0} | dict(rows)


def _collected(days: list[date], rules: Rulebook) -> list[dict[str, Any]]:
    paid = Order.objects.filter(
        paid_at__gte=rules.calendar.start_of(days[0]),
        paid_at__lt=rules.calendar.start_of(days[-1] + timedelta(days=1)),
        subscription__isnull=False,
        charge__isnull=False,
        charge__charged_back__lt=F("charge__amount"),
    )
    kept = F("charge__amount") - F("charge__refunded") - F("charge__charged_back")
    rows = (
        paid.annotate(recovered=Exists(Attempt.objects.filter(order=OuterRef("pk"), status=Attempt.Status.FAILED)))
        .values_list(
            "currency", is_sandbox("charge__gateway"), TruncDate("paid_at", tzinfo=rules.calendar.zone), "recovered"
        )
        .annotate(amount=Sum(Greatest(kept, money.ZERO)), orders=Count("pk"))
    )
    purses: dict[Purse, dict[str, Any]] = {}
    for currency, sandbox, day, recovered, amount, orders in rows:
        empty = {"orders": 0, "recovered_orders": 0, "first_try": ["0"] * DAYS, "recovered": ["0"] * DAYS}
        purse = purses.setdefault((currency, sandbox), {"currency": currency, "sandbox": sandbox, **empty})
        purse["recovered" if recovered else "first_try"][days.index(day)] = str(amount)
        purse["orders"] += orders
        purse["recovered_orders"] += orders * recovered
    return sorted(purses.values(), key=lambda purse: (purse["sandbox"], -purse["orders"]))
