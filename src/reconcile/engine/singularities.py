"""Removable singularities, such as a logarithmic mean of two equal differences.

On such a point an equation has no value, and near it rounding swamps its slopes. Its limit is the mean of two points
on either side (the symmetric limit), which is right to second order in their distance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.engine.linearised import disturbance, slope_noise
from reconcile.engine.projection import Point
from reconcile.engine.variants import Variant, with_entries
from reconcile.problem.evaluation import Equations, Evaluation

_OFFSET = 3e-3
"""In sigmas. The mean is then off by 1e-5 of what curvature does within one sigma."""
_DIRECTIONS = 3
"""One may happen to run nearly along the singularity."""
_NOISY = 1e-4
"""The doubt of a row's slopes as a share of them, above which a half-width would lose its fourth digit."""
_ALIKE = 0.05
"""The sides of a corner or a pole differ by more than this share of their slopes."""


def limit_at(
    equations: Equations, spread: Floats, sides: Callable[[Floats], tuple[Point, Floats]]
) -> "Limit | None":
    """The equations without their removable singularities at a point; None if there is none.

    For a move of the variables that have a `spread`, `sides` gives the point, and the move of all variables.
    """
    found = []
    for seed in range(_DIRECTIONS):
        point, offset = sides(_OFFSET * spread * disturbance(len(spread), seed))
        if (limit := _limit(equations, point, offset)) is None:
            break
        doubt = _doubts(limit, replace(point, evaluation=limit.evaluate(point.x)), offset)
        found.append((doubt[limit.is_singular].max(), limit))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _totals(evaluation: Evaluation, entries: Floats, offset: Floats) -> Floats:
    """For each row, the sum of what these entries of its Jacobian make of the offset."""
    rows, columns = evaluation.jacobian.tocoo().coords
    return np.bincount(rows, np.abs(entries * offset[columns]), len(evaluation.residual)).astype(float)


@np.errstate(all="ignore")
def _doubts(equations: Equations, point: Point, offset: Floats) -> Floats:
    """The rounding of each row's slopes, as a share of them; infinite if it has no value."""
    here = point.evaluation
    noise = _totals(here, slope_noise(equations, point.x, here, point.sizes), offset)
    shares = np.where(noise == 0, 0.0, noise / _totals(here, here.jacobian.data, offset))
    return np.where(np.isfinite(shares + here.residual), shares, np.inf)


@np.errstate(all="ignore")
def _limit(equations: Equations, point: Point, offset: Floats) -> "Limit | None":
    x, here = point.x, point.evaluation
    if (is_sound := _doubts(equations, point, offset) <= _NOISY).all():
        return None
    total = partial(_totals, here, offset=offset)
    ahead, behind = (equations.evaluate(x + side * offset) for side in (1, -1))
    mean = (ahead.jacobian.data + behind.jacobian.data) / 2
    is_sound |= total(mean - here.jacobian.data) <= _NOISY * total(mean)
    # A step has the same slopes on both sides too.
    jump = ahead.residual - behind.residual - (ahead.jacobian + behind.jacobian) @ offset
    gap = total(ahead.jacobian.data - behind.jacobian.data) + np.abs(jump)
    is_singular = ~is_sound & (gap < _ALIKE * total(mean))
    return Limit(equations, is_singular, offset) if is_singular.any() else None


@dataclass(frozen=True)
class Limit(Variant):
    """Some rows as their mean on two sides."""

    is_singular: Mask
    offset: Floats

    def evaluate(self, x: Floats, branches: object = None) -> Evaluation:
        ahead, behind, here = (self.base.evaluate(x + side * self.offset, branches) for side in (1, -1, 0))
        jacobian = here.jacobian
        in_rows = np.repeat(self.is_singular, np.diff(jacobian.indptr))
        with np.errstate(all="ignore"):
            entries = np.where(in_rows, (ahead.jacobian.data + behind.jacobian.data) / 2, jacobian.data)
            return replace(
                here,
                residual=np.where(self.is_singular, (ahead.residual + behind.residual) / 2, here.residual),
                term_size=np.where(self.is_singular, ahead.term_size, here.term_size),
                jacobian=with_entries(jacobian, entries),
                entry_size=np.where(in_rows, ahead.entry_size, here.entry_size),
            )
