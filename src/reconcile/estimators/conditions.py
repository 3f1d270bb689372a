"""The auxiliary conditions as an engineer reads them: in measured variables alone."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import compress

import numpy as np
from scipy import sparse

from reconcile.arrays import Floats
from reconcile.engine.solution import Solution
from reconcile.engine.sparse_basis import Combination, sparse_conditions
from reconcile.estimators.condition_names import Namer, Title, distinct, equality
from reconcile.estimators.formulas import Form, tidy
from reconcile.estimators.records import Condition
from reconcile.estimators.symbolic import in_measured_variables
from reconcile.models.flat.expr import Apply, Expr
from reconcile.models.flat.terms import CANCELLATION, Terms
from reconcile.models.flat.walk import Substitution, names_in, operations
from reconcile.problem.compilation.calculator import Calculator
from reconcile.problem.compilation.system import System
from reconcile.problem.evaluation import Evaluation
from reconcile.problem.problem import Problem
from reconcile.readings.binding import Reading

_Rows = dict[int, int]
"""Of a system, by the index of the condition."""

_MOST_HELPERS = 60
"""Equations behind one condition. With more, its formula is unreadable, and the tangent is shown."""
_LONGEST_FORMULA = 2000
"""Characters: half a page."""
_AGREEMENT = 1e-5
"""Between the gradients of a formula and of the engine. A wrong formula is off by far more."""


class _ActiveBranches(Substitution):
    def __init__(self, calculator: Calculator, point: Mapping[str, float]) -> None:
        super().__init__(lambda _: None)
        self._calculator, self._point = calculator, point

    def choose(self, node: Apply, condition: Expr) -> bool:
        return bool(self._calculator.value(condition, self._point))


def first_readings(readings: Sequence[Reading], used: Sequence[int]) -> dict[str, int]:
    """The position of the reading that stands for each variable in the conditions."""
    first: dict[str, int] = {}
    for position in used:
        first.setdefault(readings[position].variable, position)
    return first


def derive_conditions(
    problem: Problem, readings: Sequence[Reading], used: Sequence[int], solution: Solution
) -> tuple[Condition, ...]:
    """`used` are the positions of the readings that took part."""
    if solution.linearised is None:
        return ()
    first_reading = first_readings(readings, used)
    positions = [first_reading.get(name, 0) for name in problem.measured]
    x = np.array([readings[position].model_value for position in positions], dtype=float)
    evaluated: list[tuple[_Rows, Evaluation, Floats]] = []

    def evaluate(system: System, rows: _Rows) -> None:
        evaluated.append((rows, system.evaluate(x), system.evaluate(solution.point.x[: len(x)]).residual))

    deriver = _Deriver(problem, solution, first_reading.keys())
    forms = deriver.forms(_LONGEST_FORMULA, evaluate)
    repeats = _repeats(readings, used, first_reading)
    titles = _titles(deriver, forms, readings, first_reading, repeats)
    names, sources = distinct(titles), list(map(deriver.sources, range(len(forms))))
    del deriver  # A large run is at its peak of memory here.
    rest = sorted(set(range(len(forms))).difference(*(rows for rows, *_ in evaluated)))
    evaluate(
        System([forms[index].terms for index in rest], problem.measured, problem.calculator),
        {index: row for row, index in enumerate(rest)},
    )
    conditions: dict[int, Condition] = {}
    for rows, before, after in evaluated:
        jacobian = before.jacobian
        at_readings, at_result, slopes = map(_numbers, (before.residual, after, jacobian.data))
        starts, columns = (
            jacobian.indptr.tolist(),
            [positions[column] for column in jacobian.indices.tolist()],
        )
        for index, row in rows.items():
            stored = slice(starts[row], starts[row + 1])
            conditions[index] = Condition(
                text=forms[index].text,
                is_linearised=forms[index].is_linearised,
                name=names[index],
                components=titles[index].components,
                sources=sources[index],
                at_readings=at_readings[row],
                at_result=at_result[row],
                gradient=dict(zip(columns[stored], slopes[stored], strict=True)),
            )
    named = zip(repeats, names[len(forms) :], strict=True)
    return (
        *(conditions[index] for index in range(len(forms))),
        *(_same_variable(readings, *pair, name) for pair, name in named),
    )


def condition_forms(
    problem: Problem, readings: Sequence[Reading], used: Sequence[int], solution: Solution
) -> tuple[list[Form], list[str]]:
    """The forms of those that come from equations, and the names of all, in the order of `derive_conditions`."""
    deriver = _Deriver(problem, solution, first := first_readings(readings, used))
    # Native code cannot be run for many rows at once.
    is_opaque = problem.model.is_opaque
    forms = list(map(deriver.tangent, range(len(deriver.conditions)))) if is_opaque else deriver.forms()
    return forms, distinct(_titles(deriver, forms, readings, first, _repeats(readings, used, first)))


def namer_of(problem: Problem, readings: Sequence[Reading], used: Sequence[int], solution: Solution) -> Namer:
    return Namer(problem, solution, _labels(readings, first_readings(readings, used)))


def _labels(readings: Sequence[Reading], first: Mapping[str, int]) -> dict[str, str]:
    return {name: readings[position].label for name, position in first.items()}


def _repeats(
    readings: Sequence[Reading], used: Sequence[int], first: Mapping[str, int]
) -> list[tuple[int, int]]:
    """The first reading of a variable, and another."""
    if len(first) == len(used):
        return []
    return [pair for i in used if (pair := (first[readings[i].variable], i))[0] != i]


def _titles(
    deriver: "_Deriver",
    forms: Sequence[Form],
    readings: Sequence[Reading],
    first: Mapping[str, int],
    repeats: Sequence[tuple[int, int]],
) -> list[Title]:
    namer = Namer(deriver.problem, deriver.solution, _labels(readings, first))
    return [
        *(
            namer.title(condition, None if form.is_linearised else form.terms)
            for condition, form in zip(deriver.conditions, forms, strict=True)
        ),
        *(equality(readings[one].label, readings[other].label) for one, other in repeats),
    ]


def _numbers(values: Floats) -> list[float | None]:
    numbers: list[float | None] = (values + 0.0).tolist()
    for place in np.flatnonzero(~np.isfinite(values)).tolist():
        numbers[place] = None
    return numbers


def _same_variable(readings: Sequence[Reading], first: int, other: int, name: str) -> Condition:
    return Condition(
        name=name,
        text=f"{readings[first].label} = {readings[other].label}",
        is_linearised=False,
        sources=(),
        at_readings=readings[first].model_value - readings[other].model_value,
        at_result=0.0,
        gradient={first: 1.0, other: -1.0},
    )


class _Deriver:
    """Starts from the engine's own elimination, so that the conditions shown span the conditions used."""

    def __init__(self, problem: Problem, solution: Solution, measured: Collection[str]) -> None:
        assert solution.linearised
        self.problem, self.solution, echelon = problem, solution, solution.linearised.echelon
        self._sigma = solution.linearised.spread[: len(problem.measured)]
        self._rows, self._measured = problem.reduction.core, set(measured)
        self.conditions = sparse_conditions(echelon, self._sigma.tolist())
        self._point = dict(zip(problem.names, solution.linearised_at.x.tolist(), strict=True))
        self._pivot_of = dict(zip(echelon.origins[: echelon.unmeasured_count], echelon.pivots, strict=False))
        self._on_branches: dict[int, Terms] = {}
        self._subtracted: dict[int, list[int]] = {}
        self._is_linear = [not row.terms.nonlinear for row in self._rows]
        self._constants = [row.terms.constant for row in self._rows]
        self._residuals = solution.linearised_at.evaluation.residual.tolist()
        for target, source, factor in echelon.operations[: echelon.first_stage_operations]:
            self._subtracted.setdefault(target, []).append(source)
            self._is_linear[target] &= self._is_linear[source]
            self._constants[target] = _sum([self._constants[target], -factor * self._constants[source]])
            self._residuals[target] -= factor * self._residuals[source]

    def _helpers(self, origin: int) -> list[int]:
        """The equations that were used to clear this one of unmeasured variables, up to a limit."""
        found = dict.fromkeys(self._subtracted.get(origin, ()))
        pending = list(found)
        while pending and len(found) <= _MOST_HELPERS:
            new = [row for row in self._subtracted.get(pending.pop(), ()) if row not in found]
            found.update(dict.fromkeys(new))
            pending += new
        return sorted(found)

    def _equations(self, condition: Combination) -> list[int]:
        """First the one into which the others are put: its origin, or after an exchange a nonlinear one."""
        rows = sorted(sorted(condition.weights), key=condition.origin.__ne__)
        if not condition.is_fundamental:
            rows.sort(key=lambda row: not self._rows[row].terms.nonlinear)
        return rows

    def sources(self, index: int) -> tuple[str, ...]:
        rows = self._equations(self.conditions[index])[: _MOST_HELPERS + 1]
        return tuple({str(self._rows[row].equation.at): None for row in rows})

    def forms(
        self, longest: float = math.inf, on_compiled: Callable[[System, _Rows], None] | None = None
    ) -> list[Form]:
        """A derived formula of more than `longest` characters gives way to its tangent.

        The others are compiled in order to be verified, and `on_compiled` can use that.
        """
        found = [self._direct(condition) for condition in self.conditions]
        for attempt in (self._by_weights, self._by_elimination):
            derived = {
                index: tidy(terms)
                for index, form in enumerate(found)
                if not form and (terms := attempt(self.conditions[index]))
            }
            if not derived:
                continue
            indices, kept = list(derived), {}
            system = System(
                [form.terms for form in derived.values()], self.problem.measured, self.problem.calculator
            )
            for row in self._verified(system, indices):
                if len(derived[index := indices[row]].text) <= longest:
                    found[index], kept[index] = derived[index], row
                else:
                    found[index] = self.tangent(index)
            if kept and on_compiled:
                on_compiled(system, kept)
        return [form or self.tangent(index) for index, form in enumerate(found)]

    def _coefficients(self, condition: Combination) -> dict[str, float]:
        return {self.problem.names[column]: slope for column, slope in sorted(condition.slopes.items())}

    def _direct(self, condition: Combination) -> Form | None:
        terms, equation = self._rows[condition.origin].terms, self._rows[condition.origin].equation
        if self._measured.issuperset(terms.names()):
            if equation.origin != "connection" and self._measured.issuperset(
                names_in(equation.left, equation.right)
            ):
                return Form(str(equation), terms)
            return tidy(terms)
        if condition.is_traced and not any(self._rows[row].terms.nonlinear for row in condition.weights):
            parts = [weight * self._rows[row].terms.constant for row, weight in condition.weights.items()]
        elif not condition.is_traced and self._is_linear[condition.origin]:
            parts = [self._constants[condition.origin]]
        else:
            return None
        return tidy(Terms((_sum(parts),), self._coefficients(condition), ()))

    def _by_weights(self, condition: Combination) -> Terms | None:
        if not condition.is_traced:
            return None
        target, *helpers = self._equations(condition)
        if condition.is_fundamental:
            return self._symbolic(target, helpers, self._pivots(helpers))
        names = {name for row in helpers[:_MOST_HELPERS] for name in self._rows[row].terms.names()}
        return self._symbolic(target, helpers, names - self._measured)

    def _by_elimination(self, condition: Combination) -> Terms | None:
        """An equation whose weight cancels may still be needed to be rid of a variable."""
        helpers = self._helpers(condition.origin)
        if not condition.is_fundamental or len(helpers) < len(condition.weights):
            return None
        return self._symbolic(condition.origin, helpers, self._pivots(helpers))

    def _pivots(self, rows: Sequence[int]) -> set[str]:
        return {self.problem.names[self._pivot_of[row]] for row in rows}

    def _symbolic(self, origin: int, helpers: Sequence[int], unknowns: set[str]) -> Terms | None:
        if len(helpers) > _MOST_HELPERS or self.problem.model.is_opaque:
            return None
        return in_measured_variables(
            self._active(origin), list(map(self._active, helpers)), unknowns, self._measured
        )

    def _active(self, row: int) -> Terms:
        """On the branches that it takes at the result."""
        if row not in self._on_branches:
            terms = self._rows[row].terms
            if terms.nonlinear and "if" in [node.op for node in operations(*[t for _, t in terms.nonlinear])]:
                terms = terms.substituted(_ActiveBranches(self.problem.calculator, self._point))
            self._on_branches[row] = terms
        return self._on_branches[row]

    def _verified(self, system: System, indices: Sequence[int]) -> list[int]:
        """The rows whose gradient points the way that the engine's does for these conditions."""
        evaluation = system.evaluate(self.solution.linearised_at.x[: len(self.problem.measured)])
        slopes = [self.conditions[index].slopes for index in indices]
        entries = [x for row in slopes for x in row.values()], [column for row in slopes for column in row]
        engine = sparse.csr_array((*entries, np.cumsum([0, *map(len, slopes)])), system.shape)
        first, second = (matrix @ sparse.diags_array(self._sigma) for matrix in (evaluation.jacobian, engine))
        with np.errstate(all="ignore"):
            along = (first * second).sum(axis=1) / (second * second).sum(axis=1)
            rest = first - sparse.diags_array(along) @ second
            length: Floats = (first * first).sum(axis=1)
            agrees = (rest * rest).sum(axis=1) <= _AGREEMENT**2 * length
        # Two forms of one condition have the same tangent only where the condition holds.
        is_sound = (length > 0) & (agrees | (not self.solution.linearised_at.is_feasible))
        is_sound[evaluation.undefined_rows] = False
        return list(compress(range(len(indices)), is_sound))

    def tangent(self, index: int) -> Form:
        coefficients = self._coefficients(condition := self.conditions[index])
        largest = max(map(abs, coefficients.values()))
        parts = [
            *(factor * self._residuals[origin] for origin, factor in condition.mix.items()),
            *(-c * self._point[n] for n, c in coefficients.items()),
        ]
        form = tidy(Terms((_sum(parts) / largest,), {n: c / largest for n, c in coefficients.items()}, ()))
        return Form(form.text, form.terms, is_linearised=True)


def _sum(parts: Sequence[float]) -> float:
    total = sum(parts)
    return total if abs(total) > 10 * CANCELLATION * sum(map(abs, parts)) else 0.0
