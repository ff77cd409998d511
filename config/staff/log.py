from datetime import datetime

from django.db.models import Model
from django.utils.text import capfirst

from notifications.services.edits import log


def log_change(row: Model, what: str, *, actor: str, now: datetime) -> None:
    """Events about staff are kept from webhooks."""
    log("staff.updated", f"{capfirst(row._meta.verbose_name)} “{row}”: {what}", {}, actor=actor, now=now)
