"""Whole-row writes, one statement for each model.

The ORM prepares every value through several layers, and `bulk_update` builds a CASE for each column. Handing PostgreSQL
one JSON array is several times quicker, which is most of a sweep's speed.
"""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any

from django.db import connection
from django.db.models import Field, Model


def assign_ids(rows: Sequence[Model]) -> None:
    """Give new rows of one model their primary keys, so that others can point at them before they are written."""
    new = [row for row in rows if row.pk is None]
    if not new:
        return
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT nextval((SELECT pg_get_serial_sequence(%s, 'id')::regclass)) FROM generate_series(1, %s)",
            [new[0]._meta.db_table, len(new)],
        )
        for row, (pk,) in zip(new, cursor.fetchall(), strict=True):
            row.pk = pk


def insert_rows(rows: Sequence[Model]) -> None:
    if not rows:
        return
    assign_ids(rows)
    model = type(rows[0])
    names = [field.attname for field in _fields(model)]
    columns = ", ".join(f'"{name}"' for name in names)
    _execute(f"INSERT INTO {_table(model)} ({columns}) SELECT {columns} FROM {_records(model)}", rows, names)
    for row in rows:
        row._state.adding, row._state.db = False, connection.alias


def update_rows(rows: Sequence[Model]) -> None:
    """Write every column, or those that the model lists as `bulk_update_fields`. The caller must own these rows."""
    if not rows:
        return
    model = type(rows[0])
    names = getattr(model, "bulk_update_fields", None) or [f.attname for f in _fields(model) if not f.primary_key]
    changes = ", ".join(f'"{name}" = new."{name}"' for name in names)
    # The id list keeps the planner on the primary key, whatever it believes about the table's size.
    _execute(
        f"UPDATE {_table(model)} old SET {changes} FROM {_records(model)} WHERE old.id = new.id AND old.id = ANY(%s)",
        rows,
        ["id", *names],
        [row.pk for row in rows],
    )


@cache
def _fields(model: type[Model]) -> list["Field[Any, Any]"]:
    return list(model._meta.concrete_fields)


def _table(model: type[Model]) -> str:
    return connection.ops.quote_name(model._meta.db_table)


def _records(model: type[Model]) -> str:
    return f"json_populate_recordset(NULL::{_table(model)}, %s) new"


def _execute(sql: str, rows: Sequence[Model], names: Sequence[str], *more_params: Any) -> None:
    links = [(field.name, field.attname) for field in _fields(type(rows[0])) if field.is_relation]
    records = []
    for row in rows:
        values, related = row.__dict__, row._state.fields_cache
        for name, attname in links:
            if values[attname] is None and (target := related.get(name)) is not None:
                values[attname] = target.pk
        # A missing key is read as NULL, and is less to write and to parse.
        records.append({name: value for name in names if (value := values[name]) is not None})
    with connection.cursor() as cursor:
        cursor.execute(sql, [json.dumps(records, default=str, check_circular=False), *more_params])
