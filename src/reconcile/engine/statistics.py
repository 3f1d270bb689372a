"""Uncertainties of the results, and the tests of VDI 2048."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from reconcile.arrays import Floats, Indices, Mask
from reconcile.engine.linearised import Linearised

SIGNIFICANCE = 0.05
"""That of VDI 2048."""

_PLAUSIBLE = 10, 3
"""A cost of 10 + 3r, which sound readings exceed in fewer than one run in a thousand, whatever r is."""
FEW_COLUMNS = 300
"""Up to here, a solve for each variance is quicker than selected inversion."""
ENTRIES_AT_A_TIME = 4_000_000
"""Of a dense block: 32 MB."""
DOUBTFUL = 1e-6
"""A scaled variance below this has lost too many digits to cancellation, and is found by a solve."""


@dataclass(frozen=True)
class Statistics:
    sigma: Floats
    """For each variable that is measured or wanted; NaN for the others and the unobservable."""
    local_test: Floats
    """For each reading; NaN if nothing checks it."""


def chi_square_limit(redundancy: int) -> float:
    return float(chdtri(redundancy, SIGNIFICANCE))


def _limits(redundancy: Indices) -> Floats:
    distinct, which = np.unique(redundancy, return_inverse=True)
    return np.asarray(chdtri(distinct, SIGNIFICANCE)[which].reshape(np.shape(redundancy)))


def passes_global_test(cost: Floats | float, redundancy: Indices | int) -> Mask:
    """Without redundancy the cost should be zero, and gets the allowance of one condition."""
    return np.asarray(cost) <= _limits(np.maximum(1, redundancy))


def is_plausible(cost: Floats | float, redundancy: Indices | int) -> Mask:
    """Low enough that no other local optimum can be much better."""
    return np.asarray(cost) <= _PLAUSIBLE[0] + _PLAUSIBLE[1] * redundancy


def assess(linearised: Linearised, x: Floats, wanted: Indices) -> Statistics:
    observations = linearised.observations
    is_asked = np.zeros(len(linearised.is_observable), dtype=bool)
    is_asked[observations.columns] = is_asked[wanted] = True
    asked = np.flatnonzero(is_asked & linearised.is_observable)
    variance = np.full(len(x), np.nan)
    variance[asked] = 0.0
    uncertain = asked[~linearised.is_exact[asked]]
    variance[uncertain] = _scaled_variances(linearised, linearised.place[uncertain])
    sigma = np.sqrt(variance) * linearised.unit
    # Rounding must not make a reading look worse than it was.
    np.minimum.at(sigma, observations.columns, observations.sigma)

    corrections = observations.values - x[observations.columns]
    share = 1 - (sigma[observations.columns] / observations.sigma) ** 2
    local_test = np.full(len(corrections), np.nan)
    plain = linearised.is_checked & (share >= DOUBTFUL)
    local_test[plain] = np.abs(corrections / observations.sigma)[plain] / np.sqrt(share[plain])
    faint = np.flatnonzero(linearised.is_checked & ~plain)
    local_test[faint] = _faint_local_tests(linearised, faint, corrections)
    return Statistics(sigma, local_test)


def covariance(linearised: Linearised, variables: Indices) -> Floats:
    """The whole matrix, for observable variables."""
    places, units = linearised.place[variables], linearised.unit[variables]
    scaled = np.hstack([columns[places] for _, columns in covariance_columns(linearised, places)])
    units = np.where(linearised.is_exact[variables], 0.0, units)
    return np.asarray((scaled + scaled.T) / 2 * np.outer(units, units) + 0.0)


def covariance_columns(linearised: Linearised, places: Indices) -> Iterator[tuple[slice, Floats]]:
    size = linearised.active_count + len(linearised.echelon.pivots)
    width = max(1, ENTRIES_AT_A_TIME // max(1, size))
    for first in range(0, len(places), width):
        chosen = places[first : first + width]
        right = np.zeros((size, len(chosen)), order="F")
        right[chosen, np.arange(len(chosen))] = 1.0
        yield slice(first, first + width), linearised.solve(right)[: linearised.active_count]


def _scaled_variances(linearised: Linearised, places: Indices) -> Floats:
    few = len(places) <= FEW_COLUMNS
    variance = np.zeros(len(places)) if few else linearised.inverse_diagonal(places)
    doubtful = np.flatnonzero(variance < DOUBTFUL)
    free = np.setdiff1d(np.flatnonzero(linearised.is_active), linearised.echelon.pivots, assume_unique=True)
    if (
        not few
        and 0 < 2 * len(free) < len(doubtful)
        and len(free) * linearised.active_count <= 10 * ENTRIES_AT_A_TIME
    ):
        variance[doubtful] = np.square(
            _covariance_root(linearised, linearised.place[free])[places[doubtful]]
        ).sum(axis=1)
        return variance
    for part, columns in covariance_columns(linearised, places[doubtful]):
        # C = CWC, which is a sum of squares and so keeps its digits however small it is.
        variance[doubtful[part]] = np.square(np.asarray(linearised.design @ columns)).sum(axis=0)
    return variance


def _covariance_root(linearised: Linearised, free: Indices) -> Floats:
    """R with RR' the scaled covariance. It takes a solve for each degree of freedom, and none for each variable."""
    design, count = linearised.design, linearised.active_count
    root = np.hstack([columns for _, columns in covariance_columns(linearised, free)])
    for _ in range(2):  # The second round removes what an ill-conditioned first basis left.
        right = np.zeros((count + len(linearised.echelon.pivots), len(free)))
        right[:count] = np.asarray(design.T @ np.linalg.qr(np.asarray(design @ root))[0])
        root = linearised.solve(right)[:count]
    return root


def _faint_local_tests(linearised: Linearised, readings: Indices, corrections: Floats) -> Floats:
    """Local tests of readings that the others can hardly check, from whole columns of Sv."""
    observations = linearised.observations
    variables = observations.columns[readings]
    tests = np.empty(len(readings))
    for part, columns in covariance_columns(linearised, linearised.place[variables]):
        explained = (
            linearised.sampling @ columns * (linearised.unit[variables] / observations.sigma[readings])[part]
        )
        directions = observations.decorrelation @ (
            observations.correlation[:, readings[part]].toarray() - explained
        )
        lengths = np.linalg.norm(directions, axis=0)
        tests[part] = np.abs(observations.standardised(corrections) @ directions) / np.where(
            lengths > 0, lengths, np.nan
        )
    return tests
