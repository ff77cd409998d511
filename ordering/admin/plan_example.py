"""What someone who signed up for a plan today would be charged, and when. The engine works it out."""

from collections.abc import Sequence
from copy import copy
from datetime import datetime

from notifications.common.errors import Refused
from ordering.admin import cells
from ordering.models import Order, OrderLine
from ordering.services.lines import NewLine
from ordering.services.projection import ComingOrder, orders_after_checkout
from ordering.services.quotes import quote
from subscriptions.admin.shared import Column, Panel, Visit, day, moment, table
from subscriptions.models import Interval, Market, Plan, Product

LATER_ORDERS = 4
MOST_INTERVALS = 2


def example_panels(plan: Plan, product: Product | None, visit: Visit) -> list[Panel]:
    markets = Market.objects.exclude(subscription_model=None)
    market = product and markets.filter(currency__in=product.prices.values("currency")).first()
    if not (product and market):
        why = "It has nothing to sell yet: a product must be active, offered, and priced in a market's currency."
        return [Panel("Worked example", empty=why)]
    plan = copy(plan)
    plan.is_active = True  # So that it can be tried before it goes on sale.
    return [_example(plan, product, market, each, visit) for each in list(plan.intervals.all())[:MOST_INTERVALS]]


def _example(plan: Plan, product: Product, market: Market, interval: Interval, visit: Visit) -> Panel:
    title, show = f"Worked example: {interval}", day if interval.cadence.counts_days else moment
    try:
        orders = _first_orders(plan, NewLine(product=product, frequency=interval, plan=plan), market, visit.now)
    except Refused as refusal:
        return Panel(title, empty=f"It cannot be sold like this in the market “{market}”. {refusal.message}")
    columns = (
        Column("When", lambda each, rules: show(each.at, rules)),
        Column("What", lambda each, _: _what(each.order, each.lines)),
        Column("Charged", lambda each, rules: rules.show_money(each.order.subtotal, market.currency), is_amount=True),
    )
    note = f"For one “{product}”, bought today. Shipping and tax depend on the address, and are not added here."
    return Panel(title, table(columns, orders, visit.rules), note=note)


def _first_orders(plan: Plan, line: NewLine, market: Market, now: datetime) -> list[ComingOrder]:
    today = quote(market=market, lines=[line], shipping_address=None, now=now)
    count = max(LATER_ORDERS, (plan.prepaid_deliveries or 0) + bool(plan.trial_days))
    later = orders_after_checkout(today.order, today.lines, count=count, now=now)
    return [ComingOrder(now, today.order, today.lines), *later]


def _what(order: Order, lines: Sequence[OrderLine]) -> str:
    kind = "Sign-up" if order.kind == Order.Kind.CHECKOUT else "Order"
    remark = cells.line_remark(lines[0])
    return f"{kind}: {remark[0].lower()}{remark[1:]}" if remark else kind
