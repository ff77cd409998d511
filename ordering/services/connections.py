"""Which gateways and stores are set up, and whether they answer."""

from collections.abc import Iterator
from datetime import datetime

from django.conf import settings
from django.db import transaction

from notifications.common.errors import Refused
from notifications.common.text import storable
from notifications.news import About, News
from ordering.models import Connection
from ordering.stores import get_store
from ordering.stores.base import Store
from payments.calls import make_call
from payments.connectors import Connector, NotInstalledError
from payments.outcomes import Answer, Outcome
from subscriptions.models import Market


def connection_of(connector: Connector) -> Connection:
    return Connection.objects.get_or_create(role=connector.role, name=connector.name)[0]


def check_connection(connector: Connector, *, now: datetime) -> Answer:
    answer = make_call(connector, connector.check_connection)
    result = {"tested_at": now, "test_passed": answer.outcome is Outcome.DONE, "test_message": said(answer)}
    Connection.objects.filter(pk=connection_of(connector).pk).update(**result)
    return answer


def store_named(name: str) -> Store:
    if name not in settings.STORES:
        raise Refused(f"The store must be one of {', '.join(settings.STORES)}.")
    try:
        store = get_store(name)
    except NotInstalledError as error:
        raise Refused(str(error)) from None
    if missing := store.missing_settings():
        raise Refused(f"{store.label} is not set up: {', '.join(missing)} must be set.")
    return store


def stores_in_use() -> Iterator[Store]:
    """Those that a market names and that are set up. Orders for any other alert staff by themselves."""
    for name in sorted(set(Market.objects.filter(store__in=settings.STORES).values_list("store", flat=True))):
        try:
            yield store_named(name)
        except Refused:
            continue


def note_problem(store: Store, field: str, answer: Answer, *, headline: str, now: datetime) -> None:
    """Staff hear once of a fault in the set-up. Other problems tend to pass, and only show on the page."""
    with transaction.atomic():
        row = Connection.objects.filter(pk=connection_of(store).pk)
        is_new = row.exclude(**{field: said(answer)}).update(**{field: said(answer)})
        if is_new and answer.outcome is Outcome.MISCONFIGURED:
            alert_staff(store, headline, said(answer), now=now)


def alert_staff(store: Store, headline: str, detail: str, *, now: datetime) -> None:
    news = News(now=now, actor=actor_for(store.name))
    news.alert_staff(storable(headline, 255), About(), storable(detail, 1000))
    news.save()


def actor_for(store_name: str) -> str:
    return f"store:{store_name}"


def said(answer: Answer) -> str:
    fallback = "" if answer.outcome is Outcome.DONE else f"The answer was “{answer.outcome}”."
    return storable(answer.message, 1000) or fallback
