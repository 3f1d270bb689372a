"""Streaming rows into an .xlsx file. Text is always written as text, never as a formula.

openpyxl needs ten times as long for a cell, which made it half of a large run.
"""

import datetime
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from html import escape
from pathlib import Path
from typing import NamedTuple

from reconcile.files import writing_whole
from reconcile.readings.tables.cells import MOST_ROWS, column_letters

_DAY_ZERO = datetime.datetime(1899, 12, 30)
_ROWS_FORMATTED = 2000
_ROWS_AT_A_TIME = 500
_LONGEST_TEXT = 32_767
_ILLEGAL = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _RELATIONS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_FONTS = {"": "", "bold": "<b/>", "alarm": "<b/>"}
_ALIGNMENTS = {
    "": "",
    "right": 'horizontal="right"',
    "indented": 'horizontal="left" indent="1"',
    "wrapped": 'wrapText="1" vertical="top"',
}


class Styled(NamedTuple):
    value: str
    font: str = ""
    """Empty, "bold" or "alarm"."""
    alignment: str = ""
    """Empty, "right" or "wrapped"."""


def heads(*texts: str | None) -> list[Styled | None]:
    """The first stands over names, and the others over numbers."""
    return [
        Styled(text, "bold", ("right" if column else "")) if text else None
        for column, text in enumerate(texts)
    ]


def legal(text: str) -> str:
    """As much of `text` as a cell can hold."""
    return _ILLEGAL.sub(" ", text)[:_LONGEST_TEXT]


def _escaped(text: str) -> str:
    if len(text) <= _LONGEST_TEXT and text.isprintable() and "_x" not in text:
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", escape(legal(text), quote=False))


def _number_format(number: float) -> str:
    """Six significant digits. The cell keeps them all."""
    if math.isclose(number, float(f"{number:.6g}"), rel_tol=4e-16) and (number == 0 or abs(number) >= 1e-4):
        return ""
    if not 1e-4 <= abs(number) < 1e11:
        return "0.000E+00"
    return f"{0:.{max(0, 5 - math.floor(math.log10(abs(number))))}f}"


_letters = cache(column_letters)


