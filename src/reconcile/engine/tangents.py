"""The tangents of the equations at many points at once, by the pivots that are known from one solution.

Each is a basis of the Jacobian's null space by variable reduction (Nocedal and Wright 2006, section 16.2).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from reconcile.arrays import Floats, Indices, Mask
from reconcile.engine.linearised import Linearised, disturbance
from reconcile.factors import factorised

ZERO = 1e-7
"""A scaled motion that rounding explains, as these solves lose up to half their digits."""
_FADED = 1e-3
"""The share of its first size below which a small motion counts as none."""
_LARGEST_GAIN = 1e7
"""A scaled motion beyond this means that the known pivots have become singular."""
_FLAT, _STEEP = 1e-12, 1e-8
"""Shares of its row below which a slope may be rounding, and above which it surely is not."""
_FINEST, _ROUNDING = 1e-6, 1e-12
"""Shares of a variable's size: the least unit, however little the readings move it, and a move that is none."""
_MOST_DENSE = 60
"""Pivots. Up to here, one call of LAPACK for all points is quicker than one of SuperLU for each."""


class ManyEquations(Protocol):
    is_linear: bool
    is_nonlinear: Mask
    pattern: tuple[Indices, Indices]
    """The row and the column of each entry of the Jacobian, row by row."""
    shape: tuple[int, int]

    def entries(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of `x`: residuals, their term sizes, and the entries of the Jacobian."""


@dataclass(frozen=True)
class Tangents:
    """The first axis runs over the points. Motions are in units."""

    moves: Floats
    """Of all variables: with each free one, with the undetermined ones together, and last onto the equations."""
    error: Floats
    """The largest scaled residual."""
    entries: Floats

    @property
    def follow(self) -> Floats:
        return self.moves[:, :, :-2]

    def at(self, points: Indices | Mask) -> "Tangents":
        return Tangents(self.moves[points], self.error[points], self.entries[points])


class Structure:
    def __init__(
        self,
        equations: ManyEquations,
        linearised: Linearised,
        rows: Indices,
        x: Floats,
        sizes: Floats,
        is_watched: Mask,
    ) -> None:
        """`rows` are the equations that give the pivots of `linearised`. Results rest on the variables that are watched."""
        self._equations, self._sizes, (height, width) = equations, sizes, equations.shape
        self._is_exact, self._is_observable = linearised.is_exact, linearised.is_observable
        spread = np.where(
            linearised.is_measured, linearised.spread, np.maximum(linearised.spread, _FINEST * sizes)
        )
        self.unit = np.where(linearised.is_observable & (linearised.spread > 0), spread, sizes)
        self.rounding = _ROUNDING * np.where(linearised.is_measured, 1e-2 * np.abs(x), sizes) / self.unit
        self.rounding[self._is_exact & ~linearised.is_measured] = np.inf
        self._pivots, self._rows = np.array(linearised.echelon.pivots, dtype=int), rows
        self.free = np.setdiff1d(np.flatnonzero(linearised.is_active), self._pivots)
        # One random motion of the undetermined variables shows whatever follows any of them.
        self._leading = np.zeros((width, len(self.free) + 2))
        self._leading[self.free, np.arange(len(self.free))] = 1.0
        self._leading[:, -2] = np.where(linearised.is_active, 0.0, disturbance(width, seed=8))
        self._in_row, self._in_column = in_row, in_column = equations.pattern
        self._starts = np.searchsorted(in_row, np.arange(height + 1))
        self._by_row = sparse.csr_array(
            (np.ones(len(in_row)), np.arange(len(in_row)), self._starts), (height, len(in_row))
        )
        self._is_other = ~np.isin(np.arange(height), rows)
        self._place_row, self._place_column = (
            _places(chosen, size)[within]
            for chosen, size, within in ((rows, height, in_row), (self._pivots, width, in_column))
        )
        self._inner = np.flatnonzero((self._place_row >= 0) & (self._place_column >= 0))
        self._right = self._product(np.flatnonzero((self._place_row >= 0) & (self._place_column < 0)))
        self._matrix: sparse.csc_array[np.float64] | None = None
        self.first = self.at(x[None])
        is_idle = self._idle_entries(is_watched)
        self.is_aside = ~is_watched & (np.bincount(in_column, ~is_idle, width) == 0)
        """The variables that may be determined at one point and not at the next, since nothing rests on them."""
        self._is_still = self._is_exact & ~self.is_aside
        # The solver has judged what rounding leaves of an exact variable's motion.
        self._stillness = 1e2 * np.fmax(
            10 * _ROUNDING,
            np.abs(self.first.follow[0, self._is_still]).max(axis=1, keepdims=True, initial=0.0),
        )
        # An undetermined variable that hardly follows the others stays undetermined as that share varies.
        own = np.clip(_FADED * np.abs(self.first.moves[0, :, -2]), _FADED * ZERO, ZERO)
        self._least_motion = np.where(self._is_observable, ZERO, own)
        self._is_flat, self._is_steep = (
            (np.abs(self.first.entries[0]) < _FLAT) & ~is_idle,
            (np.abs(self.first.entries[0]) > _STEEP) & ~is_idle,
        )

    def _product(self, entries: Indices) -> sparse.csr_array:
        """What turns a Jacobian's entries into the pivot rows times the leading motions."""
        part, count = sparse.coo_array(self._leading[self._in_column[entries]]), self._leading.shape[1]
        places = self._place_row[entries][part.row] * count + part.col, entries[part.row]
        return sparse.csr_array((-part.data, places), (len(self._rows) * count, len(self._in_row)))

    def _idle_entries(self, is_watched: Mask) -> Mask:
        """Those of the equations that hold something undetermined, and move no result. One adjoint solve tells."""
        is_idle, size = np.zeros(len(self._is_other), dtype=bool), len(self._pivots)
        is_idle[self._in_row[~self._is_observable[self._in_column]]] = True
        if not (is_idle.any() and size and np.isfinite(self.first.moves).all()):
            return np.zeros(len(self._in_row), dtype=bool)
        places = self._place_column[self._inner], self._place_row[self._inner]
        transposed = sparse.csc_array((self.first.entries[0, self._inner], places), (size, size))
        results = (is_watched & self._is_observable)[self._pivots] * disturbance(size, seed=9)
        is_idle[self._rows] &= np.abs(factorised(transposed).solve(results)) < _FLAT
        return np.asarray((is_idle & ~self._is_other)[self._in_row])

    def is_determined(self, moves: Floats) -> Mask:
        return np.asarray(np.abs(moves[:, :, -2]) <= self._least_motion)

    def _sums(self, entries: Floats) -> Floats:
        return np.asarray(self._by_row @ entries.T).T

    @np.errstate(all="ignore")
    def at(self, x: Floats) -> Tangents:
        residual, term_size, entries = self._equations.entries(x)
        scale = term_size + self._sums(
            np.abs(entries) * np.maximum(np.abs(x), self._sizes)[:, self._in_column]
        )
        error = (np.abs(residual) / np.where(scale == 0, 1.0, scale)).max(axis=1, initial=0.0)
        entries = entries * self.unit[self._in_column]
        size = self._sums(np.abs(entries))
        size[size == 0] = 1.0
        entries /= size[:, self._in_row]
        right = np.asarray(self._right @ entries.T).T.reshape(len(x), len(self._rows), self._leading.shape[1])
        right[:, :, -1] = -(residual / size)[:, self._rows]
        moves = np.repeat(self._leading[None], len(x), axis=0)
        solve = self._dense if len(self._pivots) <= _MOST_DENSE else self._sparse
        moves[:, self._pivots] = solve(entries, right)
        return Tangents(moves, error, entries)

    def _dense(self, entries: Floats, right: Floats) -> Floats:
        matrices = np.zeros((len(entries), len(self._pivots), len(self._pivots)))
        matrices[:, self._place_row[self._inner], self._place_column[self._inner]] = entries[:, self._inner]
        return solve_each(matrices, right)

    def _sparse(self, entries: Floats, right: Floats) -> Floats:
        found = np.full(right.shape, np.nan)
        for point in np.flatnonzero(np.isfinite(entries).all(axis=1)).tolist():
            try:
                matrix = self._matrix if self._matrix is not None else self._ordered(entries[point])
                matrix.data[:] = entries[point, self._inner]
                # A plant's matrix is nearly triangular, so supernodes and panels only cost time.
                factors = factorised(matrix, permc_spec="NATURAL", relax=1, panel_size=1)
                found[point] = factors.solve(right[point])[self._order]
            except np.linalg.LinAlgError:
                continue
        return found

    def _ordered(self, entries: Floats) -> "sparse.csc_array[np.float64]":
        """The order of the columns is found once, and only the numbers are factorised anew."""
        rows, columns, size = self._place_row[self._inner], self._place_column[self._inner], len(self._pivots)
        self._order = factorised(
            sparse.csc_array((entries[self._inner], (rows, columns)), (size, size))
        ).perm_c
        columns = self._order[columns]
        stored = np.lexsort((rows, columns))
        starts = np.searchsorted(columns[stored], np.arange(size + 1)).astype(np.intc)
        self._inner = self._inner[stored]
        self._matrix = sparse.csc_array(
            (entries[self._inner], rows[stored].astype(np.intc), starts), (size, size)
        )
        return self._matrix

    @np.errstate(all="ignore")
    def is_same(self, tangents: Tangents) -> Mask:
        """Whether the same slopes vanish, the same equations are dependent, and the same variables are determined."""
        motions, follow = tangents.moves[:, :, :-1], np.abs(tangents.follow)
        slopes = np.abs(tangents.entries)
        is_same = (
            (slopes[:, self._is_flat] <= _STEEP).all(axis=1)
            & (slopes[:, self._is_steep] >= _FLAT).all(axis=1)
            & ((self.is_determined(tangents.moves) == self._is_observable) | self.is_aside).all(axis=1)
            & (follow[:, self._is_still] <= self._stillness).all(axis=(1, 2))
            & (follow < _LARGEST_GAIN).all(axis=(1, 2))
        )
        others = np.flatnonzero(self._is_other[self._in_row])
        if len(others):
            # What rounding leaves of an exact variable's motion has been judged above.
            slopes = tangents.entries[:, others] * ~self._is_exact[self._in_column[others]]
            terms = slopes[:, :, None] * motions[:, self._in_column[others]]
            starts = np.flatnonzero(np.diff(self._in_row[others], prepend=-1))
            total, size = (np.add.reduceat(part, starts, axis=1) for part in (terms, np.abs(terms)))
            is_same &= (np.abs(total) <= ZERO * size + 1e-14).all(axis=(1, 2))
        return np.asarray(is_same)


def _places(chosen: Indices, size: int) -> Indices:
    found = np.full(size, -1)
    found[chosen] = np.arange(len(chosen))
    return found


def solve_each(matrices: Floats, right: Floats) -> Floats:
    """NaN for a singular matrix, which must not stop the others."""
    try:
        return np.asarray(np.linalg.solve(matrices, right), dtype=float)
    except np.linalg.LinAlgError:
        is_singular = np.linalg.slogdet(matrices).sign == 0
        return np.asarray(
            np.linalg.solve(np.where(is_singular[:, None, None], np.nan, matrices), right), dtype=float
        )
