"""Readings as the engine sees them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from reconcile.arrays import Floats, Indices, Mask, Matrix
from reconcile.readings.uncertainties import decorrelation_of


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

    def weighted(self, errors: Floats) -> Floats:
        """Errors in sigmas, times the inverse of the correlation."""
        inverse = self.inverse_correlation
        return np.bincount(
            inverse.row, inverse.data * (errors / self.sigma)[inverse.col], len(errors)
        ).astype(float)

    def cost(self, x: Floats) -> float:
        errors = self.standardised(self.values - x[self.columns])
        return float(errors @ errors)

    @cached_property
    def inverse_correlation(self) -> "sparse.coo_array[np.float64]":
        if not self.is_correlated.any():
            return sparse.eye_array(len(self.columns), format="coo")
        return sparse.coo_array(self.decorrelation.T @ self.decorrelation)

    @property
    def is_correlated(self) -> Mask:
        return np.diff(self.correlation.indptr) > 1

    def subset(self, kept: Indices) -> "Observations":
        if len(kept) == len(self.columns):
            return self
        if not self.is_correlated.any():
            return independent(self.columns[kept], self.values[kept], self.sigma[kept])
        correlation = self.correlation[kept][:, kept]
        return Observations(
            self.columns[kept],
            self.values[kept],
            self.sigma[kept],
            correlation,
            decorrelation_of(correlation),
        )

    def with_sigma(self, sigma: Floats) -> "Observations":
        return replace(self, sigma=sigma)

    def joined(self, other: "Observations") -> "Observations":
        """With further readings, whose errors are independent of these."""
        if not len(other.columns):
            return self
        return Observations(
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.values, other.values]),
            np.concatenate([self.sigma, other.sigma]),
            _diagonal_blocks(self.correlation, other.correlation),
            _diagonal_blocks(self.decorrelation, other.decorrelation),
        )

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


def _diagonal_blocks(first: Matrix, second: Matrix) -> Matrix:
    size = first.shape[0] + second.shape[0]
    indices = np.concatenate([first.indices, second.indices + first.shape[0]])
    starts = np.concatenate([first.indptr, second.indptr[1:] + first.nnz])
    return sparse.csr_array((np.concatenate([first.data, second.data]), indices, starts), (size, size))
