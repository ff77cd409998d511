import pytest

from subscriptions.services.catalogue import market_for
from tests.bad_days.helpers import Timeline
from tests.factories import BOUGHT
from tests.payments.conftest import deliver, fake  # noqa: F401
from tests.stores.fakes import FAKES


@pytest.fixture
def timeline(db, time_machine, settings):
    settings.SESSION_COOKIE_AGE = 10**9
    time_machine.move_to(BOUGHT)
    return Timeline(time_machine)


@pytest.fixture(params=FAKES)
def shop(request, settings, timeline):
    """Each outside store in turn, as the default market's."""
    shop = FAKES[request.param]()
    for name, value in shop.settings.items():
        setattr(settings, name, value)
    market = market_for("USD")
    market.store = shop.name
    market.save()
    yield shop
    shop.stop()
    assert not shop.crashes, shop.crashes[0]
