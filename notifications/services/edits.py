from collections.abc import Mapping
from datetime import datetime

from django.db.models import Model

from notifications.news import About, News


def save_and_log(
    row: Model, wanted: Mapping[str, object], *, event_type: str, summary: str, now: datetime, actor: str
) -> None:
    """Write the fields that differ, and log from what to what."""
    changes = {
        name: {"from": getattr(row, name), "to": new} for name, new in wanted.items() if getattr(row, name) != new
    }
    if not changes:
        return
    for name in changes:
        setattr(row, name, wanted[name])
    row.save(update_fields=list(changes))
    log(event_type, summary, {"changes": changes}, now=now, actor=actor)


def log(event_type: str, summary: str, data: dict[str, object], *, now: datetime, actor: str) -> None:
    news = News(now=now, actor=actor)
    news.event(event_type, About(), summary, data)
    news.save()
