"""What a model means for reconciliation: which values are exact, which are free, which equations hold."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from reconcile.errors import DomainError, Location, ReconcileError, listing, unsupported
from reconcile.models.flat.expr import TIME, Apply, Expr, Node, Symbol, apply, fault
from reconcile.models.flat.model import Assertion, Equation, FlatModel, Omission, Variable
from reconcile.models.flat.printing import show
from reconcile.models.flat.walk import EVENTS, Substitution, faults_in, in_dependency_order, names_in
from reconcile.problem.extraction.balances import balance_type
from reconcile.problem.extraction.discrete import solve_discrete
from reconcile.problem.extraction.initial import initial_conditions


@dataclass(frozen=True, slots=True)
class Options:
    balances: frozenset[str] | None = None
    """The types of equation to keep; None keeps all."""
    steady_state: bool = False


@dataclass(frozen=True, slots=True)
class Slack:
    """An equation that holds only within a margin."""

    equation: Equation
    half_width: float


@dataclass(frozen=True, slots=True)
class Interpretation:
    equations: tuple[Equation, ...]
    """The equations that hold, in Real unknowns alone."""
    candidates: tuple[Equation, ...]
    """The equations as written, before any was dropped for its marks or its type."""
    parameters: dict[str, float]
    """The exact parameters that the equations use."""
    exact: dict[str, Expr]
    """What stands for each exact parameter and each discrete variable."""
    declared: dict[str, Expr]
    """The values that were dropped. They are good places to start."""
    boundary: tuple[str, ...]
    assertions: tuple[Assertion, ...]
    omissions: tuple[Omission, ...]
    warnings: tuple[str, ...]
    slacks: dict[str, Slack]
    """By the name of the unknown that stands for the equation's error."""
    derivatives: dict[str, tuple[Expr, Location]]
    """By the name of the unknown that stands for a der(): its argument, and where it is first taken."""


class _Derivatives(Substitution):
    """Also replaces each der() by an unknown, or by zero at steady state."""

    def __init__(self, exact: dict[str, Expr], steady_state: bool) -> None:
        super().__init__(exact.get)
        self._steady_state = steady_state
        self.found: dict[str, Expr] = {}

    def combine(self, node: Apply, args: list[Expr]) -> Expr:
        if node.op in EVENTS:
            return fault(unsupported(f"the {node.op} equation" if node.op == "when" else node.op), *args)
        if node.op != "der" or not isinstance(args[0], Node):
            return super().combine(node, args)
        self.found[name := f"der({show(args[0])})"] = args[0]
        return 0.0 if self._steady_state else Symbol(name)


def interpret(model: FlatModel, listed: Collection[str], options: Options) -> Interpretation:
    """Apply the rules. `listed` are the variables that have a row in the measurement sheet."""
    return _Interpreter(model, listed, options).run()


