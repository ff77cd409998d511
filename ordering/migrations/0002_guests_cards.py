from typing import Any

from django.db import migrations

ENDED = ("cancelled", "expired")


def retire_guests_cards(apps: Any, schema_editor: Any) -> None:
    """A card that its account has since checked out or subscribed with stays, so that no billing stops."""
    events = apps.get_model("notifications", "Event").objects
    orders = apps.get_model("ordering", "Order").objects
    methods = apps.get_model("payments", "PaymentMethod").objects
    subscriptions = apps.get_model("subscriptions", "Subscription").objects
    opened = events.filter(type="customer.updated", data__changes__is_guest__to=False)
    for customer, at in opened.values_list("customer", "at").iterator():
        checkouts = orders.filter(customer__public_id=customer, kind="checkout").exclude(payment_method=None)
        running = subscriptions.filter(customer__public_id=customer).exclude(status__in=ENDED)
        as_guest = set(checkouts.filter(created_at__lt=at).values_list("payment_method", flat=True))
        in_use = {
            *checkouts.filter(created_at__gte=at).values_list("payment_method", flat=True),
            *running.values_list("payment_method", flat=True),
        }
        methods.filter(pk__in=as_guest - in_use).exclude(gateway="wire").update(is_reusable=False)


class Migration(migrations.Migration):
    dependencies = (("notifications", "0002_unchangeable_log"), ("ordering", "0001_initial"))

    operations = (migrations.RunPython(retire_guests_cards, migrations.RunPython.noop),)
