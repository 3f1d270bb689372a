"""Writing workbook cells so that text stays text."""

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

BOLD = Font(name="Calibri", size=11, bold=True)
ALARM = Font(name="Calibri", size=11, bold=True, color="C00000")

RIGHT = Alignment(horizontal="right")

_ROWS_FORMATTED = 2000  # A styled cell is much slower to write.
_LONGEST_TEXT = 32_767
_MOST_ROWS = 1_048_576


class Styled(NamedTuple):
    value: str
    font: Font | None = None
    alignment: Alignment | None = None


def heads(*texts: str | None) -> list[Styled | None]:
    """The first stands over names, and the others over numbers."""
    return [
        Styled(text, BOLD, RIGHT if column else None) if text else None for column, text in enumerate(texts)
    ]


def _number_format(number: float) -> str:
    """Six significant digits. The cell keeps them all."""
    if number == float(f"{number:.6g}") and (number == 0 or abs(number) >= 1e-4):
        return "General"
    if not 1e-4 <= abs(number) < 1e11:
        return "0.000E+00"
    return f"{0:.{max(0, 5 - math.floor(math.log10(abs(number))))}f}"


def put_text(cell: Cell, text: str) -> Cell:
    """Never a formula or an error value, whatever it starts with."""
    cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", text)[:_LONGEST_TEXT]
    cell.data_type = "s"
    return cell


def add_sheet(
    workbook: Workbook, title: str, widths: Sequence[float], rows: Iterable[Sequence[object]]
) -> None:
    """Stream rows into a write-only workbook."""
    sheet: Any = workbook.create_sheet(title)
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True

    def cell(item: object, is_formatted: bool = False) -> object:
        if isinstance(item, float) and is_formatted:
            formatted = WriteOnlyCell(sheet, item)
            formatted.number_format = _number_format(item)
            return formatted
        value, font, alignment = item if isinstance(item, Styled) else (item, None, None)
        is_risky = isinstance(value, str) and (value[:1] in "=#" or not value.isprintable())
        if not (is_risky or font or alignment):
            return value
        made = put_text(WriteOnlyCell(sheet), str(value))
        if font:
            made.font = font
        if alignment:
            made.alignment = alignment
        return made

    for number, row in enumerate(rows, 1):
        if number == _MOST_ROWS:
            sheet.append([cell(Styled("The sheet is full, and the rest is left out. Use --json.", ALARM))])
            break
        sheet.append([cell(item, number <= _ROWS_FORMATTED) for item in row])


def to_bytes(workbook: Workbook) -> bytes:
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()
