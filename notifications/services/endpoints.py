"""Managing webhook endpoints, for the admin and the API."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from notifications.catalogue import PING, TOPICS
from notifications.common.errors import Refused
from notifications.models import Event, Status, WebhookDelivery, WebhookEndpoint
from notifications.models.webhook import new_secret
from notifications.services.edits import log, save_and_log
from notifications.webhooks.guard import check_url

MOST_ENDPOINTS = 20
SECRET_OVERLAP = timedelta(hours=24)


def check_topics(topics: Sequence[str]) -> None:
    if not topics:
        raise Refused(_("Choose at least one topic."), field="topics")
    for topic in topics:
        if topic not in TOPICS:
            message = _("“%(topic)s” is not an event type, a group such as order.*, or *.")
            raise Refused(message % {"topic": str(topic)[:60]}, field="topics")


def check_room() -> None:
    if WebhookEndpoint.objects.count() >= MOST_ENDPOINTS:
        raise Refused(_("A store can have at most %(limit)d webhook endpoints.") % {"limit": MOST_ENDPOINTS})


@transaction.atomic
def create_endpoint(
    *, url: str, topics: Sequence[str] = ("*",), description: str = "", enabled: bool = True, now: datetime, actor: str
) -> WebhookEndpoint:
    check_url(url)
    check_topics(topics)
    check_room()
    endpoint = WebhookEndpoint.objects.create(
        url=url, topics=sorted(set(topics)), description=description, enabled=enabled, created_at=now
    )
    _log("created", f"Added the webhook endpoint {endpoint}.", endpoint, now, actor)
    return endpoint


@transaction.atomic
def update_endpoint(
    *,
    endpoint: WebhookEndpoint,
    url: str | None = None,
    topics: Sequence[str] | None = None,
    description: str | None = None,
    enabled: bool | None = None,
    now: datetime,
    actor: str,
) -> WebhookEndpoint:
    """Change what is given. A new URL, or switching it on, gives the endpoint a clean record."""
    endpoint = _locked(endpoint)
    if url is not None:
        check_url(url)
    if topics is not None:
        check_topics(topics)
        topics = sorted(set(topics))
    if url not in (None, endpoint.url) or (enabled and not endpoint.enabled):
        _row(endpoint).update(failures=0, first_failed_at=None, rests_until=None, disabled_reason="")
    given = {"url": url, "topics": topics, "description": description, "enabled": enabled}
    wanted = {name: value for name, value in given.items() if value is not None}
    summary = f"Changed the webhook endpoint {endpoint}."
    save_and_log(endpoint, wanted, event_type="webhook.updated", summary=summary, now=now, actor=actor)
    return _row(endpoint).get()


@transaction.atomic
def delete_endpoint(*, endpoint: WebhookEndpoint, now: datetime, actor: str) -> None:
    _locked(endpoint).delete()
    _log("deleted", f"Deleted the webhook endpoint {endpoint}.", endpoint, now, actor)


@transaction.atomic
def rotate_secret(*, endpoint: WebhookEndpoint, now: datetime, actor: str) -> WebhookEndpoint:
    """Both secrets sign for a while, so that the receiver can change over without missing anything."""
    old = _locked(endpoint).secret
    _row(endpoint).update(secret=new_secret(), previous_secret=old, previous_secret_ends_at=now + SECRET_OVERLAP)
    _log("secret_rotated", f"Replaced the secret of the webhook endpoint {endpoint}.", endpoint, now, actor)
    return _row(endpoint).get()


@transaction.atomic
def ping_endpoint(*, endpoint: WebhookEndpoint, now: datetime, actor: str) -> WebhookDelivery:
    """Queue a test event for this endpoint alone."""
    _wake(endpoint)
    event = Event.objects.create(
        type=PING, at=now, actor=actor, summary="A test of this endpoint.", data={"endpoint": endpoint.public_id}
    )
    return WebhookDelivery.objects.create(endpoint=endpoint, event=event, queued_at=now, due_at=now)


@transaction.atomic
def resend_delivery(*, delivery: WebhookDelivery, now: datetime) -> None:
    """Queue it again under the same id, with a fresh set of retries."""
    _wake(delivery.endpoint)
    WebhookDelivery.objects.filter(pk=delivery.pk).update(status=Status.QUEUED, due_at=now, attempts=0)


def _wake(endpoint: WebhookEndpoint) -> None:
    if not _locked(endpoint).enabled:
        raise Refused(_("Switch the endpoint on first."))
    _row(endpoint).update(rests_until=None)


def _row(endpoint: WebhookEndpoint) -> QuerySet[WebhookEndpoint]:
    return WebhookEndpoint.objects.filter(pk=endpoint.pk)


def _locked(endpoint: WebhookEndpoint) -> WebhookEndpoint:
    if found := _row(endpoint).select_for_update().first():
        return found
    raise Refused(_("This endpoint has been deleted."))


def _log(what: str, summary: str, endpoint: WebhookEndpoint, now: datetime, actor: str) -> None:
    log(f"webhook.{what}", summary, {"endpoint": endpoint.public_id}, now=now, actor=actor)
