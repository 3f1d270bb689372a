"""Which bindings hold: the parameters that are exact, and the values that are freed."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache

from reconcile.diagnostics import Code, diagnostic
from reconcile.errors import ReconcileError, listing
from reconcile.models.flat.expr import Apply, Expr, Node, Symbol
from reconcile.models.flat.model import Equation, FlatModel, Omission, Variable
from reconcile.models.flat.printing import show
from reconcile.models.flat.walk import Substitution, in_dependency_order, names_in
from reconcile.problem.extraction.missing import by_component

_BOUNDARY_REASONS = {
    "marked": "it is marked as a boundary condition",
    "input": "it is an input of the top model, and so a boundary condition",
    "top": "a constant binding in the top model is a boundary condition",
}
_REASONS = _BOUNDARY_REASONS | {
    "measured": "it is measured",
    "tagged": "it is tagged Uncertainty.{tag}",
    "guess": "it has fixed = false, so its binding is only a guess",
}


@cache
def _wording(reason: str, tag: str | None) -> tuple[str, str]:
    because = _REASONS[reason].format(tag=tag)
    return because, f"binding dropped: {because}"


class Bindings:
    def __init__(self, model: FlatModel, listed: Collection[str], computed: dict[str, Equation]) -> None:
        """`computed` are the initial equations that serve as the bindings of parameters."""
        self._model, self._listed, self._computed = model, listed, computed
        self.exact: dict[str, Expr] = {}
        self.declared: dict[str, Expr] = {}
        """The values that were dropped."""
        self.boundary: dict[str, None] = {}
        self.omissions = list(model.omissions)
        self.warnings = list(model.warnings)
        self._without_value: list[str] = []
        self._on_start: list[str] = []
        self.equations = self._parameters()
        """The bindings that hold, and are not exact values."""
        substitute = Substitution(self.exact.get)
        for variable in model.variables.values():
            if not variable.is_parameter:
                self.equations += self._binding(variable, variable.binding and substitute(variable.binding))

    def _written_value(self, parameter: Variable) -> Expr | None:
        if parameter.name in self._computed:
            return self._computed[parameter.name].right
        return parameter.start if parameter.binding is None and parameter.is_fixed else parameter.binding

    def _parameters(self) -> list[Equation]:
        parameters = {n: v for n, v in self._model.variables.items() if v.is_parameter and not v.is_discrete}
        values = {name: self._written_value(variable) for name, variable in parameters.items()}
        order, cyclic = in_dependency_order({name: value or 0.0 for name, value in values.items()})
        if cyclic:
            message = f"the values of these parameters depend on each other: {listing(cyclic)}."
            raise ReconcileError(message, parameters[cyclic[0]].at)
        substitute, equations = Substitution(self.exact.get), []
        for name in order:
            variable, written = parameters[name], values[name]
            value = None if written is None else substitute(written)
            is_constant = value is not None and not names_in(value)
            reason = self._reason_to_free(variable, True)
            if name in self._computed:
                if value is not None and is_constant:
                    self.exact[name] = value
                else:
                    equations.append(self._computed[name])
            elif value is not None and is_constant and not (reason or variable.binding_marks.half_width):
                self.exact[name] = value
                self._on_start += [name] if variable.binding is None else []
            else:
                equations += self._binding(replace(variable, binding=written), value)
                if value is None and not reason:
                    why = "no value" if variable.is_fixed else "fixed = false, so the equations determine it"
                    self.omissions.append(Omission(name, f"freed: this parameter has {why}", variable.at))
                    self._without_value += [name] if variable.is_fixed else []
        return equations

    def _reason_to_free(self, variable: Variable, is_constant: bool) -> str | None:
        """Why the binding of `variable` does not hold, if it does not: a key of `_REASONS`."""
        if variable.is_discrete:
            return None
        if is_constant and (variable.name in self._listed or variable.tag == "refine"):
            return "measured"
        if variable.is_boundary:
            return "marked"
        if not is_constant or variable.tag == "given":
            return None
        if variable.tag:
            return "tagged"
        if variable.is_parameter:
            return "guess" if is_guessed(variable) else None
        if variable.is_set and (variable.is_top_input or self._is_held(variable.name)):
            return None
        if variable.is_top_input:
            return "input"
        return "top" if variable.is_top_level else None

    def _is_held(self, name: str) -> bool:
        return any(held_by(equation) == name for equation in self._model.equations)

    def _binding(self, variable: Variable, value: Expr | None) -> list[Equation]:
        """The binding as an equation, unless the variable is free. `value` has exact parameters put in."""
        name, at = variable.name, variable.binding_at or variable.at
        if variable.tag == "given" and name in self._listed:
            self.warnings.append(
                diagnostic(
                    "given-but-measured",
                    [name],
                    f"{name} is tagged Uncertainty.given, but it has a row, so it counts as measured.",
                )
            )
        if variable.binding is None or value is None:
            if not variable.is_discrete and (variable.is_boundary or variable.is_top_input):
                self.boundary[name] = None
                kind = (
                    "is marked as a boundary condition" if variable.is_boundary else "is an unconnected input"
                )
                self.omissions.append(Omission(name, f"freed: it {kind}", at))
            return []
        reason = self._reason_to_free(variable, not (isinstance(value, Node) and names_in(value)))
        if variable.binding_marks.half_width is not None and name not in self._listed:
            reason = None  # The binding is a prior, whatever else would free the variable.
        if reason is None:
            return [Equation(Symbol(name), variable.binding, at, variable.binding_marks, "binding")]
        self.declared[name], (because, remark) = value, _wording(reason, variable.tag)
        if variable.is_set:
            self.warnings.append(
                diagnostic(
                    "set-only-start", [name], f"--set {name} gives only a start value, because {because}."
                )
            )
        if variable.is_boundary or reason in _BOUNDARY_REASONS:
            self.boundary[name] = None
        self.omissions.append(Omission(f"{name} = {show(variable.binding)}", remark, at))
        return []

    def parameters_used(self, directly: Collection[str]) -> dict[str, float]:
        """The exact ones among these parameters and those behind them. It warns of the doubtful ones."""
        variables, pending, used = self._model.variables, list(directly), set(directly)
        for name in pending:
            binding = self._computed[name].right if name in self._computed else variables[name].binding
            if name in self.exact and binding is not None:
                behind = [other for other in names_in(binding) if other not in used]
                used.update(behind)
                pending += behind
        doubtful: list[tuple[Code, str, Iterable[str]]] = [
            ("parameter-unknown", "have no value, so they are unknown", self._without_value),
            ("parameter-from-start", "take their start value", self._on_start),
        ]
        for code, problem, names in doubtful:
            if found := [name for name in names if name in used]:
                self.warnings.append(
                    diagnostic(code, found, f"These parameters {problem}: {by_component(found)}.")
                )
        exact = ((name, self.exact.get(name)) for name in variables if name in used)
        return {name: float(value) for name, value in exact if isinstance(value, int | float)}


def held_by(equation: Equation) -> str | None:
    """The variable that it sets, if it is a `when`."""
    is_when = isinstance(equation.right, Apply) and equation.right.op == "when"
    return equation.left.name if is_when and isinstance(equation.left, Symbol) else None


def is_guessed(parameter: Variable) -> bool:
    """`K(fixed = false) = 10`. A value from --set is no guess."""
    is_kept = parameter.is_fixed or parameter.is_set or parameter.tag == "given"
    return parameter.is_parameter and parameter.binding is not None and not is_kept
