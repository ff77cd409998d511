"""A prepaid round whose transfer never comes."""

from datetime import timedelta

import pytest

from ordering.models import Order
from ordering.services.orders import cancel_order
from subscriptions.models import Plan, Subscription
from tests.account.helpers import post
from tests.factories import BOUGHT, configure, fresh, sweep
from tests.signup.helpers import TEA, filled_in


@pytest.fixture
def unpaid(client):
    configure(wire_instructions="Pay into account 1.", pause_unpaid_transfers=True)
    Plan.objects.update(prepaid_deliveries=5)
    post(client, TEA, **filled_in(client, pay_with="wire"))
    return Subscription.objects.get()


def test_its_deliveries_count_as_unpaid_orders(unpaid):
    sweep(BOUGHT + timedelta(days=30))
    assert (fresh(unpaid).status, Order.objects.count()) == ("active", 2)
    sweep(BOUGHT + timedelta(days=61))
    assert (fresh(unpaid).status, Order.objects.count()) == ("paused", 3)


def test_cancelling_its_order_leaves_no_delivery_owed(unpaid):
    cancel_order(Order.objects.get(), actor="staff", now=BOUGHT)
    assert (fresh(unpaid).status, fresh(unpaid).prepaid_left) == ("cancelled", 0)
