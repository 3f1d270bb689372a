"""An optimum at an edge: a corner, the end of a function's range, or a coefficient that grows without bound.

A valve whose two gauges read the wrong way round has its least cost at a Cv of infinity. The tangent promises more
beyond, but no step can follow it. As in an active-set method, the variable at fault is held and the rest settles.
"""

import numpy as np

from reconcile.arrays import Floats
from reconcile.engine.descent import NEGLIGIBLE, Descent, gauss_newton_step
from reconcile.engine.linearised import Linearised
from reconcile.engine.projection import Point, Projector, log_step
from reconcile.engine.proximal import converged, first_radius, misleading, restored, widest_radius

STEP_TOLERANCE = 1e-8
"""In sigmas."""
_MOST_STEPS = 30
"""Near an optimum a few suffice. The rest are for holding one variable after another."""
_ROUNDING = 1e-10
"""In cost, so that a step at the optimum is not refused for its last digits."""
_NOISE = 0.03
"""In sigmas. The rounding of a plant that is badly conditioned may allow no better."""
_SHARES = (1.0, 0.3)
"""Of a step. If the second fails too, a variable is held instead."""
_TOO_FAR = 30.0
"""Times a variable's size. No tangent of a plant holds for so long."""
_PRESSING = 1.0
"""Times its size. A variable that was at an edge before, and is asked to move so far, is still there."""
_SLOW_TO_ANALYSE = 500
"""Variables, from which an exact step takes as long as several regularised ones."""
MOST_FORGONE = 12.0
"""The cost that edges may keep back, or else half of all. More means that the search has lost its way."""


@np.errstate(all="ignore")
def settle(projector: Projector, point: Point, limit: int) -> tuple[Point, Linearised, int, str | None]:
    """From near the optimum: the point, its linearisation, the number of steps, and why it failed if it did."""
    observations, descent, before = projector.observations, Descent(projector), np.inf
    may_be_held = projector.equations.is_nonlinear & np.isnan(observations.combined(len(point.x))[1])
    tolerance = NEGLIGIBLE if projector.lead else STEP_TOLERANCE
    edges = projector.lead.edges if projector.lead else np.empty(0, dtype=int)
    for steps in range(min(limit, _MOST_STEPS) + 1):
        linearised = projector.linearise(point)
        step = gauss_newton_step(linearised, point)
        remaining, cost = descent.length(point, step), observations.cost(point.x)
        if remaining <= tolerance or _NOISE >= remaining > 0.3 * before:
            return point, linearised, steps, None
        if steps == min(limit, _MOST_STEPS) or not np.isfinite(remaining):
            break
        moves = np.abs(step) / point.sizes * may_be_held
        better, errors = (
            (None, None) if moves.max() > _TOO_FAR else _search(projector, point, step, linearised)
        )
        if better:
            log_step("settle", observations, point, better)
            point, before = better, remaining
            if len(point.x) > _SLOW_TO_ANALYSE:
                point = converged(projector, point, widest_radius(projector), _MOST_STEPS, tolerance)[0]
            continue
        if remaining <= _NOISE:
            return point, linearised, steps, None
        known = edges[moves[edges] > _PRESSING]
        if errors is not None and (culprits := misleading(point, errors, moves)).any():
            moves *= culprits
        if not moves.any() or cost - observations.cost(point.x + step) > max(MOST_FORGONE, cost / 2):
            break
        projector.is_held[[moves.argmax(), *known]], before = True, np.inf
    return point, linearised, steps, "limit" if steps == limit else "stalled"


def _search(
    projector: Projector, point: Point, step: Floats, linearised: Linearised
) -> tuple[Point | None, Floats]:
    """A point of lower cost if one is found, and the scaled residuals of the last trial."""
    cost = projector.observations.cost
    for share in _SHARES:
        reached, errors = restored(projector, point, share * step, linearised, first_radius(projector))
        expected = cost(point.x) - cost(point.x + share * step)
        # A step that only clears what is left of the residuals may have to raise the cost.
        if reached and cost(point.x) - cost(reached.x) >= min(0.1 * expected, 2 * expected) - _ROUNDING:
            return reached, errors
    return None, errors
