"""What a model means for reconciliation: which values are exact, which are free, which equations hold."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from reconcile.diagnostics import Diagnostic, diagnostic
from reconcile.errors import DomainError, Location, ReconcileError
from reconcile.models.flat.expr import TIME, Apply, Expr, Node, Symbol, apply
from reconcile.models.flat.model import Assertion, Equation, FlatModel, Omission
from reconcile.models.flat.printing import show
from reconcile.models.flat.walk import Substitution, faults_in, names_in
from reconcile.problem.extraction.accumulation import Incidence
from reconcile.problem.extraction.balances import balance_type
from reconcile.problem.extraction.bindings import Bindings, held_by
from reconcile.problem.extraction.discrete import solve_discrete
from reconcile.problem.extraction.initial import InitialConditions
from reconcile.problem.extraction.past import Past
from reconcile.problem.extraction.places import Placed, Places
from reconcile.problem.extraction.rates import rates_of
from reconcile.problem.extraction.states import Assignment, DiscreteState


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
    places: Places
    parameters: dict[str, float]
    """The exact parameters that the equations use."""
    exact: dict[str, Expr]
    """What stands for each exact parameter and each discrete variable."""
    declared: dict[str, Expr]
    """The values that were dropped. They are good places to start."""
    boundary: tuple[str, ...]
    assertions: tuple[Assertion, ...]
    omissions: tuple[Omission, ...]
    warnings: tuple[Diagnostic, ...]
    slacks: dict[str, Slack]
    """By the name of the unknown that stands for the equation's error."""
    derivatives: dict[str, tuple[Expr, Location]]
    """By the name of the unknown that stands for a der(): its argument, and where it is first taken."""
    states: dict[str, DiscreteState] = field(default_factory=dict)
    """They are symbols in the equations until `assigned` gives them values."""
    switched: frozenset[int] = frozenset()
    """The positions of the equations that depend on states."""
    comparing: dict[str, list[str]] = field(default_factory=dict)
    """The Real variables that each other Boolean variable reads."""

    @property
    def candidates(self) -> tuple[Placed, ...]:
        """The equations as written, before any was dropped for its marks or its type."""
        return tuple(map(self.places.placed, self.places.equations))

    def assigned(self, values: Assignment) -> "Interpretation":
        put_in, equations = Substitution(values.get), list(self.equations)
        for index in self.switched:
            old = equations[index]
            equations[index] = replace(old, left=put_in(old.left), right=put_in(old.right))
        return replace(
            self,
            equations=tuple(equations),
            exact={name: put_in(value) for name, value in self.exact.items()} | dict(values),
            assertions=tuple(replace(a, condition=put_in(a.condition)) for a in self.assertions),
        )


def interpret(
    model: FlatModel, listed: Collection[str], options: Options, undecided: Collection[str] = ()
) -> Interpretation:
    """Apply the rules. `listed` have a row in the measurement sheet; `undecided` are to be discrete states."""
    return _Interpreter(model, listed, options).run(undecided)


@dataclass(slots=True)
class _Kept:
    written: Equation
    equation: Equation
    """With exact values put in, and symbols for what looks into the past."""
    names: list[str]


def _rewritten(equation: Equation, left: Expr, right: Expr) -> Equation:
    return replace(equation, left=left, right=right, written=equation.written or equation)


