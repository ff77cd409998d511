"""Email, outgoing webhooks, Segment, and how long their records are kept."""

import os
from importlib.util import find_spec

import environ
from django.core.exceptions import ImproperlyConfigured

_env = environ.Env()


def _days(name: str, default: int) -> int:
    value = _env.str(name, "") or str(default)
    if not value.isdecimal() or int(value) > 36_500:
        raise ImproperlyConfigured(f"{name} must be a number of days, or 0 to keep everything.")
    return int(value)


_provider = _env.str("EMAIL_PROVIDER", "").lower()
_smtp_url = _env.str("EMAIL_URL", "")

EMAIL_IS_SENT = bool(_provider or _smtp_url)
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = SERVER_EMAIL = _env.str("DEFAULT_FROM_EMAIL", "") or "standing-order@localhost"
ANYMAIL = {
    **{name.removeprefix("ANYMAIL_"): value for name, value in os.environ.items() if name.startswith("ANYMAIL_")},
    "REQUESTS_TIMEOUT": EMAIL_TIMEOUT,
}

if _provider and _smtp_url:
    raise ImproperlyConfigured("Set EMAIL_PROVIDER or EMAIL_URL, not both.")
if EMAIL_IS_SENT and not _env.str("DEFAULT_FROM_EMAIL", ""):
    raise ImproperlyConfigured("Set DEFAULT_FROM_EMAIL to the address that mail is sent from.")

if _provider:
    if not _provider.isidentifier() or not find_spec(f"anymail.backends.{_provider}"):
        raise ImproperlyConfigured("EMAIL_PROVIDER must name an Anymail backend, such as postmark or amazon_ses.")
    EMAIL_BACKEND = f"anymail.backends.{_provider}.EmailBackend"
elif _smtp_url:
    _ports = {"smtp": 25, "smtp+tls": 587, "smtp+ssl": 465}
    _scheme = _smtp_url.partition("://")[0]
    try:
        _port, _smtp = _ports[_scheme], _env.email_url_config(_smtp_url)
    except (KeyError, ValueError):
        raise ImproperlyConfigured("EMAIL_URL must look like smtp+tls://user:password@host:587.") from None
    EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    EMAIL_HOST = _smtp["EMAIL_HOST"]
    EMAIL_PORT = _smtp["EMAIL_PORT"] or _port
    EMAIL_HOST_USER = _smtp["EMAIL_HOST_USER"] or ""
    EMAIL_HOST_PASSWORD = _smtp["EMAIL_HOST_PASSWORD"] or ""
    EMAIL_USE_TLS = _scheme == "smtp+tls"
    EMAIL_USE_SSL = _scheme == "smtp+ssl"
else:
    EMAIL_BACKEND = "django.core.mail.backends.dummy.EmailBackend"

WEBHOOKS_ALLOW_PRIVATE = _env.bool("WEBHOOKS_ALLOW_PRIVATE", False)

SEGMENT_WRITE_KEY = _env.str("SEGMENT_WRITE_KEY", "")
SEGMENT_URL = _env.str("SEGMENT_URL", "") or "https://api.segment.io"

EVENT_RETENTION_DAYS = _days("EVENT_RETENTION_DAYS", 0)
EMAIL_RETENTION_DAYS = _days("EMAIL_RETENTION_DAYS", 365)
DELIVERY_RETENTION_DAYS = _days("DELIVERY_RETENTION_DAYS", 30)
