import secrets

from ordering.models import StockLevel
from subscriptions.models import Plan
from tests.account.helpers import hidden_fields, words

TEA = "/subscribe/TEA/"
IDA = {  # A made-up customer.
    "email": "ida@example.com",
    "name": "Ida Example",
    "address1": "1 Test Street",
    "city": "Austin",
    "region": "TX",
    "postcode": "73301",
    "country": "US",
    "quantity": "1",
    "interval": "1 month",
    "pay_with": "card",
    "consent": "on",
}


def filled_in(client, url=TEA, **typed):
    """The form, once its total has been brought up to date."""
    form = IDA | {"once": secrets.token_hex(4), "plan": Plan.objects.first().public_id} | typed
    return form | hidden_fields(client.post(url, form | {"update": "1"}))


def back_from_gateway(client, form, card="approve", url=TEA):
    """The address that the gateway sends the browser back to."""
    return client.post(client.post(url, form).url, {"card": card}).url


def sign_up(client, card="approve", url=TEA, **typed):
    return words(client.get(back_from_gateway(client, filled_in(client, url, **typed), card, url), follow=True))


def in_stock():
    return StockLevel.objects.get().quantity
