"""The table in a file: its headings, wherever they are, and the rows under them."""

import json
import re
import unicodedata
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice

from notifications.common.errors import Refused
from subscriptions.exporting.cells import unescape
from subscriptions.importing import files
from subscriptions.importing.choices import Question
from subscriptions.importing.problems import printable

Progress = Callable[[int], object]  # Hears how many more rows are done.

_TOP_ROWS = 50
_GAP = "\0"
_SPACES = re.compile(r"[\t\xa0\u2007\u2009\u202f]")
_INVISIBLE = re.compile(r"[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


@lru_cache(maxsize=4096)
def plain_word(text: str) -> str:
    """What is left when case, spacing, accents and punctuation are ignored."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


@dataclass
class Table:
    headings: list[str]
    sheet: str = ""
    code_page: str = ""
    faults: dict[int, str] = field(default_factory=dict)  # By row: why its cells cannot be trusted.
    passed_over: list[int] = field(default_factory=list)  # Rows that hold no data, such as totals.
    # One string for each row takes a sixth of the memory that one for each cell would.
    _rows: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        return ((number, packed.split(_GAP)) for number, packed in self._rows.items())

    def cells(self, number: int) -> list[str]:
        return self._rows[number].split(_GAP)

    def add(self, number: int, cells: list[str]) -> None:
        width = len(self.headings)
        if any(cells[width:]):
            self.faults[number] = (
                "It has more cells than there are headings, so a separator in a value may lack quotes."
            )
        elif len(cells) < width and any("\n" in cell for cell in cells):
            self.faults[number] = "It has a quotation mark that is never closed."
        cells = cells[:width] + [""] * (width - len(cells))
        packed = _GAP.join(cells)
        if packed.count(_GAP) >= width:
            self.faults[number] = "It holds a NUL character, so the file may be damaged."
            packed = _GAP.join(cell.replace(_GAP, "") for cell in cells)
        self._rows[number] = packed

    def examples(self) -> list[str]:
        """The first value in each column, from the top rows."""
        top = [cells for _, cells in islice(self, _TOP_ROWS)]
        return [next(filter(None, column), "") for column in zip(*top, strict=True)]

    def pack(self) -> bytes:
        """For keeping until the import is confirmed. Nothing else of the file is kept."""
        parts = [
            self.headings,
            self.sheet,
            self.code_page,
            [*self.faults.items()],
            self.passed_over,
            [*self._rows.items()],
        ]
        return zlib.compress(json.dumps(parts).encode(), 1)

    @classmethod
    def unpack(cls, packed: bytes) -> "Table":
        headings, sheet, code_page, faults, passed_over, rows = json.loads(zlib.decompress(packed))
        return cls(headings, sheet, code_page, dict(faults), passed_over, dict(rows))

    def name_of(self, index: int) -> str:
        return self.headings[index] or f"#{index + 1}"


def read_table(
    content: bytes,
    known: Collection[str],
    *,
    encoding: str = "",
    sheet: str = "",
    on_rows: Progress = lambda rows: None,
) -> Table:
    """`known` holds the plain words that a heading is likely to be."""
    reading, heading_row = _best_reading(files.readings(content, encoding), known, sheet)
    rows = enumerate(map(_cleaned, reading.rows()), 1)
    headings = next(islice(rows, heading_row - 1, None))[1]
    while not headings[-1]:
        headings.pop()
    if any("@" in heading and "." in heading for heading in headings):
        raise Refused("The file has no headings: add a first row that names each column.")
    if len(headings) > files.MOST_COLUMNS:
        raise Refused(f"The file is over the limit of {files.MOST_COLUMNS} columns.")
    table, short, last = Table(list(map(printable, headings)), reading.sheet, reading.code_page), [], 0
    for number, cells in rows:
        files.check_rows(number)
        on_rows(1)
        if not any(cells):
            continue
        if cells[: len(headings)] == headings or _is_decoration(cells, is_first=number == heading_row + 1):
            table.passed_over.append(number)
        else:
            table.add(last := number, cells)
            if len(cells) < len(headings):
                short.append(number)
    if reading.is_text and short == [last] and len(table) > 1:
        table.faults.setdefault(last, "It has fewer cells than every other row, so the file may have been cut short.")
    return table


def _best_reading(readings: list[files.Reading], known: Collection[str], sheet: str) -> tuple[files.Reading, int]:
    if sheet and any(reading.sheet for reading in readings):
        readings = [reading for reading in readings if plain_word(reading.sheet) == plain_word(sheet)]
        if not readings:
            raise Refused(f"The workbook has no sheet called “{sheet}”.", field="sheet")
    found = [(best, reading) for reading in readings if (best := max(_heading_scores(reading, known), default=None))]
    if not found:
        raise Refused("The file is empty.")
    (recognised, _, row), reading = max(found, key=lambda pair: pair[0])
    rivals = [other.sheet for (count, _, _), other in found if other.sheet and count >= max(4, recognised * 0.75)]
    if len(rivals) > 1:
        names = " or ".join(f"“{name}”" for name in rivals)
        raise Question("More than one sheet of the workbook holds subscriptions.", field="sheet", answers=names)
    return reading, -row


def _heading_scores(reading: files.Reading, known: Collection[str]) -> Iterator[tuple[int, int, int]]:
    """The headings are the first row with the most names that we know, or else with the most cells."""
    is_first = True
    try:
        for number, cells in enumerate(islice(reading.rows(), _TOP_ROWS), 1):
            if filled := [cell[:100] for cell in _cleaned(cells) if cell]:
                recognised = len({plain_word(cell) for cell in filled}.intersection(known))
                holds_data = any("@" in cell for cell in filled)
                is_first = False
                yield (recognised if recognised > 1 else 0), (0 if holds_data else len(filled)), -number
    except Refused:
        # The wrong separator can leave a quotation open. With the right one, the fault comes up again later.
        if is_first:
            raise


def _cleaned(cells: list[str]) -> list[str]:
    whole = "".join(cells)
    if not whole.isascii() or "\t" in whole:
        cells = [unicodedata.normalize("NFC", _INVISIBLE.sub("", _SPACES.sub(" ", cell))) for cell in cells]
    cells = list(map(str.strip, cells))
    return list(map(unescape, cells)) if "'" in whole or '="' in whole else cells


def _is_decoration(cells: list[str], *, is_first: bool) -> bool:
    """A line of totals, a ruled line, or units or a second heading under the first. None has an email address."""
    whole = "".join(cells)
    if "@" in whole:
        return False
    if not any(map(str.isdigit if is_first else str.isalnum, whole)):
        return True
    return next(filter(None, cells)).lower().rstrip(":") in ("total", "totals", "grand total", "sum")
