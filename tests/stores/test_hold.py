"""A store on hold writes nothing outside."""

from datetime import timedelta

import pytest

from notifications.common.errors import Refused
from ordering import tasks
from ordering.models import Order
from ordering.services.attempts import order_now
from ordering.services.connections import check_connection
from ordering.services.orders import cancel_order, mark_paid
from subscriptions.models import StoreConfiguration
from tests.factories import DUE, make_product, make_subscription, sweep
from tests.stores.helpers import writes


def test_no_route_writes_to_the_store(fake, store, market, tell, time_machine):
    subscription = make_subscription(market=market, product=make_product(sku="COFFEE"), gateway="wire", token="")
    time_machine.move_to(DUE, tick=False)
    sweep()
    order, by = Order.objects.get(), {"actor": "test", "now": DUE}
    StoreConfiguration.objects.update(site_url="https://elsewhere.example")
    before = len(fake.requests)

    for act, row in ((cancel_order, order), (mark_paid, order), (order_now, subscription)):
        with pytest.raises(Refused):
            act(row, **by)
    check_connection(store, now=DUE)
    tasks.sync_stores()
    tell(fake.checkout())
    sweep(DUE + timedelta(days=31))

    assert len(fake.requests) > before
    assert writes(fake.requests[before:]) == []
