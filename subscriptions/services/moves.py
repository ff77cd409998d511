"""What a change of address means for a subscription."""

from collections.abc import Collection

from subscriptions.models import Subscription
from subscriptions.rules.addresses import Parts, is_move
from subscriptions.services.changes import Changes, plain_value

FIXED_AMOUNTS = ("fixed_shipping", "fixed_tax")


def destination(subscription: Subscription) -> dict[str, str]:
    """The address that decides its tax."""
    address = subscription.shipping_address or subscription.billing_address
    return address.as_dict() if address else {}


def drop_amounts_after_move(subscription: Subscription, before: Parts, *, keep: Collection[str] = ()) -> Changes:
    """Fixed shipping and tax were those of the place that it has left."""
    changes: Changes = {}
    if is_move(before, destination(subscription)):
        for name in FIXED_AMOUNTS:
            if name not in keep and (amount := getattr(subscription, name)) is not None:
                setattr(subscription, name, None)
                changes[name] = {"from": plain_value(amount), "to": None}
    return changes
