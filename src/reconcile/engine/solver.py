"""The search for the least cost, from one start after another.

A cost that passes the global test ends it at once. A higher one means a faulty meter or a wrong root, so it stands
only once other starts have led to it too. Random starts (multistart) go on until the Bayesian rule of Boender and
Rinnooy Kan (1987) expects no minimum that has not been seen. Where a quicker method can screen them, it does.
"""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

import numpy as np

from reconcile.arrays import Floats, Indices
from reconcile.engine.attempts import DEFAULT_ITERATIONS, SAME_COST, Attempt, Attempts, count_minima
from reconcile.engine.collapse import trivial_zeros
from reconcile.engine.culprits import culprits
from reconcile.engine.flats import LEAST_GAIN
from reconcile.engine.iteration import HUGE_PROBLEM, solve_linear
from reconcile.engine.observations import Observations
from reconcile.engine.projection import Lead
from reconcile.engine.single_step import linearise_once
from reconcile.engine.solution import Solution
from reconcile.engine.statistics import assess, is_plausible
from reconcile.engine.valleys import is_in_valley
from reconcile.problem.evaluation import Equations

_LEAST_ATTEMPTS = 4
"""Two starts with both radii, however much they cost."""
_EVALUATION_BUDGET = 2000
"""After the first few attempts, no further start is tried beyond this many evaluations. Random ones have as many."""
_WITNESSES = 3
"""Other starts that must lead to a high cost. One will do in a huge plant, or if faulty meters explain it."""
_FEWEST_LEFT = 2
"""Conditions, without that meter. With fewer, some meter explains nearly any misfit."""
_ON_THE_EQUATIONS = 1e-5
"""A scaled residual. From such a start, the proximal weight has no way left to shape."""
_BEFORE_SCREENING = 2
"""Starts. They settle most cases, and tell which equations are independent."""
_FIRST_MISSES = 8
"""Random starts. If none of so many meets the equations, which a guess has met, they are too wild for this model."""
_MOST_REFINED = 4
"""Ends of the screening. The cheapest may be states without flow."""

Screening: TypeAlias = Callable[[Indices], Iterable[Floats]]
"""For some independent rows, where a quicker method ends from one start after another."""

_log = logging.getLogger(__name__)


def solve(
    equations: Equations,
    observations: Observations,
    starts: Iterable[Floats],
    max_iterations: int = DEFAULT_ITERATIONS,
    random_starts: Iterable[Floats] | None = None,
    screening: Screening | None = None,
    is_warm: bool = False,
) -> Solution:
    """Try each start in turn until one gives a result that stands. One iteration means a single linearisation.

    If it `is_warm`, the first start is the result of a whole search on other readings, which need not be screened again
    if it stands.
    """
    attempts = Attempts(
        equations, observations, DEFAULT_ITERATIONS if max_iterations == 1 else max_iterations
    )
    pending = iter(starts)
    if equations.is_linear:
        projector = attempts.projectors(start := next(pending))[0]
        return solve_linear(projector, projector.at(start))
    has_ended = _follow(attempts, islice(pending, _BEFORE_SCREENING))
    if not (has_ended or attempts.has_result()):
        has_ended = _follow(attempts, pending)
    is_settled = is_warm and has_ended and attempts.has_result()
    is_confirmed = screening is not None and not is_settled and _screen(attempts, screening)
    if not (has_ended or is_confirmed):
        _follow(attempts, pending)
    if random_starts is not None:
        _scatter(attempts, random_starts)
    best, first = attempts.best(), attempts.first().solution
    solution = best.solution
    if max_iterations == 1 and solution.linearised and solution.point.is_feasible:
        solution = linearise_once(best.projector, best.start, solution)
    return replace(
        solution,
        setback=first if first.failure else None,
        starts=attempts.starts,
        minima=_minima(attempts),
        rivals=attempts.ends(),
    )


def solve_near(
    equations: Equations,
    observations: Observations,
    start: Floats,
    max_iterations: int = DEFAULT_ITERATIONS,
    lead: Lead | None = None,
) -> Solution:
    """The stationary point that one start leads to, for a trial within a larger search."""
    if equations.is_linear or max_iterations == 1:
        return solve(equations, observations, [start], max_iterations)
    attempts = Attempts(equations, observations, max_iterations, is_local=True, lead=lead)
    _follow(attempts, [start])
    return attempts.best().solution


def _follow(attempts: Attempts, starts: Iterable[Floats]) -> bool:
    """Whether it has ended before the starts did."""
    for start in starts:
        attempts.starts += 1
        for projector in attempts.projectors(start):
            attempt = attempts.make(projector, start)
            if attempt and _stands(attempts, attempts.best() if attempts.has_passed() else attempt):
                return True
            is_spent = attempts.evaluations() > _EVALUATION_BUDGET and len(attempts.kept) >= _LEAST_ATTEMPTS
            if (
                is_spent
                or attempts.is_spent()
                or attempts.is_cut_short
                or attempts.runaways == _LEAST_ATTEMPTS
            ):
                return True
            if (
                attempt
                and attempt.start.error < _ON_THE_EQUATIONS
                and (attempts.is_ordinary(attempt.solution) or attempts.fits_with_holding(attempt.solution))
            ):
                break
    return False


def _stands(attempts: Attempts, attempt: Attempt) -> bool:
    solution, is_huge, is_small = attempt.solution, len(attempt.start.x) > HUGE_PROBLEM, not attempts.is_large
    if attempts.fits_with_holding(solution):
        # A variable may have lost its influence only on the way from one start.
        best = attempts.best()
        return attempts.fits_with_holding(best.solution) and _witnesses(attempts, best) > 0
    if not (solution.linearised and attempts.is_ordinary(solution)):
        return False
    # Beyond an edge, or with flow in an idle branch, there may be a lower point that only another start can reach.
    if solution.passes_global_test and not (
        is_small and (solution.is_at_edge or trivial_zeros(solution).any())
    ):
        return True
    if is_huge and solution.is_plausible:
        return True
    witnesses = _witnesses(attempts, attempt)
    if is_huge or not witnesses:
        return witnesses > 0
    return witnesses >= _WITNESSES or bool(_has_one_culprit(solution) if is_small else culprits(solution))


