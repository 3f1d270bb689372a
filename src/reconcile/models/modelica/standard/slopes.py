"""The slopes at the knots of a cubic Hermite spline, by the methods that the standard tables offer.

They are expressions, so that a table's entries may be parameters that the reconciliation frees.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeAlias

from reconcile.models.modelica.standard.terms import Term, term

Row: TypeAlias = Sequence[Term]
Grid: TypeAlias = Sequence[Row]


def _secants(knots: Row, heights: Row) -> list[Term]:
    return [(d - c) / (b - a) for (a, b), (c, d) in zip(pairwise(knots), pairwise(heights), strict=True)]


def _padded(secants: Row) -> list[Term]:
    """Two more at each end, from the parabola through the three outermost points (Akima 1970, section 2.3)."""
    if len(secants) == 1:
        return [secants[0]] * 5
    (a, b), (y, z) = secants[:2], secants[-2:]
    return [3 * a - 2 * b, 2 * a - b, *secants, 2 * z - y, 3 * z - 2 * y]


def _shares(padded: Row, is_modified: bool = False) -> list[Term]:
    """At each knot, the weight of the secant on its right."""
    jumps = [abs(b - a) + abs(b + a) / 2 if is_modified else abs(b - a) for a, b in pairwise(padded)]
    totals = [left + right for left, right in zip(jumps, jumps[2:], strict=False)]
    return [term("if", total > 0, left / total, 0.5) for left, total in zip(jumps, totals, strict=False)]


def _blend(left: Term, right: Term, share: Term) -> Term:
    return (1 - share) * left + share * right


def _blended(padded: Row, shares: Row) -> list[Term]:
    return [_blend(padded[i + 1], padded[i + 2], share) for i, share in enumerate(shares)]


def akima(knots: Row, heights: Row) -> list[Term]:
    """H. Akima, Journal of the ACM 17(4), 1970."""
    padded = _padded(_secants(knots, heights))
    return _blended(padded, _shares(padded))


def modified_akima(knots: Row, heights: Row) -> list[Term]:
    """C. Ionita, "Makima piecewise cubic interpolation", 2019."""
    padded = _padded(_secants(knots, heights))
    return _blended(padded, _shares(padded, is_modified=True))


def _monotone(knots: Row, heights: Row, between: Callable[[Term, Term, Term, Term], Term]) -> list[Term]:
    """Flat at an extremum. The standard library takes the outer secants at the two ends."""
    secants, widths = _secants(knots, heights), [b - a for a, b in pairwise(knots)]
    inner = [
        term("if", left * right > 0, between(left, right, before, after), 0.0)
        for (left, right), (before, after) in zip(pairwise(secants), pairwise(widths), strict=True)
    ]
    return [secants[0], *inner, secants[-1]]


def fritsch_butland(knots: Row, heights: Row) -> list[Term]:
    """F. Fritsch and J. Butland, SIAM J. Sci. Stat. Comput. 5(2), 1984: a weighted harmonic mean."""

    def between(left: Term, right: Term, before: Term, after: Term) -> Term:
        return 3 * (before + after) / ((before + 2 * after) / left + (after + 2 * before) / right)

    return _monotone(knots, heights, between)


def steffen(knots: Row, heights: Row) -> list[Term]:
    """M. Steffen, Astronomy and Astrophysics 239, 1990: the parabola's slope, at most twice either secant."""

    def between(left: Term, right: Term, before: Term, after: Term) -> Term:
        parabola = (left * after + right * before) / (before + after)
        return term("sign", left) * term("min", abs(parabola), 2 * term("min", abs(left), abs(right)))

    return _monotone(knots, heights, between)


def _transposed(grid: Grid) -> list[list[Term]]:
    return [list(column) for column in zip(*grid, strict=True)]


def akima_surface(first: Row, second: Row, heights: Grid) -> tuple[Grid, Grid, Grid]:
    """The slopes along each axis, and the twists. H. Akima, Communications of the ACM 17(1), 1974."""
    down = [_padded(_secants(first, column)) for column in _transposed(heights)]
    across = [_padded(_secants(second, row)) for row in heights]
    down_shares, across_shares = [_shares(d) for d in down], [_shares(d) for d in across]
    cells = [_padded(_secants(second, row)) for row in _transposed(down)]

    def twist(i: int, j: int) -> Term:
        above, below = (_blend(row[j + 1], row[j + 2], across_shares[i][j]) for row in cells[i + 1 : i + 3])
        return _blend(above, below, down_shares[j][i])

    return (
        _transposed(list(map(_blended, down, down_shares))),
        list(map(_blended, across, across_shares)),
        [[twist(i, j) for j in range(len(second))] for i in range(len(first))],
    )
