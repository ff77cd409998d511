import pytest
import time_machine

from tests.factories import DUE
from tests.staff.helpers import person, signed_in


@pytest.fixture
def clock(settings):
    settings.SESSION_COOKIE_AGE = 10**9
    with time_machine.travel(DUE, tick=False) as traveller:
        yield traveller


@pytest.fixture
def merchant(db, clock):
    return signed_in(person("Merchant"))
