"""Noticing a time that this database knows nothing of. An outage and a disk snapshot put back look the same."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Max, Min, Q, QuerySet

from ordering.models import Gap, Heartbeat
from payments.gateways import SANDBOX, WIRE
from payments.models import Charge, PaymentMethod
from subscriptions.models import Market

LONG_GAP = timedelta(minutes=10)
KEPT_FOR = timedelta(days=35)
# Heartbeats of no one sweep: the last moment that we can answer for, and the last that the first release could.
_ALIVE, _UPGRADED = "alive", "upgraded"


def last_alive_at() -> datetime:
    if at := Heartbeat.objects.filter(sweep=_ALIVE).values_list("at", flat=True).first():
        return at
    sweeps = Heartbeat.objects.filter(sweep__in=("orders", "renewals", "upkeep"))
    at = sweeps.aggregate(at=Max("at"))["at"] or _installed_at()
    Heartbeat.objects.bulk_create([Heartbeat(_ALIVE, at), Heartbeat(_UPGRADED, at)], ignore_conflicts=True)
    return at


def note_alive(now: datetime) -> None:
    """The gap is written first, so that whoever sees the new heartbeat sees the gap too."""
    last = last_alive_at()
    if now - last > LONG_GAP:
        open_gaps(connectors_in_use(), since=last)
    mark_alive(now)


def mark_alive(now: datetime) -> None:
    Heartbeat.beat(_ALIVE, now)


def connectors_in_use() -> set[tuple[str, str]]:
    methods = PaymentMethod.objects.filter(removed_at=None).exclude(gateway__in=(SANDBOX, WIRE))
    stores = Market.objects.filter(store__in=settings.STORES).values_list("store", flat=True)
    gateways = methods.values_list("gateway", flat=True).distinct()
    return {("gateway", name) for name in gateways} | {("store", name) for name in stores}


def open_gaps(connectors: Iterable[tuple[str, str]], *, since: datetime) -> None:
    """One that is open already keeps the earlier start."""
    for role, name in sorted(connectors):
        Gap.objects.bulk_create([Gap(role=role, name=name, started_at=since)], ignore_conflicts=True)
        Gap.objects.filter(role=role, name=name, closed_at=None, started_at__gt=since).update(started_at=since)


def close_gap(gap: Gap, now: datetime) -> None:
    with transaction.atomic():
        Gap.objects.filter(closed_at__lt=now - KEPT_FOR, is_doubted=False).delete()
        Gap.objects.filter(pk=gap.pk, started_at=gap.started_at, closed_at=None).update(closed_at=now)


def distrust_empty_lists(gateway: str) -> None:
    """Under a wrong key a gateway lists nothing. So it is asked again before every batch, until it takes a payment."""
    closed = Gap.objects.filter(role="gateway", name=gateway).exclude(closed_at=None)
    if payment := last_payment(gateway):
        closed = closed.filter(closed_at__gt=payment.created_at)
    if earliest := closed.order_by("started_at").first():
        # A row that is locked is being marked by another sweep, whose other locks we must not wait behind.
        unmarked = closed.filter(pk=earliest.pk, is_doubted=False).select_for_update(skip_locked=True)
        Gap.objects.filter(pk__in=list(unmarked.values_list("pk", flat=True))).update(is_doubted=True)


def gaps_to_ask_about() -> list[Gap]:
    """Those that are open, and those whose answer is doubted."""
    gaps = []
    for gap in Gap.objects.filter(Q(closed_at=None) | Q(is_doubted=True)).order_by("role", "name", "pk"):
        if gap.closed_at and (payment := last_payment(gap.name)) and payment.created_at >= gap.closed_at:
            Gap.objects.filter(pk=gap.pk).update(is_doubted=False)
        else:
            gaps.append(gap)
    return gaps


def last_payment(gateway: str) -> Charge | None:
    taken = Charge.objects.filter(gateway=gateway, status=Charge.Status.CAPTURED, made_elsewhere=False)
    return taken.order_by("pk").last()


def reaches_the_first_release(gap: Gap) -> bool:
    return Heartbeat.objects.filter(sweep=_UPGRADED, at__gte=gap.started_at).exists()


def first_release_swept_before(gap: Gap) -> bool:
    """Not so in a new store, whose first gap starts at its installation."""
    return reaches_the_first_release(gap) and gap.started_at != _installed_at()


def _installed_at() -> datetime:
    at: datetime = MigrationRecorder.Migration.objects.aggregate(at=Min("applied"))["at"]
    return at


def unanswered_gaps() -> QuerySet[Gap]:
    return Gap.objects.filter(closed_at=None).exclude(asked_at=None).order_by("role", "name")
