"""Limiters and switches whose input the readings do not determine.

At a limit the output has no slope, so the solver cannot see that the other side fits better. Each such
input is therefore held just across its threshold, the problem is solved, and the input is let go again.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from reconcile.diagnostics import Diagnostic, diagnostic
from reconcile.engine.iteration import HUGE_PROBLEM, is_large
from reconcile.engine.observations import Observations
from reconcile.engine.projection import Lead
from reconcile.engine.solution import Solution
from reconcile.engine.solver import solve_near
from reconcile.engine.variants import Extended
from reconcile.errors import ReconcileError, cut, listing
from reconcile.models.flat.expr import Apply, Expr, subtract
from reconcile.models.flat.printing import show
from reconcile.models.flat.terms import split
from reconcile.models.flat.walk import names_in
from reconcile.problem.compilation.system import System
from reconcile.problem.extraction.matching import overdetermined
from reconcile.problem.extraction.reduction import Row
from reconcile.problem.problem import Problem

_THRESHOLDS = frozenset({"<", "<=", ">", ">=", "min", "max"})
_ACROSS = 1e-3
"""How far beyond the threshold, as a share of its size."""
TRIAL_ITERATIONS = 50
"""A warm start that needs more is chasing a choice that has no solution nearby."""
LEAST_SIDE_GAIN = 1e-6
"""In cost. Less is the solver's tolerance, and no better side."""
_LONGEST_TEXT = 80
"""Characters of an expression that a message quotes: about one line."""


@dataclass(frozen=True, slots=True)
class Threshold:
    side: Apply
    """The side that the result is on, as a comparison."""
    across: float
    """A value of `gap` just on the other side."""

    @property
    def text(self) -> str:
        return show(self.side)

    @property
    def gap(self) -> Expr:
        return subtract(*self.side.args)


def thresholds(
    problem: Problem, row: Row, point: Mapping[str, float], loose: set[str]
) -> Iterator[Threshold]:
    """Those in the branches in force that compare one of the `loose` variables."""
    value = problem.calculator.value
    for node in problem.calculator.in_force(row.terms, point):
        if node.op in _THRESHOLDS and not loose.isdisjoint(names_in(node)):
            left, right = (value(side, point) for side in node.args)
            if math.isfinite(left - right):
                is_above = left > right or (left == right and node.op in (">=", "<"))
                margin = _ACROSS * (min(abs(left), abs(right)) or 1.0)
                yield Threshold(Apply(">=" if is_above else "<=", node.args), -margin if is_above else margin)


def _checking(problem: Problem, solution: Solution) -> set[int]:
    """The equations that check readings, by the slopes that are not zero at the solution."""
    incidence = solution.point.evaluation.jacobian[:, len(problem.measured) :].copy()
    incidence.eliminate_zeros()
    return overdetermined(incidence)


def stuck_thresholds(problem: Problem, solution: Solution) -> dict[str, Threshold]:
    """The thresholds on undetermined variables in equations that check readings."""
    linearised = solution.linearised
    if solution.failure or not linearised or linearised.is_observable.all() or not linearised.redundancy:
        return {}
    loose = {
        name for name, is_known in zip(problem.names, linearised.is_observable, strict=True) if not is_known
    }
    core, point = problem.reduction.core, dict(zip(problem.names, solution.point.x.tolist(), strict=True))
    rows = [index for index, row in enumerate(core) if not loose.isdisjoint(row.terms.nonlinear_names())]
    if not rows:
        return {}
    checking = _checking(problem, solution)
    return {
        found.text: found
        for index in rows
        if index in checking
        for found in thresholds(problem, core[index], point, loose)
    }


