"""Equations of one unknown each, solved side by side by the secant method.

A plant has hundreds of them, and most are nearly linear. Setting up Newton's method for each takes far longer.
"""

from collections.abc import Callable

import numpy as np

from reconcile.arrays import Floats, Indices

_PROBE = 1e-6
"""As a share of the start: the first secant is then the tangent."""
_MOST_STEPS, _CONTRACTION = 10, 0.5
"""A root whose residual falls more slowly needs a damped method."""
_TOLERANCE = 1e-12
"""As a share of the root."""


@np.errstate(all="ignore")
def secant_roots(residuals: Callable[[Floats], Floats], x: Floats, columns: Indices) -> Floats:
    """Each residual depends on just one of the `columns`, in their order. NaN where whole steps lead to no root."""
    x, roots = x.copy(), np.full(len(columns), np.nan)
    here, left = x[columns], residuals(x)

    def probed(share: float) -> Floats:
        x[columns] = here + share * np.where(here == 0, 1.0, here)
        return np.asarray((residuals(x) - left) / (x[columns] - here))

    # A secant across a jump is steep enough to make any residual look small.
    slope = probed(_PROBE)
    gentlest = np.minimum(np.abs(slope), np.abs(probed(-_PROBE)))
    is_open = np.isfinite(slope) & (slope != 0)
    for _ in range(_MOST_STEPS):
        is_met = np.abs(left) <= _TOLERANCE * np.abs(here) * np.minimum(np.abs(slope), gentlest)
        roots[is_open & is_met] = here[is_open & is_met]
        if not (is_open := is_open & ~is_met).any():
            break
        x[columns] = there = np.where(is_open, here - left / slope, here)
        after = residuals(x)
        is_open &= np.abs(after) < _CONTRACTION * np.abs(left)
        slope, here, left = (after - left) / (there - here), np.where(is_open, there, here), after
    return roots
