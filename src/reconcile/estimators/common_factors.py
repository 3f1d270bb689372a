"""Cancelling an unmeasured factor of every term, such as the density of two parallel branches."""

import json
import random
from collections.abc import Callable, Collection, Sequence
from functools import partial, reduce
from typing import Any

from reconcile.memo import answers, remember
from reconcile.models.flat.expr import OPERATIONS, Apply, Expr, Symbol, apply
from reconcile.models.flat.terms import Terms, split
from reconcile.models.flat.walk import Fold, Numbering, names_in, size_of

_LARGEST_FACTORISED = 80
"""Nodes. SymPy's time grows steeply beyond."""
_RATIONAL = ("+", "*", "neg", "/")

_Step = tuple[str, Any]
"""An atom and its name, a number and its digits, or an operation and the steps that give its arguments."""


def without_common_factor(expr: Expr, measured: Collection[str]) -> Terms | None:
    """The one factor of `expr` that is a sum in measured variables, if there is one."""
    if size_of(expr) > _LARGEST_FACTORISED or not _may_have_common_factor(expr, measured):
        return None
    recipe = _Recipe()
    recipe(expr)
    # SymPy takes longer to load than a cached plant does, so its answers are stored too.
    if (known := answers.get(key := ("factors", *recipe.steps))) is None:
        remember({key: (known := json.dumps(_sums_among_factors(recipe.steps)).encode())})
    factors = map(recipe.back, json.loads(known))
    kept = [factor for factor in factors if all(name in measured for name in names_in(factor))]
    if len(kept) != 1:
        return None
    terms = split(kept[0])
    largest = max(abs(factor) for factor, _ in terms.parts())
    return split(apply("/", kept[0], largest))


class _Recipe(Fold[int]):
    """Sums, products and quotients are steps; anything else becomes one opaque atom."""

    def __init__(self) -> None:
        super().__init__()
        self.steps: list[_Step] = []
        self._number, self._atoms = Numbering(), dict[str, Expr]()

    def _step(self, kind: str, content: object) -> int:
        self.steps.append((kind, content))
        return len(self.steps) - 1

    def _atom(self, expr: Expr) -> int:
        self._atoms[name := f"a{self._number(expr):06}"] = expr
        return self._step("atom", name)

    def leaf(self, leaf: float | Symbol) -> int:
        return self._atom(leaf) if isinstance(leaf, Symbol) else self._step("number", repr(float(leaf)))

    def combine(self, node: Apply, args: list[int]) -> int:
        return self._step(node.op, tuple(args)) if node.op in _RATIONAL else self._atom(node)

    def back(self, formula: Any) -> Expr:
        """From what `_plain` gives."""
        if not isinstance(formula, list):
            return self._atoms[formula] if isinstance(formula, str) else float(formula)
        op, args = formula[0], list(map(self.back, formula[1:]))
        return apply("*", args[0], reduce(partial(apply, "*"), args[1:])) if op == "*" else apply(op, *args)


def _sums_among_factors(steps: Sequence[_Step]) -> list[object]:
    """Of the numerator of the last step."""
    import sympy

    leaves: dict[str, Callable[..., Any]] = {"atom": sympy.Symbol, "number": sympy.Rational}
    rational = {**OPERATIONS, "+": sympy.Add, "*": sympy.Mul}
    made: list[Any] = []
    for kind, content in steps:
        made.append(leaves[kind](content) if kind in leaves else rational[kind](*(made[i] for i in content)))
    numerator = sympy.together(made[-1]).as_numer_denom()[0]
    if numerator.has(sympy.nan, sympy.zoo):
        return []
    return [_plain(factor) for factor in sympy.Mul.make_args(sympy.factor_terms(numerator)) if factor.is_Add]


def _plain(formula: Any) -> object:
    """A number, the name of an atom, or an operation and its arguments. A product begins with its coefficient."""
    if formula.is_Number or formula.is_Symbol:
        return float(formula) if formula.is_Number else formula.name
    if formula.is_Mul:
        coefficient, factors = formula.as_coeff_mul()
        return ["*", float(coefficient), *map(_plain, factors)]
    return ["+" if formula.is_Add else "^", *map(_plain, formula.args)]


class _Sample(Fold[float]):
    """A value for arbitrary numbers in the place of what `_Recipe` makes symbols. `draw` moves the unmeasured ones."""

    def __init__(self, measured: Collection[str], draw: int) -> None:
        super().__init__()
        self._measured, self._draw, self._number = measured, draw, Numbering()

    def _atom(self, expr: Expr) -> float:
        draw = 0 if all(name in self._measured for name in names_in(expr)) else self._draw
        return random.Random(3 * self._number(expr) + draw).uniform(1, 2)

    def leaf(self, leaf: float | Symbol) -> float:
        return self._atom(leaf) if isinstance(leaf, Symbol) else leaf

    def combine(self, node: Apply, args: list[float]) -> float:
        return OPERATIONS[node.op](*args) if node.op in _RATIONAL else self._atom(node)


def _rational_ops(expr: Expr) -> set[str]:
    """Those that SymPy would see."""
    if not (isinstance(expr, Apply) and expr.op in _RATIONAL):
        return set()
    return {expr.op}.union(*map(_rational_ops, expr.args))


def _may_have_common_factor(expr: Expr, measured: Collection[str]) -> bool:
    """Either all terms change alike with the unmeasured variables, or the measured part is a sum within each.

    It spares most plants the time that SymPy takes to load.
    """
    first, second = _Sample(measured, 1), _Sample(measured, 2)
    alike: dict[str, list[tuple[float, Expr]]] = {}
    try:
        for factor, term in split(expr).parts():
            if {"+", "/"} <= _rational_ops(term):
                return True  # As `(a + b)/q*q` does, it may fall apart into several terms.
            alike.setdefault(f"{second(term) / first(term):.7g}", []).append((factor * first(term), term))
    except ZeroDivisionError:
        return True
    lasting = [group for group in alike.values() if abs(sum(x for x, _ in group)) > 1e-9 * abs(group[0][0])]
    return len(lasting) < 2 or all(any("+" in _rational_ops(term) for _, term in group) for group in lasting)
