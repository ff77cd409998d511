"""Applying edits to a row, and describing them for the log."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from django.db.models import Model

from subscriptions.models.validators import as_refusal

Changes = dict[str, dict[str, Any]]


def apply_changes(row: Model, values: Mapping[str, Any]) -> Changes:
    """Set and validate the values that differ. Returns each one's "from" and "to", as plain JSON."""
    changes: Changes = {}
    for name, value in values.items():
        if (before := getattr(row, name)) != value:
            setattr(row, name, value)
            changes[name] = {"from": plain_value(before), "to": plain_value(value)}
    if changes:
        validate(row)
    return changes


def validate(row: Model) -> None:
    # Links are left to the database: checking each would cost a statement, and a new row's have no id yet.
    unchecked = [field.name for field in row._meta.concrete_fields if field.is_relation or not field.editable]
    with as_refusal():
        row.full_clean(exclude=unchecked)


def describe(row: Model, changes: Changes) -> str:
    def label(name: str) -> str:
        text = str(getattr(row._meta.get_field(name), "verbose_name", name))
        return text[0].upper() + text[1:]

    return " ".join(f"{label(name)}: {_shown(c['from'])} → {_shown(c['to'])}." for name, c in changes.items())


def plain_value(value: object) -> object:
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    return value if value is None or isinstance(value, bool | int | str | list | dict) else str(value)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return "none" if value in (None, "", {}) else str(value)
