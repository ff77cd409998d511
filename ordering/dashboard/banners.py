"""What every page of the admin must say while it is so."""

from datetime import datetime, timedelta
from typing import NamedTuple

from django.conf import settings
from django.db.models import Max
from django.urls import reverse
from django.utils.timesince import timesince

from ordering.models import Heartbeat
from subscriptions.admin.shared import page_url
from subscriptions.models import StoreConfiguration

LONGEST_SILENCE = timedelta(minutes=10)


class Banner(NamedTuple):
    tone: str
    headline: str
    detail: str
    link: str = ""
    url: str = ""


def stoppages(store: StoreConfiguration, now: datetime) -> list[Banner]:
    """Each is a reason why due orders are not being placed."""
    found = []
    if store.is_on_hold:
        detail = "This database was last used at another address, so it charges, orders and sends nothing."
        found.append(Banner("danger", "This copy is on hold.", detail, "Confirm the move", reverse("admin:move")))
    last = Heartbeat.objects.aggregate(last=Max("at"))["last"]
    if last is None or now - last >= LONGEST_SILENCE:
        headline = f"No sweep has run for {timesince(last, now, depth=1)}." if last else "No sweep has run yet."
        found.append(Banner("danger", headline, "Nothing is ordered unless the workers and beat are running."))
    if not store.automatic_ordering:
        detail = "Nothing is ordered or charged unless someone asks for it."
        found.append(Banner("warning", "Automatic ordering is off.", detail, "Store settings", page_url(store)))
    return found


def banners(now: datetime) -> list[Banner]:
    demo = Banner("info", "This is a demo shop.", "Its customers are made up, and no real money moves.")
    return stoppages(StoreConfiguration.load(), now) + [demo] * settings.DEMO
