"""Rows of terms as the engine's `Equations`."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from reconcile.arrays import Floats, Indices, Matrix
from reconcile.models.flat.terms import Terms
from reconcile.problem.compilation.calculator import Calculator
from reconcile.problem.compilation.native import NativeGroup, native_call, native_groups
from reconcile.problem.evaluation import ENTRY_DOUBT, Evaluation

if TYPE_CHECKING:
    from reconcile.problem.compilation.nonlinear import CompiledTerms


class System:
    def __init__(
        self,
        rows: Sequence[Terms],
        names: Sequence[str],
        calculator: Calculator,
        whole: "System | None" = None,
    ) -> None:
        """If the rows are some of a `whole`, its routines serve."""
        columns = {name: index for index, name in enumerate(names)}
        self.shape = (len(rows), len(names))
        self._linear_columns = np.array([columns[name] for row in rows for name in row.linear], dtype=int)
        self._coefficients = np.array([factor for row in rows for factor in row.linear.values()], dtype=float)
        self._constants = np.array([constant for row in rows for constant in row.constants], dtype=float)
        terms = [(index, factor, term) for index, row in enumerate(rows) for factor, term in row.nonlinear]
        native = [term for term in terms if native_call(term[2])]
        compiled = [term for term in terms if not native_call(term[2])] if native else terms
        self._native = native_groups(native, columns)
        self._compiled: list[CompiledTerms] = []
        if compiled:
            from reconcile.problem.compilation import nonlinear

            known = whole._compiled[0].by_term if whole else {}
            self._compiled.append(nonlinear.CompiledTerms(compiled, columns, calculator.program, known))
        self._groups: list[CompiledTerms | NativeGroup] = [*self._compiled, *self._native]
        self.is_linear = not terms
        self.is_native = np.isin(np.arange(len(rows)), [row for row, *_ in native])
        self.is_nonlinear_row = np.array([bool(row.nonlinear) for row in rows], dtype=bool)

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
        self.pattern: tuple[Indices, Indices] = places // width, self._indices
        """The row and the column of each entry of the Jacobian."""
        self.is_constant = np.ones(len(places), dtype=bool)
        """For each entry, whether its variable is in no nonlinear term of its row."""
        self.is_constant[self._entry_places[len(linear_rows) :]] = False
        self.is_nonlinear = np.zeros(len(names), dtype=bool)
        self.is_nonlinear[entry_columns[len(linear_rows) :]] = True

    def evaluate(self, x: Floats, branches: object = None) -> Evaluation:
        with np.errstate(all="ignore"):
            kept = branches if isinstance(branches, list) else [None] * len(self._groups)
            nonlinear = [group.evaluate(x, paths) for group, paths in zip(self._groups, kept, strict=True)]
            linear = self._coefficients * x[self._linear_columns]
            terms = np.concatenate([linear, self._constants, *(values for values, _ in nonlinear)])
            entries = np.concatenate([self._coefficients, *(slopes for _, slopes in nonlinear)])
            residual, size = _sums(
                terms, self._term_rows, lambda parts: _totals(self._term_rows, parts, self.shape[0])
            )
            jacobian = copy.copy(self._blank)
            jacobian.data = self._per_entry(entries)
            entry_sizes = np.abs(entries)
            if self._native:
                doubts = np.concatenate([group.doubts for group in self._native])
                entry_sizes[len(entries) - len(doubts) :] += doubts / ENTRY_DOUBT
            return Evaluation(
                residual, size, jacobian, self._per_entry(entry_sizes), [g.taken for g in self._groups]
            )

    @cached_property
    def _blank(self) -> Matrix:
        """To be copied, since SciPy's checks of a new matrix take longer than a small system's evaluation."""
        return sparse.csr_array(
            (np.broadcast_to(0.0, len(self._indices)), self._indices, self._row_starts), self.shape
        )

    def completed(self, x: Floats) -> tuple[Floats, Floats]:
        return x, self.evaluate(x).residual

    def of_rows(self, rows: Indices) -> Callable[[Floats], Floats]:
        """What gives the residuals of these rows alone."""
        if self.is_native[rows].any():
            return lambda x: self.evaluate(x).residual[rows]
        place, (places, columns, factors) = self._places(rows), self._linear_terms(rows)
        constants, count = self._row_constants[rows], len(rows)
        parts = [group.of_rows(place, count) for group in self._compiled if self.is_nonlinear_row[rows].any()]

        @np.errstate(all="ignore")
        def residuals(x: Floats) -> Floats:
            return sum((part(x) for part in parts), _totals(places, factors * x[columns], count) + constants)

        return residuals

    def assignment(self, rows: Indices, columns: Indices) -> Callable[[Floats], Floats]:
        """What works out these variables, each from its row, in which it has a constant coefficient."""
        residuals, (places, used, coefficients) = self.of_rows(rows), self._linear_terms(rows)
        factors = _totals(places, coefficients * (used == columns[places]), len(rows))

        def values(x: Floats) -> Floats:
            without = x.copy()
            without[columns] = 0.0
            return np.asarray(-residuals(without) / factors)

        return values

    def _places(self, rows: Indices) -> Indices:
        """Of each row among these, or -1."""
        place = np.full(self.shape[0], -1)
        place[rows] = np.arange(len(rows))
        return place

    def _linear_terms(self, rows: Indices) -> tuple[Indices, Indices, Floats]:
        """For each of those of these rows: its row's place among them, its column and its coefficient."""
        places = self._places(rows)[self._term_rows[: len(self._coefficients)]]
        own = np.flatnonzero(places >= 0)
        own = own[np.lexsort((self._linear_columns[own], places[own]))]
        return places[own], self._linear_columns[own], self._coefficients[own]

    @cached_property
    def _row_constants(self) -> Floats:
        rows = self._term_rows[len(self._coefficients) :][: len(self._constants)]
        return _totals(rows, self._constants, self.shape[0])

    def _per_entry(self, entries: Floats) -> Floats:
        return _totals(self._entry_places, entries, len(self._indices))


