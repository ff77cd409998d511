"""PostgreSQL: the server at DATABASE_URL, or else the embedded one."""

from typing import Any

from config.settings.environment import env, refuse, text
from config.settings.site import DATA_DIR


def _named_server(address: str) -> dict[str, Any]:
    problem = "must be a PostgreSQL address such as postgres://user:password@host:5432/name"
    if not address.startswith(("postgres://", "postgresql://")):
        refuse("DATABASE_URL", problem)
    try:
        server = env.db_url_config(address)
    except ValueError:
        refuse("DATABASE_URL", problem)
    if not server.get("NAME"):
        refuse("DATABASE_URL", problem)
    return {**server, "OPTIONS": {"connect_timeout": 10, **server.get("OPTIONS", {})}}


_EMBEDDED = {"ENGINE": "config.embedded", "NAME": "standing_order", "USER": "postgres", "FOLDER": DATA_DIR}
_address = text("DATABASE_URL")

DATABASES: dict[str, dict[str, Any]] = {
    "default": {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True, **(_named_server(_address) if _address else _EMBEDDED)}
}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

# Rate limits are counted here, so every process must see the same cache.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "cache",
        "OPTIONS": {"MAX_ENTRIES": 100_000},
    }
}
