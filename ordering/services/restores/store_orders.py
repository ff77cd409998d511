"""Asking an outside store for orders that this database has forgotten."""

from datetime import datetime
from functools import partial

from ordering.engine.building import estimate_orders
from ordering.engine.jobs import Job, lines_of
from ordering.engine.store_requests import store_request
from ordering.models import Attempt, Order
from ordering.services.restores.searching import Lead
from ordering.stores import get_store
from ordering.stores.base import Placement
from payments.calls import Call, make_call, make_calls
from payments.connectors import Connector
from payments.outcomes import Outcome
from payments.services.listing import Unanswered
from subscriptions.models import Subscription


def find_in_store(asked: list[tuple[Subscription | Order, Lead]], since: datetime) -> list[Placement | None]:
    """Raises `Unanswered`."""
    subscriptions = list({owner for owner, _ in asked if isinstance(owner, Subscription)})
    items = {each.pk: list(each.items.select_related("product")) for each in subscriptions}
    estimates = dict(zip(subscriptions, estimate_orders(subscriptions, items), strict=True))
    calls = []
    for owner, lead in asked:
        order, lines = estimates[owner] if isinstance(owner, Subscription) else (owner, lines_of([owner])[owner.pk])
        order.email = order.customer.email
        attempt = Attempt(order=order, own_reference=lead.reference, started_at=since)
        store = get_store(order.market.store)
        calls.append(Call(store, partial(store.find, store_request(Job(attempt, lines)))))
    placements = []
    for call, answer in zip(calls, make_calls(calls), strict=True):
        if answer.outcome is Outcome.UNKNOWN:
            insist_on_connection(call.connector)  # It may say why.
        if answer.outcome not in (Outcome.DONE, Outcome.NOT_FOUND):
            raise Unanswered(answer, call.connector.name)
        placements.append(answer if isinstance(answer, Placement) and answer.outcome is Outcome.DONE else None)
    return placements


def insist_on_connection(store: Connector) -> None:
    if (answer := make_call(store, store.check_connection)).outcome is not Outcome.DONE:
        raise Unanswered(answer, store.name)
