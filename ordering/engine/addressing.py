"""Giving an order that is not yet placed its subscription's addresses."""

from ordering.models import Order
from subscriptions.models import Subscription
from subscriptions.rules.addresses import is_move
from subscriptions.services.changes import Changes


def readdress(order: Order, subscription: Subscription) -> Changes:
    """An address that staff gave the order stays. Its totals are left for the caller to work out."""
    shipping = subscription.shipping_address.as_dict() if subscription.shipping_address else {}
    billing = subscription.billing_address.as_dict() if subscription.billing_address else shipping
    before, changes = order.destination, Changes()
    for name, address in (("shipping_address", shipping), ("billing_address", billing)):
        if not getattr(order, f"has_own_{name}") and getattr(order, name) != address:
            changes[name] = {"from": getattr(order, name), "to": address}
            setattr(order, name, address)
    if not changes:
        return changes
    has_moved = is_move(before, order.destination)
    if has_moved or order.follows_subscription:
        order.fixed_shipping, order.fixed_tax = subscription.fixed_shipping, subscription.fixed_tax
    # An outside store's tax can differ from one street to the next.
    order.needs_new_total |= order.is_promised and (has_moved or order.market.has_outside_store)
    return changes
