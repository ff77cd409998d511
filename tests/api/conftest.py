import pytest

from tests.api.helpers import Api
from tests.factories import BOUGHT, make_product


@pytest.fixture
def api(db, time_machine):
    time_machine.move_to(BOUGHT, tick=False)
    return Api()


@pytest.fixture
def tea(db):
    return make_product("10.00", sku="TEA")
