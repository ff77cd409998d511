from decimal import Decimal

from ordering.models import Order
from subscriptions.models import Plan
from tests.checkout.helpers import buy, line
from tests.factories import BOUGHT, make_interval


def make_plan(name="Club", intervals=("1 month",), **terms):
    plan = Plan.objects.create(name=name, **terms)
    plan.intervals.set(make_interval(each) for each in intervals)
    return plan


def sign_up(plan=None, *, interval="1 month", price="30.00", now=BOUGHT, checkout=None, **terms):
    plan = plan or make_plan(intervals=[interval], **terms)
    return buy(line(interval, price, plan=plan), now=now, **checkout or {}).subscriptions[0]


def placed(subscription):
    """The day and total of each of its customer's orders, the checkout included."""
    orders = Order.objects.filter(customer=subscription.customer, status="placed").order_by("placed_at", "pk")
    return [(f"{order.placed_at:%m-%d}", Decimal(order.total)) for order in orders]
