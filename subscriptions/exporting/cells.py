"""Keeping text as text. A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

_RISKY = re.compile(r"[\t\r\n]|'*\s*[-=+@＝＋－＠]|'+\d")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_ESCAPED = re.compile(r"'+(\s*[-=+@＝＋－＠]|\d)")
_QUOTED_DIGITS = re.compile(r'="([\d -]+)"')


def escape(text: str) -> str:
    return f"'{text}" if _RISKY.match(text) and not _NUMBER.fullmatch(text) else text


def unescape(text: str) -> str:
    """Also undoes the two ways in which people protect leading zeros: '04101 and ="04101"."""
    if _ESCAPED.match(text):
        return text[1:]
    return match[1] if (match := _QUOTED_DIGITS.fullmatch(text)) else text


def csv_chunks(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """A few hundred rows at a time, so that no more is ever held."""
    remaining = iter(rows)
    batch: list[Sequence[object]] = [heading]
    while batch:
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerows(
            [escape(str(cell)).replace("\r", "") if cell is not None else "" for cell in row] for row in batch
        )
        yield buffer.getvalue()
        batch = list(islice(remaining, 500))
