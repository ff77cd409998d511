"""An attempt, with everything that the engine needs to carry it through."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from notifications.common.related import attach, grouped
from ordering.models import Attempt, Order, OrderLine, Trigger
from payments.models import Charge
from subscriptions.models import Installment, Status, Subscription


class Mode(Enum):
    SEND = auto()  # For the first time, so "nothing was done" can be believed.
    ASK = auto()  # It may have been sent already.
    RESEND = auto()  # The same request under the same key.


@dataclass(slots=True)
class Job:
    attempt: Attempt
    lines: list[OrderLine]
    mode: Mode = Mode.SEND
    is_check: bool = False  # This round is one of the scheduled look-ups.
    order: Order = field(init=False)

    def __post_init__(self) -> None:
        self.order = self.attempt.order

    @property
    def charge(self) -> Charge:
        """From the paying stage on."""
        assert self.attempt.charge
        return self.attempt.charge

    @property
    def subscription(self) -> Subscription | None:
        return self.order.subscription

    @property
    def installment(self) -> Installment | None:
        return self.order.installment

    @property
    def only_makes_the_order(self) -> bool:
        """A licence's renewal order is made days before anything is charged."""
        return self.order.kind == Order.Kind.RENEWAL and not self.order.is_promised

    @property
    def is_called_off(self) -> bool:
        """Since it began, its subscription was cancelled or its installment dropped: nothing new may be sent."""
        if self.subscription is None or self.installment is None:
            return False
        cancelled = self.subscription.status == Status.CANCELLED and self.attempt.trigger != Trigger.PAY_LINK
        return cancelled or not self.installment.is_owed

    @property
    def is_ready(self) -> bool:
        return self.attempt.status == Attempt.Status.SENDING

    def idempotency_key(self) -> uuid.UUID:
        """Derived and not drawn, so that a database restored from an older backup repeats the keys that it forgot."""
        subscription, installment = self.subscription, self.installment
        owed = self.order.public_id
        if subscription and installment:
            owed = f"{subscription.public_id}/{subscription.runs_count}/{installment.period}"
        return uuid.uuid5(uuid.NAMESPACE_URL, f"{owed}/{self.attempt.number}")


def lines_of(orders: Sequence[Order]) -> dict[int, list[OrderLine]]:
    lines = list(OrderLine.objects.filter(order__in=orders)) if orders else []
    attach(lines, "product")
    return grouped(lines, "order_id")


def load_jobs(attempts: Sequence[Attempt]) -> list[Job]:
    attach(attempts, "order", "charge", "method")
    orders = [attempt.order for attempt in attempts]
    attach(orders, "customer", "market", "subscription", "installment")
    lines = lines_of(orders)
    return [Job(attempt, lines[attempt.order_id], Mode.ASK if attempt.in_doubt else Mode.SEND) for attempt in attempts]
