"""The iteration: reach the equations, then move along them to the least cost.

This is successive linearisation (Britt and Luecke 1973) on a feasible path. Every step linearises at the
current estimate, but starts from the original readings and their covariance.
Each iterate satisfies the equations, so the cost alone tells whether a step is good,
and the rank is judged where dependent equations really are dependent.
"""

from dataclasses import replace

import numpy as np

from reconcile.arrays import Floats
from reconcile.engine.descent import NEGLIGIBLE, Descent, gauss_newton_step
from reconcile.engine.edges import STEP_TOLERANCE, settle
from reconcile.engine.linearised import Linearised
from reconcile.engine.observations import Observations
from reconcile.engine.projection import Point, Projector, log_step
from reconcile.engine.proximal import approach
from reconcile.engine.solution import Solution
from reconcile.problem.evaluation import Equations

_PROJECTION_BUDGET = 60
"""Tangents to reach the equations. Beyond this, another start is the better bet."""
_CREEPING = 250
"""Linearisations. A descent that needs so many is following a variable to infinity, which is an edge."""
_NEARLY_FEASIBLE = 1e-2
"""A scaled residual that a phase boundary may leave, which keeping the branches gets past."""
_OUTCLASSED, _PACE = 2.0, 3
"""Times the best cost, which holding a variable at an edge never forgoes; and the steps that tell a descent's pace."""
SMALL_PROBLEM = 150
"""Variables. A larger plant has so many corners that a search along one line rarely gets far, and none is solved by chance."""
HUGE_PROBLEM = 1000
"""Variables, from which each further start or trial takes seconds."""
_POWERLESS = 100.0
"""A sigma of so many times a variable's size: no plausible value of it would show in a reading."""


def floor_of(equations: Equations, start: Floats, sigma: Floats) -> Floats:
    """For each variable, a size below which it is as good as zero."""
    floor = np.where(np.isnan(sigma), 1e-2 * np.abs(start), sigma)
    evaluation = equations.evaluate(start)
    entries = evaluation.jacobian.tocoo()
    with np.errstate(all="ignore"):
        # A variable that starts at zero, or at what rounding left of it, is sized by its equations.
        reach = (evaluation.term_size + abs(evaluation.jacobian) @ floor)[entries.row] / np.abs(entries.data)
    usable = np.isfinite(reach) & (reach > 0)
    by_equations = np.full(len(start), np.inf)
    np.minimum.at(by_equations, entries.col[usable], reach[usable])
    is_open = ~equations.is_nonlinear | (np.abs(start) < 1e-14 * by_equations)
    is_sized = np.isnan(sigma) & np.isfinite(by_equations) & is_open
    floor[is_sized] = np.maximum(floor, 1e-2 * by_equations)[is_sized]
    return np.where(floor > 0, floor, 1.0)


def solve_linear(projector: Projector, start: Point) -> Solution:
    linearised, point = projector.linearise(start), start
    try:
        linearised.require_regular()
    except np.linalg.LinAlgError:
        return Solution(projector.equations, start, None, start, 0, "singular")
    for _ in range(2):  # The second pass only removes rounding.
        point = projector.at(point.x + gauss_newton_step(linearised, point))
    log_step("solve", projector.observations, start, point)
    return Solution(
        projector.equations, point, linearised, point, 1, None if point.is_feasible else "infeasible"
    )


