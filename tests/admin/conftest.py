import pytest
import time_machine

from tests.admin.staff import Staff
from tests.factories import at


@pytest.fixture
def clock():
    """It starts a week after the factories' checkout."""
    with time_machine.travel(at("2027-06-20 12:00"), tick=False) as traveller:
        yield traveller


@pytest.fixture
def staff(db, clock, settings):
    settings.SESSION_COOKIE_AGE = 10**9
    return Staff.with_every_permission()