def _witnesses(attempts: Attempts, attempt: Attempt) -> int:
    margin = SAME_COST * attempt.cost + LEAST_GAIN
    alike = (a for a in attempts.kept if not a.solution.failure and abs(a.cost - attempt.cost) <= margin)
    return len({other.number for other in alike} - {attempt.number})


def _minima(attempts: Attempts) -> int:
    """If several faulty meters explain the best, another minimum counts only if fewer would explain that one."""
    count, best = attempts.minima(), attempts.best().solution
    if count == 1 or (needed := culprits(best) or 0) < 2:
        return count
    others = [a.solution for a in attempts.kept if attempts.is_ordinary(a.solution)]
    if count_minima([other.cost for other in others]) < count:
        return count  # Some were only screened, and have no tests.
    return count if any((culprits(other) or needed) < needed for other in others) else 1


def _has_one_culprit(solution: Solution) -> bool:
    """Whether it would be plausible without one meter. A wrong root seldom misses in one way only."""
    linearised = solution.linearised
    if not (linearised and linearised.redundancy > _FEWEST_LEFT):
        return False
    tests = assess(linearised, solution.point.x, linearised.observations.columns).local_test
    return bool(is_plausible(solution.cost - np.nanmax(tests, initial=0.0) ** 2, linearised.redundancy - 1))


def _screen(attempts: Attempts, screening: Screening) -> bool:
    """Whether no lower minimum is to be expected after that."""
    best, cost = attempts.best(), attempts.observations.cost
    # A valley may wind on to a lower point, however well this one fits.
    if attempts.is_cut_short or (
        attempts.has_passed() and not (best.cost > LEAST_GAIN and is_in_valley(best.solution))
    ):
        return False
    ends, projector = list[float](), best.projector.on(attempts.equations)
    for x in screening(_independent_rows(attempts)):
        attempts.starts += 1
        is_met = projector.at(x).error < _ON_THE_EQUATIONS
        _log.info(
            "Start %d: screened to a cost of %.6g%s",
            attempts.starts,
            cost(x),
            "" if is_met else ", off the equations",
        )
        if is_met and not attempts.is_emptied(x):
            attempts.screened.append(x)
            ends.append(cost(x))
            if _is_exhaustive(ends):
                break
    for x in _distinct(attempts)[:_MOST_REFINED]:
        if cost(x) < attempts.best().cost - LEAST_GAIN or not attempts.is_filled(attempts.best().solution):
            attempts.make(attempts.projectors(x)[0], x)
    return _is_exhaustive(ends) and attempts.has_result()


def _independent_rows(attempts: Attempts) -> Indices:
    """The most that any result has, since a flow of zero makes more of them dependent than are so elsewhere."""
    ordinary = (a.solution.linearised for a in attempts.kept if attempts.is_ordinary(a.solution))
    bases = [linearised.echelon.origins for linearised in ordinary if linearised]
    return np.sort(max(bases, key=len, default=range(len(attempts.first().start.row_scale))))


def _distinct(attempts: Attempts) -> list[Floats]:
    """The cheapest screened point of each minimum, in the order of cost."""
    found: dict[int, Floats] = {}
    for x in sorted(attempts.screened, key=attempts.observations.cost):
        found.setdefault(round(math.log1p(attempts.observations.cost(x)) / SAME_COST), x)
    return list(found.values())


def _scatter(attempts: Attempts, starts: Iterable[Floats]) -> None:
    """Random starts of the main iteration are slow. They are spared if faulty meters explain the only minimum seen."""
    best = attempts.best().solution
    if attempts.is_cut_short or (attempts.is_filled(best) and best.passes_global_test):
        return
    if attempts.runaways and attempts.is_filled(best) and not attempts.has_result():
        return  # They would follow the variable that was held to infinity, as others have.
    if attempts.has_result() and (attempts.screened or _is_explained(attempts)):
        return
    budget, ends, pending = attempts.evaluations() + _EVALUATION_BUDGET, list[float](), iter(starts)
    misses, has_met = 0, not attempts.has_result()
    while not ((attempts.has_result() and attempts.best().solution.is_plausible) or _is_exhaustive(ends)):
        if attempts.evaluations() > budget or attempts.is_spent() or (start := next(pending, None)) is None:
            return
        attempts.starts += 1
        projector = attempts.projectors(start)[0]
        projector.cost_to_beat = attempts.best().cost if attempts.has_result() else math.inf
        attempt = attempts.make(projector, start)
        ends += [attempt.cost] if attempt and not attempt.solution.failure else []
        has_met |= not attempt or attempt.solution.point.is_feasible
        if not has_met and (misses := misses + 1) == _FIRST_MISSES:
            return


def _is_explained(attempts: Attempts) -> bool:
    best = attempts.best()
    if attempts.minima() > 1:
        return False
    return _has_one_culprit(best.solution) or (
        _witnesses(attempts, best) >= _WITNESSES and bool(culprits(best.solution))
    )


def _is_exhaustive(ends: Sequence[float]) -> bool:
    """With w minima from n starts, w (n - 1) / (n - w - 2) are expected in all. That must round to w."""
    starts, minima = len(ends), count_minima(ends)
    return starts > minima + 2 and minima * (starts - 1) / (starts - minima - 2) < minima + 0.5
