"""The step of Levenberg and Marquardt, from the augmented system, which does not square the condition (Björck 1996)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from reconcile.arrays import Floats, Indices, Mask
from reconcile.saddle_point import Ordering

_LARGEST_DENSE = 120
"""Rows and columns together. Below this, setting up a sparse matrix costs more than a dense solve."""
_LOOSE = 1e-2
"""The share of a push that a variable must follow."""


class Pull(NamedTuple):
    """Readings that the variables are drawn to, at most one for each."""

    columns: Indices
    values: Floats
    sigma: Floats

    def errors(self, x: Floats) -> Floats:
        return np.asarray((x[self.columns] - self.values) / self.sigma)


NO_PULL = Pull(np.empty(0, dtype=int), np.empty(0), np.empty(0))


class DampedStep:
    """Minimises |weights (F + J step)|² + |strength errors(x + step)|² + |damping step / reach|²."""

    def __init__(
        self,
        pattern: tuple[Indices, Indices],
        entries: Floats,
        weights: Floats,
        reach: Floats,
        damping: float,
        pull: Pull,
        strength: float,
        ordering: Ordering,
    ) -> None:
        self._weights, self._pull, self._unit = weights, pull, reach.copy()
        self._damping, self._reach = damping, reach
        own = self._unit[pull.columns] = (
            reach[pull.columns] ** -2 + (strength / damping / pull.sigma) ** 2
        ) ** -0.5
        self._attraction = strength**2 / damping * own / pull.sigma
        scaled = entries * weights[pattern[0]] * self._unit[pattern[1]]
        diagonal = np.repeat([damping, -damping], [len(reach), len(weights)])
        is_kept = scaled != 0
        self._solve = _factorised(
            len(reach) + pattern[0][is_kept],
            pattern[1][is_kept],
            scaled[is_kept],
            diagonal,
            len(reach),
            ordering,
        )

    def at(self, x: Floats, residual: Floats) -> Floats:
        return self.with_multipliers(x, residual)[0]

    def with_multipliers(self, x: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """The step; and for each row a number with the sign of the residual that the step leaves."""
        right = np.concatenate([np.zeros(len(x)), -residual * self._weights])
        right[self._pull.columns] = -self._attraction * self._pull.errors(x)
        solution = self._solve(right)
        return solution[: len(x)] * self._unit, solution[len(x) :]

    def loose_variables(self) -> Mask:
        """Those that follow a random push, which neither an equation nor a reading resists."""
        size = len(self._unit)
        push = np.concatenate([np.random.default_rng(0).uniform(1, 2, size), np.zeros(len(self._weights))])
        return np.asarray(
            np.abs(self._solve(push * self._damping)[:size] * self._unit) > _LOOSE * self._reach
        )


def _factorised(
    rows: Indices, columns: Indices, entries: Floats, diagonal: Floats, variables: int, ordering: Ordering
) -> Callable[[Floats], Floats]:
    """What solves the symmetric system. If it is singular, the solutions are not finite."""
    if len(diagonal) <= _LARGEST_DENSE:
        matrix = np.diag(diagonal)
        matrix[rows, columns] = matrix[columns, rows] = entries
        factors, pivots, _ = dgetrf(matrix)
        return lambda right: np.asarray(dgetrs(factors, pivots, right)[0], dtype=float)
    every = np.arange(len(diagonal))
    places = np.concatenate([rows, columns, every]), np.concatenate([columns, rows, every])
    try:
        return ordering.solver(
            *places, np.concatenate([entries, entries, diagonal]), variables, len(diagonal)
        )
    except np.linalg.LinAlgError:
        return lambda right: right * np.nan
