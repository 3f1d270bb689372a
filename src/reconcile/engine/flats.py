"""Slopes that vanish at a point but not beside it: no flow under q|q|, a limiter in saturation, a step.

The tangent sees no effect there, so it can neither leave such a point nor give its uncertainty. As in the poll step
of a direct search (Kolda, Lewis and Torczon 2003), the variables are moved by finite amounts to see what happens.
"""

from collections.abc import Iterator

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.engine.linearised import Linearised, lost_slopes
from reconcile.engine.projection import Point
from reconcile.engine.variants import GivenSlopes, with_entries
from reconcile.problem.evaluation import Equations

_NEAR_ZERO = 1e-3
"""In sigmas. A square has less than a thousandth of its uncertainty in its slope there."""
_FREE_MOVES = (0.5, 1.1, 10.0, 1e3, 1e6, 1e9)
"""Of a variable that no reading determines, in its sizes. The second one passes zero."""
_MOST_PATTERNS = 3
"""Of signs. Any two of eight variables then move apart at least once."""
_ROUNDING = 1e-10
"""A scaled residual that a move of a variable without influence may leave."""
LEAST_GAIN = 1e-4
"""In cost. It would move no result by more than a hundredth of its sigma."""


def is_near_zero(x: Floats, spread: Floats) -> Mask:
    return np.abs(x) < _NEAR_ZERO * spread


class Flats:
    def __init__(self, equations: Equations, point: Point, linearised: Linearised, spread: Floats) -> None:
        """`spread` is about one sigma of each variable that is observable."""
        self._equations, self._point, jacobian = equations, point, point.evaluation.jacobian
        self._rows, self._columns = jacobian.tocoo().coords
        size = len(point.x)
        self._is_free = ~linearised.is_observable[:size]
        self._spread = np.where(linearised.is_exact[:size] | self._is_free, 0.0, spread[:size])
        is_lost = lost_slopes(equations, point.x, point.evaluation, point.sizes)
        may_move = equations.is_nonlinear & (self._is_free | (self._spread > 0))
        self._is_flat = (is_lost | is_near_zero(point.x, self._spread)[self._columns]) & may_move[
            self._columns
        ]
        self._tangent = with_entries(jacobian, np.where(is_lost, 0.0, jacobian.data))

    def _poll(self, is_flat: Mask, radii: tuple[float, ...]) -> Iterator[tuple[Floats, Floats]]:
        """Moves of the variables of these entries, and what each adds to their rows beyond the tangent."""
        point = self._point
        is_moved = np.bincount(self._columns, is_flat, len(point.x)) > 0
        if not len(rows := np.flatnonzero(np.bincount(self._rows, is_flat))):
            return
        residuals, tangent, least = (
            self._equations.of_rows(rows),
            self._tangent[rows],
            _ROUNDING * point.row_scale[rows],
        )
        here = residuals(point.x)
        reaches = [radius * self._spread for radius in radii]
        reaches += [move * point.sizes * self._is_free for move in _FREE_MOVES]
        for reach in reaches:
            for signs in _patterns(is_moved & (reach > 0)):
                move, changes = signs * reach, np.zeros(len(point.row_scale))
                with np.errstate(all="ignore"):
                    change = residuals(point.x + move) - here - tangent @ move
                    changes[rows] = np.where(np.isfinite(change) & (np.abs(change) > least), change, 0.0)
                yield move, changes

    def ways_off(self, multipliers: Floats, radius: float) -> list[Floats]:
        """Moves of up to `radius` sigmas after which the cost should be lower, the most promising first."""
        holds_back = np.abs(multipliers) * self._point.row_scale > LEAST_GAIN
        is_flat, found = self._is_flat & holds_back[self._rows], dict[bytes, tuple[float, Floats]]()
        for move, change in self._poll(is_flat, (radius, radius / 3)):
            gains = multipliers * change
            is_useful = np.bincount(self._columns, is_flat & (gains > LEAST_GAIN)[self._rows], len(move)) > 0
            if (useful := move * is_useful).any():
                found.setdefault(np.sign(useful).tobytes(), (gains[gains > 0].sum(), useful))
        return [move for _, move in sorted(found.values(), key=lambda pair: -pair[0])]

    def with_secants(self, radius: float) -> Equations | None:
        """The equations with the steepest secant within `radius` sigmas for each flat slope; None if all stay flat."""
        largest, secants = np.zeros(len(self._point.row_scale)), np.zeros(len(self._rows))
        for move, change in self._poll(self._is_flat, (radius,)):
            is_new = self._is_flat & (move[self._columns] != 0) & (np.abs(change) > largest)[self._rows]
            rows = self._rows[is_new]
            secants[is_new] = change[rows] / move[self._columns[is_new]] / np.bincount(rows)[rows]
            largest[rows] = np.abs(change[rows])
        return GivenSlopes(self._equations, secants) if secants.any() else None


def _patterns(is_moved: Mask) -> Iterator[Floats]:
    count, number = int(is_moved.sum()), np.cumsum(is_moved) - 1
    for bit in range(-1, min(_MOST_PATTERNS, (count - 1).bit_length())) if count else ():
        signs = np.where((bit >= 0) & (number >> max(bit, 0) & 1), -1.0, 1.0) * is_moved
        yield from (signs, -signs)
