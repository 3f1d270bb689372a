"""The iteration: reach the equations, then move along them to the least cost.

Every step linearises at the current estimate, but starts from the original readings and their
covariance. Each iterate satisfies the equations, so the cost alone tells whether a step is good,
and the rank is judged where dependent equations really are dependent.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from reconcile.engine.linearised import Basis, Linearised
from reconcile.engine.projection import TOLERANCE, Point, Projector
from reconcile.engine.types import Equations, Floats, Observations

DEFAULT_ITERATIONS = 200

_STEP_TOLERANCE = 1e-8
"""In sigmas."""
_STALL_TOLERANCE = 1e-3
_RESTORATION_BUDGET = 6
_PROJECTION_BUDGET = 60
_MOST_HALVINGS = 14


@dataclass(frozen=True)
class Solution:
    point: Point
    linearised: Linearised | None
    """None if the equations have no value at `point`."""
    linearised_at: Point
    iterations: int
    failure: str | None = None
    """Why it has not converged: "undefined", "infeasible", "stalled" or "limit"."""
    last_undefined: Point | None = None
    """The last trial at which an equation had no value."""
    structure: "Solution | None" = None
    """After a single linearisation: the converged solution, which tells what is observable."""


def solve(
    equations: Equations,
    observations: Observations,
    starts: Iterable[Floats],
    max_iterations: int = DEFAULT_ITERATIONS,
) -> Solution:
    """Try each start in turn until one converges. One iteration means a single linearisation."""
    attempts = []
    for projector, start in _attempts(equations, observations, starts):
        if equations.is_linear:
            return _solve_linear(projector, start)
        solution = _iterate(projector, start, DEFAULT_ITERATIONS if max_iterations == 1 else max_iterations)
        if solution.failure is None:
            return solution if max_iterations > 1 else _linearise_once(projector, start, solution)
        attempts.append((projector, start, solution))
        if solution.failure == "limit" and max_iterations > 1:
            break
    if max_iterations == 1 and attempts[0][1].evaluation.is_defined:
        return _linearise_once(*attempts[0][:2], None)
    solutions = [solution for *_, solution in attempts]
    return min(solutions, key=lambda s: (max(s.point.error, TOLERANCE), observations.cost(s.point.x)))


def _attempts(
    equations: Equations, observations: Observations, starts: Iterable[Floats]
) -> Iterator[tuple[Projector, Point]]:
    relative = observations.sigma / np.maximum(np.abs(observations.values), observations.sigma)
    tight = float(np.clip(np.median(relative), 1e-3, 0.1)) if len(relative) else 0.1
    for start in starts:
        sigma = observations.combined(len(start))[1]
        floor = _floor(equations, start, sigma)
        for tether in (tight, 10.0) if (equations.is_curved & np.isnan(sigma)).any() else (tight,):
            projector = Projector(equations, observations, floor, tether)
            yield projector, projector.at(start)


def _floor(equations: Equations, start: Floats, sigma: Floats) -> Floats:
    """For each variable, a size below which it is as good as zero."""
    floor = np.where(np.isnan(sigma), 1e-2 * np.abs(start), sigma)
    evaluation = equations.evaluate(start)
    entries = evaluation.jacobian.tocoo()
    with np.errstate(all="ignore"):
        # A variable that starts at zero, or at what rounding left of it, is sized by its equations.
        reach = (evaluation.term_size + abs(evaluation.jacobian) @ floor)[entries.row] / np.abs(entries.data)
        is_open = ~equations.is_curved[entries.col] | (np.abs(start[entries.col]) < 1e-14 * reach)
    usable = is_open & np.isfinite(reach) & (reach > 0)
    by_equations = np.full(len(start), np.inf)
    np.minimum.at(by_equations, entries.col[usable], reach[usable])
    is_sized = np.isnan(sigma) & np.isfinite(by_equations)
    floor[is_sized] = np.maximum(floor, 1e-2 * by_equations)[is_sized]
    return np.where(floor > 0, floor, 1.0)


def _misfit(linearised: Linearised, point: Point) -> Floats:
    return linearised.observations.values - point.x[linearised.observations.columns]


def _solve_linear(projector: Projector, start: Point) -> Solution:
    linearised, point = projector.linearise(start), start
    for _ in range(2):  # The second pass only removes rounding.
        point = projector.at(point.x + linearised.step(point.evaluation.residual, _misfit(linearised, point)))
    return Solution(point, linearised, point, 1, None if point.is_feasible else "infeasible")


def _iterate(projector: Projector, start: Point, max_iterations: int) -> Solution:
    if not start.evaluation.is_defined:
        return Solution(start, None, start, 0, "undefined", start)
    point, is_feasible = projector.project(start, min(max_iterations, _PROJECTION_BUDGET))
    iterations = projector.linearisations
    failure = None if is_feasible else "limit" if iterations >= max_iterations else "infeasible"
    descent = _Descent(projector)
    linearised = projector.linearise(point)
    while failure is None:
        remaining = descent.remaining(point, linearised)
        if remaining <= _STEP_TOLERANCE or iterations >= max_iterations:
            failure = None if remaining <= _STEP_TOLERANCE else "limit"
            break
        iterations += 1
        projector.last_undefined = None
        better = descent.advance(point, linearised)
        if better is None:
            failure = None if remaining <= _STALL_TOLERANCE else "stalled"
            break
        point, linearised = better, projector.linearise(better)
    return Solution(point, linearised, point, iterations, failure, projector.last_undefined)


class _Descent:
    def __init__(self, projector: Projector) -> None:
        self._projector, self._observations = projector, projector.observations
        self._step: Floats = np.empty(0)
        self._last: tuple[Floats, Floats] | None = None
        self._smallest = np.inf
        self._idle = 0

    def _in_sigmas(self, step: Floats) -> Floats:
        return self._observations.standardised(step[self._observations.columns])

    def remaining(self, point: Point, linearised: Linearised) -> float:
        """The length of the next step in sigmas, leaving out what rounding accounts for."""
        try:
            self._step = linearised.step(point.evaluation.residual, _misfit(linearised, point))
        except np.linalg.LinAlgError:
            self._step = np.full(len(point.x), np.inf)
        if not np.isfinite(self._step).all():
            return np.inf
        beyond_rounding = np.where(np.abs(self._step) > 1e-14 * np.abs(point.x), self._step, 0.0)
        return float(np.abs(self._in_sigmas(beyond_rounding)).max(initial=0.0))

    def advance(self, point: Point, linearised: Linearised) -> Point | None:
        better = None
        if np.isfinite(self._step).all():
            direction, position = self._in_sigmas(self._step), self._in_sigmas(point.x)
            length = float(np.abs(direction).max())
            self._idle = self._idle + 1 if length > 0.9 * self._smallest and length < _STALL_TOLERANCE else 0
            self._smallest = min(self._smallest, length)
            if self._idle > 4:
                return None
            share = self._secant_share(position, direction)
            better = self._search(point, share * self._step, linearised, 4)
            self._last = position, direction
        for tether in () if better else (1.0, 1e-2):
            # An unmeasured variable that would have to leap is held back, and others take its part.
            held = self._projector.linearise_tethered(point, tether)
            try:
                step = held.step(point.evaluation.residual, _misfit(held, point))
            except np.linalg.LinAlgError:
                continue
            if better := self._search(point, step, held, _MOST_HALVINGS):
                break
        return better

    def _secant_share(self, position: Floats, direction: Floats) -> float:
        """The step ignores curvature; the last two steps tell by how much it over- or undershoots."""
        if self._last is None:
            return 1.0
        moved, shrunk = position - self._last[0], self._last[1] - direction
        curvature = float(moved @ shrunk)
        return float(np.clip(moved @ moved / curvature, 0.02, 20.0)) if curvature > 0 else 1.0

    def _search(self, point: Point, step: Floats, linearised: Linearised, trials: int) -> Point | None:
        observations = self._observations
        errors = observations.standardised(observations.values - point.x[observations.columns])
        cost, slope = float(errors @ errors), max(0.0, float(errors @ self._in_sigmas(step)))
        rounding = 1e-13 * float(
            np.abs(errors) @ (np.abs(point.x[observations.columns]) / observations.sigma + 1)
        )
        for halvings in range(trials if np.isfinite(step).all() else 0):
            share = 0.5**halvings
            trial = self._projector.at(point.x + share * step)
            trial, is_feasible = self._projector.project(trial, _RESTORATION_BUDGET, linearised)
            if is_feasible and observations.cost(trial.x) <= cost - 0.02 * share * slope + rounding:
                return trial
        return None


def _linearise_once(projector: Projector, start: Point, converged: Solution | None) -> Solution:
    """The single step of VDI 2048. The converged solution tells which equations are independent."""
    basis = converged.linearised.basis if converged and converged.linearised else None
    point = start
    if converged:
        measured = projector.observations.combined(len(start.x))[0]
        point = _at_readings(projector.equations, converged, measured) or start
    linearised = projector.linearise(point, basis)
    result = projector.at(point.x + linearised.step(point.evaluation.residual, _misfit(linearised, point)))
    return Solution(result, linearised, point, 1, structure=converged)


def _at_readings(equations: Equations, solution: Solution, measured: Floats) -> Point | None:
    """The point where the measured variables have the given values, and the others follow from them."""
    linearised = solution.linearised
    assert linearised
    echelon, is_measured = linearised.echelon, linearised.is_measured
    rows = np.array(echelon.origins[: echelon.unmeasured_count], dtype=int)
    basis = Basis(rows, linearised.is_active & ~is_measured)
    projector = Projector(equations, linearised.observations, solution.point.sizes, 1.0)
    point = projector.at(np.where(is_measured, measured, solution.point.x))
    for _ in range(30):
        if not point.evaluation.is_defined:
            return None
        step = projector.linearise(point, basis).step(point.evaluation.residual)
        if (np.abs(step) <= 1e-12 * point.sizes).all():
            break
        point = projector.at(point.x + step)
    is_met = point.evaluation.is_defined and point.scaled_residuals[rows].max(initial=0.0) <= TOLERANCE
    return replace(point, sizes=solution.point.sizes) if is_met else None
