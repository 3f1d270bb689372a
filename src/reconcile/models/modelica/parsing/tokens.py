"""The token stream under the parser."""

import functools
import re
from bisect import bisect_right
from functools import cached_property
from itertools import accumulate

from reconcile.errors import Location, ReconcileError

KEYWORDS = frozenset(
    """algorithm and annotation block break class connect connector constant constrainedby der discrete each
    else elseif elsewhen encapsulated end enumeration equation expandable extends external false final flow
    for function if import impure in initial inner input loop model not operator or outer output package
    parameter partial protected public pure record redeclare replaceable return stream then true type when
    while within""".split()  # noqa: SIM905
)

NAME, NUMBER, STRING, END_OF_FILE = "a name", "a number", "a string", "the end of the file"

_COMMENT = r"//[^\n]*+|/\*.*?\*/"
_STRING = r'"(?:[^"\\]++|\\.)*+"'
_QUOTED = r"'(?:[^'\\\n]++|\\.)++'"
_TOKEN = rf"""\s*+(?:(?=/)(?:{_COMMENT})\s*+)*+(?:
    ([A-Za-z_LETTERS][A-Za-z_LETTERS0-9]*+|{_QUOTED})
    |((?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)
    |(:=|<=|>=|<>|==|\.[-+*/^]|/(?!\*)|[-+*^=<>()\[\]{{}},;:.])
    |({_STRING})
    |(\Z)
    |(.))"""
_PARENTHESIS = re.compile(rf"""(?:[^()"'/]++|{_STRING}|{_QUOTED}|{_COMMENT}|/)*+([()])""", re.DOTALL)
_BETWEEN = rf"""[^()"'/]++|{_STRING}|{_QUOTED}|{_COMMENT}|/(?!\*)"""
_SHALLOW_GROUP = re.compile(
    functools.reduce(lambda inner, _: rf"\((?:{_BETWEEN}|{inner})*+\)", range(8), "(?!)"), re.DOTALL
)
_NUMBER = r"\s*+-?(?:[0-9]{1,18}+(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]{1,2}+)?\s*+"
NUMBERS = re.compile(rf"{_NUMBER}(?:,{_NUMBER})++(?=[}};\]])")
"""A row of a table."""
_OPAQUE = re.compile(rf"""((?:[^"'/]++|{_QUOTED})*+)({_STRING}|{_COMMENT}|)""", re.DOTALL)
_BEFORE_CLASS_NAME = re.compile(
    r"\b(end|class|model|record|block|connector|type|package|function|operator)\s+(?:extends\s+)?\Z"
)
_AFTER_CLASS_NAME = re.compile(r"\s*(=)|(?![A-Za-z_0-9])")
_UNCLOSED = {'"': "this string is never closed", "/": "this comment is never closed"}


def token_pattern(more_letters: str = "") -> re.Pattern[str]:
    return re.compile(_TOKEN.replace("LETTERS", more_letters), re.VERBOSE | re.DOTALL)


def without_remarks(text: str) -> str:
    """The text with strings and comments blanked out."""
    return _OPAQUE.sub(lambda match: match[1] + " " * len(match[2]), text)


class Source:
    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.text = text

    @cached_property
    def _line_starts(self) -> list[int]:
        return list(accumulate([len(line) + 1 for line in self.text.split("\n")[:-1]], initial=0))

    @cached_property
    def _code(self) -> str:
        return without_remarks(self.text)

    def locate(self, offset: int) -> Location:
        line, start, _ = self.line_around(offset)
        return Location(self.file, line, offset - start + 1)

    def line_around(self, offset: int) -> tuple[int, int, int]:
        """Its number, its start, and the start of the next."""
        starts = self._line_starts
        line = bisect_right(starts, offset)
        return line, starts[line - 1], starts[line] if line < len(starts) else len(self.text) + 1

    def offset_of(self, at: Location) -> int:
        return self._line_starts[at.line - 1] + at.column - 1

    def end_of_class(self, name: str, offset: int) -> int | None:
        """The offset after the `end name` that closes the class being read at `offset`."""
        code, depth = self._code, 1
        while (found := code.find(name, offset)) >= 0:
            offset = found + len(name)
            before = _BEFORE_CLASS_NAME.search(code, max(0, found - 80), found)
            after = before and _AFTER_CLASS_NAME.match(code, offset)
            if before and after and not after[1]:
                depth += -1 if before[1] == "end" else 1
                if not depth:
                    return offset
        return None


class Tokens:
    """Holds the current token. Its `kind` is its own text for keywords and punctuation."""

    pattern = token_pattern()

    def __init__(self, source: Source, offset: int = 0) -> None:
        self.source = source
        self.kind = self.text = ""
        self.offset = self._previous_offset = offset
        self._line = (0, 0, 0)
        self.restart(offset)

    def restart(self, offset: int) -> None:
        self._matches = self.pattern.finditer(self.source.text, offset)
        self.advance()

    def advance(self) -> str:
        """Move to the next token, and return the text of the one left behind."""
        left_behind = self.text
        match = next(self._matches, None)
        if match is None:
            return left_behind
        group = match.lastindex or 0
        self.text = text = match[group]
        self._previous_offset, self.offset = self.offset, match.start(group)
        if group == 1:
            self.kind = text if text in KEYWORDS else NAME
        elif group == 3:
            self.kind = text
        elif group == 6:
            raise self.error(_UNCLOSED.get(text, f"the character {text!r} cannot stand here"))
        else:
            self.kind = NUMBER if group == 2 else STRING if group == 4 else END_OF_FILE
        return left_behind

    def accept(self, kind: str) -> bool:
        if self.kind != kind:
            return False
        self.advance()
        return True

    def expect(self, kind: str) -> str:
        if self.kind != kind:
            raise self.expected(kind if " " in kind else f"'{kind}'")
        return self.advance()

    def skip_parentheses(self) -> None:
        """Pass over the balanced group that opens here, without parsing it."""
        if whole := _SHALLOW_GROUP.match(self.source.text, self.offset):
            self.restart(whole.end())
            return
        depth, offset = 1, self.offset + 1
        while depth:
            match = _PARENTHESIS.match(self.source.text, offset)
            if match is None:
                raise self.error("this parenthesis is never closed")
            depth += 1 if match[1] == "(" else -1
            offset = match.end()
        self.restart(offset)

    def here(self) -> Location:
        line, start, end = self._line
        if not start <= self.offset < end:
            line, start, end = self._line = self.source.line_around(self.offset)
        return tuple.__new__(Location, (self.source.file, line, self.offset - start + 1))  # Twice as fast.

    def expected(self, wanted: str) -> ReconcileError:
        found = END_OF_FILE if self.kind == END_OF_FILE else f"'{self.text[:40]}'"
        previous = self.source.locate(self._previous_offset)
        if wanted == "';'" and previous.line < self.here().line:
            return ReconcileError(
                f"syntax error: expected ';' at the end of this line, before {found} "
                f"on line {self.here().line}.",
                previous,
            )
        return self.error(f"expected {wanted}, but found {found}")

    def error(self, problem: str) -> ReconcileError:
        at = self.here()
        return ReconcileError(f"syntax error at column {at.column}: {problem}.", at)
