"""The physical quantity of a variable or a term, as far as units tell it."""

import functools
from collections.abc import Mapping

from reconcile.models.flat.expr import Apply, Expr, Node, Symbol
from reconcile.models.flat.model import Equation, Variable
from reconcile.models.flat.terms import split
from reconcile.models.flat.walk import Fold
from reconcile.readings.units.sizes import Dimension, dimension

_QUANTITIES = {
    "kg/s": "mass flow",
    "W": "power",
    "Pa": "pressure",
    "J/kg": "enthalpy",
    "K": "temperature",
    "m3/s": "motion",
    "m/s": "motion",
    "kg/m3": "density",
    "m": "length",
}


@functools.cache
def quantity(found: Dimension | None) -> str | None:
    return next((name for unit, name in _QUANTITIES.items() if found and dimension(unit) == found), None)


def quantity_of(variable: Variable) -> str | None:
    return _of_unit(variable.unit)


@functools.cache
def _of_unit(unit: str) -> str | None:
    return quantity(dimension(unit))


def terms_of(equation: Equation) -> list[Expr]:
    """The terms of both sides and of all branches, without their numeric factors."""
    found: list[Expr] = []
    pending = [equation.left, equation.right]
    while pending:
        for _, term in split(pending.pop()).parts():
            if isinstance(term, Apply) and term.op == "if":
                pending += term.args[1:]
            elif isinstance(term, Node):
                found.append(term)
    return found


class Dimensions(Fold[Dimension | None]):
    """None where it cannot be told."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        super().__init__()
        self._variables = variables

    def leaf(self, leaf: float | Symbol) -> Dimension | None:
        if not isinstance(leaf, Symbol):
            return ()
        variable = self._variables.get(leaf.name)
        return dimension(variable.unit) if variable and variable.unit else None

    def combine(self, node: Apply, args: list[Dimension | None]) -> Dimension | None:
        if node.op in ("+", "neg", "abs", "min", "max", "if"):
            return next(filter(None, args[node.op == "if" :]), None)
        exponent = node.args[-1] if node.op == "^" and not isinstance(node.args[-1], Node) else None
        powers = {"*": (1, 1), "/": (1, -1), "sqrt": (0.5,), "der": (1,), "^": (exponent, 0)}.get(node.op)
        if powers is None:
            return () if node.op == "sign" else None
        total: dict[str, float] = {"second": -1} if node.op == "der" else {}
        for arg, power in zip(args, powers, strict=True):
            if arg is None or not isinstance(power, int | float):
                return None
            for base, own in arg:
                total[base] = total.get(base, 0) + own * power
        return tuple(sorted(item for item in total.items() if item[1]))
