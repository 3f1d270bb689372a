"""How far other readings may lie from those of a fit, before its saturations need a new look.

By the Cauchy-Schwarz inequality, no result moves by more of its sigmas than the reconciled readings move in theirs,
to first order.
"""

import math
from dataclasses import dataclass

import numpy as np

from reconcile.arrays import Mask
from reconcile.engine.nearby import Solutions
from reconcile.estimators.consistency import CLEAR
from reconcile.estimators.fit import Fit
from reconcile.estimators.half_widths import beside_flats
from reconcile.models.flat.expr import Apply, Expr
from reconcile.readings.uncertainties import COVERAGE_FACTOR

_WIDENINGS = (16.0, 6.0, 2.5)
"""Of the intervals within which a saturation must last. The widest that holds gives the leeway."""


@dataclass(frozen=True)
class Leeway:
    fit: Fit
    reach: float = math.inf
    """Of the reconciled readings, as a distance in sigmas."""

    def holds(self, found: Solutions) -> Mask:
        if self.reach == math.inf:
            return np.ones(len(found.x), dtype=bool)
        assert self.fit.state
        observations, columns = self.fit.observations, self.fit.observations.columns
        moves = (found.x[:, columns] - self.fit.state.x[columns]) / observations.sigma
        moved = np.linalg.norm(np.asarray(observations.decorrelation @ moves.T), axis=0)
        # Wider intervals reach further towards the limit.
        widening = (found.sigma[:, columns] / np.maximum(self.fit.sigma[columns], 1e-300)).max(axis=1)
        return np.asarray(moved + CLEAR * np.maximum(widening - 1, 0) <= self.reach)


def leeway_of(fit: Fit) -> Leeway | None:
    """None if there is none."""
    reach = _saturation_reach(fit) if _may_be_saturated(fit) else math.inf
    return Leeway(fit, reach) if reach > 0 else None


def _saturation_reach(fit: Fit) -> float:
    assert fit.state
    is_reported = np.isfinite(fit.sigma)
    for widening in _WIDENINGS:
        beside = beside_flats(fit.solution, fit.state, fit.sigma, widening * COVERAGE_FACTOR)
        if np.array_equal(beside[is_reported], fit.sigma[is_reported]):
            return (widening - 1) * COVERAGE_FACTOR
    return 0.0


def _may_be_saturated(fit: Fit) -> bool:
    """Whether some result is exact for want of a slope. Other readings may come near enough to the limit to matter."""
    assert fit.state
    problem, is_exact = fit.problem, fit.state.linearised.is_exact
    core, outputs = (
        fit.solution.point.evaluation.jacobian.tocoo(),
        fit.state.outputs.evaluate(fit.state.x).jacobian.tocoo(),
    )
    written = [*problem.reduction.core, *(row for _, row in problem.outputs)]
    rows, columns = np.append(core.row, core.shape[0] + outputs.row), np.append(core.col, outputs.col)
    is_zero = np.append(core.data, outputs.data) == 0
    is_flat = np.bincount(rows, is_zero & ~is_exact[columns], len(written)) > 0
    # Only a row without a slope in anything uncertain can make a variable exact, or pass that on.
    is_fixing = np.bincount(rows, ~is_zero & ~is_exact[columns], len(written)) == 0
    is_reached = np.zeros(len(is_exact), dtype=bool)
    is_reached[np.concatenate([fit.stated.columns, problem.wanted_columns])] = True
    is_reached, count = is_reached & is_exact, -1
    while count < (count := int(is_reached.sum())):
        behind = np.unique(rows[is_reached[columns] & ~is_zero & is_fixing[rows]])
        is_reached[columns[np.isin(rows, behind) & ~is_zero]] = True
    return not all(
        _is_rational(term) for row in behind[is_flat[behind]] for _, term in written[row].terms.nonlinear
    )


def _is_rational(term: Expr) -> bool:
    """Such a term has no slope only where a factor is zero, and so has no limit to come near."""
    return not isinstance(term, Apply) or (
        term.op in ("+", "-", "*", "/", "neg") and all(map(_is_rational, term.args))
    )
