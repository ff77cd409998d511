"""A made-up shop with one subscription for each mix of terms."""

from datetime import date
from decimal import Decimal

from subscriptions.models import Plan, Subscription
from subscriptions.services.extras import add_one_off, give_discount
from subscriptions.services.items import add_item
from subscriptions.services.lifecycle import cancel
from subscriptions.services.price_rises import schedule_rise
from subscriptions.work import working
from tests.checkout.helpers import BY, buy, line
from tests.factories import make_interval, make_product


def on_plan(product=None, **terms):
    plan = Plan.objects.create(name=f"Plan {Plan.objects.count()}", **terms)
    plan.intervals.add(make_interval())
    return line("1 month", "19.99", product, plan=plan)


def sell(item):
    return buy(item).subscriptions[0]


def announce_rise(subscription):
    with working(**BY) as work:
        subscription = work.lock(subscription)
        item, rise = work.items_of(subscription)[0], {"new": Decimal(25), "starts_on": date(2027, 8, 5)}
        schedule_rise(work, subscription, item, old=item.unit_price, is_own=True, key="test", **rise)


def sell_every_mix():
    tea, cup = make_product("19.99"), make_product("3.00", name="Cup")
    box = on_plan(tea, prepaid_deliveries=2, percent_off=Decimal(10))
    sell(box), sell(box)
    sell(on_plan(tea, trial_days=14, billing_day=1, cutoff_days=5))
    sell(on_plan(tea, prepaid_deliveries=3, is_gift=True))
    cancel(sell(on_plan(tea, minimum_orders=3)), reason="Moving away", **BY)
    cancel(sell(box), **BY)
    Subscription.objects.filter(pk=sell(on_plan(tea, prepaid_deliveries=3)).pk).update(ends_on=date(2027, 9, 20))
    grown, plain = sell(box), sell(line("1 month", product=tea))
    for rising in (plain, sell(box), sell(line("1 month", product=tea))):
        announce_rise(rising)
    add_item(grown, product=cup, **BY)
    for subscription in (grown, plain):
        give_discount(subscription, amount=Decimal(4), **BY)
        give_discount(subscription, percent=Decimal("12.5"), orders=1, name="=Sorry", **BY)
        add_one_off(subscription, product=cup, quantity=2, **BY)
