"""Integer, Boolean and enumeration variables, replaced by what their equations say they are."""

from collections.abc import Mapping, Sequence

from reconcile.errors import ReconcileError, UnsupportedError, unsupported
from reconcile.models.flat.expr import COMPARISONS, Apply, Expr, Node, Symbol, fault
from reconcile.models.flat.model import Equation, Variable
from reconcile.models.flat.walk import Fold, Substitution, in_dependency_order, names_in

_DISCRETE_RESULTS = frozenset({*COMPARISONS, "and", "or", "not", "floor", "ceil", "sign"})


class _IsDiscrete(Fold[bool]):
    def __init__(self, discrete: set[str]) -> None:
        super().__init__()
        self._discrete = discrete

    def leaf(self, leaf: float | Symbol) -> bool:
        return leaf.name in self._discrete if isinstance(leaf, Symbol) else True

    def combine(self, node: Apply, args: list[bool]) -> bool:
        return node.op in _DISCRETE_RESULTS or all(args[1:] if node.op == "if" else args)


def _with_advice(name: str, value: Expr) -> Expr:
    """A state with a memory, such as whether a check valve is open, is something that the user can tell."""
    if isinstance(value, Apply) and value.op == "fault" and isinstance(value.detail, UnsupportedError):
        message = f"{value.detail.message} (to do without it, give {name} its present value with --set)"
        return fault(UnsupportedError(message, value.detail.where), *value.args)
    return value


def solve_discrete(
    equations: Sequence[Equation], variables: Mapping[str, Variable], exact: Mapping[str, Expr]
) -> tuple[list[Equation], dict[str, Expr], list[Equation]]:
    """The other equations; each discrete variable in terms of Real ones; and the equations that were overruled."""
    discrete = {
        name for name, variable in variables.items() if variable.is_discrete and not variable.is_parameter
    }
    is_discrete = _IsDiscrete(discrete)
    definitions: dict[str, Expr] = {}
    continuous, repeated = [], []

    def resolved(side: Expr) -> Expr:
        while isinstance(side, Symbol) and side.name in definitions:
            side = definitions[side.name]
        return side

    def is_variable(side: Expr) -> bool:
        return isinstance(side, Symbol) and side.name in discrete

    for equation in equations:
        left, right = equation.left, equation.right
        is_real_alias = isinstance(right, Symbol) and not is_variable(right)
        if not ((is_variable(left) and not is_real_alias) or (is_variable(right) and is_discrete(left))):
            continuous.append(equation)
            continue
        left, right = resolved(left), resolved(right)
        target, value = (left, right) if is_variable(left) else (right, left)
        if isinstance(target, Symbol) and is_variable(target) and target.name not in names_in(value):
            definitions[target.name] = _with_advice(target.name, value)
        else:
            repeated.append(equation)
    order, cyclic = in_dependency_order(definitions)
    solved = {
        name: fault(
            unsupported(f"the discrete variable {name}, which no equation defines,", variables[name].at)
        )
        for name in discrete - definitions.keys()
    } | {
        name: fault(unsupported(f"a loop through the discrete variable {name}", variables[name].at))
        for name in cyclic
    }
    values: dict[str, Expr] = dict(solved)
    substitute = Substitution(lambda name: values.get(name, exact.get(name)))
    for name in order:
        values[name] = substitute(definitions[name])
    overruled = []
    for equation in repeated:
        sides = substitute(equation.left), substitute(equation.right)
        if any(isinstance(side, Node) for side in sides):
            overruled += [equation] if sides[0] is not sides[1] else []
        elif sides[0] != sides[1]:
            raise ReconcileError(f"{equation} contradicts the model's other equations.", equation.at)
    return continuous, values, overruled
