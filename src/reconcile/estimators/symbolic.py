"""Eliminating unmeasured variables from a few equations, for display only."""

from collections.abc import Collection, Sequence

from reconcile.estimators.common_factors import without_common_factor
from reconcile.models.flat.expr import Apply, Expr, Symbol, apply
from reconcile.models.flat.terms import CANCELLATION, Terms, affine_in, split
from reconcile.models.flat.walk import Numbering, Substitution, operations, size_of

_LARGEST_EXPRESSION = 2000
"""Nodes. Nobody reads a longer formula, and substitution can grow without bound."""
_MOST_SEARCHED = 10_000
"""Nodes, in all searches for an equation that can be solved. Those that end in a formula take far fewer."""


def as_expression(terms: Terms) -> Expr:
    return apply("+", *(apply("*", factor, term) for factor, term in terms.parts()))


def in_measured_variables(
    target: Terms, helpers: Sequence[Terms], unknowns: Collection[str], measured: Collection[str]
) -> Terms | None:
    """`target` in measured variables alone, by solving `helpers` for `unknowns`; None if that fails."""
    remaining, is_merged, searched, number = list(helpers), False, 0, Numbering()
    while remaining:
        if not (found := _linear(remaining, unknowns)):
            searched += sum(size_of(as_expression(terms)) for terms in remaining)
            found = _affine(remaining, unknowns) if searched <= _MOST_SEARCHED else None
        if not found:
            if not (found := _linear([target], unknowns)):
                break
            # Any of the equations can be the one that is left over.
            target, remaining[0] = remaining[0], target
        position, name, value = found
        del remaining[position]
        if size_of(value) > _LARGEST_EXPRESSION:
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
    return None if remaining else without_common_factor(as_expression(target), measured)


def _linear(rows: Sequence[Terms], unknowns: Collection[str]) -> tuple[int, str, Expr] | None:
    for position, terms in enumerate(rows):
        inside = terms.nonlinear_names()
        for name in terms.linear:
            if name in unknowns and name not in inside:
                return position, name, terms.solved_for(name)
    return None


def _affine(rows: Sequence[Terms], unknowns: Collection[str]) -> tuple[int, str, Expr] | None:
    for position, terms in enumerate(rows):
        whole = as_expression(terms)
        for name in terms.names():
            if name in unknowns and (form := affine_in(whole, name)):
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
        if type(inner) is Symbol:
            names.append(inner.name)
        elif type(inner) is Apply:
            names += split(arg).linear
    return len(set(names)) < len(names)
