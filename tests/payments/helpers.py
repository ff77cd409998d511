import uuid
from dataclasses import replace
from decimal import Decimal

import pytest
from django.utils import timezone

from payments.connectors import WebhookRequest
from payments.gateways import get_gateway
from payments.gateways.base import ChargeRequest, RefundRequest
from payments.models import Charge
from payments.outcomes import Outcome

REMOTE = ("external", "stripe", "braintree", "adyen")
EVERY = ("sandbox", *REMOTE)
PRICE = Decimal("30.00")


def on(*names):
    return pytest.mark.parametrize("fake", names, indirect=True)


def charge_request(**values):
    defaults = {"amount": PRICE, "currency": "USD", "capture": True, "token": "tok_1", "created_at": timezone.now()}
    return ChargeRequest(key=str(uuid.uuid4()), **{"reference": "1001-1", "customer": "cus_1", **defaults, **values})


def charged(gateway, **values):
    request = charge_request(**values)
    return replace(request, remote_id=gateway.charge(request).remote_id)


def refund_request(charge, amount="10.00"):
    return RefundRequest(key=str(uuid.uuid4()), charge=charge, amount=Decimal(amount), created_at=timezone.now())


def in_the_end(fake, answer):
    """Adyen's answer to a change is in the webhook that follows it."""
    if fake.name != "adyen" or answer.outcome is not Outcome.PENDING:
        return answer
    return get_gateway("adyen").read_webhook(WebhookRequest(*fake.outbox[-1]))[0].answer


def checkout_charge(fake, payment=None, **values):
    """A charge that a storefront took and reported to us."""
    payment = payment or fake.checkout_payment(PRICE)
    defaults = {"remote_id": payment.id, "status": "captured", "made_elsewhere": True, "created_at": timezone.now()}
    return Charge.objects.create(gateway=fake.name, amount=PRICE, currency="USD", **defaults | values)
