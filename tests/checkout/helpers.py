from decimal import Decimal

from ordering.services.checkout import Buyer, Checkout, NewLine, SavedToken, record_checkout
from payments.gateways.base import SavedMethod
from subscriptions.models import SubscriptionModel
from subscriptions.services.catalogue import market_for
from tests.factories import BOUGHT, make_interval, make_product

BY = {"actor": "test", "now": BOUGHT}
ADDRESS = {"name": "Test Shopper", "address1": "1 Test Street", "city": "Austin", "region": "TX", "country": "US"}


def line(frequency=None, price="10.00", product=None, **values):
    interval = make_interval(frequency) if frequency else None
    return NewLine(product=product or make_product(price), frequency=interval, **values)


def adjustment(amount, frequency=None, name="Discount", **values):
    interval = make_interval(frequency) if frequency else None
    return NewLine(name=name, unit_price=Decimal(amount), frequency=interval, **values)


def token(text="tok_ok", **values):
    return SavedToken(method=SavedMethod(token=text), **values)


def buy(*lines, now=BOUGHT, **values):
    defaults = {
        "market": market_for("USD"),
        "customer": Buyer(email="shopper@example.com"),
        "payment": token(),
        "shipping_address": ADDRESS,
    }
    return record_checkout(Checkout(lines=lines or [line()], **defaults | values), actor="test", now=now)


def set_model(**values):
    SubscriptionModel.objects.update(**values)


def contents(rows):
    return [(row.label, row.quantity, row.unit_price) for row in rows.all()]


def set_up(settings, *gateways):
    """Made-up keys, and a loopback address where nothing listens."""
    nowhere = "http://127.0.0.1:9"
    values = {
        "stripe": {"STRIPE_API_URL": nowhere, "STRIPE_SECRET_KEY": "sk_test_x", "STRIPE_WEBHOOK_SECRET": "whsec_x"},
        "external": {"EXTERNAL_GATEWAY_URL": nowhere, "EXTERNAL_GATEWAY_SECRET": "whsec_bWFkZSB1cA=="},
    }
    for gateway in gateways:
        for name, value in values[gateway].items():
            setattr(settings, name, value)