class _Interpreter:
    def __init__(self, model: FlatModel, listed: Collection[str], options: Options) -> None:
        self._model, self._listed, self._options = model, listed, options
        self._exact: dict[str, Expr] = {}
        self._declared: dict[str, Expr] = {}
        self._boundary: dict[str, None] = {}
        self._omissions = list(model.omissions)
        self._warnings = list(model.warnings)
        self._slacks: dict[str, Slack] = {}
        self._freed_by_equation: set[str] = set()
        self._used = (
            {name for name, v in model.variables.items() if v.is_parameter} if model.is_opaque else set()
        )
        self._derivatives: dict[str, tuple[Expr, Location]] = {}

    def run(self) -> Interpretation:
        variables = self._model.variables.values()
        written = self._parameters()
        substitute = Substitution(self._exact.get)
        for variable in variables:
            if not variable.is_parameter:
                written += self._binding(variable, variable.binding and substitute(variable.binding))
        written += [equation for equation in self._model.equations if equation.origin != "initial"]
        written += self._initial_conditions()
        candidates = tuple(written)
        written = [equation for equation in candidates if self._is_selected(equation)]
        written, discrete, overruled = solve_discrete(written, self._model.variables, self._exact)
        for equation in overruled:
            self._drop(equation, "its discrete variable already has a value")
        self._exact |= discrete
        derivatives = _Derivatives(self._exact, self._options.steady_state)
        equations = [
            self._with_slack(kept, equation)
            for equation in written
            if (kept := self._continuous(equation, derivatives))
        ]
        return Interpretation(
            tuple(equations),
            candidates,
            self._parameters_used(),
            self._exact,
            self._declared,
            tuple(self._boundary),
            tuple(self._open_assertions()),
            tuple(o for o in dict.fromkeys(self._omissions) if o.subject not in self._freed_by_equation),
            tuple(self._warnings),
            self._slacks,
            self._derivatives,
        )

    def _parameters(self) -> list[Equation]:
        parameters = {n: v for n, v in self._model.variables.items() if v.is_parameter and not v.is_discrete}
        values = {name: _parameter_value(variable) for name, variable in parameters.items()}
        order, cyclic = in_dependency_order({name: value or 0.0 for name, value in values.items()})
        if cyclic:
            message = f"the values of these parameters depend on each other: {listing(cyclic)}."
            raise ReconcileError(message, parameters[cyclic[0]].at)
        substitute, equations, without_value, on_start = Substitution(self._exact.get), [], [], []
        for name in order:
            variable, written = parameters[name], values[name]
            value = None if written is None else substitute(written)
            is_exact = variable.binding_marks.half_width in (None, 0) and not self._reason_to_free(
                variable, True
            )
            if value is not None and not names_in(value) and is_exact:
                self._exact[name] = value
                on_start += [name] if variable.binding is None else []
                continue
            equations += self._binding(replace(variable, binding=written), value)
            if value is None and not self._reason_to_free(variable, True):
                reason = (
                    "has no value"
                    if variable.is_fixed
                    else "has fixed = false, so the equations determine it"
                )
                self._omissions.append(Omission(name, f"freed: this parameter {reason}", variable.at))
                without_value += [name] if variable.is_fixed else []
        self._doubtful = {
            "have no value, so they are unknown": without_value,
            "take their start value": on_start,
        }
        return equations

    def _reason_to_free(self, variable: Variable, is_constant: bool) -> str | None:
        """Why the binding of `variable` does not hold, if it does not."""
        if variable.is_discrete:
            return None
        if is_constant and (variable.name in self._listed or variable.tag == "refine"):
            return "it is measured"
        if variable.is_boundary:
            return "it is marked as a boundary condition"
        if not is_constant or variable.tag == "given":
            return None
        if variable.tag:
            return f"it is tagged Uncertainty.{variable.tag}"
        if variable.is_parameter:
            return None
        if variable.is_top_input:
            return "it is an input of the top model, and so a boundary condition"
        return (
            "a constant binding in the top model is a boundary condition" if variable.is_top_level else None
        )

    def _binding(self, variable: Variable, value: Expr | None) -> list[Equation]:
        """The binding as an equation, unless the variable is free. `value` has exact parameters put in."""
        name, at = variable.name, variable.binding_at or variable.at
        if variable.tag == "given" and name in self._listed:
            self._warnings.append(
                f"{name} is tagged Uncertainty.given, but it has a row, so it counts as measured."
            )
        if variable.binding is None or value is None:
            if not variable.is_discrete and (variable.is_boundary or variable.is_top_input):
                self._boundary[name] = None
                kind = (
                    "is marked as a boundary condition" if variable.is_boundary else "is an unconnected input"
                )
                self._omissions.append(Omission(name, f"freed: it {kind}", at))
            return []
        equation = Equation(Symbol(name), variable.binding, at, variable.binding_marks, "binding")
        reason = self._reason_to_free(variable, is_constant=not names_in(value))
        if variable.binding_marks.half_width is not None and name not in self._listed:
            reason = None  # The binding is a prior, whatever else would free the variable.
        if reason is None:
            return [equation]
        self._declared[name] = value
        if at.file.startswith("--set"):
            self._warnings.append(f"{at.file} gives only a start value, because {reason}.")
        if variable.is_boundary or "boundary" in reason:
            self._boundary[name] = None
        self._omissions.append(Omission(str(equation), f"binding dropped: {reason}", at))
        return []

    def _initial_conditions(self) -> list[Equation]:
        holding = []
        for equation, holds in initial_conditions(self._model, self._listed, bool(self._boundary)):
            if holds:
                holding.append(equation)
            else:
                self._drop(equation, "an initial condition holds only at the start of a simulation")
        return holding

    def _is_selected(self, equation: Equation) -> bool:
        if equation.marks.approximated:
            self._drop(equation, "it is marked as approximated")
            return False
        wanted = self._options.balances
        if (
            wanted is not None
            and (kind := balance_type(equation, self._model.variables))
            and kind.name not in wanted
        ):
            self._drop(equation, f"{kind.name} balances are not selected (type {kind.origin})")
            return False
        return True

    def _drop(self, equation: Equation, reason: str) -> None:
        self._omissions.append(Omission(str(equation), f"equation dropped: {reason}", equation.at))

    def _continuous(self, equation: Equation, derivatives: _Derivatives) -> Equation | None:
        derivatives.found.clear()
        left, right = derivatives(equation.left), derivatives(equation.right)
        names = names_in(left, right)
        if TIME.name in names:
            self._drop(equation, "it depends on time, so it sets a boundary condition")
            driven = [side.name for side in (left, right) if isinstance(side, Symbol) and side is not TIME]
            others = [name for name in names if name != TIME.name]
            if driven := [
                name for name in driven or others[: len(others) == 1] if name in self._model.variables
            ]:
                self._boundary[driven[0]] = None
                self._declare(driven[0], left, right)
            return None
        variable = self._model.variables.get(names[0]) if len(names) == 1 else None
        is_set = (
            variable
            and variable.binding is None
            and not variable.is_parameter
            and equation.marks.half_width is None
        )
        if variable and variable.is_boundary and is_set:
            self._drop(equation, f"it sets the boundary condition {variable.name} to a constant")
            self._declare(variable.name, left, right)
            self._freed_by_equation.add(variable.name)
            return None
        for name, stored in derivatives.found.items():
            if name not in self._derivatives:
                self._derivatives[name] = stored, equation.at
                reason = (
                    "taken as zero: steady state"
                    if self._options.steady_state
                    else "freed: storage is unknown"
                )
                self._omissions.append(Omission(name, reason, equation.at))
        if left is equation.left and right is equation.right:
            self._used.update(name for name in names if name not in self._exact and self._is_parameter(name))
            return equation
        self._used.update(filter(self._is_parameter, names_in(equation.left, equation.right)))
        return replace(equation, left=left, right=right)

    def _with_slack(self, equation: Equation, written: Equation) -> Equation:
        if equation.marks.half_width is None:
            return equation
        width = Substitution(self._exact.get)(equation.marks.half_width)
        if isinstance(width, Node) or not 0 <= width < math.inf:
            raise ReconcileError(
                "a halfWidth must be a number of zero or more, or come from exact parameters.", equation.at
            )
        if not width:
            return equation
        name = f"error({len(self._slacks) + 1})"
        self._slacks[name] = Slack(written, float(width))
        return replace(equation, right=apply("+", equation.right, Symbol(name)))

    def _is_parameter(self, name: str) -> bool:
        return name in self._model.variables and self._model.variables[name].is_parameter

    def _declare(self, name: str, left: Expr, right: Expr) -> None:
        for side, other in ((left, right), (right, left)):
            if isinstance(side, Symbol) and side.name == name:
                self._declared[name] = other

    def _parameters_used(self) -> dict[str, float]:
        variables, pending = self._model.variables, list(self._used)
        for name in pending:
            if name in self._exact and (binding := variables[name].binding) is not None:
                behind = [other for other in names_in(binding) if other not in self._used]
                self._used.update(behind)
                pending += behind
        for problem, names in self._doubtful.items():
            if used := [name for name in names if name in self._used]:
                self._warnings.append(f"These parameters {problem}: {listing(used)}.")
        exact = ((name, self._exact.get(name)) for name in variables if name in self._used)
        return {name: float(value) for name, value in exact if isinstance(value, int | float)}

    def _open_assertions(self) -> list[Assertion]:
        """Check what exact values settle, and return the assertions that need the result."""
        substitute, remaining = Substitution(self._exact.get), []
        for assertion in self._model.assertions:
            condition = substitute(assertion.condition)
            failures = [error for error in faults_in(condition) if isinstance(error, DomainError)]
            if failures and assertion.is_fatal and not names_in(condition):
                raise ReconcileError(f"{assertion.message} fails: {failures[0]}", assertion.at)
            if isinstance(condition, Node):
                remaining.append(replace(assertion, condition=condition))
            elif not condition and assertion.is_fatal:
                raise ReconcileError(f"the model's own assert fails: {assertion.message}", assertion.at)
            elif not condition:
                self._warnings.append(f"{assertion.at}: {assertion.message}")
        return remaining


def _parameter_value(parameter: Variable) -> Expr | None:
    return parameter.start if parameter.binding is None and parameter.is_fixed else parameter.binding
