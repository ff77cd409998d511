"""Celery messages only say "look for work", so one that is lost or doubled does no harm."""

from ordering.tasks.sweeps import sweep_orders, sweep_renewals, sweep_upkeep

__all__ = ["sweep_orders", "sweep_renewals", "sweep_upkeep"]
