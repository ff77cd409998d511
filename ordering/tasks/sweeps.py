from celery import shared_task
from django.utils import timezone

from ordering.audit import run_nightly_audit
from ordering.engine.sweep import Sweep


@shared_task(name="ordering.tasks.sweep_orders")
def sweep_orders() -> None:
    Sweep(timezone.now).orders()


@shared_task(name="ordering.tasks.sweep_renewals")
def sweep_renewals() -> None:
    Sweep(timezone.now).renewals()


@shared_task(name="ordering.tasks.sweep_upkeep")
def sweep_upkeep() -> None:
    Sweep(timezone.now).upkeep()


@shared_task(name="ordering.tasks.audit")
def audit() -> None:
    run_nightly_audit(now=timezone.now())
