"""Loading related rows for a batch, without the queryset for each row that `prefetch_related` builds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from django.db.models import Model

from notifications.common.rows import fetch_by_ids

Row = TypeVar("Row", bound=Model)


def attach(rows: Sequence[Model], *names: str) -> None:
    """Load these foreign keys where they are not loaded yet, with one statement for each model that they point at."""
    if not rows:
        return
    wanted: dict[Any, list[tuple[Model, str, int]]] = defaultdict(list)
    for name in names:
        field: Any = rows[0]._meta.get_field(name)
        for row in rows:
            if name not in row._state.fields_cache and (pk := getattr(row, field.attname)) is not None:
                wanted[field.related_model].append((row, name, pk))
    for model, links in wanted.items():
        found = {target.pk: target for target in fetch_by_ids(model, {pk for *_, pk in links})}
        for row, name, pk in links:
            row._state.fields_cache[name] = found[pk]


def grouped(rows: Iterable[Row], attribute: str) -> defaultdict[Any, list[Row]]:
    groups: defaultdict[Any, list[Row]] = defaultdict(list)
    for row in rows:
        groups[getattr(row, attribute)].append(row)
    return groups
