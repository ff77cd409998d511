"""Each task only says "look for work", so a lost or doubled message does no harm."""

from datetime import timedelta

from celery import shared_task
from django.utils import timezone

from notifications.services import retention
from notifications.services.analytics import send_due_analytics
from notifications.services.mail import send_due_mail
from notifications.services.webhooks import send_due_webhooks

# A backlog is worked off in turns, so that a worker that is asked to stop soon does.
TURN = timedelta(seconds=20)


@shared_task
def send_mail() -> int:
    return send_due_mail(now=timezone.now(), limit=TURN)


@shared_task
def send_webhooks() -> int:
    return send_due_webhooks(now=timezone.now(), limit=TURN)


@shared_task
def send_analytics() -> int:
    return send_due_analytics(now=timezone.now(), limit=TURN)


@shared_task
def delete_old_records() -> None:
    retention.delete_old_records(now=timezone.now())
