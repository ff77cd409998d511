"""Reading a request, and refusing quickly what no endpoint could use."""

import json
import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any, NoReturn

from django.http import HttpRequest, UnreadablePostError

from ordering.api.core.errors import LONGEST_TEXT, ApiError, invalid, path_to
from subscriptions.services.checks import MOST_ITEMS

LARGEST_BODY = 1_000_000
DEEPEST = 10
_ALIKE = 0.8
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_TOO_DEEP = f"The JSON is nested more than {DEEPEST} levels deep."


def read_body(request: HttpRequest) -> dict[str, Any]:
    """No body at all counts as `{}`."""
    raw = _raw_body(request)
    if not raw:
        return {}
    if request.content_type != "application/json":
        raise ApiError(415, "unsupported_media_type", "Send JSON, with “Content-Type: application/json”.")
    try:
        body = json.loads(raw.decode("utf-8-sig"), parse_constant=_refuse_constant, object_pairs_hook=_each_once)
    except RecursionError:
        raise invalid(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        raise invalid(f"The body is not JSON: {error}.") from None
    except UnicodeDecodeError:
        raise invalid("The body is not UTF-8.") from None
    except ValueError:
        raise invalid("The body holds a number that is not finite, or is too long.") from None
    check_value(body)
    if not isinstance(body, dict):
        raise invalid("The body must be a JSON object.")
    return body


def refuse_fields_in_query(request: HttpRequest, fields: Collection[str]) -> None:
    """A write reads only its body. A field in the query, even misspelt, would leave a refund for the full amount."""
    for name in request.GET:
        spelling = re.split(r"[.\[]", name)[0].casefold()
        if "amount" in spelling or get_close_matches(spelling, fields, cutoff=_ALIKE):
            raise invalid("A write reads nothing from the query. Give this field in the JSON body.", name)


def check_value(value: object, path: str = "", depth: int = 0) -> None:
    if isinstance(value, str) and (found := _UNSTORABLE.search(value)):
        what = "a NUL character" if found[0] == "\0" else "half of a surrogate pair"
        raise invalid(f"Text cannot hold {what}.", path or None)
    if isinstance(value, dict | list):
        if depth == DEEPEST:
            raise invalid(_TOO_DEEP, path)
        if len(value) > MOST_ITEMS:
            raise invalid(f"There can be at most {MOST_ITEMS} entries here, and there are {len(value)}.", path or None)
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            check_value(key, path)
            check_value(part, path_to(path, key)[:LONGEST_TEXT], depth + 1)


def _raw_body(request: HttpRequest) -> bytes:
    length = request.headers.get("Content-Length") or ""
    if (length and not length.isdecimal()) or (not length.strip("0") and "Transfer-Encoding" in request.headers):
        # Django would read it as empty, and an empty refund is a full one.
        raise ApiError(411, "length_required", "Send the body with a Content-Length, and not in chunks.")
    if length.isdecimal() and int(length) > LARGEST_BODY:
        raise ApiError(413, "too_large", "A body can be at most 1 MB.")
    try:
        raw = request.body
    except UnreadablePostError:
        raw = b""
    if length.isdecimal() and len(raw) < int(length):
        raise invalid("The body is shorter than its Content-Length.")
    return raw


def _each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            check_value(name)
            raise invalid("This field is given twice.", name)
        fields[name] = value
    return fields


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(name)
