"""Workbooks and CSV files as rows of cells that know where they stand."""

import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from reconcile.errors import ReconcileError
from reconcile.files import decode, read_bytes

if TYPE_CHECKING:
    from openpyxl import Workbook

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_COMMA_OR_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_ZIP, _OLD_EXCEL = b"PK", b"\xd0\xcf\x11\xe0"
_DELIMITERS = ";\t,"


class Cell(NamedTuple):
    value: object = None
    is_percent: bool = False
    """The number is shown as a percentage, as it is when one types 2% in Excel."""
    is_unsaved_formula: bool = False

    @property
    def text(self) -> str:
        return "" if self.value is None else str(self.value).strip()

    def number(self) -> float:
        if self.is_unsaved_formula:
            raise ReconcileError("this formula has no stored value. Open the workbook in Excel and save it.")
        if isinstance(self.value, int | float) and not isinstance(self.value, bool):
            number = float(self.value)
        elif _COMMA_OR_THOUSANDS.fullmatch(self.text):
            point, plain = self.text.replace(",", "."), self.text.replace(",", "")
            raise ReconcileError(f"'{self.text}' can mean {point} or {plain}. Write one of these.")
        elif _NUMBER.fullmatch(text := self.text.replace(",", ".").replace("\N{MINUS SIGN}", "-")):
            number = float(text)
        else:
            raise ReconcileError(f"'{self.text}' is not a number.")
        if not math.isfinite(number):
            raise ReconcileError(f"'{self.text}' is not a finite number.")
        return number


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    cells: tuple[Cell, ...]

    def __getitem__(self, column: int | None) -> Cell:
        return self.cells[column] if column is not None and column < len(self.cells) else Cell()


@dataclass(frozen=True, slots=True)
class Table:
    """One sheet or one CSV file, without its empty rows and its `//` comments."""

    file: str
    sheet: str | None
    rows: tuple[Row, ...]

    def place(self, row: Row, column: int) -> str:
        if self.sheet is None:
            return f"{self.file}:{row.number}"
        return f"{self.file}, sheet '{self.sheet}', cell {_column_letters(column)}{row.number}"


def _column_letters(column: int) -> str:
    return (_column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def read_tables(path: Path) -> list[Table]:
    data = read_bytes(path)
    if data.startswith(_OLD_EXCEL):
        raise ReconcileError(
            "this is an .xls file, or has a password. Save it as a plain .xlsx file.", str(path)
        )
    if data.startswith(_ZIP) or path.suffix.lower() in (".xlsx", ".xlsm"):
        return _workbook_tables(path, data)
    return [Table(str(path), None, _without_blanks(_csv_rows(path, decode(data))))]


def _without_blanks(rows: Iterable[Row]) -> tuple[Row, ...]:
    return tuple(row for row in rows if any(c.text for c in row.cells) and not row[0].text.startswith("//"))


def _csv_rows(path: Path, text: str) -> Iterator[Row]:
    lines = ["" if line.lstrip().startswith("//") else line for line in text.split("\n")]
    if lines[0].lower().startswith("sep=") and len(lines[0]) == len("sep=;"):
        delimiter, lines[0] = lines[0][-1], ""
    else:
        heads = [re.sub(r'"[^"]*"|\[[^]]*]', "", line) for line in lines[:200]]
        widest = (line for least in (2, 1) for line in heads if max(map(line.count, _DELIMITERS)) >= least)
        delimiter = max(_DELIMITERS, key=next(widest, "").count)
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    start = 1
    try:
        for fields in reader:
            yield Row(start, tuple(map(Cell, _rejoin_subscripts(fields) if delimiter == "," else fields)))
            start = reader.line_num + 1
    except csv.Error as error:
        raise ReconcileError(
            f"this is not valid CSV ({error}). Check the quotes.", f"{path}:{start}"
        ) from None


def _rejoin_subscripts(fields: list[str]) -> list[str]:
    """Undo the split of an unquoted label such as `x[1,2]`."""
    joined: list[str] = []
    for text in fields:
        if joined and re.search(r"\w\[[\d, ]+$", joined[-1]):
            joined[-1] += "," + text
        else:
            joined.append(text)
    return joined


def open_workbook(path: Path, data: bytes, **options: bool) -> "Workbook":
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no readings.
            return load_workbook(io.BytesIO(data), **options)
    except Exception as error:  # A damaged file can fail anywhere in zip, XML or openpyxl.
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> ReconcileError:
    return ReconcileError(
        f"cannot read this as an .xlsx workbook ({error}). Save it again as .xlsx.", str(path)
    )


def _workbook_tables(path: Path, data: bytes) -> list[Table]:
    def sheets(data_only: bool) -> list[tuple[str, list[tuple[Any, ...]]]]:
        found = []
        for sheet in open_workbook(path, data, read_only=True, data_only=data_only).worksheets:
            sheet.reset_dimensions()  # Some programs write a wrong size.
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    found.append((sheet.title, list(sheet.iter_rows())))
            except Exception as error:
                raise _damaged(path, error) from None
        return found

    written = sheets(data_only=False)
    has_formulas = any(cell.data_type == "f" for _, rows in written for row in rows for cell in row)
    tables = []
    for (title, rows), (_, results) in zip(written, sheets(True) if has_formulas else written, strict=True):
        pairs = enumerate(zip(rows, results, strict=True), 1)
        tables.append(
            Table(str(path), title, _without_blanks(Row(n, tuple(map(_cell, *p))) for n, p in pairs))
        )
    return tables


def _cell(written: Any, stored: Any) -> Cell:
    if stored.value is None:
        is_unsaved = written.data_type == "f" and stored.data_type not in ("s", "str")
        return Cell(written.value, is_unsaved_formula=True) if is_unsaved else Cell()
    is_percent = stored.data_type == "n" and "%" in re.sub(r'"[^"]*"|\\.', "", stored.number_format or "")
    return Cell(stored.value, is_percent)
