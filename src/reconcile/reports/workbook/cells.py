"""Rows as the XML of a worksheet, spelt exactly as XlsxWriter spells them, in a fifth of its time.

Text is always an inline string, so it can never become a formula or a link.
"""

import datetime
import functools
import math
import re
from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

from xlsxwriter.utility import xl_col_to_name, xl_range

_ROWS_FORMATTED = 2000
"""Choosing a format for each number takes time, and nobody reads further by eye."""
_MOST_COLUMNS, _LONGEST_TEXT = 16_384, 32_767
"""Excel's limits for a row and a cell."""
_LARGEST_NUMBER = 1.797693134862315e308
"""Numbers are written with 16 digits, to which the largest float would round up to infinity."""
_LONG_INTEGER = 10**15
"""Any below it is written in full."""
_DAY_ZERO = datetime.datetime(1899, 12, 30)
_TEXTS_KEPT = 1 << 12
"""Labels and verdicts come again and again."""
_ILLEGAL = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_A_CODE = re.compile("(?=_x[0-9a-fA-F]{4}_)")
"""Excel would read it as one character."""


class Styled(NamedTuple):
    value: str
    font: str = ""
    """Empty, "bold" or "alarm"."""
    alignment: str = ""
    """Empty, "right" or "wrapped"."""


def legal(text: str) -> str:
    """As much of `text` as a cell can hold."""
    return (text if text.isprintable() else _ILLEGAL.sub(" ", text))[:_LONGEST_TEXT]


def _number_format(number: float) -> str:
    """Six significant digits. The cell keeps 16."""
    if math.isclose(number, float(f"{number:.6g}"), rel_tol=4e-16) and (number == 0 or abs(number) >= 1e-4):
        return ""
    if not 1e-4 <= abs(number) < 1e11:
        return "0.000E+00"
    return f"{0:.{max(0, 5 - math.floor(math.log10(abs(number))))}f}"


class Cells:
    """Those of one sheet."""

    def __init__(self, style: Callable[[str, str, str], str]) -> None:
        """`style` gives the attribute for a font, an alignment and a number format."""
        self._style, self._text = style, functools.lru_cache(_TEXTS_KEPT)(self._spelt)
        self._openings: list[str] = []
        self._last_row = 0

    @property
    def extent(self) -> str:
        return str(xl_range(0, 0, self._last_row, max(0, len(self._openings) - 1)))

    def row(self, index: int, items: Sequence[object]) -> str:
        openings, line, cells = self._openings, str(index + 1), []
        while len(openings) < len(items) and len(openings) < _MOST_COLUMNS:
            openings.append(f'<c r="{xl_col_to_name(len(openings))}')
        first, is_plain = openings[0] if items else None, index >= _ROWS_FORMATTED
        for opening, item in zip(openings, items, strict=False):
            if item is None:
                continue
            if type(item) is float and is_plain and abs(item) < _LARGEST_NUMBER:
                cells.append(f'{opening}{line}"><v>{item:.16G}</v></c>')
            elif type(item) is str or type(item) is Styled:
                cells.append(f"{opening}{line}{self._text(item, opening is first)}")
            elif type(item) is int and abs(item) < _LONG_INTEGER:
                cells.append(f'{opening}{line}"><v>{item}</v></c>')
            elif rest := self._other(item, is_plain, opening is first):
                cells.append(f"{opening}{line}{rest}")
        if not cells:
            return ""
        self._last_row = index
        return f'<row r="{line}">{"".join(cells)}</row>'

    def _other(self, item: object, is_plain: bool, is_first: bool) -> str:
        if isinstance(item, float):
            if not math.isfinite(item):
                return ""
            style = "" if is_plain else self._style("", "", _number_format(item))
            return f'"{style}><v>{max(-_LARGEST_NUMBER, min(item, _LARGEST_NUMBER)):.16G}</v></c>'
        if isinstance(item, datetime.datetime) and not item.tzinfo and item.year > 1900:
            since = item - _DAY_ZERO
            days = since.days + (since.seconds + since.microseconds / 1e6) / 86_400
            return f'"{self._style("", "", "yyyy-mm-dd hh:mm:ss")}><v>{days:.16G}</v></c>'
        if isinstance(item, bool):
            return f'" t="b"><v>{item:d}</v></c>'
        return f'"><v>{item:.16G}</v></c>' if isinstance(item, int) else self._spelt(str(item), is_first)

    def _spelt(self, item: str | Styled, is_first: bool) -> str:
        text, font, alignment = (item, "", "") if isinstance(item, str) else item
        # Text would otherwise touch the number on its left.
        style = self._style(font, alignment or ("" if is_first else "indented"), "")
        if len(text) > _LONGEST_TEXT or not text.isprintable():
            text = legal(text)
        if "_x" in text or "&" in text or "<" in text or ">" in text:
            text = escape(_LIKE_A_CODE.sub("_x005F", text), quote=False)
        space = "" if text == text.strip() else ' xml:space="preserve"'
        return f'"{style} t="inlineStr"><is><t{space}>{text}</t></is></c>'
