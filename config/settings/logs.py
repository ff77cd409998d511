"""Logs go to standard error, with secrets hidden."""

from config.settings.environment import refuse, text

_level = text("LOG_LEVEL", "WARNING").upper()
if _level not in {"DEBUG", "INFO", "WARNING", "ERROR"}:
    refuse("LOG_LEVEL", "must be DEBUG, INFO, WARNING or ERROR")

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "redacting": {
            "class": "config.redaction.RedactingFormatter",
            "format": "%(asctime)s %(levelname)s %(name)s: %(message)s",
        }
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "redacting"}},
    # Below WARNING, HTTP clients and gateway libraries log whole requests, so LOG_LEVEL does not reach them.
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "WARNING"},
        **{name: {"level": _level} for name in ("celery", "notifications", "ordering", "payments", "subscriptions")},
    },
}
