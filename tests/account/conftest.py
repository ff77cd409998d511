import pytest

from tests.account.helpers import sign_in
from tests.factories import BOUGHT, make_subscription


@pytest.fixture(autouse=True)
def _on_the_day_of_purchase(db, time_machine, settings):
    settings.SESSION_COOKIE_AGE = 10**9  # Tests move the clock by months.
    time_machine.move_to(BOUGHT)


@pytest.fixture
def subscription(client):
    """A monthly delivery whose customer is signed in."""
    subscription = make_subscription()
    sign_in(client, subscription.customer)
    return subscription
