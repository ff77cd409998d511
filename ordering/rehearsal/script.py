"""Reading a rehearsal file. Every mistake in one is refused with its place and its cause."""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from notifications.common.errors import Refused
from payments import money
from payments.expiry import last_day_of_month
from payments.gateways import sandbox
from subscriptions.models import Kind
from subscriptions.rules.retries import Preset
from subscriptions.rules.schedule import Cadence

LARGEST_FILE = 1024 * 1024
MOST_RUNS = 2000
MOST_STEPS = 1000
STORE_ANSWERS = ("ok", "down", "out_of_stock", "platform_error", "product_error")
STORE_KEYS: Mapping[str, type] = {
    "time_zone": str,
    "order_after": time,
    "automatic_ordering": bool,
    "fulfillment_threshold_days": int,
    "out_of_stock_retry_days": int,
    "first_time_only_emails": bool,
    "resumption_enabled": bool,
}
_PLAN_KEYS: Mapping[str, type] = {
    "trial_days": int,
    "prepaid_deliveries": int,
    "is_gift": bool,
    "billing_day": int,
    "cutoff_days": int,
    "minimum_orders": int,
}
_PLAIN_STEPS = (
    *("cancel", "pause", "resume", "skip", "order_now", "retry_now", "update_card", "pay_by_link"),
    *("refund", "chargeback", "dispute_won", "stop_workers", "start_workers"),
)
_TYPE_NAMES = {
    str: "text in quotes",
    bool: "true or false",
    int: "a whole number",
    time: "a time such as 06:00:00",
    date: "a date such as 2027-12-31",
    datetime: "a date and time such as 2027-06-12T10:00:00",
    dict: "a table",
    list: "a list of [[step]] tables",
}


@dataclass(frozen=True)
class Step:
    place: str
    at: datetime  # On the store's wall clock, like every time in the file.
    do: str
    arguments: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Script:
    title: str
    start: datetime
    until: datetime
    store: Mapping[str, Any]
    preset: Preset
    policy: Mapping[str, Any]
    kind: Kind
    cadence: Cadence
    price: Decimal
    currency: str
    ends_on: date | None
    renewal_alert_hours: int | None
    card_expires_on: date | None
    steps: tuple[Step, ...]
    plan: Mapping[str, Any] = field(default_factory=dict)


@contextmanager
def blamed_on(place: str) -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        key = f", {refusal.field}" if refusal.field else ""
        raise Refused(f"{place}{key}: {refusal.message}") from refusal


