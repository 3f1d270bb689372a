"""Whether other readings would leave the limiters of a fit on the same sides.

The solver holds each input just across its threshold, and lets it go. Here a very precise reading of the gap holds it,
and that reading's bias says where it would go and what that would gain, to first order. For a plain limit this is the
sign of the multiplier, as in an active-set method (Nocedal and Wright 2006, section 16.5).
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.engine.iteration import is_large
from reconcile.engine.linearised import linearise
from reconcile.engine.nearby import Neighbourhood, Solutions
from reconcile.engine.observations import independent
from reconcile.engine.solution import Solution
from reconcile.engine.solver import solve_near
from reconcile.errors import ReconcileError
from reconcile.estimators.fit import Fit
from reconcile.estimators.limiters import (
    LEAST_SIDE_GAIN,
    TRIAL_ITERATIONS,
    Threshold,
    held_across,
    is_behind_another,
    stuck_thresholds,
)
from reconcile.estimators.warm import precision_of
from reconcile.models.flat.expr import Apply, Symbol
from reconcile.models.flat.terms import Terms, split
from reconcile.problem.compilation.system import Batched, System

_GAP = "<gap>"
"""No model has such a name."""
_FIRMNESS = 1e-2
"""The sigma of the gap's reading, as a share of how far it is held across."""
_BACK, _ONWARD = 0.9, 1.5
"""Times the gain that the tangent foretells. The way back to the threshold is short, and a plain limit gains just
what holding cost. The way onward may be long."""


def staying(fit: Fit) -> Iterator[Terms]:
    """Equations that hold for as long as each stuck input stays on its side."""
    for threshold in stuck_thresholds(fit.problem, fit.solution).values():
        yield Terms((), {}, ((1.0, Apply("if", (threshold.side, 0.0, 1.0))),))


class SideCheck:
    def __init__(self, fit: Fit, tried: tuple[str, ...]) -> None:
        stuck = stuck_thresholds(fit.problem, fit.solution)
        self._others = [_OtherSide(fit, stuck[text]) for text in tried]
        self.is_large = is_large(fit.problem.core, fit.observations) or len(tried) < len(stuck)

    @property
    def is_possible(self) -> bool:
        return all(other.can_be_told for other in self._others)

    def holds(self, values: Floats, sigma: Floats, found: Solutions) -> Mask:
        is_valid, sigma = found.is_valid & (found.redundancy > 0), np.broadcast_to(sigma, values.shape)
        for other in self._others:
            if len(rows := np.flatnonzero(is_valid)):
                is_valid[rows] = other.is_no_better(values[rows], sigma[rows], found.cost[rows])
        return is_valid


class _OtherSide:
    def __init__(self, fit: Fit, threshold: Threshold) -> None:
        self._fit, self._threshold = fit, threshold

    @cached_property
    def _held(self) -> Solution | None:
        """None if the other side holds something unsupported."""
        fit = self._fit
        try:
            equations = held_across(fit.problem, self._threshold)
            return solve_near(equations, fit.observations, fit.solution.point.x, TRIAL_ITERATIONS)
        except ReconcileError:
            return None

    @cached_property
    def _neighbourhood(self) -> Neighbourhood | None:
        problem, held, across = self._fit.problem, self._held, self._threshold.across
        if not held or held.failure or held.corners or len(held.held):
            return None
        rows = [*(row.terms for row in problem.reduction.core), split(self._threshold.gap, Symbol(_GAP))]
        system = System(rows, [*problem.names, _GAP], problem.calculator)
        x, sizes = np.append(held.point.x, across), np.append(held.point.sizes, abs(across))
        reading = independent(np.array([len(problem.names)]), x[-1:], _FIRMNESS * sizes[-1:])
        if not (evaluation := system.evaluate(x)).is_defined:
            return None
        linearised = linearise(system, x, evaluation, self._fit.observations.joined(reading), sizes)
        origins, precision = np.array(linearised.echelon.origins, dtype=int), precision_of(self._fit, True)
        return Neighbourhood(
            Batched(system, x, True), linearised, origins, x, sizes, linearised.is_measured, precision, True
        )

    @property
    def can_be_told(self) -> bool:
        """If the other side was not reached from here, the solver may yet get there from another row's result."""
        return self._is_hidden or self._neighbourhood is not None

    def is_no_better(self, values: Floats, sigma: Floats, cost: Floats) -> Mask:
        if self._is_hidden:
            return np.ones(len(values), dtype=bool)
        assert self._neighbourhood
        across = np.full((len(values), 1), self._threshold.across)
        found = self._neighbourhood.solve(
            np.hstack([values, across]), np.hstack([sigma, _FIRMNESS * np.abs(across)])
        )
        with np.errstate(all="ignore"):
            # In shares of the way across: zero is the threshold, and one is where it was held.
            wanted = 1 - found.bias[:, -1] / across[:, 0]
            share = np.where(wanted < 0, _BACK * (1 - np.square(wanted / (1 - wanted))), _ONWARD)
        gain = np.nan_to_num(share * np.square(found.bias_test[:, -1]))
        return np.asarray(found.is_valid & (found.cost - gain >= cost - LEAST_SIDE_GAIN))

    @cached_property
    def _is_hidden(self) -> bool:
        """No step leads across it then, whatever is read."""
        return is_behind_another(self._fit.problem, self._fit.solution, self._threshold)
