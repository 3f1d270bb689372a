"""An optimum on a corner, or at the end of a function's range, that the readings themselves press against.

The tangent of either side points across, so no step is accepted. As in an active-set method (Nocedal and Wright 2006,
section 16.5), the corner becomes an equation, and the rest settles along it. Its normal is the jump in the Jacobian.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from reconcile.arrays import Floats, Matrix
from reconcile.engine.linearised import Linearised, lost_slopes
from reconcile.engine.projection import Point
from reconcile.engine.variants import GivenSlopes, Variant
from reconcile.problem.evaluation import Equations, Evaluation

_BISECTIONS = 24
"""They find the corner to within 1e-7 of the way."""
_SHARP = 1e-3
"""The share of the change of slopes along the whole way that a corner keeps within the last interval."""
_CLEARANCE = 1e-4
"""The share of the way that is kept from the end of a range, where a root's slope is infinite."""


@dataclass(frozen=True)
class AlongCorner(Variant):
    """With the further equation normal (x - through) = 0."""

    row: int
    """The equation that has the corner."""
    normal: Matrix
    through: Floats
    is_end: bool
    """The equation has no value beyond it."""

    def evaluate(self, x: Floats, branches: object = None) -> Evaluation:
        found = self.base.evaluate(x, branches)
        return replace(
            found,
            residual=np.append(found.residual, np.asarray(self.normal @ (x - self.through))),
            term_size=np.append(found.term_size, np.asarray(abs(self.normal) @ np.abs(x))),
            jacobian=sparse.vstack([found.jacobian, self.normal], format="csr"),
            entry_size=np.append(found.entry_size, np.abs(self.normal.data)),
        )


@np.errstate(all="ignore")
def corner_on(equations: Equations, point: Point, way: Floats) -> AlongCorner | None:
    """The sharpest between the point and the end of `way`, if there is any."""
    rows, columns = point.evaluation.jacobian.tocoo().coords
    weights = point.sizes[columns] / point.row_scale[rows]

    def slopes(share: float) -> Floats:
        found = equations.evaluate(point.x + share * way)
        return np.where(np.isfinite(found.residual)[rows], found.jacobian.data, np.nan)

    def turns(first: Floats, second: Floats) -> Floats:
        return np.nan_to_num(np.abs(second - first) * weights, nan=np.inf, posinf=np.inf)

    near, far, before, after = 0.0, 1.0, slopes(0.0), slopes(1.0)
    whole = turns(before, after).max()
    for _ in range(_BISECTIONS):
        between = slopes(middle := (near + far) / 2)
        if turns(before, between).max() >= turns(between, after).max():
            far, after = middle, between
        else:
            near, before = middle, between
    jumps = turns(before, after)
    if not jumps.max() > 0 or jumps.max() < _SHARP * whole:
        return None
    if is_end := bool(np.isinf(jumps.max())):
        after, near = point.evaluation.jacobian.data, near * (1 - _CLEARANCE)
    in_row = (rows == (row := int(rows[jumps.argmax()]))) & (after != before)
    entries = (after - before)[in_row], columns[in_row], [0, in_row.sum()]
    normal = sparse.csr_array(entries, (1, len(point.x)))
    return AlongCorner(equations, row, normal, point.x + near * way, is_end) if in_row.any() else None


def subgradient(
    base: Equations, corners: Sequence[AlongCorner], point: Point, linearised: Linearised
) -> GivenSlopes | None:
    """The slopes between those of the two sides for which the optimum along the corners is stationary (Clarke 1983)."""
    multipliers = linearised.multipliers(point.x, len(point.row_scale))
    here = base.evaluate(point.x)
    rows, columns = here.jacobian.tocoo().coords
    slopes = np.where(lost_slopes(base, point.x, here, point.sizes), 0.0, here.jacobian.data)
    for corner, multiplier in zip(corners, multipliers[-len(corners) :], strict=True):
        if not multipliers[corner.row]:
            return None
        slopes += (
            (rows == corner.row) * corner.normal.toarray()[0, columns] * multiplier / multipliers[corner.row]
        )
    return GivenSlopes(base, slopes * np.isin(rows, [corner.row for corner in corners]))
