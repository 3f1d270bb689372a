"""An expression as a sum: a constant, multiples of variables, and multiples of other terms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import field

from reconcile.models.flat.expr import Apply, Expr, Node, Symbol, apply
from reconcile.models.flat.frozen import frozen
from reconcile.models.flat.walk import Fold, names_in, operations

CANCELLATION = 1e-14
"""Coefficients that add up to less than this share of their size have cancelled."""

_MOST_VISITS = 1_000_000
"""Nodes spelled out for one expression. What is left stays whole, so only its linearity is lost."""


@frozen
class Terms:
    constants: tuple[float, ...]
    linear: dict[str, float]
    nonlinear: tuple[tuple[float, Apply], ...]
    _inside: list[str] = field(default_factory=list, init=False, repr=False, compare=False)

    @property
    def constant(self) -> float:
        if not self.constants:
            return 0.0
        total = sum(self.constants, 0.0)
        return total if abs(total) > CANCELLATION * sum(map(abs, self.constants)) else 0.0

    def has_call(self) -> bool:
        return bool(self.nonlinear) and any(
            node.op == "call" for node in operations(*[term for _, term in self.nonlinear])
        )

    def nonlinear_names(self) -> list[str]:
        if self.nonlinear and not self._inside:
            self._inside.extend(names_in(*[term for _, term in self.nonlinear]))
        return self._inside.copy()

    def names(self) -> list[str]:
        if not (self.linear and self.nonlinear):
            return list(self.linear) or self.nonlinear_names()
        return list(dict.fromkeys([*self.linear, *self.nonlinear_names()]))

    def parts(self) -> list[tuple[float, Expr]]:
        """Each term with its coefficient."""
        linear = [(factor, Symbol(name)) for name, factor in self.linear.items()]
        return [*linear, *self.nonlinear, *((1.0, constant) for constant in self.constants)]

    def substituted(self, substitute: Callable[[Expr], Expr]) -> "Terms":
        return collect([(factor, substitute(term)) for factor, term in self.parts()])

    def solved_for(self, name: str) -> Expr:
        """What the linear variable `name` equals when the sum is zero."""
        factor = -1 / self.linear[name]
        parts: list[Expr] = [apply("*", c * factor, Symbol(n)) for n, c in self.linear.items() if n != name]
        parts += [apply("*", c * factor, term) for c, term in self.nonlinear]
        return apply("+", *parts, self.constant / -self.linear[name])


def split(left: Expr, right: Expr = 0.0) -> Terms:
    """The terms of `left - right`."""
    return collect([(1.0, left), (-1.0, right)])


def collect(parts: Sequence[tuple[float, Expr]]) -> Terms:
    """The terms of a sum of multiples."""
    constants: list[float] = []
    linear: dict[str, float] = {}
    nonlinear: list[tuple[float, Apply]] = []
    stack = list(reversed(parts))
    visits = 0
    while stack:
        factor, node = stack.pop()
        visits += 1
        if isinstance(node, Symbol):
            total = linear.get(node.name, 0.0) + factor
            if abs(total) > CANCELLATION * abs(factor):
                linear[node.name] = total
            else:
                linear.pop(node.name, None)
        elif not isinstance(node, Apply):
            if node:
                constants.append(factor * node)
        elif visits > _MOST_VISITS:
            # Shared subexpressions would multiply without end if they were all spelled out.
            nonlinear.append((factor, node))
        elif node.op == "+":
            for term in reversed(node.args):
                stack.append((factor, term))
        elif node.op == "neg":
            stack.append((-factor, node.args[0]))
        elif (
            node.op != "*"
            and node.op != "/"
            or (type(node.args[0]) in Node and type(node.args[1]) in Node)
            or not (scaled := _scaled(factor, node))
        ):
            nonlinear.append((factor, node))
        else:
            stack.append(scaled)
    return Terms(tuple(constants), linear, tuple(nonlinear))


def _scaled(factor: float, node: Apply) -> tuple[float, Expr] | None:
    """A product or a quotient with a number, as a multiple of its other operand."""
    left, right = node.args[0], node.args[1]
    for arg in node.args:
        if isinstance(arg, float) and not math.isfinite(arg * factor):
            return None  # It has no value, and must not cancel.
    if node.op == "*" and not isinstance(left, Node):
        return factor * left, right
    if isinstance(right, Node) or (node.op == "/" and right == 0):
        return None
    return factor * right if node.op == "*" else factor / right, left


class _NotAffine(Exception):
    """It ends the walk at once."""


class _Affine(Fold[tuple[Expr, Expr] | None]):
    """The slope and the offset; None for what does not vary with the name."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name

    def leaf(self, leaf: float | Symbol) -> tuple[Expr, Expr] | None:
        return (1.0, 0.0) if type(leaf) is Symbol and leaf.name == self._name else None

    def combine(self, node: Apply, args: list[tuple[Expr, Expr] | None]) -> tuple[Expr, Expr] | None:
        if not any(args):
            return None
        slopes = [form[0] if form else 0.0 for form in args]
        offsets = [form[1] if form else arg for form, arg in zip(args, node.args, strict=True)]
        if all(slope == 0 for slope in slopes):
            return None
        if node.op in ("+", "neg"):
            return apply(node.op, *slopes), apply(node.op, *offsets)
        if node.op in ("*", "/") and slopes[1] == 0:
            return apply(node.op, slopes[0], offsets[1]), apply(node.op, *offsets)
        if node.op == "*" and slopes[0] == 0:
            return apply("*", offsets[0], slopes[1]), apply("*", *offsets)
        raise _NotAffine


def affine_in(expr: Expr, name: str) -> tuple[Expr, Expr] | None:
    """(a, b) such that `expr` is a*name + b, if it has that form."""
    try:
        return _Affine(name)(expr) or (0.0, expr)
    except _NotAffine:
        return None
