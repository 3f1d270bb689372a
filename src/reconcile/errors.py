"""Source positions, and the errors that reach the user."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

_MOST_PROBLEMS_SHOWN = 100
"""The rest are only counted, so that a mistake in every row does not flood the terminal."""


class Location(NamedTuple):
    """A place in a text file. Lines and columns count from 1."""

    file: str
    line: int
    column: int = 1

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class ReconcileError(Exception):
    """Bad input. The message names the place at fault and says what to do."""

    def __init__(self, message: str, where: Location | str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.where = where

    def at(self, where: Location | str | None) -> Self:
        """This error, placed at `where` unless it already has a place."""
        return self if self.where else type(self)(self.message, where)

    def __reduce__(self) -> tuple[type[Self], tuple[str, Location | str | None]]:
        return type(self), (self.message, self.where)

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


class UnsupportedError(ReconcileError):
    """Valid Modelica that the built-in front end does not handle."""


class DomainError(ReconcileError):
    """An expression has no value at this point: a failed assert, a division by zero."""


def unsupported(construct: str, where: Location | None = None) -> UnsupportedError:
    return UnsupportedError(f"{construct} is not supported", where)


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Around the import of an optional package."""
    try:
        yield
    except ImportError:
        raise ReconcileError(
            f'{purpose} needs an optional part. In the clone, run: pip install ".[{extra}]"'
        ) from None


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", text)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to `name`, or nothing."""
    wanted = name.lower()
    names = list(known)
    near = [
        other
        for other in names
        if (lower := other.lower()) == wanted or lower.endswith("." + wanted) or wanted.endswith("." + lower)
    ]
    near = near[:3] or difflib.get_close_matches(name[:200], names, n=3, cutoff=0.5)
    return f" Did you mean {' or '.join(near)}?" if near else ""


def cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[:longest] + "…"


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names joined by commas, cut short when there are many."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def raise_all(problems: list[ReconcileError]) -> None:
    """Report every problem of a file in one error."""
    if len(problems) == 1:
        raise problems[0]
    if problems:
        lines = [f"  {problem}" for problem in problems[:_MOST_PROBLEMS_SHOWN]]
        lines += [f"  and {len(problems) - len(lines)} more"] if len(problems) > len(lines) else []
        raise ReconcileError("\n".join([f"{len(problems)} problems:", *lines]))
