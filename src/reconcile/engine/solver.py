"""The iteration: reach the equations, then move along them to the least cost.

Every step linearises at the current estimate, but starts from the original readings and their
covariance. Each iterate satisfies the equations, so the cost alone tells whether a step is good,
and the rank is judged where dependent equations really are dependent.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from reconcile.arrays import Floats, Indices, Mask
from reconcile.engine.descent import NEGLIGIBLE, Descent, gauss_newton_step
from reconcile.engine.edges import STEP_TOLERANCE, settle
from reconcile.engine.linearised import Basis, Linearised
from reconcile.engine.observations import Observations
from reconcile.engine.projection import TOLERANCE, Point, Projector
from reconcile.engine.proximal import approach
from reconcile.engine.statistics import chi_square_limit, is_plausible
from reconcile.problem.evaluation import Equations

DEFAULT_ITERATIONS = 200

_PROJECTION_BUDGET = 60
_LEAST_ATTEMPTS = 4
_EVALUATION_BUDGET = 2000
"""After the first few attempts, no further start is tried beyond this many evaluations."""
_NEARLY_FEASIBLE = 1e-2
_LARGE = 150
"""Variables. Beyond this a plant has so many corners that one search along one line rarely gets far."""
_HUGE = 1000
"""Variables. Here a second start takes so long that a cost just over the limit does not call for one."""
_WITNESSES = 3
"""Attempts. Each start of a small problem is tried with two tethers, so these come from two starts or more."""
_RUNAWAY = 1e6
_SAME_COST = 1e-2
_POWERLESS = 100.0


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
    held: Indices = field(default_factory=lambda: np.empty(0, dtype=int))
    """Unmeasured variables that had too little influence to matter, and were taken as fixed."""
    unheld: Linearised | None = None
    """If there are any: the linearisation in which they are free."""
    setback: "Solution | None" = None
    """The attempt from the readings, if it failed."""
    is_at_edge: bool = False
    """Some of `held` stand at an edge. The truth may lie well inside it, so uncertainties come from `unheld`."""


def solve(
    equations: Equations,
    observations: Observations,
    starts: Iterable[Floats],
    max_iterations: int = DEFAULT_ITERATIONS,
    is_warm: bool = False,
) -> Solution:
    """Try each start in turn until one gives a result that stands. One iteration means a single linearisation.

    `is_warm` says that the first start is the result of an earlier search.
    """
    limit = DEFAULT_ITERATIONS if max_iterations == 1 else max_iterations
    attempts: list[tuple[Solution, Projector, Point]] = []
    escapes = 0
    for projector, start in _attempts(equations, observations, starts):
        if equations.is_linear:
            return _solve_linear(projector, start)
        solution = _iterate(projector, start, limit)
        if any(_has_escaped(solution, other) for other, *_ in attempts):
            if (escapes := escapes + 1) == _LEAST_ATTEMPTS:
                break
            continue
        attempts.append((solution, projector, start))
        is_collapsed = collapsed(
            solution.point.x[observations.columns], observations.values, observations.sigma
        )
        is_sound = not is_collapsed.any() and _is_final(
            solution, [a[0] for a in attempts[:-1] if a[2].x is not start.x], is_warm
        )
        is_cut_short = solution.failure == "limit" and limit < DEFAULT_ITERATIONS
        is_spent = sum(attempt[1].evaluations for attempt in attempts) > _EVALUATION_BUDGET
        if is_sound or is_cut_short or (is_spent and len(attempts) >= _LEAST_ATTEMPTS):
            break
    first = next((attempt for attempt in attempts if attempt[0].failure != "undefined"), attempts[0])
    converged = (attempt for attempt in attempts if attempt[0].failure is None)
    best, projector, start = min(converged, key=lambda a: observations.cost(a[0].point.x), default=first)
    for attempt in attempts:
        # A point that meets the equations at a lower cost proves that the converged one is not the optimum.
        reached, so_far = (observations.cost(found.point.x) for found in (attempt[0], best))
        if (
            best.failure is None
            and attempt[0].failure
            and attempt[0].point.is_feasible
            and reached < 0.99 * so_far - 1
        ):
            best, projector, start = attempt
    if max_iterations == 1 and start.evaluation.is_defined:
        return _linearise_once(projector, start, None if best.failure else best)
    return replace(best, setback=first[0] if first[0].failure else None)


def _has_escaped(solution: Solution, earlier: Solution) -> bool:
    """Whether it is rid of a condition only because an unknown, such as a density, has run to zero or infinity."""
    if earlier.failure or not (solution.linearised and earlier.linearised):
        return False
    observations, x, before = solution.linearised.observations, solution.point.x, earlier.point.evaluation
    is_read = np.zeros(len(x))
    is_read[observations.columns] = np.abs(x[observations.columns]) > observations.sigma
    has_vanished = solution.point.evaluation.term_size * _RUNAWAY < before.term_size
    is_lost = has_vanished & (np.asarray(abs(before.jacobian) @ is_read) > 0)
    return bool(is_lost.any() and solution.linearised.redundancy < earlier.linearised.redundancy)


def _is_final(solution: Solution, others: Sequence[Solution], is_warm: bool) -> bool:
    """A high cost means a faulty meter or a wrong root, so it stands only once other starts have led to it too."""
    if solution.failure or not solution.linearised or (len(solution.held) and not solution.is_at_edge):
        return False
    cost = solution.linearised.observations.cost
    reached = cost(solution.point.x)
    redundancy = solution.linearised.redundancy
    is_huge = len(solution.point.x) > _HUGE
    if reached <= chi_square_limit(max(1, redundancy)) or (is_huge and is_plausible(reached, redundancy)):
        return True
    alike = [o for o in others if not o.failure and abs(cost(o.point.x) - reached) <= _SAME_COST * reached]
    return len(alike) >= (1 if is_huge or is_warm else _WITNESSES)


def collapsed(reconciled: Floats, read: Floats, sigma: Floats) -> Mask:
    """The readings that were not near zero, and became zero. No flow satisfies any heat balance."""
    return (np.abs(reconciled) < 1e-6 * sigma) & (np.abs(read) > sigma)


def _attempts(
    equations: Equations, observations: Observations, starts: Iterable[Floats]
) -> Iterator[tuple[Projector, Point]]:
    relative = observations.sigma / np.maximum(np.abs(observations.values), observations.sigma)
    tight = float(np.clip(np.median(relative), 1e-3, 0.1)) if len(relative) else 0.1
    for start in starts:
        sigma = observations.combined(len(start))[1]
        floor = _floor(equations, start, sigma)
        # The tether weighs unmeasured variables against measured ones, so it needs both to matter.
        is_weighed = len(relative) and (equations.is_curved & np.isnan(sigma)).any()
        for tether in (tight, 10.0) if is_weighed and not is_large(equations, observations) else (tight,):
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
    usable = np.isfinite(reach) & (reach > 0)
    by_equations = np.full(len(start), np.inf)
    np.minimum.at(by_equations, entries.col[usable], reach[usable])
    is_open = ~equations.is_curved | (np.abs(start) < 1e-14 * by_equations)
    is_sized = np.isnan(sigma) & np.isfinite(by_equations) & is_open
    floor[is_sized] = np.maximum(floor, 1e-2 * by_equations)[is_sized]
    return np.where(floor > 0, floor, 1.0)


def _solve_linear(projector: Projector, start: Point) -> Solution:
    linearised, point = projector.linearise(start), start
    for _ in range(2):  # The second pass only removes rounding.
        point = projector.at(point.x + gauss_newton_step(linearised, point))
    return Solution(point, linearised, point, 1, None if point.is_feasible else "infeasible")


def _iterate(projector: Projector, start: Point, max_iterations: int) -> Solution:
    if not start.evaluation.is_defined:
        return Solution(start, None, start, 0, "undefined", start)
    if is_large(projector.equations, projector.observations):
        point, iterations = approach(projector, start, max_iterations)
        if not point.is_feasible:
            return Solution(
                point, projector.linearise(point), point, 0, "infeasible", projector.last_undefined
            )
        return _settled(projector, point, iterations, max_iterations)
    point, is_feasible = projector.project(start, min(max_iterations, _PROJECTION_BUDGET))
    if not is_feasible and point.error < _NEARLY_FEASIBLE and projector.linearisations < max_iterations:
        point, is_feasible = projector.project_within(point.x, point.evaluation.branches, 10)
    iterations = projector.linearisations
    failure = None if is_feasible else "limit" if iterations >= max_iterations else "infeasible"
    descent, linearised = Descent(projector), projector.linearise(point)
    while failure is None:
        step = gauss_newton_step(linearised, point)
        remaining = descent.length(point, step)
        if remaining <= STEP_TOLERANCE or iterations >= max_iterations:
            failure = None if remaining <= STEP_TOLERANCE else "limit"
            break
        iterations += 1
        projector.last_undefined = None
        if better := descent.advance(point, step, linearised):
            point, linearised = better, projector.linearise(better)
        elif remaining <= NEGLIGIBLE:
            break
        elif _hold_powerless(projector, point, linearised):
            descent, linearised = Descent(projector), projector.linearise(point)
        else:
            return _settled(projector, point, iterations, max_iterations)
    return _solution(projector, point, linearised, iterations, failure)


def is_large(equations: Equations, observations: Observations) -> bool:
    is_curved = equations.is_curved
    return len(is_curved) > _LARGE and not np.isin(np.flatnonzero(is_curved), observations.columns).all()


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
        point, linearised, point, iterations, failure, projector.last_undefined, None, held, unheld
    )


def _hold_powerless(projector: Projector, point: Point, linearised: Linearised) -> bool:
    """Hold the unmeasured variables that cannot take up a misfit, although the tangent says they can.

    A temperature that acts only through the density in a slight friction loss is one. Moving it by
    all of its size would not shift a reading noticeably, so its equation checks the readings after all.
    """
    before = projector.is_held.sum()
    while True:
        looseness = np.where(
            projector.equations.is_curved & ~linearised.is_measured, linearised.spread / point.sizes, 0
        )
        if looseness.max(initial=0.0) < _POWERLESS:
            return bool(projector.is_held.sum() > before)
        projector.is_held[looseness.argmax()] = True
        linearised = projector.linearise(point)


def _linearise_once(projector: Projector, start: Point, converged: Solution | None) -> Solution:
    """The single step of VDI 2048. The converged solution tells which equations are independent."""
    basis = converged.linearised.basis if converged and converged.linearised else None
    point = start
    if converged:
        measured = projector.observations.combined(len(start.x))[0]
        point = _at_readings(projector.equations, converged, measured) or start
    linearised = projector.linearise(point, basis)
    result = projector.at(point.x + gauss_newton_step(linearised, point))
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