class _Interpreter:
    def __init__(self, model: FlatModel, listed: Collection[str], options: Options) -> None:
        self._model, self._listed, self._options = model, listed, options
        self._initial = InitialConditions(model, listed)
        self._bindings = bindings = Bindings(model, listed, self._initial.as_bindings)
        self._exact, self._declared, self._boundary = bindings.exact, bindings.declared, bindings.boundary
        self._omissions, self._warnings = bindings.omissions, bindings.warnings
        self._slacks: dict[str, Slack] = {}
        self._freed_by_equation: set[str] = set()
        self._clocked: set[str] = set()
        self._derivatives: dict[str, tuple[Expr, Location]] = {}

    def run(self, undecided: Collection[str]) -> Interpretation:
        model, variables = self._model, self._model.variables
        candidates = (
            *self._bindings.equations,
            *(equation for equation in model.equations if equation.origin != "initial"),
            *self._initial_conditions(),
        )
        places = Places(candidates, variables)
        selected = [equation for equation in candidates if self._is_selected(equation, places)]
        discrete = solve_discrete(selected, variables, self._exact, undecided)
        for equation in discrete.overruled:
            self._drop(equation, "its discrete variable already has a value")
        past = Past(self._exact, discrete.values)
        states = {name: replace(state, rule=past(state.rule)) for name, state in discrete.states.items()}
        scheduled = {name for name, state in states.items() if state.is_scheduled}
        kept = [item for e in discrete.continuous if (item := self._continuous(e, past, scheduled))]
        self._exact |= (values := {name: past(value) for name, value in discrete.values.items()})
        if past.rates or past.delays or model.moving:
            kept = self._with_rates(kept, past)
        parameters = self._bindings.parameters_used(self._parameters_in(kept))
        return Interpretation(
            tuple(self._with_slack(item.equation, item.written) for item in kept),
            places,
            parameters,
            self._exact,
            self._declared,
            self._shown_boundary(kept),
            tuple(self._open_assertions(past)),
            tuple(o for o in dict.fromkeys(self._omissions) if o.subject not in self._freed_by_equation),
            tuple(self._warnings),
            self._slacks,
            self._derivatives,
            states,
            frozenset(i for i, item in enumerate(kept) if not states.keys().isdisjoint(item.names)),
            {
                name: [other for other in names_in(value) if other not in states]
                for name, value in values.items()
                if variables[name].choices and isinstance(value, Apply)
            },
        )

    def _shown_boundary(self, kept: list[_Kept]) -> tuple[str, ...]:
        """A source may keep its clock and its next event in protected variables. Its output stands for them."""
        variables = self._model.variables
        hidden = {name for name in self._clocked if variables[name].is_locked}
        shown = [name for name in self._boundary if name not in hidden]
        for item in kept if hidden else ():
            others = [name for name in item.names if name not in hidden]
            if len(others) == 1 < len(item.names) and self._is_real(others[0]):
                shown += [] if variables[others[0]].is_locked else others
        return tuple(dict.fromkeys(shown))

    def _initial_conditions(self) -> list[Equation]:
        holding = []
        for equation, holds in self._initial.others(self._declared, bool(self._boundary)):
            if holds:
                holding.append(equation)
            else:
                self._drop(equation, "an initial condition holds only at the start of a simulation")
        return holding

    def _is_selected(self, equation: Equation, places: Places) -> bool:
        if equation.marks.approximated:
            self._drop(equation, "it is marked as approximated")
            return False
        wanted = self._options.balances
        if (
            wanted is not None
            and (kind := balance_type(places.placed(equation), self._model.variables))
            and kind.name not in wanted
        ):
            self._drop(equation, f"{kind.name} balances are not selected (type {kind.origin})")
            return False
        return True

    def _drop(self, equation: Equation, reason: str) -> None:
        self._omissions.append(Omission(str(equation), f"equation dropped: {reason}", equation.at))

    def _continuous(self, equation: Equation, past: Past, scheduled: set[str]) -> _Kept | None:
        if held := held_by(equation):
            self._free_held(held, equation.at)
            return None
        left, right = (past(equation.left), past(equation.right))
        names = names_in(left, right)
        others = [name for name in names if name != TIME.name and name not in scheduled]
        # A value that a clock switches is a source, like any other function of time.
        if TIME.name in names or len(others) == 1 < len(names):
            self._drop(equation, "it depends on time, so it sets a boundary condition")
            driven = [side.name for side in (left, right) if isinstance(side, Symbol) and side.name in others]
            if driven := [name for name in driven or others[: len(others) == 1] if self._is_real(name)]:
                self._boundary[driven[0]] = None
                self._clocked.add(driven[0])
                self._declare(driven[0], left, right)
            return None
        is_same = left is equation.left and right is equation.right
        kept = _Kept(equation, equation if is_same else _rewritten(equation, left, right), names)
        return None if self._sets_boundary(kept) else kept

    def _free_held(self, name: str, at: Location) -> None:
        if self._model.variables[name].is_set:
            self._omissions.append(
                Omission(f"when ... then {name}", "equation dropped: --set overrules it", at)
            )
        else:
            self._boundary[name] = None
            self._clocked.add(name)
            self._omissions.append(Omission(name, "freed: a when sets it, so it is a boundary condition", at))

    def _sets_boundary(self, item: _Kept) -> bool:
        variable = self._model.variables.get(item.names[0]) if len(item.names) == 1 else None
        if not (variable and variable.is_boundary and variable.binding is None):
            return False
        if variable.is_parameter or item.written.marks.half_width is not None:
            return False
        self._drop(item.written, f"it sets the boundary condition {variable.name} to a constant")
        self._declare(variable.name, item.equation.left, item.equation.right)
        self._freed_by_equation.add(variable.name)
        return True

    def _with_rates(self, kept: list[_Kept], past: Past) -> list[_Kept]:
        """Take der() as zero and delay(x) as x where the plant is steady, and add the ties between speeds."""
        model, is_steady = self._model, self._options.steady_state
        places: dict[str, Location] = {}
        for item in kept:
            for name in item.names:
                if name in past.rates or name in past.delays:
                    places.setdefault(name, item.written.at)
        for name in list(places):
            places |= {inner: places[name] for inner in past.inside(name) if inner not in places}
        arguments = {name: past.rates[name] for name in places if name in past.rates}
        incidence = Incidence([i.equation for i in kept], [i.names for i in kept], model.variables, arguments)
        given = self._boundary.keys() | self._declared.keys()
        rates = rates_of(incidence, model.moving, self._listed, given, is_steady)
        steady: dict[str, Expr] = {}
        for name, at in places.items():
            inside = names_in(argument := arguments[name] if name in arguments else past.delays[name])
            if not is_steady:
                reason = "freed: storage is unknown" if name in arguments else "freed: the past is unknown"
            elif not rates.freed.isdisjoint(inside):
                reason = "freed: --free keeps it moving"
            elif not rates.accumulating.isdisjoint(inside):
                reason = "freed: it only accumulates, so it keeps moving at steady state"
            else:
                steady[name] = 0.0 if name in arguments else argument
                reason = f"taken as {'zero' if name in arguments else show(argument)}: steady state"
            self._omissions.append(Omission(name, reason, at))
            if name in arguments:
                self._derivatives[name] = argument, at

        def at_rest(name: str) -> Expr | None:
            return put_in(steady[name]) if name in steady else None

        put_in, result = Substitution(at_rest), []
        for item in [*kept, *(_Kept(tie, tie, names_in(tie.left, tie.right)) for tie in rates.ties)]:
            if not steady.keys().isdisjoint(item.names):
                left, right = put_in(item.equation.left), put_in(item.equation.right)
                item.equation, item.names = (
                    _rewritten(item.equation, left, right),
                    names_in(left, right),
                )
            result.append(item)
        return result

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
        return _rewritten(equation, equation.left, apply("+", equation.right, Symbol(name)))

    def _parameters_in(self, kept: list[_Kept]) -> list[str]:
        every = {name: None for name, variable in self._model.variables.items() if variable.is_parameter}
        if self._model.is_opaque or not every:
            return list(every)
        written = [side for item in kept for side in (item.written.left, item.written.right)]
        return [name for name in names_in(*written) if name in every]

    def _is_real(self, name: str) -> bool:
        return name in self._model.variables and not self._model.variables[name].is_discrete

    def _declare(self, name: str, left: Expr, right: Expr) -> None:
        for side, other in ((left, right), (right, left)):
            if isinstance(side, Symbol) and side.name == name:
                self._declared[name] = other

    def _open_assertions(self, past: Past) -> list[Assertion]:
        """Check what exact values settle, and return the assertions that need the result."""
        remaining = []
        for assertion in self._model.assertions:
            condition = past(assertion.condition)
            failures = [error for error in faults_in(condition) if isinstance(error, DomainError)]
            if failures and assertion.is_fatal and not names_in(condition):
                raise ReconcileError(f"{assertion.message} fails: {failures[0]}", assertion.at)
            if isinstance(condition, Node):
                remaining.append(replace(assertion, condition=condition))
            elif not condition and assertion.is_fatal:
                raise ReconcileError(f"the model's own assert fails: {assertion.message}", assertion.at)
            elif not condition:
                self._warnings.append(
                    diagnostic("assert-fails", [str(assertion.at)], f"{assertion.at}: {assertion.message}")
                )
        return remaining
