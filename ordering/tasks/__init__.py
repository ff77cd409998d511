"""Celery messages only say "look for work", so one that is lost or doubled does no harm."""

from ordering.tasks.copies import run_copies
from ordering.tasks.sweeps import audit, sweep_orders, sweep_renewals, sweep_upkeep

__all__ = ["audit", "run_copies", "sweep_orders", "sweep_renewals", "sweep_upkeep"]
