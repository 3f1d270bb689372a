"""The values of all variables at a solution, and which of them may be shown."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.diagnostics import Diagnostic, diagnostic
from reconcile.engine.projection import Point, plain_point
from reconcile.engine.singularities import limit_at
from reconcile.engine.solution import Solution
from reconcile.errors import DomainError, Location, ReconcileError, listing
from reconcile.models.flat.expr import Node
from reconcile.models.flat.walk import Substitution, faults_in, names_in
from reconcile.problem.compilation.calculator import why_undefined
from reconcile.problem.evaluation import Equations
from reconcile.problem.problem import Problem

EXACT_ZERO = 1e-12
"""As a share of the nominal value: what rounding leaves of it."""


class State:
    def __init__(self, problem: Problem, solution: Solution) -> None:
        assert solution.linearised
        self._problem, self._solution = problem, solution
        self.outputs, limits = _regular_outputs(problem, solution.point.x, solution.linearised.spread)
        self.point = problem.with_outputs(solution.point.x, limits)
        self.x = np.array(list(self.point.values()), dtype=float)
        self.linearised = solution.linearised.with_outputs(self.outputs, self.x)

    @cached_property
    def known(self) -> dict[str, float]:
        return {
            name: value for (name, value), keep in zip(self.point.items(), self.is_known, strict=True) if keep
        }

    @cached_property
    def is_known(self) -> Mask:
        """The variables that the readings and the equations determine."""
        problem, solution = self._problem, self._solution
        is_known = self.linearised.is_observable & np.isfinite(self.x)
        if solution.unheld:
            # What a held variable could shift by its whole size is as unknown as that variable.
            released = solution.unheld.with_outputs(self.outputs, self.x)
            is_known &= released.is_observable & ((released.spread <= np.abs(self.x)) | released.is_measured)
        if solution.structure:
            is_known &= State(problem, solution.structure).linearised.is_observable
        elif solution.failure and not solution.point.is_feasible:
            # Away from the equations, an unobservable variable can look determined.
            is_known &= self.linearised.is_measured
        return np.asarray(is_known)

    def output_warnings(self) -> list[Diagnostic]:
        """Why wanted variables have no value. An unsupported construct behind a tagged one is refused."""
        problem = self._problem
        causes: dict[str, ReconcileError] = {}
        for name, row in problem.outputs:
            if name in self.known:
                continue
            inputs = [other for other in row.terms.names() if other != name]
            inherited = [causes[other] for other in inputs if other in causes]
            cause = (
                None if inherited or math.isfinite(self.point[name]) else why_undefined(row.terms, self.point)
            )
            if inherited:
                causes[name] = inherited[0]
            elif cause and not isinstance(cause, DomainError):
                causes[name] = cause.at(row.equation.at)
            elif all(other in self.known for other in inputs) and self._solution.failure is None:
                causes[name] = (cause or DomainError("it has no finite value or derivative")).at(
                    row.equation.at
                )
        warnings = []
        for name in problem.wanted:
            if cause := causes.get(problem.reduction.resolve(name).name or ""):
                if problem.model.variables[name].tag and not isinstance(cause, DomainError):
                    raise type(cause)(f"{cause.message.rstrip('.')}, and {name} needs it.", cause.where)
                warnings.append(
                    diagnostic(
                        "not-estimated",
                        [name],
                        f"{cause.where}: {name} cannot be estimated: {cause.message.rstrip('.')}.",
                    )
                )
        return warnings

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """Each variable's `min` and `max`, with room for rounding."""
        hints = [self._problem.all_hints[name] for name in self._problem.all_names]
        ends = np.array([(hint.lowest, hint.highest) for hint in hints]).reshape(-1, 2).T
        # A zero that the equations fix has neither a size nor a spread.
        least = EXACT_ZERO * np.abs([hint.nominal or 1.0 for hint in hints]) * self.linearised.is_exact
        room = np.maximum(1e-8 * np.maximum(np.abs(ends), self.linearised.spread), least)
        with np.errstate(over="ignore"):
            return ends[0] - room[0], ends[1] + room[1]

    def range_warnings(self) -> list[Diagnostic]:
        """The solved variables that have left their `min` or `max`, or those of an alias."""
        outside, (lowest, highest) = {}, self.limits
        for column in np.flatnonzero(self.is_known & ((self.x < lowest) | (self.x > highest))):
            hint, value = self._problem.all_hints[name := self._problem.all_names[column]], self.x[column]
            limit = hint.lowest if value < hint.lowest else hint.highest
            outside[name] = f"{name} = {value:.6g} (limit {limit:g})"
        return (
            [
                diagnostic(
                    "outside-limits",
                    outside,
                    f"The result is outside the model's min or max: {listing(outside.values())}.",
                )
            ]
            if outside
            else []
        )

    def assertion_warnings(self) -> list[Diagnostic]:
        return assertion_warnings(self._problem, self.known)


def known_in(problem: Problem, x: Floats) -> dict[str, float]:
    """The variables that are not NaN."""
    return {name: value for name, value in zip(problem.all_names, x.tolist(), strict=True) if value == value}


def assertion_warnings(problem: Problem, known: Mapping[str, float]) -> list[Diagnostic]:
    """The model's asserts that fail at the result. One on an undetermined variable says nothing."""
    aliases, values = problem.reduction.substitution(), Substitution(known.get)
    warnings = []
    for assertion in problem.meaning.assertions:
        condition = aliases(assertion.condition)
        if all(name in known for name in names_in(condition)):
            holds = problem.calculator.value(condition, known)
            if holds == 0:
                warnings.append(
                    diagnostic(
                        "assert-fails",
                        [str(assertion.at)],
                        f"{assertion.at}: an assert fails at the result: {assertion.message}",
                    )
                )
            elif math.isnan(holds) and isinstance(rest := values(condition), Node) and faults_in(rest):
                warnings.append(_without_value(assertion.at, faults_in(rest)[0]))
    return list(dict.fromkeys(warnings))


def _without_value(at: Location, cause: ReconcileError) -> Diagnostic:
    """A function that has no value at the result, as by an assert of its own, has failed the check."""
    if isinstance(cause, DomainError):
        return diagnostic("assert-fails", [str(at)], f"{at}: an assert fails at the result: {cause.message}")
    return diagnostic("assert-unchecked", [str(at)], f"{at}: an assert was not checked: {cause.message}")


def _regular_outputs(problem: Problem, x: Floats, spread: Floats) -> tuple[Equations, dict[str, float]]:
    """The equations of the outputs without removable singularities, and the limits of the outputs that have one."""
    system = problem.output_system
    if system.is_linear:
        return system, {}

    def sides(move: Floats) -> tuple[Point, Floats]:
        ahead, behind = (np.array([*problem.with_outputs(x + side * move).values()]) for side in (1, -1))
        means.append((ahead + behind) / 2)
        return plain_point(system, means[-1]), (ahead - behind) / 2

    means: list[Floats] = []
    if not (limit := limit_at(system, spread, sides)):
        return system, {}
    # Of several means, the middle one is not the one that rounding spoilt.
    values = np.median(means, axis=0)[len(x) :]
    return limit, {
        problem.outputs[row][0]: float(values[row]) for row in np.flatnonzero(limit.is_singular).tolist()
    }
