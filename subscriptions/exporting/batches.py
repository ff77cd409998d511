from collections.abc import Iterator
from typing import TypeVar

from django.db.models import Model, QuerySet

Row = TypeVar("Row", bound=Model)
BATCH = 1000


def in_batches(queryset: QuerySet[Row]) -> Iterator[list[Row]]:
    """Oldest first. No cursor or transaction stays open while a slow reader catches up."""
    ordered, last = queryset.order_by("pk"), 0
    while batch := list(ordered.filter(pk__gt=last)[:BATCH]):
        yield batch
        last = batch[-1].pk
