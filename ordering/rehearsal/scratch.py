"""Empty stand-ins for our tables, which only this connection sees and which go when it closes."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.apps import apps
from django.conf import settings
from django.db import connection
from django.db.backends.signals import connection_created

from subscriptions.defaults import create_defaults

_APPS = ("notifications", "payments", "subscriptions", "ordering")


@contextmanager
def scratch_store() -> Iterator[None]:
    """PostgreSQL looks for temporary tables first, so the engine runs unchanged, with real commits."""
    models = [model for app in _APPS for model in apps.get_app_config(app).get_models(include_auto_created=True)]
    tables = sorted({connection.ops.quote_name(model._meta.db_table) for model in models if model._meta.managed})
    with connection.cursor() as cursor:
        cursor.execute("; ".join(f"CREATE TEMPORARY TABLE {table} (LIKE {table} INCLUDING ALL)" for table in tables))
    # Two guards, should the real tables ever show through: no new connection, and a store that looks on hold.
    connection_created.connect(_refuse_to_reconnect)
    real_identity, settings.SITE_IDENTITY = settings.SITE_IDENTITY, "rehearsal"
    try:
        create_defaults()
        yield
    finally:
        settings.SITE_IDENTITY = real_identity
        connection_created.disconnect(_refuse_to_reconnect)
        with connection.cursor() as cursor:
            cursor.execute(f"DROP TABLE IF EXISTS {', '.join(f'pg_temp.{table}' for table in tables)}")


def _refuse_to_reconnect(**_: object) -> None:
    connection.close()
    raise RuntimeError("The rehearsal lost its connection to the database.")
