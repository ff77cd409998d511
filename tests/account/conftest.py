import pytest
from django.db import connection
from django.db.transaction import Atomic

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


@pytest.fixture
def commits(monkeypatch):
    """Runs what waits for a commit when the service's own transaction ends, as it does outside tests."""
    leave = Atomic.__exit__

    def leave_and_run(self, *error):
        leave(self, *error)
        while len(connection.atomic_blocks) == 1 and connection.run_on_commit:
            connection.run_on_commit.pop(0)[1]()

    monkeypatch.setattr(Atomic, "__exit__", leave_and_run)
