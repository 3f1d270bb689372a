"""A model compiled for one choice of measured variables."""

import copy
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from reconcile.arrays import Floats
from reconcile.errors import Location, ReconcileError
from reconcile.models.flat.expr import Expr, Symbol
from reconcile.models.flat.model import Equation, FlatModel, Omission, Variable
from reconcile.models.flat.terms import split
from reconcile.models.flat.walk import names_in
from reconcile.problem.compilation.calculator import Calculator
from reconcile.problem.compilation.system import System
from reconcile.problem.compilation.tearing import TornSystem
from reconcile.problem.extraction.bindings import is_guessed
from reconcile.problem.extraction.missing import refuse_faults
from reconcile.problem.extraction.reduction import Row, outputs_needed, reduce
from reconcile.problem.extraction.rules import Options, interpret
from reconcile.problem.extraction.states import Assignment, undecided
from reconcile.problem.extraction.switching import switching
from reconcile.problem.initialisation.damped_step import Pull
from reconcile.problem.initialisation.hints import Hint, awaited_parameters, collect_hints
from reconcile.problem.initialisation.starter import Starter

_CHOICES_KEPT = 32
"""Compiled choices of the discrete states. A search comes back to the recent ones."""


class Problem:
    """The engine sees `names`, the measured variables first. The variables of `outputs` follow them."""

    def __init__(
        self,
        model: FlatModel,
        options: Options,
        listed: Sequence[str],
        measured: Sequence[str],
        calculator: Calculator,
        kept: Sequence[str] = (),
        also_needed: Sequence[str] = (),
        assignment: Assignment | None = None,
    ) -> None:
        """`kept` stay unknowns of the core, even if they are parameters or could be eliminated.

        The discrete states take their values from `assignment`, or else from the model's start values.
        """
        self.model = model
        self.options = options
        self.calculator = calculator
        self.listed = listed
        self.kept = kept
        self._also_needed, has_row = also_needed, set(listed)
        self.read = measured
        rows, loose = has_row | {n for n in kept if model.variables[n].is_parameter}, list[str]()
        while True:
            meaning = interpret(model, rows, options, loose)
            self.measured = [*measured, *meaning.slacks]
            calibrated = (name for name in meaning.declared if is_guessed(model.variables[name]))
            is_measured, asked_for = set(self.measured), has_row.union(meaning.boundary, calibrated)
            self.wanted = [
                name
                for name, variable in model.variables.items()
                if name not in is_measured and (name in asked_for or _is_reported(variable))
            ]
            reduction = reduce(meaning.equations, is_measured.union(kept), set(self.wanted), meaning.states)
            if loose or not (loose := undecided(meaning.comparing, reduction, is_measured)):
                break
        refuse_faults(reduction.core)
        self._switching = both = switching(meaning, reduction, [*self.wanted, *also_needed])
        self._assign(
            {name: (assignment or {}).get(name, value) for name, value in both.at_start(model).items()}
        )
        self._choices: dict[tuple[float, ...], Problem] = {}
        self._freed: dict[tuple[object, ...], Problem] = {}
        used = (
            name for row in (*reduction.core, *(row for _, row in both.outputs)) for name in row.terms.names()
        )
        names = dict.fromkeys([*self.measured, *kept, *used])
        for name in (*both.states, *(name for name, _ in self.outputs)):
            del names[name]
        self.names = list(names)
        self._number_columns()
        self._extracted: list[str] = [*(name for name in vars(self) if name != "calculator"), "_extracted"]

    def extracted(self) -> dict[str, object]:
        """As plain data, without all that has been worked out since. For a problem that is no copy."""
        return {name: getattr(self, name) for name in self._extracted} | {"_choices": {}, "_freed": {}}

    def nonlinear_terms(self) -> list[Expr]:
        """For all values of the discrete states."""
        both = self._switching
        rows = (*both.reduction.core, *(row for _, row in both.outputs))
        terms: list[Expr] = [term for row in rows for _, term in row.terms.nonlinear]
        return terms + [assertion.condition for assertion in both.meaning.assertions]

    @classmethod
    def from_extracted(cls, parts: Mapping[str, object], calculator: Calculator) -> "Problem":
        problem = cls.__new__(cls)
        vars(problem).update(parts, calculator=calculator)
        return problem

    def _number_columns(self) -> None:
        self.all_names = [*self.names, *(name for name, _ in self.outputs)]
        self.column = {name: index for index, name in enumerate(self.all_names)}
        aliases = (self.reduction.resolve(name).name for name in self.wanted)
        self.wanted_columns = np.array(
            [self.column[name] for name in aliases if name in self.column and name], dtype=int
        )

    def _assign(self, assignment: Assignment) -> None:
        self.assignment = assignment
        """The value of each discrete state that the equations need."""
        self.meaning, self.reduction, self.outputs = self._switching.assigned(assignment)

    @cached_property
    def core(self) -> TornSystem:
        return TornSystem(self.reduction, self.names, len(self.measured), self.calculator)

    @cached_property
    def output_system(self) -> System:
        return System([row.terms for _, row in self.outputs], self.all_names, self.calculator)

    def with_states(self, assignment: Assignment) -> "Problem":
        """The problem for other values of the discrete states. It has the same `names` and `all_names`."""
        if assignment == self.assignment:
            return self
        if (key := tuple(assignment.values())) not in self._choices:
            if len(self._choices) >= _CHOICES_KEPT:
                del self._choices[next(iter(self._choices))]
            other = self._choices[key] = self._with_core(())
            vars(other).pop("output_system", None)
            other._assign(assignment)
        return self._choices[key]

    def without(self, rows: Collection[int], reason: str) -> "Problem":
        """A copy from which some equations of the core have been dropped."""
        core = self.reduction.core
        dropped = [core[index].equation for index in sorted(rows)]
        other = self._with_core([row for i, row in enumerate(core) if i not in rows])
        omissions = (
            Omission(str(equation), f"equation dropped: {reason}", equation.at) for equation in dropped
        )
        other.meaning = replace(self.meaning, omissions=(*self.meaning.omissions, *omissions))
        return other

    def with_wanted(self, names: Sequence[str]) -> "Problem":
        """A copy with the same core, and the outputs behind these variables as far as they rest on it alone."""
        other, known = copy.copy(self), set(self.all_names)
        other.outputs, other.wanted = list(self.outputs), [*self.wanted, *names]
        for name, row in outputs_needed(self.reduction, names):
            if name not in known and known.issuperset(set(row.terms.names()) - {name}):
                known.add(name)
                other.outputs.append((name, row))
        for cached in ("output_system", "all_hints"):
            vars(other).pop(cached, None)
        other._number_columns()
        return other

    def with_fixed(self, values: Mapping[str, float]) -> "Problem":
        """A copy with an equation more for each of these unknowns of the core."""
        return self.with_equations(
            [Equation(Symbol(n), value, self.place_of(n)) for n, value in values.items()]
        )

    def with_equations(self, equations: Sequence[Equation]) -> "Problem":
        """A copy with more equations in the unknowns of the core."""
        return self._with_core([*self.reduction.core, *(Row(split(e.left, e.right), e) for e in equations)])

    def independent_parameters(self) -> dict[str, float]:
        """The exact parameters that depend on no others. Native code hides its own."""
        exact, variables = {} if self.model.is_opaque else self.meaning.parameters, self.model.variables
        given = {n: value for n, value in exact.items() if variables[n].is_fixed or variables[n].is_set}
        return {name: value for name, value in given.items() if not names_in(variables[name].binding or 0.0)}

    def place_of(self, name: str) -> Location:
        return (
            self.meaning.slacks[name].equation.at
            if name in self.meaning.slacks
            else self.model.variables[name].at
        )

    def _with_core(self, rows: Sequence[Row]) -> "Problem":
        other = copy.copy(self)
        vars(other).pop("starter", None)
        other.reduction = replace(self.reduction, core=tuple(rows))
        vars(other).pop("core", None)
        return other

    def recompiled(self, kept: Sequence[str] = (), also_needed: Sequence[str] = ()) -> "Problem":
        more = [*dict.fromkeys([*self.kept, *kept])], [*self._also_needed, *also_needed]
        return Problem(
            self.model, self.options, self.listed, self.read, self.calculator, *more, self.assignment
        )

    def with_unknown(self, parameters: tuple[str, ...]) -> "Problem":
        """With these exact parameters free. The last few are kept, since one set of readings follows another."""
        kept = tuple(sorted({*self.kept, *parameters}))
        key = (kept, tuple(self._also_needed), *self.assignment.values())
        if parameters and key not in self._freed:
            if len(self._freed) >= _CHOICES_KEPT:
                del self._freed[next(iter(self._freed))]
            found = self._freed[key] = Problem(
                self.model,
                self.options,
                self.listed,
                self.read,
                self.calculator,
                kept,
                self._also_needed,
                self.assignment,
            )
            found._freed = self._freed  # Freeing one more of the same set needs no new compilation.
        return self._freed[key] if parameters else self

    @cached_property
    def with_all_balances(self) -> "Problem | None":
        """None unless some are left out, and the rest of the model can be compiled."""
        if self.options.balances is None:
            return None
        try:
            options = replace(self.options, balances=None)
            return Problem(
                self.model, options, self.listed, self.read, self.calculator, self.kept, self.names
            )
        except ReconcileError:
            return None

    def start_near(self, point: Mapping[str, float]) -> Floats:
        """From the values of another compilation of the same model."""
        values = np.array([point.get(name, math.nan) for name in self.names], dtype=float)
        columns = np.flatnonzero(np.isfinite(values))
        known = Pull(columns, values[columns], np.ones(len(columns)))
        is_enough = self.core.is_linear or self.model.is_opaque or len(columns) == len(values)
        return self.starter.with_values(known) if is_enough else self.starter.completed(known)

    @cached_property
    def all_hints(self) -> dict[str, Hint]:
        collect = partial(
            collect_hints, self.model, self.meaning, self.reduction, self.all_names, self.calculator
        )
        hints = collect()
        if self.core.is_linear or not (awaited := awaited_parameters(self.model, self.meaning)):
            return hints
        point = Starter(self.core, {name: hints[name] for name in self.names}, self.calculator).constants()
        for name, row in outputs_needed(self.reduction, awaited):
            if all(other in point for other in row.terms.names() if other != name):
                self.work_out(name, row, point)
        return collect(self._through_aliases(awaited, point))

    @cached_property
    def hints(self) -> dict[str, Hint]:
        return {name: self.all_hints[name] for name in self.names}

    @cached_property
    def starter(self) -> Starter:
        return Starter(self.core, self.hints, self.calculator)

    def with_outputs(self, x: Floats, given: Mapping[str, float] | None = None) -> dict[str, float]:
        """Every variable's value; NaN for an output that has none, unless it is `given`."""
        point = dict(zip(self.names, x.tolist(), strict=True))
        for name, row in self.outputs:
            self.work_out(name, row, point)
            if given and name in given:
                point[name] = given[name] if math.isfinite(given[name]) else math.nan
        return point

    def values_of(self, names: Iterable[str], x: Floats) -> dict[str, float]:
        """Of those that have one."""
        return self._through_aliases(names, self.with_outputs(x))

    def _through_aliases(self, names: Iterable[str], point: Mapping[str, float]) -> dict[str, float]:
        aliases = {name: self.reduction.resolve(name) for name in names}
        values = {n: a.factor * (point.get(a.name, math.nan) if a.name else 1.0) for n, a in aliases.items()}
        return {name: value for name, value in values.items() if math.isfinite(value)}

    def work_out(self, name: str, row: Row, point: dict[str, float]) -> None:
        """Put an output into `point`; as NaN if it has no value."""
        point[name] = 0.0
        value = -self.calculator.residual(row.terms, point)[0] / row.terms.linear[name] + 0.0
        point[name] = value if math.isfinite(value) else math.nan


def _is_reported(variable: Variable) -> bool:
    if variable.is_discrete:
        return False
    is_tagged = variable.tag in ("refine", "propagate", "sought")
    is_computed = variable.is_parameter and not variable.is_fixed and variable.binding is None
    has_prior = variable.is_parameter and variable.binding_marks.half_width not in (None, 0)
    return is_tagged or has_prior or (variable.is_top_level and (is_computed or not variable.is_parameter))
