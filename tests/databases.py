"""Test databases, cloned from a migrated template so that a run starts in moments."""

import hashlib
import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, urlencode

import psycopg
from django.apps import apps
from django.db import connection

ROOT = Path(__file__).parent.parent
PREFIX = "standing_order_test_"
TEMPLATE_PREFIX = "standing_order_template_"
TEMPLATE_LOCK = 0x50_7E57
ABANDONED_AFTER_SECONDS = 3600
TEMPLATES_KEPT = 12  # Branches with other migrations share the server.


def url_of(name):
    server = connection.settings_dict
    login = ":".join(quote(part, safe="") for part in (server["USER"], server["PASSWORD"]) if part)
    host = server["HOST"]
    place = f"/{host}" if host.startswith("/") else f"{host}:{server['PORT'] or 5432}"
    return f"postgres://{login}@{place}/{name}?{urlencode(server['OPTIONS'])}".rstrip("?")


def environment_for(name):
    """The environment in which `manage.py` uses this database, with the product's own settings."""
    return {**os.environ, "DJANGO_SETTINGS_MODULE": "config.settings", "DATABASE_URL": url_of(name)}


@contextmanager
def scratch_database(*, migrated=True):
    """Yield the name of a new database, and drop it afterwards."""
    name = f"{PREFIX}{int(time.time())}_{secrets.token_hex(4)}"
    with connect("postgres") as server:
        server.execute("SELECT pg_advisory_lock(%s)", [TEMPLATE_LOCK])
        server.execute(f"CREATE DATABASE {name} TEMPLATE {_template(server) if migrated else 'template0'}")
    try:
        yield name
    finally:
        with connect("postgres") as server:
            server.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


def connect(name):
    return psycopg.connect(**{**connection.get_connection_params(), "dbname": name}, autocommit=True)


def _template(server):
    template = TEMPLATE_PREFIX + _fingerprint()
    existing = [name for (name,) in server.execute("SELECT datname FROM pg_database ORDER BY oid")]
    if template not in existing:
        templates = [name for name in existing if name.startswith(TEMPLATE_PREFIX)]
        for name in [*filter(_is_left_over, existing), *templates[:-TEMPLATES_KEPT]]:
            server.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
        draft = f"{TEMPLATE_PREFIX}draft"
        server.execute(f"CREATE DATABASE {draft} TEMPLATE template0")
        migrate = [sys.executable, ROOT / "manage.py", "migrate", "--skip-checks"]
        done = subprocess.run(migrate, env=environment_for(draft), capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"The test database could not be migrated:\n{done.stderr}")
        server.execute(f"ALTER DATABASE {draft} RENAME TO {template}")
    return template


def _is_left_over(name):
    if name.startswith(PREFIX):
        return int(name.removeprefix(PREFIX).split("_")[0]) < time.time() - ABANDONED_AFTER_SECONDS
    return name == f"{TEMPLATE_PREFIX}draft"


def _fingerprint():
    digest = hashlib.sha256()
    for app in apps.get_app_configs():
        for pattern in ("migrations/*.py", "defaults.py", "defaults/*.py", "apps.py", "schedule.py"):
            for file in sorted(Path(app.path).glob(pattern)):
                digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()[:16]
