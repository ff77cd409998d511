import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from payments.services.methods import looks_like_card_number
from subscriptions.exporting.cells import csv_chunks

_LONG_NUMBER = re.compile(r"[0-9](?:[ -]?[0-9]){14,18}")
LONGEST_CAUSE = 400


class Problem(NamedTuple):
    row: int  # As a spreadsheet numbers it.
    column: str
    cause: str
    is_warning: bool = False  # The row can come in all the same.

    def __str__(self) -> str:
        return f"Row {self.row}, column {self.column}: {self.cause}" if self.column else f"Row {self.row}: {self.cause}"


def problems_csv(problems: Iterable[tuple[int, str, str, bool]]) -> Iterator[str]:
    rows = ((row, column, cause, "warning" if is_warning else "error") for row, column, cause, is_warning in problems)
    return csv_chunks(("row", "column", "cause", "kind"), rows)


def printable(text: str) -> str:
    """Fit to show and to keep, though it quotes a cell: short, on one line, and with no card number."""
    if len(text) > LONGEST_CAUSE:
        text = f"{text[: LONGEST_CAUSE // 4]}…{text[-LONGEST_CAUSE // 2 :]}"
    text = _LONG_NUMBER.sub(lambda match: "…" if looks_like_card_number(match[0]) else match[0], text)
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
