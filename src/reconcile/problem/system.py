"""Rows of terms as the engine's `Equations`."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from reconcile.engine.linearised import ENTRY_DOUBT
from reconcile.engine.types import Evaluation, Floats, Indices
from reconcile.flat.terms import Terms
from reconcile.problem.calculator import Calculator
from reconcile.problem.native import NativeGroup, native_call
from reconcile.problem.shapes import Group, group_by_shape


class System:
    def __init__(self, rows: Sequence[Terms], names: Sequence[str], calculator: Calculator) -> None:
        columns = {name: index for index, name in enumerate(names)}
        self.shape = (len(rows), len(names))
        self._linear_columns = np.array([columns[name] for row in rows for name in row.linear], dtype=int)
        self._coefficients = np.array([factor for row in rows for factor in row.linear.values()], dtype=float)
        self._constants = np.array([constant for row in rows for constant in row.constants], dtype=float)
        terms = [(index, factor, term) for index, row in enumerate(rows) for factor, term in row.nonlinear]
        native = [term for term in terms if native_call(term[2])]
        traced = [term for term in terms if not native_call(term[2])] if native else terms
        self._native = NativeGroup(native, columns) if native else None
        self._groups: list[Group | NativeGroup] = [
            *(group_by_shape(traced, columns, calculator.paths) if traced else ()),
            *filter(None, [self._native]),
        ]
        self.is_linear = not terms

        linear_rows = np.repeat(np.arange(len(rows)), [len(row.linear) for row in rows])
        constant_rows = np.repeat(np.arange(len(rows)), [len(row.constants) for row in rows])
        self._term_rows = np.concatenate(
            [linear_rows, constant_rows, *(group.rows for group in self._groups)]
        )
        entry_rows = np.concatenate([linear_rows, *(group.entry_rows for group in self._groups)])
        entry_columns = np.concatenate(
            [self._linear_columns, *(group.entry_columns for group in self._groups)]
        )
        width = max(1, len(names))
        places, self._entry_places = np.unique(entry_rows * width + entry_columns, return_inverse=True)
        self._indices = places % width
        self._row_starts = np.searchsorted(places // width, np.arange(len(rows) + 1))
        self.is_curved = np.zeros(len(names), dtype=bool)
        self.is_curved[entry_columns[len(linear_rows) :]] = True

    def evaluate(self, x: Floats, branches: object = None) -> Evaluation:
        with np.errstate(all="ignore"):
            kept = branches if isinstance(branches, list) else [None] * len(self._groups)
            nonlinear = [group.evaluate(x, paths) for group, paths in zip(self._groups, kept, strict=True)]
            linear = self._coefficients * x[self._linear_columns]
            terms = np.concatenate([linear, self._constants, *(values for values, _ in nonlinear)])
            entries = np.concatenate([self._coefficients, *(slopes for _, slopes in nonlinear)])
            size = _totals(self._term_rows, np.abs(terms), self.shape[0])
            # Splitting each term into a coarse and a fine part makes the sum all but exact, so that a
            # pressure drop of 1e-7 survives beside two pressures of 1e7.
            anchor = np.ldexp(2.0, np.frexp(size)[1])[self._term_rows]
            coarse = (terms + anchor) - anchor
            residual = _totals(self._term_rows, coarse, len(size)) + _totals(
                self._term_rows, terms - coarse, len(size)
            )
            jacobian = sparse.csr_array(
                (self._per_entry(entries), self._indices, self._row_starts), self.shape
            )
            entry_sizes = np.abs(entries)
            if self._native:
                entry_sizes[-len(self._native.doubts) :] += self._native.doubts / ENTRY_DOUBT
            return Evaluation(
                residual, size, jacobian, self._per_entry(entry_sizes), [g.taken for g in self._groups]
            )

    def _per_entry(self, entries: Floats) -> Floats:
        return _totals(self._entry_places, entries, len(self._indices))


def _totals(bins: Indices, values: Floats, count: int) -> Floats:
    return np.bincount(bins, values, count).astype(float)
