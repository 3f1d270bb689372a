"""Excel's workbooks, new and old."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reconcile.errors import ReconcileError
from reconcile.readings.tables.cells import MOST_ROWS, Percentage, RawRows, UnsavedFormula

if TYPE_CHECKING:
    from openpyxl import Workbook

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


def damaged(path: Path, error: Exception) -> ReconcileError:
    return ReconcileError(f"cannot read this as a workbook ({error}). Save it again as .xlsx.", str(path))


def open_workbook(path: Path, data: bytes, **options: bool) -> "Workbook":
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no readings.
            return load_workbook(io.BytesIO(data), **options)
    except Exception as error:  # A damaged file can fail anywhere in zip, XML or openpyxl.
        raise damaged(path, error) from None


def xlsx_sheets(path: Path, data: bytes, archive: zipfile.ZipFile) -> Iterator[tuple[str, RawRows]]:
    stored = open_workbook(path, data, read_only=True, data_only=True, keep_links=False).worksheets
    # openpyxl gives a formula or its stored value, so telling "none stored" from "empty" takes both.
    written = (
        open_workbook(path, data, read_only=True, keep_links=False).worksheets
        if _has_formulas(archive)
        else None
    )
    for index, sheet in enumerate(stored):
        yield sheet.title, _xlsx_rows(sheet, written[index] if written else None)


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    for name in archive.namelist():
        if "worksheets/" in name:
            with archive.open(name) as stream:
                tail = b""
                while block := stream.read(1 << 20):
                    if _FORMULA.search(tail + block):
                        return True
                    tail = block[-16:]
    return False


def _cells_of(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs write a wrong size.
    rows = islice(sheet.iter_rows(), MOST_ROWS)
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            some = list(islice(rows, 200))
        if not some:
            return
        yield from some


def _xlsx_rows(stored: Any, written: Any) -> RawRows:
    formulas = _cells_of(written) if written else None
    for number, row in enumerate(_cells_of(stored), 1):
        values = [
            _shown(cell.value, cell.number_format) if type(cell.value) in (int, float) else cell.value
            for cell in row
        ]
        for column, cell in enumerate(next(formulas) if formulas else ()):
            if cell.data_type == "f" and values[column] is None and row[column].data_type not in ("s", "str"):
                values[column] = UnsavedFormula(cell.value)
        yield number, values


@lru_cache(maxsize=256)
def _is_percent(number_format: str | None) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")


def _shown(number: float, number_format: str | None) -> float:
    return Percentage(number) if _is_percent(number_format) else number


def xls_sheets(path: Path, data: bytes) -> Iterator[tuple[str, RawRows]]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in data:
        raise ReconcileError("this workbook has a password. Save a copy without one.", str(path))
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            number = int(cell.value) if cell.value.is_integer() and abs(cell.value) < 1e15 else cell.value
            shape = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _shown(number, shape.format_str if shape else None)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for sheet in book.sheets():
        yield (
            sheet.name,
            ((number, [value(cell) for cell in row]) for number, row in enumerate(sheet.get_rows(), 1)),
        )
