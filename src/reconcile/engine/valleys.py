"""Starts further along a valley of the cost, for unknowns that the readings hardly determine.

Such a valley may hold a second minimum. It may also lead through a pole, where a concentration runs to infinity as a
flow changes sign, and no step that keeps to the equations can follow it there.
"""

from collections.abc import Iterator

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.engine.projection import Point
from reconcile.engine.solution import Solution
from reconcile.readings.uncertainties import COVERAGE_FACTOR

_RUN_OFF = 1e4
"""The factor by which an unknown must have left its start, by itself."""
_FALLEN = 30.0
"""The factor by which those that went with it have."""


def _open(solution: Solution) -> Mask:
    assert solution.linearised
    return solution.equations.is_curved & ~solution.linearised.is_measured


def _is_at_pole(solution: Solution, start: Point) -> Mask:
    is_far = np.abs(solution.point.x) > _RUN_OFF * start.sizes
    is_far[solution.held] = True
    return np.asarray(is_far & _open(solution))


def _vagueness(solution: Solution) -> Floats:
    """About the half-width of each unknown of a nonlinear term, as a share of its value."""
    linearised = solution.linearised
    assert linearised
    shares = (
        COVERAGE_FACTOR
        * linearised.spread
        / np.maximum(np.abs(solution.point.x), np.finfo(float).eps * solution.point.sizes)
    )
    return np.where(_open(solution) & linearised.is_observable & ~linearised.is_exact, shares, 0.0)


def along_valleys(solution: Solution, start: Point) -> Iterator[Floats]:
    linearised, x = solution.linearised, solution.point.x
    assert linearised
    if (is_far := _is_at_pole(solution, start)).any():
        has_fallen = _open(solution) & (np.abs(x) * _FALLEN < np.abs(start.x))
        has_grown = is_far | (_open(solution) & (np.abs(x) > _FALLEN * start.sizes))
        # Either what has fallen passes through zero, or what has grown comes back from the other side.
        yield np.where(has_fallen, -np.copysign(start.x, x), np.where(has_grown, start.x, x))
        yield np.where(is_far, -np.copysign(start.sizes, x), np.where(_open(solution), start.x, x))
    elif (shares := _vagueness(solution)).max(initial=0.0) > 1:
        column = linearised.response(1.0 * (np.arange(len(x)) == shares.argmax()))
        if (variance := column[shares.argmax()]) > 0:
            yield from (x + side * COVERAGE_FACTOR * column / np.sqrt(variance) for side in (1, -1))