def iterate(projector: Projector, start: Point, max_iterations: int) -> Solution:
    if not start.evaluation.is_defined:
        return Solution(projector.equations, start, None, start, 0, "undefined", start)
    if is_large(projector.equations, projector.observations):
        point, iterations = approach(projector, start, max_iterations, STEP_TOLERANCE)
        if (
            projector.lead
            and point.is_feasible
            and projector.observations.cost(point.x) > projector.lead.ceiling
        ):
            return Solution(projector.equations, point, None, point, iterations, "stalled")
        if not point.is_feasible:
            return Solution(
                projector.equations,
                point,
                projector.linearise(point),
                point,
                0,
                "infeasible",
                projector.last_undefined,
            )
        return _settled(projector, point, iterations, max_iterations)
    point, is_feasible = projector.project(start, min(max_iterations, _PROJECTION_BUDGET))
    if not is_feasible and point.error < _NEARLY_FEASIBLE and projector.linearisations < max_iterations:
        point, is_feasible = projector.project_within(point.x, point.evaluation.branches, 10)
    iterations = projector.linearisations
    failure = None if is_feasible else "limit" if iterations >= max_iterations else "infeasible"
    descent, linearised = Descent(projector), projector.linearise(point)
    patience, costs = _CREEPING, list[float]()
    while failure is None:
        step = gauss_newton_step(linearised, point)
        remaining = descent.length(point, step)
        if remaining <= STEP_TOLERANCE or iterations >= max_iterations:
            failure = None if remaining <= STEP_TOLERANCE else "limit"
            break
        costs.append(projector.observations.cost(point.x))
        if _is_outpaced(costs, projector.cost_to_beat, max_iterations - iterations):
            return Solution(projector.equations, point, None, point, iterations, "outpaced")
        iterations += 1
        projector.last_undefined = None
        is_creeping = projector.linearisations > patience
        if not is_creeping and (better := descent.advance(point, step, linearised)):
            log_step("descend", projector.observations, point, better)
            point, linearised = better, projector.linearise(better)
        elif remaining <= NEGLIGIBLE:
            break
        elif _hold_powerless(projector, point, linearised):
            descent, linearised = Descent(projector), projector.linearise(point)
            patience += is_creeping * _CREEPING // 2
        elif costs[-1] > _OUTCLASSED * projector.cost_to_beat:
            return Solution(projector.equations, point, None, point, iterations, "outpaced")
        else:
            return _settled(projector, point, iterations, max_iterations)
    return _solution(projector, point, linearised, iterations, failure)


def _is_outpaced(costs: list[float], best: float, steps_left: int) -> bool:
    """Whether the descent would stay far above the best cost, even if it kept the pace of its last steps."""
    return (
        len(costs) > _PACE
        and costs[-1] - steps_left * (costs[-1 - _PACE] - costs[-1]) / _PACE > _OUTCLASSED * best
    )


def is_large(equations: Equations, observations: Observations) -> bool:
    is_nonlinear = equations.is_nonlinear
    return (
        len(is_nonlinear) > SMALL_PROBLEM
        and not np.isin(np.flatnonzero(is_nonlinear), observations.columns).all()
    )


def _settled(projector: Projector, point: Point, iterations: int, max_iterations: int) -> Solution:
    powerless = projector.is_held.sum()
    point, linearised, steps, failure = settle(projector, point, max_iterations - iterations)
    solution = _solution(projector, point, linearised, iterations + steps, failure)
    return replace(solution, is_at_edge=bool(len(solution.held) > powerless))


def _solution(
    projector: Projector, point: Point, linearised: Linearised, iterations: int, failure: str | None
) -> Solution:
    held = np.flatnonzero(projector.is_held)
    unheld = projector.linearise(point, release=True) if len(held) else None
    return Solution(
        projector.equations,
        point,
        linearised,
        point,
        iterations,
        failure,
        projector.last_undefined,
        None,
        held,
        unheld,
    )


def _hold_powerless(projector: Projector, point: Point, linearised: Linearised) -> bool:
    """Hold the unmeasured variables that cannot take up a misfit, although the tangent says they can.

    A temperature that acts only through the density in a slight friction loss is one. Moving it by
    all of its size would not shift a reading noticeably, so its equation checks the readings after all.
    """
    before = projector.is_held.sum()
    while True:
        looseness = np.where(
            projector.equations.is_nonlinear & ~linearised.is_measured, linearised.spread / point.sizes, 0
        )
        if looseness.max(initial=0.0) < _POWERLESS:
            return bool(projector.is_held.sum() > before)
        projector.is_held[looseness.argmax()] = True
        linearised = projector.linearise(point)
