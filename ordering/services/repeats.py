"""Telling a storefront's repeat of a checkout from another sale under the same name."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from notifications.common.errors import Refused
from ordering.engine.jobs import lines_of
from ordering.models import Order, OrderLine
from ordering.services.lines import NewLine
from payments.gateways import WIRE
from payments.models import PaymentMethod

if TYPE_CHECKING:
    from ordering.services.checkout import Checkout


class Conflict(Refused):
    """What is asked for was recorded before, and differently."""

    def __init__(self, order: Order, *fields: str) -> None:
        message = f"Order {order} is already recorded, and differs in: {', '.join(fields)}. Nothing was changed."
        super().__init__(message, field=fields[0])


def check_is_repeat(order: Order, checkout: "Checkout") -> None:
    """Only what the repeat gives is compared, since prices and rates may have changed meanwhile."""
    if fields := list(_differences(order, checkout)):
        raise Conflict(order, *fields)


def is_another_payment(order: Order, payment_id: str) -> bool:
    """A storefront's payment that was recorded with no id may be this one. A transfer or our own charge is not."""
    charge = order.charge
    if not payment_id or charge is None:
        return False
    return charge.remote_id != payment_id if charge.remote_id else charge.gateway == WIRE or not charge.made_elsewhere


def _differences(order: Order, checkout: "Checkout") -> Iterator[str]:
    if (checkout.currency or checkout.market.currency) != order.currency:
        yield "currency"
    if is_another_payment(order, checkout.payment_id):
        yield "payment_id"
    if not _is_same_method(order.payment_method, checkout):
        yield "payment_method"
    if not _are_same_lines([line for line in lines_of([order])[order.pk] if not line.is_discount], checkout.lines):
        yield "lines"
    if checkout.code and checkout.code.strip().upper() != str(order.code or "").upper():
        yield "code"
    for name in ("shipping", "tax", "total"):
        if getattr(checkout, name) not in (None, getattr(order, name)):
            yield name


def _is_same_method(method: PaymentMethod | None, checkout: "Checkout") -> bool:
    given = checkout.payment
    if given is None or isinstance(given, PaymentMethod):
        return given in (None, method)
    return method is not None and given.method.token == method.token and given.gateway in ("", method.gateway)


def _are_same_lines(recorded: Sequence[OrderLine], given: Sequence[NewLine]) -> bool:
    """In any order. Those with a price choose first, since one without matches any."""
    left = list(recorded)
    for line in sorted(given, key=lambda line: line.unit_price is None):
        twin = next((row for row in left if _is_same_line(row, line)), None)
        if twin is None:
            return False
        left.remove(twin)
    return not left


def _is_same_line(row: OrderLine, line: NewLine) -> bool:
    return (
        (row.product, row.quantity, row.options) == (line.product, line.quantity, dict(line.options))
        and row.interval_id == (line.frequency.pk if line.frequency else None)
        and row.is_gift_card == line.is_gift_card
        and line.unit_price in (None, row.usual_price)
        and (row.terms.plan_id if row.terms else None) == (line.plan.pk if line.plan else None)
        and (line.with_trial or not row.is_on_trial)
    )
