"""`ModelicaStrings`, as `Modelica.Utilities.Strings` documents it. Positions count from 1."""

import re
from collections.abc import Callable
from typing import Any

_BLANKS = re.compile(r"[ \t\n\r\f\v]*")
_REAL = re.compile(r"[-+]?(?>\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+|(?![eE]))")
_INTEGER = re.compile(r"[-+]?\d++(?![.eE])")
_QUOTED = re.compile(r'"((?:\\"|[^"])++)"')
_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z_0-9]*")


def _substring(text: str, first: int, last: int) -> str:
    first = max(first, 1)
    return text[first - 1 : first if last < 0 else last]


def _compare(first: str, second: str, minds_case: bool) -> int:
    """The ordinal of Less, Equal or Greater."""
    if not minds_case:
        first, second = first.lower(), second.lower()
    return 2 + (first > second) - (first < second)


def _skip_blanks(text: str, start: int) -> int:
    blanks = _BLANKS.match(text, start - 1)
    assert blanks
    return start + len(blanks[0])


def _scanner(pattern: re.Pattern[str], kind: type) -> Callable[..., tuple[int, Any]]:
    def scan(text: str, start: int, unsigned: bool = False) -> tuple[int, Any]:
        found = pattern.match(text, _skip_blanks(text, start) - 1)
        if not found or (unsigned and found[0][0] in "+-"):
            return start, kind()
        return found.end() + 1, kind(found[pattern.groups])

    return scan


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "ModelicaStrings_length": len,
    "ModelicaStrings_substring": _substring,
    "ModelicaStrings_compare": _compare,
    "ModelicaStrings_skipWhiteSpace": _skip_blanks,
    "ModelicaStrings_scanReal": _scanner(_REAL, float),
    "ModelicaStrings_scanInteger": _scanner(_INTEGER, int),
    "ModelicaStrings_scanString": _scanner(_QUOTED, str),
    "ModelicaStrings_scanIdentifier": _scanner(_IDENTIFIER, str),
}
