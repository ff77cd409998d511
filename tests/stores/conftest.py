import pytest

from ordering import tasks
from ordering.stores import get_store
from subscriptions.services.catalogue import market_for
from tests.factories import BOUGHT
from tests.stores.fakes import FAKES


@pytest.fixture(params=FAKES)
def fake(request, settings):
    """Each store in turn. `only(...)` narrows a test to some."""
    fake = FAKES[request.param]()
    for name, value in fake.settings.items():
        setattr(settings, name, value)
    yield fake
    fake.stop()
    assert not fake.crashes, fake.crashes[0]


@pytest.fixture
def store(fake):
    return get_store(fake.name)


@pytest.fixture
def market(fake, db, time_machine):
    """The default market, selling through the store, on the day of the checkout."""
    time_machine.move_to(BOUGHT)
    market = market_for("USD")
    market.store = fake.name
    market.save()
    return market


@pytest.fixture
def tell(fake, store, market, client):
    """Bring us up to date on an order, by webhook or by polling."""

    def tell(order_id):
        if store.is_polled:
            return tasks.poll_stores()
        body, headers = fake.webhook(order_id)
        response = client.post(f"/stores/webhooks/{fake.name}/", body, "application/json", headers=headers)
        assert response.status_code == 200, response.content
        return None

    return tell
