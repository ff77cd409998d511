"""What gateways and stores know an attempt by.

A reference names the subscription, the period, and how many charges or orders really went out for it. Nothing in it is
drawn at random, so a database that was put back makes the same ones again, and can tell whose a forgotten one is.
"""

import re
import uuid
from collections.abc import Iterable
from dataclasses import dataclass

from ordering.models import Order

_SHAPE = re.compile(r"ord_([0-9a-f]{24})-(0|\d{8}|\d{12})-(\d{1,6})", re.ASCII)
_FIRST_RELEASE_SHAPE = re.compile(r"(ord_[0-9a-f]{24})-(\d{1,6})", re.ASCII)
_NO_MARKS = str.maketrans("", "", "-T:Z")


@dataclass(frozen=True, slots=True)
class Reference:
    owner: str  # The public id of a subscription, or else of an order that has none.
    period: str  # Empty for such an order.
    number: int = 1

    def __str__(self) -> str:
        return f"{self.stem}{self.number}"

    @property
    def stem(self) -> str:
        return f"ord_{self.owner.partition('_')[2]}-{self.period.translate(_NO_MARKS) or 0}-"

    @classmethod
    def first_for(cls, order: Order) -> "Reference":
        if order.subscription and order.installment:
            return cls(order.subscription.public_id, order.installment.period)
        return cls(order.public_id, "")

    @classmethod
    def read(cls, text: str) -> "Reference | None":
        if not (match := _SHAPE.fullmatch(text)):
            return None
        owner, digits, number = match.groups()
        if digits == "0":
            return cls(f"ord_{owner}", "", int(number))
        time = f"T{digits[8:10]}:{digits[10:]}Z" if digits[8:] else ""
        return cls(f"sub_{owner}", f"{digits[:4]}-{digits[4:6]}-{digits[6:8]}{time}", int(number))

    def after(self, used: Iterable[str]) -> "Reference":
        """The next one for the same period."""
        stem = self.stem
        numbers = [int(text.removeprefix(stem)) for text in used if text.startswith(stem)]
        return Reference(self.owner, self.period, max(numbers) + 1) if numbers else self


def key_for(reference: str) -> uuid.UUID:
    return uuid.uuid5(uuid.NAMESPACE_URL, reference)


def is_ours(text: str) -> bool:
    return bool(_SHAPE.fullmatch(text) or _FIRST_RELEASE_SHAPE.fullmatch(text))


def read_first_release(text: str) -> tuple[str, int] | None:
    """The first release named an attempt by its order's id and its number."""
    match = _FIRST_RELEASE_SHAPE.fullmatch(text)
    return (match[1], int(match[2])) if match else None


def first_release_key(owner: str, period: str, *, runs: int, attempt: int) -> uuid.UUID:
    return key_for(f"{owner}/{runs}/{period}/{attempt}" if period else f"{owner}/{attempt}")
