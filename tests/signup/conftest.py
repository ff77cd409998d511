import pytest

from ordering.models import StockLevel, StockLocation
from subscriptions.models import Market, Plan
from tests.factories import BOUGHT, configure, make_interval, make_product


@pytest.fixture(autouse=True)
def plan(db, time_machine):
    """Ten percent off tea at 30.00, of which there are five."""
    time_machine.move_to(BOUGHT, tick=False)
    configure(sign_up_enabled=True)
    Market.objects.update(countries=["US"])  # A list of every country is slow to draw.
    tea = make_product("30.00", sku="TEA", tracks_stock=True)
    StockLevel.objects.create(location=StockLocation.objects.earliest("pk"), product=tea, quantity=5)
    plan = Plan.objects.create(name="Subscribe and save", percent_off=10)
    plan.intervals.set([make_interval("monthly"), make_interval("2 months")])
    return plan
