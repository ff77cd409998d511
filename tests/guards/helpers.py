from decimal import Decimal

from ordering.engine.references import Reference, key_for
from ordering.models import Attempt, Order, OrderLine
from ordering.services.restores.searching import Found, Lead
from payments.gateways.base import ChargeAnswer, ListedCharge
from payments.models import SandboxCharge
from payments.outcomes import Cause, Outcome
from subscriptions.services.catalogue import market_for
from tests.factories import make_customer, make_method, make_product

TIMED_OUT = ChargeAnswer(outcome=Outcome.UNKNOWN, message="Timed out.")
THROTTLED = ChargeAnswer(outcome=Outcome.THROTTLED)
WRONG_KEY = ChargeAnswer(outcome=Outcome.MISCONFIGURED)
UNREACHABLE = ChargeAnswer(outcome=Outcome.FAILED, cause=Cause.TECHNICAL, unreachable=True)


class Killed(BaseException):
    """The worker dies here."""


def die(*_):
    raise Killed


def lose_the_reply(send):
    send()
    return TIMED_OUT


def statuses():
    return list(Attempt.objects.order_by("pk").values_list("status", flat=True))


def ledger():
    return list(SandboxCharge.objects.order_by("pk").values_list("status", flat=True))


def just_before(monkeypatch, connector, call, trouble):
    """`trouble` strikes once, as this call is about to go out."""
    real, waiting = getattr(connector, call), [trouble]

    def upset(request):
        if waiting:
            waiting.pop()()
        return real(request)

    monkeypatch.setattr(connector, call, upset)


def lone_order(**values):
    """One for 30.00 that belongs to no subscription."""
    customer = make_customer()
    defaults = {"kind": Order.Kind.COPY, "market": market_for("USD"), "payment_method": make_method(customer)}
    order = Order.objects.create(customer=customer, currency="USD", email=customer.email, **defaults | values)
    OrderLine.objects.create(order=order, product=make_product(requires_shipping=False), unit_price=Decimal(30))
    return order


def forgotten_payment(owner, period="2027-07-12", *, currency="USD", **values):
    reference = str(Reference(owner.public_id, period, 2))
    said = ChargeAnswer(**{"outcome": Outcome.CAPTURED, "remote_id": "ch_1", "amount": Decimal(30)} | values)
    listed = ListedCharge(reference=reference, answer=said, currency=currency)
    return Found(Lead(owner.public_id, period, reference, str(key_for(reference))), "sandbox", listed)
