import pytest
import time_machine

from tests.importing.helpers import NOW


@pytest.fixture
def at_now():
    with time_machine.travel(NOW, tick=True):
        yield
