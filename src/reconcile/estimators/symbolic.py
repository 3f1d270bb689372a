"""Eliminating unmeasured variables from a few equations, for display only."""

import random
from collections.abc import Callable, Collection, Sequence
from functools import partial, reduce
from typing import Any

from reconcile.models.flat.expr import OPERATIONS, Apply, Expr, Symbol, apply
from reconcile.models.flat.terms import CANCELLATION, Terms, affine_in, split
from reconcile.models.flat.walk import Fold, Numbering, Substitution, names_in, operations

_LARGEST_EXPRESSION = 2000
"""Nodes. Nobody reads a longer formula, and substitution can grow without bound."""
_MOST_SEARCHED = 10_000
"""Nodes, in all searches for an equation that can be solved. Those that end in a formula take far fewer."""
_LARGEST_FACTORISED = 80
"""Nodes. SymPy's time grows steeply beyond."""
_RATIONAL = ("+", "*", "neg", "/")


def as_expression(terms: Terms) -> Expr:
    return apply("+", *(apply("*", factor, term) for factor, term in terms.parts()))


def in_measured_variables(
    target: Terms, helpers: Sequence[Terms], unknowns: Collection[str], measured: Collection[str]
) -> Terms | None:
    """`target` in measured variables alone, by solving `helpers` for `unknowns`; None if that fails."""
    remaining, is_merged, searched, number = list(helpers), False, 0, Numbering()
    while remaining:
        if not (found := _linear(remaining, unknowns)):
            searched += sum(_size(as_expression(terms)) for terms in remaining)
            found = _affine(remaining, unknowns) if searched <= _MOST_SEARCHED else None
        if not found:
            if not (found := _linear([target], unknowns)):
                break
            # Any of the equations can be the one that is left over.
            target, remaining[0] = remaining[0], target
        position, name, value = found
        del remaining[position]
        if _size(value) > _LARGEST_EXPRESSION:
            return None
        substitute = Substitution({name: value}.get)
        target, *remaining = (
            terms
            if is_merged and name not in terms.names()
            else _merged(terms.substituted(substitute), number)
            for terms in (target, *remaining)
        )
        is_merged = True
    if all(map(measured.__contains__, target.names())):
        inner = operations(*[term for _, term in target.nonlinear])
        if is_merged and not any(map(_has_like_terms, inner)):
            return target
        return _merged(target.substituted(_Collected()), number)
    return None if remaining else _without_common_factor(as_expression(target), measured)


def _size(expr: Expr) -> int:
    """Operations, each once, and every mention of a symbol."""
    inner = operations(expr)
    mentions = [arg for node in inner for arg in node.args if type(arg) is Symbol]
    return len(inner) + len(mentions) + (type(expr) is Symbol)


def _linear(rows: Sequence[Terms], unknowns: Collection[str]) -> tuple[int, str, Expr] | None:
    for position, terms in enumerate(rows):
        inside = terms.nonlinear_names()
        for name in terms.linear:
            if name in unknowns and name not in inside:
                return position, name, terms.solved_for(name)
    return None


def _affine(rows: Sequence[Terms], unknowns: Collection[str]) -> tuple[int, str, Expr] | None:
    for position, terms in enumerate(rows):
        for name in terms.names():
            if name in unknowns and (form := affine_in(as_expression(terms), name)):
                slope, offset = form
                return position, name, apply("/", as_expression(split(0.0, offset)), slope)
    return None


def _merged(terms: Terms, number: Numbering) -> Terms:
    """With nonlinear terms that are written alike added up."""
    nonlinear = terms.nonlinear
    # Terms with different outlines differ, which is far quicker to see.
    if len(set(map(_outline, nonlinear))) < len(nonlinear):
        totals: dict[int, tuple[float, Apply]] = {}
        for factor, term in nonlinear:
            total = totals.get(key := number(term), (0.0, term))[0] + factor
            totals[key] = (total if abs(total) > CANCELLATION * abs(factor) else 0.0, term)
        nonlinear = tuple(totals.values())
    constants = (terms.constant,) if terms.constant else ()
    return Terms(constants, terms.linear, tuple([item for item in nonlinear if item[0]]))


def _outline(part: tuple[float, Apply]) -> tuple[str, ...]:
    return (part[1].op, *[arg.name for arg in part[1].args if type(arg) is Symbol])


class _Collected(Substitution):
    """Substitution leaves inner sums such as `a + b - a`."""

    def __init__(self) -> None:
        super().__init__(lambda _: None)

    def combine(self, node: Apply, args: list[Expr]) -> Expr:
        whole = super().combine(node, args)
        return as_expression(split(whole)) if _has_like_terms(whole) else whole


def _has_like_terms(expr: Expr) -> bool:
    """Whether it is a sum with a variable in two of its parts."""
    if type(expr) is not Apply or expr.op != "+":
        return False
    names: list[str] = []
    for arg in expr.args:
        inner = arg.args[0] if type(arg) is Apply and arg.op == "neg" else arg
        names += [inner.name] if type(inner) is Symbol else split(arg).linear
    return len(set(names)) < len(names)


class _ToSympy(Fold[Any]):
    """Sums, products and quotients go over; anything else becomes one opaque symbol."""

    def __init__(self, sympy: Any) -> None:
        super().__init__()
        self._sympy, self._number = sympy, Numbering()
        self.atoms: dict[Any, Expr] = {}

    def _atom(self, expr: Expr) -> Any:
        symbol = self._sympy.Symbol(f"a{self._number(expr):06}")
        self.atoms[symbol] = expr
        return symbol

    def leaf(self, leaf: float | Symbol) -> Any:
        return self._atom(leaf) if isinstance(leaf, Symbol) else self._sympy.Rational(repr(float(leaf)))

    def combine(self, node: Apply, args: list[Any]) -> Any:
        rational: dict[str, Callable[..., Any]] = {
            "+": self._sympy.Add,
            "*": self._sympy.Mul,
            "neg": lambda a: -a,
            "/": lambda a, b: a / b,
        }
        return rational[node.op](*args) if node.op in rational else self._atom(node)

    def back(self, formula: Any) -> Expr:
        if formula.is_Number:
            return float(formula)
        if formula.is_Symbol:
            return self.atoms[formula]
        if formula.is_Mul:
            coefficient, factors = formula.as_coeff_mul()
            return apply("*", float(coefficient), reduce(partial(apply, "*"), map(self.back, factors)))
        return apply("+" if formula.is_Add else "^", *map(self.back, formula.args))


class _Sample(Fold[float]):
    """A value for arbitrary numbers in the place of what `_ToSympy` makes symbols. `draw` moves the unmeasured ones."""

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


def _without_common_factor(expr: Expr, measured: Collection[str]) -> Terms | None:
    """Cancel an unmeasured factor of every term, such as the density of two parallel branches."""
    if _size(expr) > _LARGEST_FACTORISED or not _may_have_common_factor(expr, measured):
        return None
    import sympy

    convert = _ToSympy(sympy)
    numerator = sympy.together(convert(expr)).as_numer_denom()[0]
    if numerator.has(sympy.nan, sympy.zoo):
        return None
    factors = [
        convert.back(factor) for factor in sympy.Mul.make_args(sympy.factor_terms(numerator)) if factor.is_Add
    ]
    kept = [factor for factor in factors if all(name in measured for name in names_in(factor))]
    if len(kept) != 1:
        return None
    terms = split(kept[0])
    largest = max(abs(factor) for factor, _ in terms.parts())
    return split(apply("/", kept[0], largest))
