"""The only two ways in which the log and the outbox forget: by age, and when a customer is erased."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

from notifications.models import Email, Event


@contextmanager
def _log_unlocked() -> Iterator[None]:
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET LOCAL standing_order.log_unlocked = 'on'")
        yield
        cursor.execute("SET LOCAL standing_order.log_unlocked = 'off'")


def erase_customer(customer_public_id: str) -> None:
    if not customer_public_id:
        raise ValueError("Name the customer to erase.")
    with _log_unlocked():
        Event.objects.filter(customer=customer_public_id).update(summary="", data={})
        Email.objects.filter(customer=customer_public_id).delete()
