"""Equations as numbers: all that the engine knows of a problem."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from reconcile.arrays import Floats, Indices, Mask, Matrix

ENTRY_DOUBT = 1e-10
"""An entry that cancels to this share of its parts is zero."""


@dataclass(frozen=True)
class Evaluation:
    residual: Floats
    term_size: Floats
    """For each equation, the sum of the sizes of its terms."""
    jacobian: Matrix
    entry_size: Floats
    """For each stored entry of the Jacobian, the sum of the sizes of its contributions."""
    branches: object
    """Which way each `if` went."""

    is_constant: Mask | None = None
    """The variables that are known to be defined, on these branches, without regard to any other."""

    @cached_property
    def undefined_rows(self) -> Indices:
        if np.isfinite(self.residual).all() and np.isfinite(self.jacobian.data).all():
            return np.empty(0, dtype=int)
        bad = ~np.isfinite(self.residual)
        bad[
            np.searchsorted(self.jacobian.indptr, np.flatnonzero(~np.isfinite(self.jacobian.data)), "right")
            - 1
        ] = True
        return np.flatnonzero(bad)

    @property
    def is_defined(self) -> bool:
        return not len(self.undefined_rows)

    def movable(self, sizes: Floats) -> Floats:
        return sizes if self.is_constant is None else np.where(self.is_constant, 0.0, sizes)

    def row_scale(self, sizes: Floats) -> Floats:
        """What each residual is small or large against, given the sizes of the variables."""
        jacobian, count = self.jacobian, len(self.term_size)
        parts = np.abs(jacobian.data) * self.movable(sizes)[jacobian.indices]
        scale = self.term_size + np.bincount(
            np.repeat(np.arange(count), np.diff(jacobian.indptr)), parts, count
        )
        return np.where(scale >= np.finfo(float).tiny, scale, 1.0)  # The inverse of a smaller one overflows.


class Equations(Protocol):
    """F(x) = 0. The Jacobian keeps one pattern."""

    @property
    def is_linear(self) -> bool: ...

    @property
    def is_nonlinear(self) -> Mask:
        """The variables that appear in a nonlinear term."""

    def completed(self, x: Floats) -> tuple[Floats, Floats]:
        """`x` with the variables worked out that follow from the others without iteration; and the residuals there."""

    def of_rows(self, rows: Indices) -> Callable[[Floats], Floats]:
        """What gives the residuals of these rows alone."""

    def evaluate(self, x: Floats, branches: object = None) -> Evaluation:
        """Rows without a value are NaN. `branches` of another evaluation are kept, even past their ends."""