def guessed_sides(
    problem: Problem, solution: Solution, point: Mapping[str, float], known: Collection[str]
) -> list[Diagnostic]:
    """A warning if an estimate has a number only because a limit or a switch is on the side where it started."""
    loose = {name for name in problem.all_names if name not in known}
    if not loose or (problem.core.is_linear and problem.output_system.is_linear):
        return []
    giving: dict[str, list[Row]] = {name: [row] for name, row in problem.outputs}
    checking, measured = _checking(problem, solution), set(problem.measured)
    for index, row in enumerate(problem.reduction.core):
        if index not in checking and loose.isdisjoint(row.terms.linear):
            for name in (name for name in row.terms.linear if name not in measured):
                giving.setdefault(name, []).append(row)
    pending = list(dict.fromkeys(problem.all_names[column] for column in problem.wanted_columns))
    seen, found = set(pending), dict[str, str]()
    for name in pending:
        for row in giving.get(name, ()) if name in known else ():
            if not loose.isdisjoint(row.terms.nonlinear_names()):
                found |= {
                    f"{name} on {_short(item.text)}": name for item in thresholds(problem, row, point, loose)
                }
            pending += (new := [other for other in row.terms.names() if other not in seen])
            seen.update(new)
    text = diagnostic(
        "side-guessed",
        found.values(),
        f"Some estimates rest on a side of a limit or a switch that no reading determines: {listing(found)}.",
    )
    return [text] if found else []


def _short(text: str) -> str:
    return cut(text, _LONGEST_TEXT)


def held_across(problem: Problem, threshold: Threshold) -> Extended:
    row = System([split(threshold.gap, threshold.across)], problem.names, problem.calculator)
    return Extended(problem.core, row)


def _across(
    problem: Problem, observations: Observations, solution: Solution, threshold: Threshold, limit: int
) -> Solution:
    equations, x = held_across(problem, threshold), solution.point.x
    if solution.is_plausible or not is_large(problem.core, observations):
        held = solve_near(equations, observations, x, limit)
        return held if held.failure else solve_near(problem.core, observations, held.point.x, limit)
    # Only a clear gain can mend such a misfit, and the regularised steps show whether there is one.
    held = solve_near(equations, observations, x, limit, Lead(solution.held, -math.inf))
    if not held.point.is_feasible:
        return held
    free = solve_near(problem.core, observations, held.point.x, limit, Lead(solution.held, solution.cost - 1))
    return solve_near(problem.core, observations, free.point.x, limit) if free.linearised else free


def is_behind_another(problem: Problem, solution: Solution, threshold: Threshold) -> bool:
    """As the lower limit of max(min(u, 20), 2) is while u is above 20. The trial of that other one leads to it."""
    gap = System([split(threshold.gap)], problem.names, problem.calculator)
    return not gap.evaluate(solution.point.x).jacobian.data.any()


def release_limiters(
    problem: Problem, observations: Observations, solution: Solution, max_iterations: int, budget: int
) -> tuple[Solution, list[Diagnostic]]:
    """The best solution within `budget` trials, and what the user must be told."""
    tried, unsolved = set[str](), set[str]()
    limit = min(max_iterations, TRIAL_ITERATIONS)
    stuck = stuck_thresholds(problem, solution)
    if len(problem.names) > HUGE_PROBLEM and solution.is_plausible:
        budget = 0
    while len(tried) < budget and (text := next((text for text in stuck if text not in tried), None)):
        tried.add(text)
        try:
            free = _across(problem, observations, solution, stuck[text], limit)
        except ReconcileError:
            unsolved.add(text)  # The other side holds something unsupported.
            continue
        if not (free.point.is_feasible or is_behind_another(problem, solution, stuck[text])):
            unsolved.add(text)
        if (
            not free.failure
            and observations.cost(free.point.x) < observations.cost(solution.point.x) - LEAST_SIDE_GAIN
        ):
            solution, stuck = free, stuck_thresholds(problem, free)

    remarks = []
    if chosen := [text for text in stuck if text in tried - unsolved]:
        remarks.append(
            diagnostic(
                "side-chosen",
                chosen,
                f"The readings chose this side of a limit or a switch: {listing(map(_short, chosen))}.",
            )
        )
    if failed := [text for text in stuck if text in unsolved]:
        remarks.append(
            diagnostic(
                "side-unsolved",
                failed,
                "No solution was found on the other side of these limits or switches, which may yet be right: "
                f"{listing(map(_short, failed))}.",
            )
        )
    if untried := [text for text in stuck if text not in tried]:
        remarks.append(
            diagnostic(
                "side-unchecked",
                untried,
                f"These sides of limits or switches are those of the start, and were not checked: {listing(map(_short, untried))}.",
            )
        )
    return solution, remarks
