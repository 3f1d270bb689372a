"""LibreOffice's .ods. The libraries for it either drop the percent format or load the whole document."""

import datetime
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse

from reconcile.readings.tables.cells import MOST_COLUMNS, MOST_ROWS, Percentage, RawRows, UnsavedFormula

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def ods_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, RawRows]]:
    events = iterparse(archive.open("content.xml"), ("start", "end"))
    for event, element in events:
        if event == "start" and element.tag == f"{_TABLE}table":
            yield element.get(f"{_TABLE}name", ""), _rows(events)


def _rows(events: Iterator[tuple[str, Element]]) -> RawRows:
    number = 1
    for event, element in events:
        if event == "end" and element.tag == f"{_TABLE}table":
            return
        if event == "end" and element.tag == f"{_TABLE}table-row":
            values, end = _values(element), number + int(element.get(f"{_TABLE}number-rows-repeated", 1))
            yield from ((n, values) for n in range(number, min(end, MOST_ROWS + 1) if values else 0))
            number = end
            element.clear()


def _values(row: Element) -> list[object]:
    values: list[object] = []
    column = 0
    for cell in row:
        end = min(MOST_COLUMNS, column + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        if (value := _value(cell)) is not None:
            values += [None] * (column - len(values)) + [value] * (end - column)
        column = end
    return values


def _value(cell: Element) -> object:
    kind = cell.get(_LIBREOFFICE_TYPE) or cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "currency", "percentage"):
        text = cell.get(f"{_OFFICE}value", "")
        return Percentage(text) if kind == "percentage" else int(text) if text.isdecimal() else float(text)
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    paragraphs = cell.findall(f"{_TEXT}p")
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    if formula := not kind and not paragraphs and cell.get(f"{_TABLE}formula"):
        return UnsavedFormula(formula)
    return "\n".join("".join(paragraph.itertext()) for paragraph in paragraphs) or None
