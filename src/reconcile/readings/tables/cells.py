"""What every kind of file is read into."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from reconcile.errors import ReconcileError
from reconcile.readings.tables.numbers import UNKNOWN, Notation, parse_number

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384
"""Of a sheet."""


class Percentage(float):
    """A number that is shown as a percentage, as it is when one types 2% in Excel."""


class UnsavedFormula(str):
    """A formula without a stored value."""


class Cell(NamedTuple):
    value: object = None
    notation: Notation = UNKNOWN

    @property
    def text(self) -> str:
        return "" if self.value is None else str(self.value).strip()

    @property
    def is_percent(self) -> bool:
        return isinstance(self.value, Percentage) or (type(self.value) is str and self.text.endswith("%"))

    def number(self) -> float:
        """A percentage counts as its share of one."""
        value = self.value
        if isinstance(value, int | float) and not isinstance(value, bool):
            if not abs(value) < 1e308:
                raise ReconcileError(f"'{self.text[:80]}' is not a finite number.")
            return float(value)
        if isinstance(value, UnsavedFormula):
            raise ReconcileError("this formula has no stored value. Open the workbook in Excel and save it.")
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            raise ReconcileError(
                f"'{value}' is a date or a time, not a number. Change the cell's format, and type it again."
            )
        if (text := self.text).startswith("#"):
            raise ReconcileError(f"'{text[:80]}' is the error value of a formula, not a number.")
        if text.endswith("%"):
            return parse_number(text[:-1].strip(), self.notation) / 100
        return parse_number(text, self.notation)


class Row(NamedTuple):
    number: int
    values: Sequence[object]
    notation: Notation = UNKNOWN

    def cell(self, column: int) -> Cell:
        return Cell(self.values[column] if column < len(self.values) else None, self.notation)

    @property
    def cells(self) -> list[Cell]:
        return [Cell(value, self.notation) for value in self.values]


@dataclass(frozen=True, slots=True)
class Origin:
    file: str
    sheet: str | None = None

    def place(self, row: Row, column: int) -> str:
        if self.sheet is None:
            return f"{self.file}:{row.number}"
        return f"{self.file}, sheet '{self.sheet}', cell {column_letters(column)}{row.number}"


@dataclass(frozen=True, slots=True)
class Table(Origin):
    """One sheet or one text file, without its empty rows and its `//` comments."""

    rows: tuple[Row, ...] = ()


RawRows = Iterator[tuple[int, Sequence[object]]]
"""What a reader gives: the number of each row, and its values."""


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
