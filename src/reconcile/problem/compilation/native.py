"""Terms that are outputs of native code, which is run once for all of them."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from reconcile.arrays import Floats
from reconcile.errors import DomainError
from reconcile.models.flat.expr import Apply, NativeFunction, Symbol
from reconcile.models.flat.walk import names_in

Term: TypeAlias = tuple[int, float, Apply]
"""Row, coefficient and term."""


def native_call(term: Apply) -> Apply | None:
    called = term.args[0] if term.op == "output" else None
    return called if isinstance(called, Apply) and isinstance(called.detail, NativeFunction) else None


def native_groups(terms: Sequence[Term], columns: Mapping[str, int]) -> list["NativeGroup"]:
    """A model has one native call, and a window has one for each sample."""
    calls: dict[tuple[str, ...], list[Term]] = {}
    for term in terms:
        calls.setdefault(tuple(names_in(term[2])), []).append(term)
    return [NativeGroup(members, columns) for members in calls.values()]


class NativeGroup:
    """The outputs of one call, whose arguments are plain variables."""

    taken = None

    def __init__(self, terms: Sequence[Term], columns: Mapping[str, int]) -> None:
        called = native_call(terms[0][2])
        assert called
        self._function: NativeFunction = called.detail
        self._columns = np.array(
            [columns[arg.name] for arg in called.args if isinstance(arg, Symbol)], dtype=int
        )
        assert len(self._columns) == len(called.args)
        self._outputs = [term.detail for _, _, term in terms]
        self.rows = np.array([row for row, _, _ in terms])
        self._factors = np.array([factor for _, factor, _ in terms])
        self.entry_rows = np.repeat(self.rows, len(self._columns))
        self.entry_columns = np.tile(self._columns, len(terms))
        self.doubts: Floats = np.zeros(len(self.entry_rows))
        """How far the derivatives of the last evaluation may be off."""

    def evaluate(self, x: Floats, kept: object) -> tuple[Floats, Floats]:
        args = x[self._columns].tolist()
        try:
            values = np.array(self._function.values(args))[self._outputs]
            slopes, doubts = (
                part[self._outputs] * self._factors[:, None] for part in self._function.slopes(args)
            )
        except DomainError:
            return self._factors * np.nan, np.full(len(self.entry_rows), np.nan)
        self.doubts = np.abs(doubts).ravel()
        return self._factors * values, slopes.ravel()
