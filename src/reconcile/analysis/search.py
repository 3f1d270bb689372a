"""Solving a problem, with a second chance if only a property table stands in the way."""

import numpy as np

from reconcile.analysis.failure import diagnose
from reconcile.engine.projection import TOLERANCE
from reconcile.engine.solver import Solution, solve
from reconcile.engine.types import Observations
from reconcile.errors import listing
from reconcile.extraction.matching import overdetermined_rows
from reconcile.flat.expr import Apply
from reconcile.flat.walk import nodes
from reconcile.problem.problem import Problem

_FAR = 100.0
_REASON = "no solution was found for it, and by its structure it checks no reading"


def search(
    problem: Problem, observations: Observations, max_iterations: int
) -> tuple[Problem, Solution, list[str]]:
    """The problem that was solved in the end, its solution, and what the user must be told."""
    solution = _solve(problem, observations, max_iterations)
    diagnosis = diagnose(problem, solution) if solution.failure else []
    cost, setback = np.inf if solution.failure else observations.cost(solution.point.x), solution.setback
    if setback is None or setback.failure == "limit":
        return problem, solution, diagnosis
    # A solution reached from another start may lie absurdly far from the readings.
    if cost > _FAR * max(1.0, observations.cost(setback.point.x)) and (
        rows := _dispensable(problem, setback)
    ):
        smaller = problem.without(rows, _REASON)
        second = _solve(smaller, observations, max_iterations)
        if second.failure is None and _FAR * observations.cost(second.point.x) < cost:
            equations = listing(
                (f"{e} ({e.at})" for e in (problem.reduction.core[row].equation for row in rows)), 3
            )
            warning = (
                "At these readings no solution was found for some equations that call functions. By their "
                f"structure they check no reading, so they were dropped, and what they give is unknown: {equations}."
            )
            return smaller, second, [warning]
    return problem, solution, diagnosis


def _solve(problem: Problem, observations: Observations, max_iterations: int) -> Solution:
    means = observations.combined(len(problem.measured))[0].tolist()
    starts = problem.starts(dict(zip(problem.measured, means, strict=True)))
    return solve(problem.core, observations, starts, max_iterations)


def _dispensable(problem: Problem, solution: Solution) -> list[int]:
    """The failing calls that only serve to compute unmeasured variables, such as T in a two-phase state."""
    core = problem.reduction.core
    failing = set(np.flatnonzero(~(solution.point.scaled_residuals <= TOLERANCE)).tolist())
    if solution.last_undefined:
        failing.update(solution.last_undefined.evaluation.undefined_rows.tolist())

    def has_call(row: int) -> bool:
        parts = nodes(*(term for _, term in core[row].terms.nonlinear))
        return any(isinstance(node, Apply) and node.op == "call" for node in parts)

    return sorted(filter(has_call, failing - overdetermined_rows(core, set(problem.measured))))
