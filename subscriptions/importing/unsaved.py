"""Unsaved model rows, made several times faster than by their constructors, which took a third of an import."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

from django.db import DEFAULT_DB_ALIAS
from django.db.models import Model
from django.db.models.base import ModelState

Row = TypeVar("Row", bound=Model)


class _Blank(NamedTuple):
    values: dict[str, Any]
    makers: list[tuple[str, Callable[[], Any]]]
    keys: dict[str, str]


def unsaved(model: type[Row], **values: Any) -> Row:
    """The same as `model(**values)`, for values that name its fields. It sends no `post_init`."""
    blank, row, state = _blank(model), model.__new__(model), ModelState()
    related = {name: values.pop(name) for name in blank.keys if name in values}
    state.db, state.fields_cache = DEFAULT_DB_ALIAS, related
    values |= {blank.keys[name]: target and target.id for name, target in related.items()}
    values |= {name: make() for name, make in blank.makers if name not in values}
    row.__dict__.update(blank.values, **values, _state=state)
    return row


@cache
def _blank(model: type[Model]) -> _Blank:
    fields = model._meta.concrete_fields
    return _Blank(
        values={field.attname: field.get_default() for field in fields},
        makers=[(field.attname, field.default) for field in fields if field.has_default() and callable(field.default)],
        keys={field.name: field.attname for field in fields if field.is_relation},
    )