def read_script(path: Path) -> Script:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
        if len(raw) > LARGEST_FILE:
            raise Refused("A rehearsal file has at most 1 MB.")
        encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        return _script(_Table("The top level", tomllib.loads(raw.decode(encoding))))
    except OSError as error:
        raise Refused(f"It cannot be read: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise Refused("It is not UTF-8 text.") from error
    except (ValueError, RecursionError) as error:
        raise Refused(f"It is not valid TOML: {error}.") from error


class _Table:
    """Remembers which keys were asked for, so that a misspelt one is refused and not ignored."""

    def __init__(self, place: str, values: Mapping[str, Any]) -> None:
        self.place, self._values, self._known = place, values, list[str]()

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        self._known.append(key)
        value = self._values.get(key, default)
        if value is not None and (type(value) is not kind or getattr(value, "tzinfo", None)):
            offset = ", with no offset" if type(value) is kind else ""
            raise self.refusal(key, f"It must be {_TYPE_NAMES[kind]}{offset}.")
        if isinstance(value, date) and not 1970 < value.year < 2900:
            raise self.refusal(key, "The year must be from 1971 to 2899.")
        return value

    def need(self, key: str, kind: type) -> Any:
        if (value := self.get(key, kind)) is None:
            raise self.refusal(key, f"It is missing, and must be {_TYPE_NAMES[kind]}.")
        return value

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        value: str = self.get(key, str, default) or self.need(key, str)
        if value not in choices:
            raise self.refusal(key, f"“{value}” is not one of {', '.join(choices)}.")
        return value

    def percent(self, key: str) -> Decimal | None:
        self._known.append(key)
        value = self._values.get(key)
        if value is not None and not (type(value) in (int, float) and 0 < value <= 100):
            raise self.refusal(key, "It must be a number above 0 and at most 100.")
        return None if value is None else Decimal(str(value))

    def price(self, currency: str, default: str | None = None, key: str = "price") -> Decimal:
        text = self.get(key, str, default) or self.need(key, str)
        try:
            amount = Decimal(text)
        except InvalidOperation:
            raise self.refusal(key, f"“{text}” is not an amount such as “30.00”.") from None
        with blamed_on(self.place):
            money.check_amount(amount, currency, field=key)
        return amount

    def present(self, keys: Mapping[str, type]) -> dict[str, Any]:
        values = {key: self.get(key, kind) for key, kind in keys.items()}
        return {key: value for key, value in values.items() if value is not None}

    def table(self, key: str) -> "_Table":
        return _Table(f"[{key}]", self.get(key, dict, {}))

    def refusal(self, key: str, cause: str) -> Refused:
        return Refused(f"{self.place}, {key}: {cause}")

    def close(self) -> None:
        if unknown := [key for key in self._values if key not in self._known]:
            raise self.refusal(unknown[0], f"This key is not one of {', '.join(dict.fromkeys(self._known))}.")


def _script(top: _Table) -> Script:
    title, start, until = top.get("title", str, ""), top.need("from", datetime), top.need("until", datetime)
    if until <= start:
        raise top.refusal("until", "It must be after “from”.")
    store, policy, subscription = top.table("store"), top.table("policy"), top.table("subscription")
    plan = top.table("plan")
    top.table("expect")
    preset = Preset(policy.choice("preset", Preset.values, Preset.BY_ERROR_CLASS.value))
    numbers = {"enabled": bool, "max_days": int, "interval_days": int}
    currency, interval = subscription.get("currency", str, "USD"), subscription.need("interval", str)
    with blamed_on(subscription.place):
        money.check_currency(currency)
        cadence = Cadence.parse(interval)
    if (until - start) / timedelta(days=cadence.days) > MOST_RUNS:
        raise top.refusal("until", f"A rehearsal covers at most {MOST_RUNS:,} periods.")
    steps = top.get("step", list, [])
    if len(steps) > MOST_STEPS or not all(isinstance(step, dict) for step in steps):
        raise top.refusal("step", f"It must be at most {MOST_STEPS:,} [[step]] tables.")
    script = Script(
        title=title,
        start=start,
        until=until,
        store=store.present(STORE_KEYS),
        preset=preset,
        policy=policy.present(numbers if preset == Preset.REPROCESS else {}),
        kind=Kind(subscription.choice("kind", Kind.values, Kind.DELIVERY.value)),
        cadence=cadence,
        price=subscription.price(currency, "30.00"),
        currency=currency,
        ends_on=subscription.get("ends", date),
        renewal_alert_hours=subscription.get("renewal_alert_hours", int),
        plan=plan.present(_PLAN_KEYS) | ({"percent_off": off} if (off := plan.percent("percent_off")) else {}),
        card_expires_on=_card_expiry(subscription),
        steps=tuple(_step(_Table(f"Step {n}", step), currency, start, until) for n, step in enumerate(steps, start=1)),
    )
    for table in (top, store, policy, subscription, plan):
        table.close()
    return script


def _card_expiry(table: _Table) -> date | None:
    text = table.get("card_expires", str)
    if text is None:
        return None
    if not re.fullmatch(r"[12][0-9]{3}-(0[1-9]|1[0-2])", text):
        raise table.refusal("card_expires", f"“{text}” is not a month such as “2028-01”.")
    return last_day_of_month(int(text[:4]), int(text[5:]))


def _step(table: _Table, currency: str, start: datetime, until: datetime) -> Step:
    at = table.need("at", datetime)
    if not start <= at <= until:
        raise table.refusal("at", "It must be between “from” and “until”.")
    do = table.choice("do", ("gateway", "store", "set_price", "configure", "discount", "add_one_off", *_PLAIN_STEPS))
    arguments: dict[str, Any] = {}
    if do in ("gateway", "store"):
        arguments["answer"] = table.choice("answer", sandbox.ANSWERS if do == "gateway" else STORE_ANSWERS)
    elif do == "discount":
        arguments = {"percent": table.percent("percent"), "orders": table.get("orders", int)}
        arguments["amount"] = table.price(currency, key="amount") if table.get("amount", str) else None
        if (arguments["percent"] is None) == (arguments["amount"] is None):
            raise table.refusal("percent", "Give either “percent” or “amount”.")
    elif do in ("set_price", "add_one_off"):
        arguments["price"] = table.price(currency)
    elif do == "configure":
        arguments = table.present(STORE_KEYS)
    table.close()
    return Step(table.place, at, do, arguments)
