"""The store's logo."""

from datetime import datetime

from notifications.news import About
from subscriptions.models import StoreConfiguration
from subscriptions.services.pictures import type_of
from subscriptions.work import working

LARGEST_LOGO_KB = 500


def set_logo(image: bytes | None, *, actor: str, now: datetime) -> None:
    """None removes it."""
    kind = "" if image is None else type_of(image, what="logo", largest_kb=LARGEST_LOGO_KB, field="new_logo")
    with working(now=now, actor=actor) as work:
        StoreConfiguration.objects.update(logo=image, logo_type=kind)
        work.news.event("store.updated", About(), "The logo was changed." if image else "The logo was removed.")
