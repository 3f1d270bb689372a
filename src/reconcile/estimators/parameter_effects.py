"""The exact parameters of a fit: what a change of each would do to the readings, and the fit with some of them free."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from reconcile.arrays import Floats, Indices
from reconcile.engine.influence import are_alike
from reconcile.engine.iteration import is_large
from reconcile.engine.linearised import Basis, linearise
from reconcile.engine.projection import Lead
from reconcile.engine.signatures import signatures
from reconcile.engine.solver import solve_near
from reconcile.engine.variants import Extended
from reconcile.errors import ReconcileError
from reconcile.estimators.fit import Fit
from reconcile.models.flat.expr import Symbol
from reconcile.models.flat.terms import split
from reconcile.models.flat.walk import names_in
from reconcile.problem.compilation.system import System
from reconcile.problem.extraction.reduction import outputs_needed
from reconcile.problem.problem import Problem

_MOST_ENTRIES = 20_000_000
"""Parameters times readings: 160 MB of signatures."""
_ITERATIONS, _ITERATIONS_IF_LARGE = 30, 90
"""A parameter that needs more is running off along a valley. The regularised steps of a large plant are shorter."""
_KELVINS = 20.0
_DEEPEST = 5
"""Halvings of the parameters, in search of one that cannot be compiled as an unknown."""


@dataclass(frozen=True)
class Effects:
    """Of the parameters that some reading can tell."""

    names: list[str]
    values: Floats
    sizes: Floats
    signatures: Floats
    """A column for each: the standardised corrections that a change of one unit would cause."""

    @cached_property
    def sigma(self) -> Floats:
        """Of each parameter's estimate, if it alone were free."""
        return np.asarray(1 / np.linalg.norm(self.signatures, axis=0))

    def changes(self, fit: Fit) -> Floats:
        observations = fit.observations
        errors = observations.standardised(observations.values - fit.solution.point.x[observations.columns])
        return np.asarray(errors @ self.signatures * self.sigma**2)

    def families(self, chosen: Sequence[int]) -> dict[str, int]:
        """These parameters, with one number for all that move the readings in the same way."""
        directions = self.signatures[:, chosen] * self.sigma[chosen]
        pairs = zip(chosen, directions.T @ directions, strict=True)
        return {self.names[index]: int(are_alike(cosines)[0]) for index, cosines in pairs}


def candidates(problem: Problem) -> dict[str, float]:
    """The exact parameters that a user could free."""
    variables = problem.model.variables
    return {n: x for n, x in problem.independent_parameters().items() if not variables[n].is_locked}


def size_of(value: float, unit: str) -> float:
    """What a change is large or small against. One kelvin is no small change, although it is 0.3 % of 300 K."""
    return _KELVINS if unit in ("K", "degC") else abs(value)


