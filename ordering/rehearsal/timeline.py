"""Reading back what the engine recorded."""

from dataclasses import dataclass, field
from datetime import datetime

from django.db.models import Max, QuerySet

from notifications.catalogue import STAFF_ALERTED
from notifications.kinds import STAFF_ALERT
from notifications.models import Email, Event
from notifications.models import Status as MailStatus
from payments import money
from payments.models import Charge, SandboxCharge
from payments.outcomes import Outcome
from subscriptions.models import Status
from subscriptions.rulebook import Rulebook

# For each event in the log: its name in the timeline, and the key of its data that is the detail.
_SHOWN = {
    "order.placed": ("ordered", None),
    "order.failed": ("failed", "error_class"),
    "licence.renewal_ordered": ("renewal_order", "amount"),
    "licence.key_delivered": ("licence_delivered", None),
    **{f"subscription.{status}": ("status", "to") for status in Status.values},
}


@dataclass(frozen=True)
class Entry:
    at: datetime  # On the store's wall clock.
    event: str | None  # None for what only the readable timeline shows.
    detail: str | None
    sentence: str


@dataclass
class Timeline:
    """It starts after whatever has been recorded when it is made."""

    entries: list[Entry] = field(default_factory=list)
    _last_event: int = field(default_factory=lambda: _last_pk(Event.objects.all()))
    _last_email: int = field(default_factory=lambda: _last_pk(Email.objects.all()))
    _last_charge: int = 0

    def add(self, at: datetime, event: str | None, detail: str | None, sentence: str) -> None:
        self.entries.append(Entry(Rulebook().calendar.wall_clock(at), event, detail, sentence))

    def read_records(self) -> None:
        for entry in SandboxCharge.objects.filter(pk__gt=self._last_charge).order_by("pk"):
            self._last_charge = entry.pk
            if entry.status == Outcome.CAPTURED and Charge.objects.filter(key=entry.key, made_elsewhere=False).exists():
                shown = money.display(entry.amount, entry.currency)
                detail = money.plain(entry.amount, entry.currency)
                self.add(entry.created_at, "charged", detail, f"The sandbox gateway captured {shown}.")
        for event in Event.objects.filter(pk__gt=self._last_event).order_by("pk"):
            self._last_event = event.pk
            name, key = _SHOWN.get(event.type, (None, None))
            if event.type == STAFF_ALERTED:
                self.add(event.at, "staff_alert", event.summary, f"Staff are alerted: {event.summary}.")
            else:
                self.add(event.at, name, event.data[key] if key else None, event.summary)

    def read_outbox(self, now: datetime) -> None:
        """What the mail worker would send now. Mail that was withdrawn while it waited is left out."""
        for email in Email.objects.filter(pk__gt=self._last_email).order_by("pk"):
            self._last_email = email.pk
            if email.status == MailStatus.QUEUED and email.kind != STAFF_ALERT:
                self.add(now, "email", email.kind, f"The customer is mailed: {email.kind.replace('_', ' ')}.")


def _last_pk(rows: QuerySet[Event] | QuerySet[Email]) -> int:
    return int(rows.aggregate(last=Max("pk"))["last"] or 0)
