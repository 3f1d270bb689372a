"""What the engine is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = "sparse.csr_array[np.float64, tuple[int, int]]"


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

    @cached_property
    def undefined_rows(self) -> Indices:
        bad = ~np.isfinite(self.residual)
        bad[
            np.searchsorted(self.jacobian.indptr, np.flatnonzero(~np.isfinite(self.jacobian.data)), "right")
            - 1
        ] = True
        return np.flatnonzero(bad)

    @property
    def is_defined(self) -> bool:
        return not len(self.undefined_rows)

    def row_scale(self, sizes: Floats) -> Floats:
        """What each residual is small or large against, given the sizes of the variables."""
        scale = self.term_size + abs(self.jacobian) @ sizes
        return np.where(scale > 0, scale, 1.0)


class Equations(Protocol):
    """F(x) = 0. The Jacobian keeps one pattern."""

    @property
    def is_linear(self) -> bool: ...

    @property
    def is_curved(self) -> Mask:
        """The variables that appear in a nonlinear term."""

    def evaluate(self, x: Floats, branches: object = None) -> Evaluation:
        """Rows without a value are NaN. `branches` of another evaluation are kept, even past their ends."""


@dataclass(frozen=True)
class Observations:
    """Readings y = x[columns] + error. A variable may be read several times."""

    columns: Indices
    values: Floats
    sigma: Floats
    correlation: Matrix
    decorrelation: Matrix
    """A matrix A such that A'A is the inverse of `correlation`."""

    def standardised(self, errors: Floats) -> Floats:
        """Errors turned into independent ones of unit variance."""
        return np.asarray(self.decorrelation @ (errors / self.sigma))

    def cost(self, x: Floats) -> float:
        errors = self.standardised(self.values - x[self.columns])
        return float(errors @ errors)

    def combined(self, size: int) -> tuple[Floats, Floats]:
        """For each variable, the weighted mean of its readings and its sigma; NaN if it has none."""
        smallest = np.full(size, np.inf)
        np.minimum.at(smallest, self.columns, self.sigma)
        weights = (smallest[self.columns] / self.sigma) ** 2
        total = np.bincount(self.columns, weights, size).astype(float)
        total[total == 0] = np.nan
        return np.bincount(self.columns, weights * self.values, size) / total, smallest / np.sqrt(total)


def independent(columns: Indices, values: Floats, sigma: Floats) -> Observations:
    identity = sparse.eye_array(len(columns), format="csr")
    return Observations(columns, values, sigma, identity, identity)
