"""What the merchant tells an import, because the file cannot."""

from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

from django.db import models

from notifications.common.errors import Refused


class Overdue(models.TextChoices):
    PAUSE = "", "Bring it in paused"
    NEXT = "next", "Go on from its next date"
    TODAY = "today", "Order it today"


class DateOrder(models.TextChoices):
    DAY_FIRST = "day-first", "Day first: 31/01/2030"
    MONTH_FIRST = "month-first", "Month first: 01/31/2030"
    YEAR_FIRST = "year-first", "Year first: 30/01/31"


class DecimalMark(models.TextChoices):
    POINT = "point", "Point: 1,249.50"
    COMMA = "comma", "Comma: 1.249,50"


@dataclass(frozen=True)
class Choices:
    format: str = ""
    encoding: str = ""
    sheet: str = ""
    columns: dict[str, str] = field(default_factory=dict)  # A heading, "#3" for the third column, or "" for none.
    fixed: dict[str, str] = field(default_factory=dict)  # For cells that are empty, or have no column.
    dates: str = ""
    decimal: str = ""
    overdue: str = Overdue.PAUSE
    cut_over: date | None = None
    skip_bad_rows: bool = False

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"cut_over": self.cut_over.isoformat() if self.cut_over else None}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Choices":
        cut_over = values.get("cut_over")
        return cls(**values | {"cut_over": date.fromisoformat(cut_over) if cut_over else None})


class Question(Refused):
    """The file can be read in more than one way. `field` names the choice that settles it."""

    def __init__(self, message: str, *, field: str, answers: str) -> None:
        super().__init__(message, field=field)
        self.answers = answers
