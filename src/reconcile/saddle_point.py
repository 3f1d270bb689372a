"""Factors of a sequence of regularised KKT matrices [[H, J'], [J, -D]], in which H and D are tiny.

A general order takes the tiny diagonal for its pivots, and so fills in heavily on a plant. Here a matching of the
largest entries of J (Duff and Koster 2001) pairs each equation with a variable, and their rows change places. The order
of minimum degree for that matrix then serves for as long as its factors stay small. Rows are still exchanged where a pivot is weak.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from reconcile.arrays import Floats, Indices
from reconcile.factors import factorised

_PAIRED_SIZES = range(300, 20_000)
"""Rows. Below, any order is quick. Above, the matching takes longer than it saves."""
_HEAVY = 3.0
"""Entries of the factors for each of the matrix, from which pairing is tried."""
_STALE = 1.6
"""The growth of the factors at which the pairs are chosen anew."""
_DECADES, _STEPS_A_DECADE, _UNPAIRED = 12, 4, 1000.0
"""The weights of the matching. SciPy's needs whole numbers to be sure to end."""
_PIVOTING: dict[str, Any] = {
    "diag_pivot_thresh": 1e-2,
    "relax": 1,
    "panel_size": 1,
    "options": {"SymmetricMode": True},
}


class Ordering:
    """For the matrices of one iteration, which all have the same size."""

    def __init__(self) -> None:
        self._general_fill = self._paired_fill = 0
        self._should_pair = False
        self._places: tuple[Indices, Indices] | None = None

    def solver(
        self, rows: Indices, columns: Indices, entries: Floats, variables: int, size: int
    ) -> Callable[[Floats], Floats]:
        """What solves the system, whose first rows are those of the `variables`. Raises `LinAlgError`."""
        if self._should_pair and np.isfinite(entries).all():
            return self._newly_paired(rows, columns, entries, variables, size)
        if self._places is None:
            factors = factorised(sparse.csc_array((entries, (rows, columns)), (size, size)))
            if not self._general_fill:
                self._general_fill = factors.nnz
                self._should_pair = size in _PAIRED_SIZES and factors.nnz > _HEAVY * len(entries)
            return factors.solve
        of_rows, of_columns = self._places
        matrix = sparse.csc_array((entries, (of_rows[rows], of_columns[columns])), (size, size))
        factors = factorised(matrix, permc_spec="NATURAL", **_PIVOTING)
        self._should_pair = factors.nnz > _STALE * self._paired_fill

        def solve(right: Floats) -> Floats:
            placed = np.empty(size)
            placed[of_rows] = right
            return np.asarray(factors.solve(placed)[of_columns])

        return solve

    def _newly_paired(
        self, rows: Indices, columns: Indices, entries: Floats, variables: int, size: int
    ) -> Callable[[Floats], Floats]:
        partner = _partners(rows, columns, entries, variables, size)
        matrix = sparse.csc_array((entries, (partner[rows], columns)), (size, size))
        factors = factorised(matrix, permc_spec="MMD_AT_PLUS_A", **_PIVOTING)
        place = factors.perm_c.astype(np.intp)
        self._should_pair, self._paired_fill = False, factors.nnz
        self._places = (place[partner], place) if factors.nnz < self._general_fill else None
        return lambda right: np.asarray(factors.solve(right[partner]))


def _partners(rows: Indices, columns: Indices, entries: Floats, variables: int, size: int) -> Indices:
    """For each variable its equation, and for each equation its variable. One that has none is its own partner."""
    is_slope = (rows >= variables) & (columns < variables) & (entries != 0)
    rows, columns, slopes = rows[is_slope] - variables, columns[is_slope], np.abs(entries[is_slope])
    own, largest = np.arange(size - variables), np.zeros(size - variables)
    np.maximum.at(largest, rows, slopes)
    decades = np.minimum(np.log10(largest[rows]) - np.log10(slopes), _DECADES)
    weights = np.append(1 + np.round(_STEPS_A_DECADE * decades), np.full(len(own), _UNPAIRED))
    places = np.append(rows, own).astype(np.int32), np.append(columns, variables + own).astype(np.int32)
    matched = min_weight_full_bipartite_matching(sparse.csr_array((weights, places), (len(own), size)))[1]
    partner = np.arange(size)
    partner[variables:], partner[matched] = matched, variables + own
    return partner
