"""What the merchant should know about a file as a whole."""

from collections import Counter
from collections.abc import Iterator

from payments.default_gateway import gateway_warning
from subscriptions.importing.choices import Choices, Overdue
from subscriptions.importing.source import Source

_OVERDUE: dict[str, str] = {
    Overdue.PAUSE: "paused",
    Overdue.NEXT: "moved to their next date",
    Overdue.TODAY: "due today",
}


def on_the_file(source: Source) -> Iterator[str]:
    table = source.table
    if table.code_page:
        yield f"The file is not Unicode, and was read as {table.code_page}: check its accented letters."
    if source.unused_columns:
        yield f"Columns not used: {', '.join(source.unused_columns)}."
    if rows := table.passed_over:
        listed = ", ".join(map(str, rows[:10])) + (" and more" if rows[10:] else "")
        yield f"Rows passed over, as headings or totals: {listed}."


def on_dates(moved: Counter[str], choices: Choices) -> Iterator[str]:
    if moved["cut_over"]:
        yield f"Due before the cut-over, and left to the old system until then: {moved['cut_over']:,}."
    if moved["overdue"]:
        yield f"Overdue, and so {_OVERDUE[choices.overdue]}: {moved['overdue']:,}."


def on_gateways(names: set[str]) -> Iterator[str]:
    return filter(None, map(gateway_warning, sorted(names)))
