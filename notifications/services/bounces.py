"""Mail that did not arrive."""

from datetime import datetime

from anymail.signals import AnymailTrackingEvent
from django.db.models import QuerySet
from django.utils import timezone

from notifications.common.hiding import without_links
from notifications.mail.compose import one_line
from notifications.models import Bounce, Email, Status

UNDELIVERED = frozenset({"bounced", "rejected", "failed"})
COMPLAINED = "complained"


def bounces_of(customer_public_id: str) -> QuerySet[Bounce]:
    """Newest first."""
    theirs = Bounce.objects.filter(email__customer=customer_public_id).exclude(email__customer="")
    return theirs.select_related("email").order_by("-at")


def record_bounce(*, email: Email, address: str, type: str, reason: str, at: datetime) -> None:
    reason = without_links(one_line(reason))[:500]
    bounce = Bounce(email=email, address=one_line(address)[:320], type=type, reason=reason, at=at)
    Bounce.objects.bulk_create([bounce], ignore_conflicts=True)
    if type in UNDELIVERED:
        Email.objects.filter(pk=email.pk, status=Status.SENT).update(status=Status.FAILED, problem=reason or type)


def on_tracking_event(event: AnymailTrackingEvent, **_kwargs: object) -> None:
    if event.event_type not in {*UNDELIVERED, COMPLAINED} or not event.message_id:
        return
    if email := Email.objects.filter(provider_id=one_line(str(event.message_id))).first():
        record_bounce(
            email=email,
            address=event.recipient or email.to,
            type=event.event_type,
            reason=str(event.description or event.mta_response or event.reject_reason or ""),
            at=event.timestamp or timezone.now(),
        )
