"""Solving a problem, with a second chance if only a property table stands in the way."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from reconcile.arrays import Floats
from reconcile.diagnostics import Diagnostic, diagnostic
from reconcile.engine.collapse import collapsed
from reconcile.engine.edges import MOST_FORGONE
from reconcile.engine.iteration import HUGE_PROBLEM
from reconcile.engine.observations import Observations
from reconcile.engine.projection import TOLERANCE
from reconcile.engine.solution import Solution
from reconcile.engine.solver import solve
from reconcile.errors import listing
from reconcile.estimators.failure import diagnose
from reconcile.estimators.nearest import nearest_root
from reconcile.estimators.starts import may_scatter, random_starts, screened_starts, starts
from reconcile.problem.extraction.matching import overdetermined_rows
from reconcile.problem.problem import Problem

_FAR = 100.0
"""A solution reached from another start is absurd if it costs this many times what the first attempt did."""
_FIRMER = 1e-2
"""The share of their sigma with which emptying flows costs more than any fault of a meter."""
_REASON = "no solution was found with it, and by its structure it checks no reading"


def search(
    problem: Problem,
    observations: Observations,
    max_iterations: int,
    from_readings: bool,
    warm: Floats | None,
) -> tuple[Problem, Solution, list[Diagnostic]]:
    """The problem that was solved in the end, its solution, and what the user must be told."""
    places = chain([] if warm is None else [warm], starts(problem, observations, from_readings))
    solution = solve(
        problem.core,
        observations,
        places,
        max_iterations,
        random_starts(problem, observations) if may_scatter(problem) else None,
        partial(screened_starts, problem, observations) if may_scatter(problem) else None,
        is_warm=warm is not None,
    )
    if not solution.failure and max_iterations > 1 and may_scatter(problem):
        solution = _refilled(problem, observations, solution, max_iterations)
    if not solution.failure and max_iterations > 1 and (warm is None or solution.starts > 1):
        solution = nearest_root(problem, observations, solution, max_iterations)
    diagnosis = diagnose(problem, solution) if solution.failure else []
    cost, setback = np.inf if solution.failure else observations.cost(solution.point.x), solution.setback
    if (
        not setback
        or problem.model.is_opaque
        or len(problem.names) > HUGE_PROBLEM
        or setback.failure == "limit"
        or cost <= _FAR * max(1.0, observations.cost(setback.point.x))
    ):
        return problem, solution, diagnosis
    found, to_beat = (problem, solution, diagnosis), np.inf
    for rows in _dispensable(problem, setback, mean_readings(problem, observations)):
        smaller = problem.without(rows, _REASON)
        second = solve(smaller.core, observations, starts(smaller, observations, True), max_iterations)
        reached = observations.cost(second.point.x)
        # With fewer equations the optimum can only cost less than any point that met them all.
        is_beaten = solution.point.is_feasible and reached > 1.01 * observations.cost(solution.point.x) + 1
        if second.failure is None and _FAR * reached < cost and reached < to_beat and not is_beaten:
            equations = [problem.reduction.core[row].equation for row in rows]
            warning = diagnostic(
                "calls-dropped",
                (str(equation.at) for equation in equations),
                "No solution was found that includes these calls of functions. By their structure they check "
                "no reading, so they were dropped, and what they give is unknown: "
                f"{listing((f'{equation} ({equation.at})' for equation in equations), 3)}.",
            )
            found, to_beat = (smaller, second, [warning]), reached - MOST_FORGONE
            if not len(second.held):  # At an edge, the calls that are left may bend the readings too.
                break
    return found


def _refilled(
    problem: Problem, observations: Observations, solution: Solution, max_iterations: int
) -> Solution:
    """If flows came out as zero against their readings, start from a state in which those readings are trusted more."""
    is_empty = collapsed(solution.point.x[observations.columns], observations.values, observations.sigma)
    if problem.core.is_linear or not is_empty.any():
        return solution
    firm = observations.with_sigma(observations.sigma * np.where(is_empty, _FIRMER, 1.0))
    filled = solve(problem.core, firm, starts(problem, firm, True), max_iterations)
    if filled.failure:
        return solution
    found = solve(problem.core, observations, [filled.point.x], max_iterations)
    is_better = not found.failure and observations.cost(found.point.x) < observations.cost(solution.point.x)
    return replace(found.in_place_of(solution) if is_better else solution, starts=solution.starts + 1)


def mean_readings(problem: Problem, observations: Observations) -> dict[str, float]:
    """For each variable that has readings."""
    pairs = zip(problem.measured, observations.combined(len(problem.measured))[0].tolist(), strict=True)
    return {name: mean for name, mean in pairs if mean == mean}


def _dispensable(problem: Problem, attempt: Solution, measured: Collection[str]) -> list[list[int]]:
    """Calls that only serve to compute unmeasured variables: those that failed, and then all of them.

    An example is T from h(p, T) = h, which has no solution for a wet steam.
    """
    core = problem.reduction.core
    checking = overdetermined_rows(core, measured)
    idle = [index for index, row in enumerate(core) if index not in checking and row.terms.has_call()]
    is_failing = ~(attempt.point.scaled_residuals <= TOLERANCE)
    if attempt.last_undefined:
        is_failing[attempt.last_undefined.evaluation.undefined_rows] = True
    failing = [index for index in idle if is_failing[index]]
    return ([failing] if 0 < len(failing) < len(idle) else []) + ([idle] if idle else [])
