"""Which events Segment hears of, and under which names."""

from notifications.models import Event

PAYMENT_CLASSES = frozenset({"soft_decline", "hard_decline", "expired_card", "card_error", "authentication_required"})


def segment_name(event: Event) -> str | None:
    if event.type == "subscription.cancelled":
        return "Subscription Cancelled"
    if event.type != "order.failed" or not event.subscription:
        return None
    error_class = event.data.get("error_class")
    if error_class in PAYMENT_CLASSES:
        return "Subscription Payment Failed"
    return "Subscription Out of Stock" if error_class == "out_of_stock" else "Subscription Failed"
