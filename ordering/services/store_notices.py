"""A store's news, by webhook or by polling. Each notice counts once, in whatever order they come."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial

from django.core.exceptions import ValidationError
from django.db import DataError, transaction
from django.db.models import F, Value
from django.db.models.functions import Coalesce, Greatest

from notifications.common.errors import Refused
from notifications.common.text import storable
from ordering.models import Connection, StoreReport
from ordering.services.connections import alert_staff, connection_of, note_problem, stores_in_use
from ordering.services.store_checkouts import record_store_checkout
from ordering.services.store_reports import apply_store_reports
from ordering.stores.base import NoticePage, OrderNotice, Store, StoreNotice
from payments.calls import make_call
from payments.connectors import WebhookRequest
from payments.http import MALFORMED
from payments.outcomes import Answer, Outcome
from payments.services.receipts import count_once

logger = logging.getLogger(__name__)

# Each poll reaches this far into the last one, for the store's clock and its slow transactions.
POLL_OVERLAP = timedelta(minutes=10)
# A store also reports changes to its old orders. Their subscriptions were imported, and must not be made again.
OLDEST_CHECKOUT = timedelta(hours=6)


def receive_webhook(store: Store, request: WebhookRequest, *, now: datetime) -> None:
    """Raises `BadWebhookError`, having done nothing, unless the store signed it."""
    if notices := store.read_webhook(request):
        first_heard_at = _note_heard(store, now)
        for notice in notices:
            _receive(store, notice, first_heard_at, now)


def poll_stores(*, now: datetime) -> None:
    for store in stores_in_use():
        if store.is_polled:
            poll_store(store, now=now)


def poll_store(store: Store, *, now: datetime) -> Answer:
    """The mark moves only once every page has been read."""
    row = connection_of(store)
    if row.heard_at is None or row.first_heard_at is None:
        row.heard_at = row.first_heard_at = _note_heard(store, now)
    since, cursor = row.heard_at - POLL_OVERLAP, ""
    while True:
        page = make_call(store, partial(store.changes, since, cursor))
        if page.outcome is not Outcome.DONE or not isinstance(page, NoticePage):
            note_problem(store, "poll_problem", page, headline=f"{store.label}'s orders cannot be read", now=now)
            return page
        for notice in page.notices:
            _receive(store, notice, row.first_heard_at, now)
        if not (cursor := page.next_cursor):
            _note_heard(store, now)
            return Answer(outcome=Outcome.DONE, message=f"{store.label}'s orders are read.")


def _note_heard(store: Store, now: datetime) -> datetime:
    """Returns when it was first heard from."""
    row = connection_of(store)
    Connection.objects.filter(pk=row.pk).update(
        first_heard_at=Coalesce(F("first_heard_at"), Value(now)),
        heard_at=Greatest(F("heard_at"), Value(now)),
        poll_problem="",
    )
    return row.first_heard_at or now


def _receive(store: Store, notice: StoreNotice, first_heard_at: datetime, now: datetime) -> None:
    if not isinstance(notice, OrderNotice):
        return
    if notice.checkout and notice.checkout.placed_at >= first_heard_at - OLDEST_CHECKOUT:
        with _or_alert(store, notice, "started no subscription", now):
            if count_once(_source(store), f"checkout {notice.order_remote_id}"):
                record_store_checkout(store, notice, notice.checkout, now=now)
    if notice.is_cancelled or notice.refunded:
        with _or_alert(store, notice, "has a refund or cancellation that was not applied", now):
            if count_once(_source(store), f"report {notice.id}"):
                news = {"is_cancelled": notice.is_cancelled, "refunded": notice.refunded}
                StoreReport.objects.create(store=store.name, remote_id=notice.order_remote_id, received_at=now, **news)
    apply_store_reports(remote_id=storable(notice.order_remote_id, 255), now=now)


@contextmanager
def _or_alert(store: Store, notice: OrderNotice, result: str, now: datetime) -> Iterator[None]:
    """One odd order holds up no other. It is left uncounted, so it is tried again when the store next mentions it."""
    try:
        with transaction.atomic():
            yield
        return
    except Refused as refusal:
        problem = f"{refusal.field}: {refusal.message}" if refusal.field else refusal.message
    except (DataError, ValidationError, *MALFORMED):
        logger.exception("An order from %s could not be recorded", store.label)
        problem = "It holds a value that cannot be recorded. The log has the details."
    with transaction.atomic():
        if count_once(_source(store), f"refusal {notice.order_remote_id} {problem}"):
            alert_staff(store, f"{store.label} order {storable(notice.number, 100)} {result}", problem, now=now)


def _source(store: Store) -> str:
    return f"store:{store.name}"
