"""What someone who signed up for a plan today would be charged, and when. The engine works it out."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from datetime import datetime

from notifications.common.errors import Refused
from ordering.admin import cells
from ordering.models import Order, OrderLine
from ordering.services.lines import NewLine
from ordering.services.projection import ComingOrder, orders_after_checkout
from ordering.services.quotes import quote
from subscriptions.admin.shared import Button, Column, Panel, Visit, day, moment, page_url, table
from subscriptions.models import Interval, Market, Plan, Product

LATER_ORDERS = 4


def example_panel(plan: Plan, product: Product | None, visit: Visit) -> Panel:
    """At one of its intervals, with links to the others."""
    markets = Market.objects.exclude(subscription_model=None)
    market = product and markets.filter(currency__in=product.prices.values("currency")).first()
    intervals = list(plan.intervals.all())
    if not (product and market and intervals):
        why = "It has nothing to sell yet: a product must be active, offered, and priced in a market's currency."
        return Panel("Worked example", empty=why)
    plan = copy(plan)
    plan.is_active = True  # So that it can be tried before it goes on sale.
    shown = next((each for each in intervals if str(each.pk) == visit.request.GET.get("example")), intervals[0])
    others = [Button(str(each), f"{page_url(plan)}?example={each.pk}") for each in intervals if each != shown]
    return replace(_example(plan, product, market, shown, visit), buttons=others)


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
