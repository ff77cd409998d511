"""What beat runs, and on which queue. `migrate` adds the rows that are missing and leaves edited ones alone."""

from datetime import timedelta
from typing import NamedTuple

from celery.schedules import crontab

# Each queue has a worker of its own, so neither a long sweep nor a slow webhook holds up mail.
ORDERS, MAIL, WEBHOOKS = "orders", "mail", "webhooks"
THREADS = {ORDERS: 4, MAIL: 2, WEBHOOKS: 4}


class Job(NamedTuple):
    name: str
    task: str
    when: timedelta | crontab
    queue: str = ORDERS


JOBS = (
    Job("Place due orders", "ordering.tasks.sweep_orders", timedelta(seconds=15)),
    Job("Renew licences", "ordering.tasks.sweep_renewals", timedelta(minutes=1)),
    Job("Copy orders", "ordering.tasks.run_copies", timedelta(seconds=10)),
    Job("Check and import files", "subscriptions.tasks.run_imports", timedelta(seconds=5)),
    Job("Do bulk work", "ordering.tasks.run_bulk_work", timedelta(seconds=10)),
    Job("Work out figures", "ordering.tasks.refresh_figures", timedelta(minutes=1), WEBHOOKS),
    Job("Upkeep", "ordering.tasks.sweep_upkeep", timedelta(minutes=1)),
    Job("Audit the money", "ordering.tasks.audit", crontab(hour=2, minute=30)),
    Job("Send mail", "notifications.tasks.send_mail", timedelta(seconds=10), MAIL),
    Job("Send webhooks", "notifications.tasks.send_webhooks", timedelta(seconds=10), WEBHOOKS),
    Job("Send analytics", "notifications.tasks.send_analytics", timedelta(seconds=10), WEBHOOKS),
    Job("Sync stores' products", "ordering.tasks.sync_stores", timedelta(minutes=1), WEBHOOKS),
    Job("Poll stores for orders", "ordering.tasks.poll_stores", timedelta(minutes=1), WEBHOOKS),
    Job("Forget old API requests", "ordering.tasks.forget_api_requests", timedelta(hours=1), WEBHOOKS),
    Job("Delete old mail and events", "notifications.tasks.delete_old_records", crontab(hour=3, minute=30), WEBHOOKS),
)
