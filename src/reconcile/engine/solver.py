"""The search for the least cost, from one start after another."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.engine.iteration import floor_of, is_large, iterate, solve_linear
from reconcile.engine.observations import Observations
from reconcile.engine.projection import Point, Projector
from reconcile.engine.single_step import linearise_once
from reconcile.engine.solution import Solution
from reconcile.engine.statistics import chi_square_limit, is_plausible
from reconcile.problem.evaluation import Equations

DEFAULT_ITERATIONS = 200

_LEAST_ATTEMPTS = 4
_EVALUATION_BUDGET = 2000
"""After the first few attempts, no further start is tried beyond this many evaluations."""
_HUGE = 1000
"""Variables. Here a second start takes so long that a cost just over the limit does not call for one."""
_WITNESSES = 3
"""Attempts. Each start of a small problem is tried with two tethers, so these come from two starts or more."""
_RUNAWAY = 1e6
_SAME_COST = 1e-2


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
            return solve_linear(projector, start)
        solution = iterate(projector, start, limit)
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
        return linearise_once(projector, start, None if best.failure else best)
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
        floor = floor_of(equations, start, sigma)
        # The tether weighs unmeasured variables against measured ones, so it needs both to matter.
        is_weighed = len(relative) and (equations.is_curved & np.isnan(sigma)).any()
        for tether in (tight, 10.0) if is_weighed and not is_large(equations, observations) else (tight,):
            projector = Projector(equations, observations, floor, tether)
            yield projector, projector.at(start)
