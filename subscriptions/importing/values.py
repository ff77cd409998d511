"""Readers for the cells that are neither dates nor amounts. Each raises `Refused` with the cause."""

import json
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import TypeVar

from babel import Locale
from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import validate_email

from notifications.common.errors import Refused
from payments import money
from payments.gateways import WIRE
from subscriptions.importing.table import plain_word
from subscriptions.models import Status
from subscriptions.models.validators import countries
from subscriptions.rules.schedule import Cadence

Value = TypeVar("Value")

STATUSES: dict[str, Status] = {plain_word(status): status for status in Status} | {
    "canceled": Status.CANCELLED,
    "onhold": Status.PAUSED,
    "suspended": Status.PAUSED,
    "ended": Status.EXPIRED,
}
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_OTHER_COUNTRY_NAMES = {
    "US": ("USA", "United States of America"),
    "GB": ("UK", "GBR", "Great Britain", "England", "Scotland", "Wales", "Northern Ireland"),
    "NL": ("NLD", "Holland", "The Netherlands"),
    "CZ": ("CZE", "Czech Republic"),
    "KR": ("KOR", "Republic of Korea", "Korea, Republic of"),
    "TR": ("TUR", "Turkey"),
    "HK": ("HKG", "Hong Kong"),
    "AE": ("ARE", "UAE"),
}
# Where every postcode has this many digits and some begin with zero, which a spreadsheet drops.
_POSTCODE_DIGITS = {"AU": 4, "NO": 4, "NZ": 4} | dict.fromkeys(
    ("US", "DE", "FR", "ES", "IT", "FI", "MX", "KR", "MY"), 5
)


def one_of(text: str, meanings: Mapping[str, Value], what: str) -> Value:
    try:
        return meanings[plain_word(text[:100])]
    except KeyError:
        raise Refused(f"“{text}” is not {what}.") from None


@lru_cache(maxsize=64)
def read_status(text: str) -> Status:
    return one_of(text, STATUSES, "a status such as active, paused or cancelled")


def read_yes_or_no(text: str) -> bool:
    return one_of(text, _YES_OR_NO, "yes or no")


@lru_cache(maxsize=64)
def read_gateway(text: str) -> str:
    names = {"wiretransfer": WIRE, "banktransfer": WIRE} | {
        plain_word(name): name for name in settings.PAYMENT_GATEWAYS
    }
    return one_of(text, names, f"one of the gateways {', '.join(settings.PAYMENT_GATEWAYS)}")


def read_email(text: str) -> str:
    email = unicodedata.normalize("NFKC", text).lower().removeprefix("mailto:")
    try:
        validate_email(email if len(email) <= 254 else "")
    except ValidationError:
        raise Refused(f"“{text}” is not an email address.") from None
    return email


@lru_cache(maxsize=256)
def read_currency(text: str) -> str:
    code = {"€": "EUR", "£": "GBP"}.get(text) or plain_word(text[:100]).upper() or text
    money.check_currency(code)
    return code


@lru_cache(maxsize=1024)
def read_interval(text: str) -> Cadence:
    return Cadence.parse(unicodedata.normalize("NFKC", text).replace("(s)", "").rstrip("."))


@lru_cache(maxsize=1024)
def read_count(text: str, most: int, least: int = 1) -> int:
    match = re.fullmatch(r"([0-9]{1,9})(?:[.,]0{1,2})?", unicodedata.normalize("NFKC", text))
    if not match or not least <= int(match[1]) <= most:
        raise Refused(f"“{text}” is not a whole number from {least} to {most}.")
    return int(match[1])


def read_identifier(text: str) -> str:
    if not any(map(text.__contains__, ".,#")):
        return text
    if re.fullmatch(r"\d[.,]\d+E\+\d\d", text, re.IGNORECASE):
        raise Refused(f"A spreadsheet has rounded this to “{text}”: export it again, with the column as text.")
    if re.fullmatch(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)", text):
        raise Refused(f"“{text}” is a spreadsheet's error, and not a value.")
    return without_point(text)


def without_point(text: str) -> str:
    """Some programs write a column of whole numbers as 1001.0. A short one may well be a version."""
    return text[:-2] if text.endswith(".0") and len(text) > 4 and text[:-2].isdecimal() else text


def bare_id(text: str) -> str:
    """Shopify writes one id as 123 in files, and as gid://shopify/Customer/123 elsewhere."""
    return text.rpartition("/")[2] if text.startswith("gid://") else text


def read_options(text: str) -> dict[str, str]:
    with suppress(ValueError, RecursionError):
        options = json.loads(text)
        # PostgreSQL stores no NUL, NaN or half of a surrogate pair.
        storable = json.dumps(options, ensure_ascii=False, allow_nan=False).encode()
        if isinstance(options, dict) and rb"\u0000" not in storable:
            return options
    raise Refused('Options are written as JSON, such as {"grind": "fine"}.')


def read_country(text: str) -> str:
    if text in countries():
        return text
    return one_of(text, _country_codes(), "a country's name, or its code such as US or DE")


def whole_postcode(postcode: str, country: str) -> str:
    if re.fullmatch(r"[0-9]{3,}(\.0)?", postcode):
        return postcode.removesuffix(".0").zfill(_POSTCODE_DIGITS.get(country, 0))
    return postcode


@cache
def _country_codes() -> dict[str, str]:
    codes: dict[str, str] = {}
    for language in ("ja", "pl", "sv", "pt", "nl", "it", "es", "fr", "de", "en"):
        names = Locale(language).territories
        codes |= {plain_word(names[code]): code for code in countries() if code in names}
    codes |= {plain_word(name.replace("&", "and").replace("St.", "Saint")): code for code, name in countries().items()}
    codes |= {plain_word(name): code for code, names in _OTHER_COUNTRY_NAMES.items() for name in names}
    return codes | {code.lower(): code for code in countries()}