class Book:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._titles: list[str] = []
        self._styles = {("", "", ""): 0}

    def add_sheet(
        self, title: str, widths: Sequence[float], rows: Iterable[Sequence[object]], has_heads: bool = False
    ) -> None:
        """With `has_heads`, the first row and column stay in view."""
        self._titles.append(title)
        columns = "".join(
            f'<col min="{i}" max="{i}" width="{w}" customWidth="1"/>' for i, w in enumerate(widths, 1)
        )
        pane = (
            '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
            if has_heads
            else ""
        )
        pending = [
            f'{_XML}<worksheet xmlns="{_MAIN}"><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr>'
            f'<sheetViews><sheetView workbookViewId="0">{pane}</sheetView></sheetViews><cols>{columns}</cols><sheetData>'
        ]
        with self._archive.open(f"xl/worksheets/sheet{len(self._titles)}.xml", "w") as stream:
            for number, row in enumerate(rows, 1):
                if number == MOST_ROWS:
                    pending.append(
                        self._row(number, [Styled("The sheet is full, and the rest is left out.", "alarm")])
                    )
                    break
                pending.append(self._row(number, row))
                if len(pending) == _ROWS_AT_A_TIME:
                    stream.write("".join(pending).encode())
                    pending.clear()
            pending.append('</sheetData><pageSetup orientation="landscape" fitToHeight="0"/></worksheet>')
            stream.write("".join(pending).encode())

    def _style(self, font: str, alignment: str, number_format: str) -> str:
        return f' s="{self._styles.setdefault((font, alignment, number_format), len(self._styles))}"'

    def _row(self, number: int, row: Sequence[object]) -> str:
        cells, line = [f'<row r="{number}">'], str(number)
        for column, item in enumerate(row):
            if item is None:
                continue
            start = f'<c r="{_letters(column)}{line}"'
            if type(item) is str and number > _ROWS_FORMATTED:
                cells.append(
                    f'{start} t="inlineStr"><is><t xml:space="preserve">{_escaped(item)}</t></is></c>'
                )
            elif isinstance(item, float):
                if math.isfinite(item):
                    style = self._style("", "", _number_format(item)) if number <= _ROWS_FORMATTED else ""
                    cells.append(f"{start}{style}><v>{item}</v></c>")
            elif isinstance(item, datetime.datetime) and not item.tzinfo and item.year > 1900:
                days = (item - _DAY_ZERO) / datetime.timedelta(days=1)
                cells.append(f"{start}{self._style('', '', 'yyyy-mm-dd hh:mm:ss')}><v>{days}</v></c>")
            elif isinstance(item, int):
                kind = ' t="b"' * isinstance(item, bool)
                cells.append(f"{start}{kind}><v>{item:d}</v></c>")
            else:
                text, font, alignment = item if isinstance(item, Styled) else (str(item), "", "")
                # Text would otherwise touch the number on its left.
                style = self._style(font, alignment or ("indented" if column else ""), "")
                cells.append(
                    f'{start}{style} t="inlineStr"><is><t xml:space="preserve">{_escaped(text)}</t></is></c>'
                )
        return "".join(cells) + "</row>"

    def _stylesheet(self) -> str:
        formats = {text: i for i, text in enumerate(sorted({key[2] for key in self._styles} - {""}), 164)}
        codes = "".join(f'<numFmt numFmtId="{i}" formatCode="{text}"/>' for text, i in formats.items())
        fonts = "".join(
            f'<font>{bold}<sz val="11"/><color rgb="FF{"C00000" if name == "alarm" else "000000"}"/><name val="Calibri"/></font>'
            for name, bold in _FONTS.items()
        )
        styles = "".join(
            f'<xf numFmtId="{formats.get(text, 0)}" fontId="{list(_FONTS).index(font)}" fillId="0" borderId="0" xfId="0" '
            f'applyNumberFormat="1" applyFont="1" applyAlignment="1"><alignment {_ALIGNMENTS[alignment]}/></xf>'
            for font, alignment, text in self._styles
        )
        return (
            f'<styleSheet xmlns="{_MAIN}">'
            + (f'<numFmts count="{len(formats)}">{codes}</numFmts>' if formats else "")
            + f'<fonts count="{len(_FONTS)}">{fonts}</fonts><fills count="2"><fill><patternFill patternType="none"/></fill>'
            '<fill><patternFill patternType="gray125"/></fill></fills>'
            '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
            '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
            f'<cellXfs count="{len(self._styles)}">{styles}</cellXfs>'
            '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
        )

    def finish(self) -> None:
        parts = {f"worksheets/sheet{i}.xml": "worksheet" for i in range(1, len(self._titles) + 1)}
        parts["styles.xml"] = "styles"
        kinds = "".join(
            f'<Override PartName="/xl/{part}" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
            for part, kind in {"workbook.xml": "sheet.main", **parts}.items()
        )
        sheets = "".join(
            f'<sheet name="{escape(t)}" sheetId="{i}" r:id="rId{i}"/>' for i, t in enumerate(self._titles, 1)
        )
        contents = {
            "xl/styles.xml": self._stylesheet(),
            "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
            f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>",
            "xl/_rels/workbook.xml.rels": _relationships(parts),
            "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
            "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
            '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{kinds}</Types>',
        }
        for name, content in contents.items():
            self._archive.writestr(name, _XML + content)


def _relationships(targets: dict[str, str]) -> str:
    items = (
        f'<Relationship Id="rId{i}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for i, (target, kind) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(items)}</Relationships>'


@contextmanager
def new_book(path: Path) -> Iterator[Book]:
    """The file appears whole at the end, or not at all."""
    with (
        writing_whole(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        yield (book := Book(archive))
        book.finish()
