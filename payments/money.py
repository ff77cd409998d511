"""Exact amounts, each in its currency's own minor unit."""

from decimal import ROUND_HALF_UP, Decimal
from functools import cache, lru_cache
from typing import Any

from babel import numbers
from django.db import models

from notifications.common.errors import Refused

ZERO = Decimal(0)
FINEST_CURRENCY = "CLF"  # It has four decimals, so any amount that we store fits it.
LARGEST_AMOUNT = Decimal(10) ** 12


def amount_field(verbose_name: str | None = None, **options: Any) -> "models.DecimalField[Any, Any]":
    return models.DecimalField(verbose_name, max_digits=22, decimal_places=4, **options)


@cache
def known_currencies() -> frozenset[str]:
    return frozenset(numbers.list_currencies()) - {"XXX", "XTS"}


def check_currency(currency: str, *, field: str = "currency") -> None:
    if currency not in known_currencies():
        raise Refused(f"“{currency}” is not a currency code such as USD or EUR.", field=field)


# Babel follows what shops display. Payments follow ISO 4217, which gives these currencies more decimals.
_ISO_DECIMALS = {"IQD": 3} | dict.fromkeys(
    [
        "AFN",
        "ALL",
        "COP",
        "HUF",
        "IDR",
        "IRR",
        "KPW",
        "LAK",
        "LBP",
        "MGA",
        "MMK",
        "PKR",
        "RSD",
        "SLL",
        "SOS",
        "SYP",
        "YER",
    ],
    2,
)


@cache
def decimals(currency: str) -> int:
    return _ISO_DECIMALS.get(currency) or numbers.get_currency_precision(currency)


@cache
def _minor_unit(currency: str) -> Decimal:
    return Decimal(1).scaleb(-decimals(currency))


def rounded(amount: Decimal, currency: str) -> Decimal:
    return amount.quantize(_minor_unit(currency), ROUND_HALF_UP)


def check_amount(amount: Decimal, currency: str, *, field: str = "amount", signed: bool = False) -> None:
    """Refuse an amount that the currency cannot hold, rather than round it."""
    if not amount.is_finite() or abs(amount) >= LARGEST_AMOUNT:
        raise Refused(f"An amount must be less than {LARGEST_AMOUNT:,}.", field=field)
    if amount < 0 and not signed:
        raise Refused("This amount cannot be negative.", field=field)
    if rounded(amount, currency) != amount:
        raise Refused(
            f"{amount.normalize():f} has more decimals than {currency}, which has {decimals(currency)}.", field=field
        )


def plain(amount: Decimal, currency: str) -> str:
    """For machines: 30.00, 1500, 1.250."""
    return str(rounded(amount, currency))


@lru_cache(maxsize=4096)
def display(amount: Decimal, currency: str, locale: str = "en_US") -> str:
    """For people: $30.00, 30,00 €."""
    exact = rounded(amount, currency).normalize()
    return numbers.format_currency(exact, currency, locale=locale, decimal_quantization=False)


def to_minor(amount: Decimal, currency: str) -> int:
    return int(rounded(amount, currency).scaleb(decimals(currency)))


def from_minor(units: int, currency: str) -> Decimal:
    return Decimal(units).scaleb(-decimals(currency))
