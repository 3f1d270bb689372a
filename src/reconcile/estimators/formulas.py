"""A condition's terms, arranged as an engineer would write them."""

import math
from operator import is_not

from reconcile.models.flat.expr import Apply, Expr, apply
from reconcile.models.flat.frozen import frozen
from reconcile.models.flat.printing import show_equation
from reconcile.models.flat.terms import Terms, split


@frozen
class Form:
    text: str
    terms: Terms
    is_linearised: bool = False


def tidy(terms: Terms) -> Form:
    """Terms of one sign on each side, with the shorter side on the left and the constant on the right."""
    positive: list[Expr] = []
    negative: list[Expr] = []
    for part in terms.parts():
        if not isinstance(part[1], (int, float)):
            factor, term = _signed(*part)
            if factor > 0 or factor < 0:
                term = term if abs(factor) == 1 else apply("*", abs(factor), term)
                (positive if factor > 0 else negative).append(term)
    if not positive or 0 < len(negative) < len(positive):
        left, right = apply("+", *negative), apply("+", *positive, terms.constant + 0.0)
    else:
        left, right = apply("+", *positive), apply("+", *negative, -terms.constant + 0.0)
    return Form(show_equation(left, right), split(left, right))


def _signed(factor: float, term: Expr) -> tuple[float, Expr]:
    """`(-q)*h` as -1 and `q*h`. A factor that would be printed as 1 is 1."""
    if type(term) is Apply and term.op == "*":
        plain = [arg.args[0] if type(arg) is Apply and arg.op == "neg" else arg for arg in term.args]
        if flips := sum(map(is_not, plain, term.args)):
            factor, term = factor * (-1) ** flips, apply("*", *plain)
    return (math.copysign(1.0, factor) if abs(abs(factor) - 1) < 1e-12 else factor), term
