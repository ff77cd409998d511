"""A checkout in an outside store, put in the terms of our own checkout service."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime

from notifications.common.errors import Refused
from ordering.services import checkout as ours
from ordering.services.connections import actor_for
from ordering.services.store_sync import products_for
from ordering.stores.base import BoughtLine, Checkout, Listing, OrderNotice, Store
from payments import money
from subscriptions.models import Interval, Market, Product
from subscriptions.rules.schedule import Cadence
from subscriptions.services.catalogue import interval_for


def record_store_checkout(store: Store, notice: OrderNotice, bought: Checkout, *, now: datetime) -> None:
    """Call it in a transaction, so that a refusal leaves no new product or interval behind."""
    if "\\x00" in repr(bought).replace("\\\\", ""):
        raise Refused("The order holds a NUL character.")
    markets = Market.objects.filter(store=store.name, currency=bought.currency)
    country = bought.shipping_address.country
    market = (
        markets.filter(countries__contains=[country]).first() or markets.filter(countries=[]).first() or markets.first()
    )
    if market is None:
        raise Refused(f"No market sells through {store.label} in {bought.currency}.")
    products = products_for(_as_listing(line) for line in bought.lines)
    payment = bought.payment
    checkout = ours.Checkout(
        market=market,
        customer=ours.Buyer(
            email=bought.email,
            name=bought.billing_address.name,
            reference=bought.customer_id,
            is_guest=not bought.customer_id,
        ),
        lines=[_line(line, products, market) for line in bought.lines if line.frequency or line.sku in products],
        payment=ours.SavedToken(gateway=payment.gateway, method=payment.method) if payment else None,
        shipping_address=asdict(bought.shipping_address),
        billing_address=asdict(bought.billing_address),
        shipping=money.rounded(bought.shipping, market.currency),
        tax=money.rounded(bought.tax, market.currency),
        total=money.rounded(bought.total, market.currency),
        placed_at=min(bought.placed_at, now),
        remote_id=notice.order_remote_id,
        remote_number=notice.number,
    )
    ours.record_checkout(checkout, actor=actor_for(store.name), now=now)


def _as_listing(line: BoughtLine) -> Listing:
    ships = line.requires_shipping
    return Listing(
        remote_id="", sku=line.sku, name=line.name, price=None, stock=None, is_active=True, requires_shipping=ships
    )


def _line(line: BoughtLine, products: Mapping[str, Product], market: Market) -> ours.NewLine:
    if line.sku not in products:
        raise Refused(f"“{line.name}” needs a SKU of at most 100 characters to be ordered again.")
    return ours.NewLine(
        product=products[line.sku],
        quantity=line.quantity,
        unit_price=money.rounded(line.unit_price, market.currency),
        frequency=_interval(line.frequency) if line.frequency else None,
        options=line.options,
    )


def _interval(text: str) -> Interval:
    """By its name, or else by its length. The checkout service refuses one that the market does not allow."""
    named = Interval.objects.filter(name__iexact=text[:100]).first()
    return named or interval_for(Cadence.parse(text[:100].lower().removeprefix("every ")))
