"""Braintree's SDK, set up, and with its exceptions sorted."""

from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit
from xml.parsers.expat import ExpatError

import braintree
from braintree import exceptions
from braintree.exceptions.braintree_error import BraintreeError
from django.conf import settings

from payments import http
from payments.gateways.answers import Answered

LABEL = "Braintree"
_STATUSES = {
    exceptions.AuthenticationError: 401,
    exceptions.AuthorizationError: 403,
    exceptions.TooManyRequestsError: 429,
}


def connect() -> braintree.BraintreeGateway:
    environment = braintree.Environment.Production if settings.BRAINTREE_LIVE else braintree.Environment.Sandbox
    if settings.BRAINTREE_API_URL:
        address = urlsplit(settings.BRAINTREE_API_URL)
        host, port = address.hostname, str(address.port or (443 if address.scheme == "https" else 80))
        environment = braintree.Environment("custom", host, port, address.geturl(), port == "443", True, host, port)
    configuration = braintree.Configuration(
        environment,
        merchant_id=settings.BRAINTREE_MERCHANT_ID,
        public_key=settings.BRAINTREE_PUBLIC_KEY,
        private_key=settings.BRAINTREE_PRIVATE_KEY,
        timeout=(http.CONNECT_SECONDS, settings.GATEWAY_TIMEOUT),
        wrap_http_exceptions=True,
    )
    return braintree.BraintreeGateway(configuration)


@contextmanager
def sorted_errors() -> Iterator[None]:
    try:
        yield
    except (BraintreeError, ExpatError) as error:
        by_status = http.answer_for_status(LABEL, _STATUSES[type(error)], {}) if type(error) in _STATUSES else None
        raise Answered(by_status or http.answer_for_error(LABEL, error)) from None