class Batched:
    """A system that is evaluated at many points at once."""

    def __init__(self, system: System, x: Floats, may_branch: bool = False) -> None:
        """Unless it `may_branch`, a term has no value where it leaves the branches that it takes at `x`."""
        self.shape, self._may_branch = system.shape, may_branch
        self._system, self.is_linear, self.is_nonlinear = system, system.is_linear, system.is_nonlinear
        system.evaluate(x)
        self.pattern = system.pattern
        self._groups = [(group, group.taken) for group in system._compiled]
        self.is_usable = not system._native
        self._by_row = adder(system._term_rows, system.shape[0])
        self._by_entry = adder(system._entry_places, len(self.pattern[0]))

    def entries(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of `x`: residuals, their term sizes, and the entries of the Jacobian."""
        system, count = self._system, len(x)
        nonlinear = [group.evaluate_many(x, taken, self._may_branch) for group, taken in self._groups]
        linear = system._coefficients * x[:, system._linear_columns]
        constants = np.tile(system._constants, (count, 1))
        terms = np.hstack([linear, constants, *(values for values, _ in nonlinear)])
        entries = np.hstack([np.tile(system._coefficients, (count, 1)), *(slopes for _, slopes in nonlinear)])
        return *_sums(terms, system._term_rows, self._by_row), self._by_entry(entries)


def adder(bins: Indices, count: int) -> Callable[[Floats], Floats]:
    """What sums each row of values into `count` bins."""
    matrix = sparse.csr_array((np.ones(len(bins)), (bins, np.arange(len(bins)))), (count, len(bins)))
    return lambda values: np.asarray(matrix @ values.T).T


def _sums(terms: Floats, rows: Indices, add: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Each row's sum, and the sum of its terms' sizes.

    Splitting each term into a coarse and a fine part makes the sum all but exact, so that a pressure
    drop of 1e-7 survives beside two pressures of 1e7.
    """
    size = add(np.abs(terms))
    anchor = np.ldexp(2.0, np.frexp(size)[1])[..., rows]
    coarse = (terms + anchor) - anchor
    return add(coarse) + add(terms - coarse), size


def _totals(bins: Indices, values: Floats, count: int) -> Floats:
    return np.bincount(bins, values, count).astype(float)
