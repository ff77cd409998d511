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


def track_call(name: str, event: Event) -> dict[str, object]:
    """Ids, codes and amounts only. Free text, which may be personal, stays here."""
    properties = {key: event.data[key] for key in ("error_class", "code", "amount", "currency") if key in event.data}
    ids = {"subscription_id": event.subscription, "order_id": event.order}
    return {
        "type": "track",
        "event": name,
        "messageId": event.public_id,
        "timestamp": event.at.isoformat(),
        **({"userId": event.customer} if event.customer else {"anonymousId": event.subscription or event.public_id}),
        "properties": {**properties, **{key: value for key, value in ids.items() if value}},
    }
