"""The addresses that gateways send customers back to."""

from urllib.parse import urlencode, urljoin, urlsplit

from django.conf import settings
from django.urls import reverse


def absolute(url: str) -> str:
    return urljoin(settings.SITE_URL, url)


def with_query(url: str, **params: str) -> str:
    parts = urlsplit(url)
    return parts._replace(query="&".join(filter(None, [parts.query, urlencode(params)]))).geturl()


def confirmation_url(charge_key: str) -> str:
    return absolute(reverse("payments:confirm", args=[charge_key]))
