"""A feasible Gauss-Newton step: along the null space of the equations, and then back onto them.

Its length is that of Barzilai and Borwein (1988), halved until the cost falls enough (Nocedal and Wright 2006, section 3.1).
"""

import math

import numpy as np

from reconcile.arrays import Floats
from reconcile.engine.linearised import Linearised
from reconcile.engine.projection import Point, Projector

NEGLIGIBLE = 1e-3
"""A move of the readings, in sigmas, that is not worth pursuing against noise or a boundary."""

_RESTORATION_BUDGET = 4
"""New tangents for one trial. A step that needs more is too long, and halving it is cheaper."""
_PLAIN_HALVINGS = 4
"""Of the Gauss-Newton step. If an eighth of it fails, its direction is at fault."""
_PROXIMAL_HALVINGS = 10
"""Of the regularised step. It is the last resort, so it goes down to a five-hundredth."""
_PROXIMAL_RADII = (1.0, 1e-2)
"""In sizes. The second all but holds the unmeasured variables."""
_SECANT_SHARES = (0.02, 20.0)
"""Two steps tell the curvature only roughly, so they may not change the next by more."""
_SUFFICIENT_DECREASE = 0.02
"""Armijo's condition, with a hundredth of the fall that the slope promises."""
_PROPORTIONAL = (1.9, 3.0)
"""The ratio of the rises in cost after a step and after half of it. It is 2 past a corner, and 4 or more on a parabola."""
_MOST_IDLE_STEPS = 4
"""Steps in a row that move nothing and bring the optimum no nearer."""


def gauss_newton_step(linearised: Linearised, point: Point) -> Floats:
    observations = linearised.observations
    return linearised.step(point.evaluation.residual, observations.values - point.x[observations.columns])


class Descent:
    def __init__(self, projector: Projector) -> None:
        self._projector, self._observations = projector, projector.observations
        self._last: tuple[Floats, Floats] | None = None
        self._smallest = np.inf
        self._idle = 0

    def _in_sigmas(self, step: Floats) -> Floats:
        return self._observations.standardised(step[self._observations.columns])

    def length(self, point: Point, step: Floats) -> float:
        """How far a step moves the readings, in sigmas, leaving out what rounding accounts for."""
        if not np.isfinite(step).all():
            return np.inf
        beyond_rounding = np.where(np.abs(step) > 1e-14 * np.abs(point.x), step, 0.0)
        return float(np.abs(self._in_sigmas(beyond_rounding)).max(initial=0.0))

    def advance(self, point: Point, step: Floats, linearised: Linearised) -> Point | None:
        """A point of lower cost at which the equations hold, or None if none is worth the search."""
        better, length = None, self.length(point, step)
        if np.isfinite(length):
            direction, position = self._in_sigmas(step), self._in_sigmas(point.x)
            share = self._secant_share(position, direction)
            better = self._search(point, share * step, linearised, _PLAIN_HALVINGS)
            self._last = position, direction
        better = better or self._advance_proximal(point)
        is_idle = better is not None and self.length(point, better.x - point.x) < NEGLIGIBLE
        self._idle = self._idle + 1 if is_idle and length > 0.9 * self._smallest else 0
        self._smallest = min(self._smallest, length)
        return better if self._idle <= _MOST_IDLE_STEPS else None

    def _advance_proximal(self, point: Point) -> Point | None:
        """An unmeasured variable that would have to leap is held back, and others take its part."""
        for radius in _PROXIMAL_RADII:
            proximal = self._projector.linearise_proximal(point, radius)
            if better := self._search(
                point, gauss_newton_step(proximal, point), proximal, _PROXIMAL_HALVINGS
            ):
                return better
        return None

    def _secant_share(self, position: Floats, direction: Floats) -> float:
        """The step ignores curvature; the last two steps tell by how much it over- or undershoots."""
        if self._last is None:
            return 1.0
        moved, shrunk = position - self._last[0], self._last[1] - direction
        curvature = float(moved @ shrunk)
        return float(np.clip(moved @ moved / curvature, *_SECANT_SHARES)) if curvature > 0 else 1.0

    def _search(self, point: Point, step: Floats, linearised: Linearised, trials: int) -> Point | None:
        if not np.isfinite(step).all():
            return None
        observations, read = self._observations, point.x[self._observations.columns]
        errors = observations.standardised(observations.values - read)
        cost, slope = float(errors @ errors), max(0.0, float(errors @ self._in_sigmas(step)))
        rounding = 1e-13 * float(np.abs(errors) @ (np.abs(read) / observations.sigma + 1))
        rise, useful = math.nan, 1.0
        for halvings in range(trials):
            if (share := 0.5**halvings) > useful and halvings < trials - 1:
                continue
            trial, is_feasible = self._projector.project_within(
                point.x + share * step, point.evaluation.branches, _RESTORATION_BUDGET, linearised
            )
            before, rise = rise, observations.cost(trial.x) - cost if is_feasible else math.nan
            if rise <= rounding - _SUFFICIENT_DECREASE * share * slope:
                return trial
            # Past a corner the cost rises in proportion. If it is convex, it stays above the secant of the last two trials.
            if rise > 0 and _PROPORTIONAL[0] * rise < before < _PROPORTIONAL[1] * rise:
                rise, useful = math.nan, share * (1 - rise / (before - rise))
        return None
