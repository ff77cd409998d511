"""A file's rows as text, whether it is CSV, TSV or a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from notifications.common.errors import Refused
from subscriptions.importing.encodings import decode

MOST_BYTES = 200_000_000
MOST_ROWS = 2_000_000
MOST_COLUMNS = 500
_SEPARATOR_LINE = re.compile(rb'"?sep=([,;|\t])"?[ ,;\t]*(?:\r\n|\r|\n)', re.IGNORECASE)
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook: save it as xlsx or CSV, with no password",
    b"%PDF": "a PDF, and not a CSV, TSV or xlsx file",
    b"\x1f\x8b": "compressed: unpack it first",
}


@dataclass(frozen=True)
class Reading:
    """One way to find rows in a file: one sheet of a workbook, or text split at one separator."""

    rows: Callable[[], Iterator[list[str]]]
    sheet: str = ""
    code_page: str = ""  # Set if it had to be judged.
    is_text: bool = True


def load(path: Path) -> bytes:
    try:
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)  # A pipe has no size to ask for.
    except OSError as error:
        raise Refused(f"{path} cannot be read: {(error.strerror or 'unknown cause').lower()}.") from error
    return content


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise Refused(f"The file is over the limit of {MOST_BYTES // 1_000_000} MB, unpacked: split it.")


def check_rows(count: int) -> None:
    """One more is allowed for the headings."""
    if count > MOST_ROWS + 1:
        raise Refused(f"The file is over the limit of {MOST_ROWS:,} rows: split it.")


def readings(content: bytes, encoding: str = "") -> list[Reading]:
    check_size(len(content))
    for start, what in _UNREADABLE.items():
        if content.startswith(start):
            raise Refused(f"This file is {what}.")
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content)
    content, code_page = decode(content, encoding)
    check_rows(max(content.count(b"\n"), content.count(b"\r")) + (not content.endswith((b"\n", b"\r"))))
    declared = _SEPARATOR_LINE.match(content)
    separators = declared[1].decode() if declared else ",;\t|"
    return [Reading(partial(_text_rows, content, separator), code_page=code_page) for separator in separators]


def _text_rows(content: bytes, separator: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    number = 0
    try:
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            number += 1
            yield cells
    except csv.Error as error:
        raise Refused(
            f"Row {number + 1} has a quotation mark that is never closed, or a cell too long to read."
        ) from error


def _sheets(content: bytes) -> list[Reading]:
    import openpyxl  # Slow to load, and most commands never need it.

    # A damaged workbook can raise nearly anything, from the zip, the XML or the library.
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        check_size(unpacked)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    except Refused:
        raise
    except Exception as error:
        raise Refused(
            "This file is a zip archive, but not an xlsx workbook that can be read: save it as CSV."
        ) from error
    shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [Reading(partial(_sheet_rows, sheet), sheet=sheet.title, is_text=False) for sheet in shown]


def _sheet_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs state too small a range, and rows would go missing.
    try:
        for row in sheet.iter_rows():
            yield [_cell_text(cell) for cell in row]
    except Exception as error:
        raise Refused(f"The sheet “{sheet.title}” is damaged: open it and save it again.") from error


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime) and value.time() == time.min and "h" not in cell.number_format.lower():
        value = value.date()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if abs(value) >= 1e15:
        return f"{value:E}"  # A spreadsheet keeps fifteen digits, so the rest are already lost.
    if value == int(value):
        padded = re.fullmatch(r"0+", cell.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    text = f"{Decimal(f'{value:.15g}'):f}"
    # A number cell's point is a decimal point for sure, and a fourth place says so.
    return f"{text}0" if text[-4:-3] == "." else text
