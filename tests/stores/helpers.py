import hashlib
import hmac
import itertools
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone
from django.utils.datastructures import CaseInsensitiveMapping

from notifications.models import Event
from notifications.news import STAFF_ALERTED
from ordering.stores.base import Line, OrderRequest, PostalAddress
from payments.connectors import WebhookRequest
from payments.outcomes import Outcome
from tests.stores.fakes.server import SHOPPER

HOME = PostalAddress(name="Ada Byron", address1="1 Main St", city="Austin", region="TX", postcode="73301", country="US")
HANDOVER_SECRET = "handover-secret"
_numbers = itertools.count(1)


def only(*names):
    return pytest.mark.parametrize("fake", names, indirect=True)


with_webhooks = only("shopify", "woocommerce")
polled = only("magento", "salesforce")


def line(sku="COFFEE", quantity=2, price="18.00", **details):
    return Line(sku=sku, name=sku.title(), quantity=quantity, unit_price=Decimal(price), **details)


def order_request(*lines, **changes):
    """Two coffees at 18.00, below the store's 20.00. With 5.00 for shipping and 10% tax that is 45.10."""
    fields = {"currency": "USD", "email": SHOPPER, "shipping_address": HOME, "billing_address": HOME, **changes}
    reference = f"ord_0123456789abcdef01234567-202707120600-{next(_numbers)}"
    return OrderRequest(reference=reference, lines=lines or (line(),), created_at=timezone.now(), **fields)


def quoted(store, request=None):
    """The request as it stands once its total is authorised."""
    request = request or order_request()
    quote = store.quote(request)
    assert quote.outcome is Outcome.DONE, quote
    return replace(
        request, total=quote.total, quote=quote.state, gateway=request.gateway or "stripe", payment_id="pi_123"
    )


def placed(store, request=None):
    request = quoted(store, request)
    placement = store.place(request)
    assert placement.outcome is Outcome.DONE, placement
    return replace(request, remote_id=placement.remote_id)


def writes(requests):
    """Signing in and GraphQL queries are POSTs that change nothing."""
    return [
        request
        for request in requests
        if request.method != "GET" and "/oauth" not in request.path and b"\\nquery " not in request.body
    ]


def handover(token="tok_saved", *, gateway="sandbox", email=SHOPPER, secret=HANDOVER_SECRET):
    fields = f"{gateway}|cus_1|{token}"
    return f"{fields}|{hmac.new(secret.encode(), f'{email}|{fields}'.encode(), hashlib.sha256).hexdigest()}"


def webhook_request(body, headers):
    return WebhookRequest(body, CaseInsensitiveMapping(headers))


def notice_of(store, fake, order_id):
    """What the store says of an order now, by whichever way it has."""
    if store.is_polled:
        notices = store.changes(timezone.now() - timedelta(hours=1)).notices
    else:
        notices = store.read_webhook(webhook_request(*fake.webhook(order_id)))
    (notice,) = (notice for notice in notices if notice.order_remote_id == order_id)
    return notice


def every_page(read):
    pages = [read("")]
    while pages[-1].next_cursor:
        pages.append(read(pages[-1].next_cursor))
    assert {page.outcome for page in pages} == {Outcome.DONE}
    return pages


def alerts():
    rows = Event.objects.filter(type=STAFF_ALERTED).order_by("pk")
    return [f"{event.summary}. {event.data['detail']}" for event in rows]