def effects_of(fit: Fit) -> Effects:
    exact = candidates(fit.problem)
    chosen = list(exact)[: _MOST_ENTRIES // max(1, len(fit.used))]
    names, columns = list[str](), [np.empty((len(fit.used), 0))]
    for group, problem in _compiled(fit.problem, chosen, _DEEPEST):
        names += group
        columns.append(_signatures(fit, problem, group))
    matrix = np.hstack(columns)
    felt = np.flatnonzero(np.nan_to_num(np.linalg.norm(matrix, axis=0), posinf=0.0) > 0)
    names = [names[index] for index in felt]
    sizes = [size_of(exact[name], fit.problem.model.variables[name].unit) for name in names]
    return Effects(names, np.array([exact[name] for name in names]), np.array(sizes), matrix[:, felt])


def _compiled(base: Problem, names: list[str], depth: int) -> Iterator[tuple[list[str], Problem]]:
    """The same equations, with these parameters as unknowns."""
    if not names:
        return
    try:
        problem = base.with_unknown(tuple(names))
        if revived := _behind_dropped_values(base, problem).intersection(names):
            yield from _compiled(base, [name for name in names if name not in revived], depth)
        else:
            problem.core  # noqa: B018  Compiling may refuse.
            yield names, problem
    except ReconcileError:
        for half in (names[: len(names) // 2], names[len(names) // 2 :]) if depth and names[1:] else ():
            yield from _compiled(base, half, depth - 1)


def _behind_dropped_values(base: Problem, problem: Problem) -> set[str]:
    """A boundary condition's value is dropped while it is constant, and holds again once its parameter is free."""
    places = {item.at for item in set(base.meaning.omissions) - set(problem.meaning.omissions)}
    revived = (equation for equation in problem.meaning.equations if equation.at in places)
    pending, found = [name for e in revived for name in names_in(e.left, e.right)], set[str]()
    for name in pending:
        if name not in found and name in base.meaning.exact:
            found.add(name)
            pending += names_in(base.model.variables[name].binding or 0.0)
    return found


def _point_in(problem: Problem, fit: Fit) -> Floats:
    """The fit's state, in the unknowns of another compilation."""
    base = fit.problem
    point = dict(zip(base.names, fit.solution.point.x.tolist(), strict=True))
    for name, row in outputs_needed(base.reduction, problem.names):
        if all(other in point for other in row.terms.names() if other != name):
            base.work_out(name, row, point)
    known = {}
    for name in problem.names:
        alias = base.reduction.resolve(name)
        value = base.meaning.exact.get(
            name, alias.factor * point.get(alias.name, math.nan) if alias.name else alias.factor
        )
        if isinstance(value, int | float) and math.isfinite(value):
            known[name] = float(value)
    return np.array([*known.values()]) if len(known) == len(problem.names) else problem.start_near(known)


def _held_in(problem: Problem, fit: Fit) -> Indices:
    count = len(problem.names)
    names = (problem.reduction.resolve(fit.problem.names[index]).name for index in fit.solution.held)
    return np.array([i for name in names if (i := problem.column.get(name or "", count)) < count], dtype=int)


def _signatures(fit: Fit, problem: Problem, names: Sequence[str]) -> Floats:
    x, base = _point_in(problem, fit), fit.problem
    sizes_before = dict(zip(base.names, fit.solution.point.sizes.tolist(), strict=True))
    sizes = np.array(
        [sizes_before.get(name) or abs(value) or 1.0 for name, value in zip(problem.names, x, strict=True)]
    )
    columns, is_free = [problem.column[name] for name in names], np.ones(len(x), dtype=bool)
    is_free[[*columns, *_held_in(problem, fit)]] = False
    evaluation = problem.core.evaluate(x)
    try:
        linearised = linearise(problem.core, x, evaluation, fit.observations, sizes, Basis(None, is_free))
        jacobian = evaluation.jacobian.copy()
        jacobian.data[np.abs(jacobian.data) <= 1e-10 * evaluation.entry_size] = 0.0
        return signatures(linearised, sparse.csr_array(jacobian[:, columns]))
    except np.linalg.LinAlgError:
        return np.zeros((len(fit.used), len(names)))


def sharing_trials(fit: Fit, names: Sequence[str], ceiling: float) -> Callable[[str], Fit]:
    """Trials in a large plant, which share one compilation: all are unknowns, and all but one are pinned.

    They tell a cost and a value, and have failed if they stay far above the `ceiling`.
    """
    problem, exact = fit.problem.with_unknown(tuple(names)), fit.problem.meaning.parameters
    lead = Lead(_held_in(problem, fit), ceiling)
    # What rounding left of a zero would meet its equation on one branch only.
    with np.errstate(all="ignore"):
        start = problem.core.completed(_point_in(problem, fit))[0]

    def freed(name: str) -> Fit:
        pins = [split(Symbol(other), exact[other]) for other in names if other != name]
        equations = Extended(problem.core, System(pins, problem.names, problem.calculator))
        solution = solve_near(equations, fit.observations, start, _ITERATIONS_IF_LARGE, lead)
        return replace(fit, problem=problem, solution=solution)

    return freed


def on_problem(fit: Fit, problem: Problem) -> Fit:
    """Solved from here, with other parameters free. It may not have converged."""
    limit = _ITERATIONS_IF_LARGE if is_large(problem.core, fit.observations) else _ITERATIONS
    solution = solve_near(problem.core, fit.observations, _point_in(problem, fit), limit)
    return replace(fit, problem=problem, solution=solution)
