"""The solver's Gauss-Newton step for many sets of readings at once, near solutions that are known.

The first solution supplies what is costly to find: the independent equations, their pivots, and what is
observable. The rest is the null-space method (Nocedal and Wright 2006, section 16.2). Each set is checked to have
that same structure at its own optimum. One that fails any check is only marked, and is left to the solver.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from reconcile.arrays import Floats, Indices, Mask
from reconcile.engine.flats import is_near_zero
from reconcile.engine.linearised import Linearised, disturbance
from reconcile.engine.projection import TOLERANCE
from reconcile.engine.row_tests import Tester
from reconcile.engine.statistics import is_plausible, passes_global_test
from reconcile.engine.tangents import ZERO, ManyEquations, Structure, solve_each
from reconcile.engine.waypoints import Waypoints

MOST_READINGS = 400
"""The algebra in the readings is dense. Beyond this, the solver's sparse one is faster."""

_MOST_STEPS = 30
"""A set that needs more is left to the solver, which can shorten its steps."""
_NEAR_SHARE, _NEAR_SIGMAS = 0.3, 6.0
"""Of a reading, or in its sigmas. Within either, a known solution is a sound start."""
_MOST_HALVINGS = 2
"""Of the way to a set that is too far for one stride."""
_SAME_POINT = 1e-4
"""In sigmas."""
_LAST_PLACES = 2 * np.finfo(float).eps
"""Each step moves the variables by this share, so that slopes that rounding swamps never come to rest."""
_STEADY = 1e-4
"""The share by which variances may differ between the last two steps, beyond what the step itself explains."""
_ENTRIES_AT_A_TIME = 500_000
"""Of a batch's tangents. Larger ones no longer fit the processor's cache."""


@dataclass(frozen=True)
class Precision:
    """In sigmas."""

    remaining: float
    """Of the way to the optimum, as the shrinking of the steps foretells it."""
    last_step: float
    """The tangent, and so each half-width, is that from before this step."""
    noise: float = 0.0
    """Steps below this that no longer shrink are rounding."""


@dataclass(frozen=True)
class Solutions:
    """Each array has one row for each set of readings, or one for all. Only the valid rows mean anything."""

    is_valid: Mask
    is_far: Mask
    """From any known solution."""
    x: Floats
    sigma: Floats
    local_test: Floats
    bias_test: Floats
    """The same, unless the reading is correlated."""
    bias: Floats
    cost: Floats
    redundancy: Indices
    scaled_residual: Floats
    iterations: int
    root: Floats
    """A square root of the covariance of the variables, each over its `unit`."""
    unit: Floats
    directions: Floats
    """Of each reading's bias test. The cosine between two is the correlation of those tests."""

    def at(self, rows: Indices) -> "Solutions":
        arrays = (item.name for item in fields(self) if item.name not in ("iterations", "unit"))
        parts = {name: getattr(self, name) for name in arrays}
        return replace(self, **{name: x[rows] for name, x in parts.items() if len(x) == len(self.x)})


@dataclass
class _Ends:
    """Where the iteration has come to."""

    is_valid: Mask
    x: Floats
    root: Floats
    checks: Floats
    error: Floats
    moves: Floats

    def put(self, rows: Indices, other: "_Ends") -> None:
        for item in fields(self):
            getattr(self, item.name)[rows] = getattr(other, item.name)


class Neighbourhood:
    def __init__(
        self,
        equations: ManyEquations,
        linearised: Linearised,
        rows: Indices,
        x: Floats,
        sizes: Floats,
        is_watched: Mask,
        precision: Precision,
        may_wander: bool,
    ) -> None:
        """`rows` give the pivots of `linearised`. If it `may_wander`, what it has solved serves as further starts."""
        self._equations, self._x, self._precision, self._may_wander = equations, x, precision, may_wander
        self._structure = structure = Structure(equations, linearised, rows, x, sizes, is_watched)
        observations, self._unit = linearised.observations, structure.unit
        self._columns, self._is_exact = observations.columns, linearised.is_exact
        self._is_observable, self._redundancy = linearised.is_observable, linearised.redundancy
        self._spread = np.where(linearised.is_exact, 0.0, linearised.spread)
        self._is_uncertain = (self._spread >= self._unit) & self._is_observable & ~structure.is_aside
        self._jitter = 1 + _LAST_PLACES * disturbance(len(x), seed=6)
        self._needs_no_guess = not (equations.is_nonlinear & ~linearised.is_measured).any()
        self._tester = Tester(linearised, structure, equations.is_nonlinear & is_near_zero(x, sizes))
        self._whitened = self._tester.whitened
        self._waypoints = Waypoints(observations.values, observations.sigma, x, structure.first.moves[0])
        self._is_sound = bool(structure.is_same(structure.first)[0])
        self._steps = 0
        self.largest_batch = max(
            1, _ENTRIES_AT_A_TIME // (structure.first.moves.size + len(self._columns) ** 2)
        )

    def _fit(self, x: Floats, values: Floats, sigma: Floats, moves: Floats) -> tuple[Floats, Floats, Floats]:
        """The step in units, a square root of the covariance, and the directions in which readings are checked."""
        weight, onto, follow = self._unit[self._columns] / sigma, moves[:, :, -1], moves[:, :, :-2]
        q, r = np.linalg.qr(self._whitened(follow[:, self._columns] * weight[:, :, None]), "complete")
        count = follow.shape[2]
        root = follow @ solve_each(r[:, :count], np.eye(count)[None])
        errors = self._errors(x, values, sigma) - self._whitened(
            (onto[:, self._columns] * weight)[:, :, None]
        )
        return onto + (root @ (q[:, :, :count].swapaxes(1, 2) @ errors))[:, :, 0], root, q[:, :, count:]

    def _errors(self, x: Floats, values: Floats, sigma: Floats) -> Floats:
        misfit = np.where(np.isnan(values), 0.0, values - x[:, self._columns])
        return self._whitened((misfit / sigma)[:, :, None])

    @np.errstate(all="ignore")
    def solve(self, values: Floats, sigma: Floats) -> Solutions:
        """One row of `sigma` may serve all rows of `values`. A reading of NaN is left out.

        A high cost may be that of a wrong root: see `is_confirmed`.
        """
        is_out, self._steps = np.isnan(values), 1
        is_out = is_out[: 1 if (is_out == is_out[0]).all() else None]
        stated, sigma = sigma, np.where(is_out, np.inf, sigma)
        ends, is_far = self._reach(values, sigma, _MOST_HALVINGS * self._may_wander)
        errors, redundancy = self._errors(ends.x, values, sigma), self._redundancy - is_out.sum(axis=1)
        cost = np.square(errors).sum(axis=(1, 2))
        result_sigma = np.sqrt(np.square(ends.root).sum(axis=2)) * np.where(self._is_exact, 0.0, self._unit)
        tests = self._tester.tests(ends.checks, errors, ends.moves, sigma, result_sigma[:, self._columns])
        is_valid = ends.is_valid & tests.is_same
        # A result may have run into a saturation, where the solver looks beside it.
        is_valid &= (result_sigma[:, self._is_uncertain] > 0).all(axis=1)
        redundancy = np.broadcast_to(redundancy, cost.shape)
        is_sound = is_valid & is_plausible(cost, redundancy)
        if self._may_wander and not self._equations.is_linear and is_sound.any():
            self._note(values[is_sound], ends.x[is_sound], ends.moves[is_sound])
        if (is_aside := self._structure.is_aside).any() and not self._equations.is_linear:
            ends.x[is_aside & ~self._structure.is_determined(ends.moves)] = np.nan
        figures = tests.local, tests.bias_test, stated * tests.bias, cost, redundancy, ends.error, self._steps
        return Solutions(
            is_valid, is_far, ends.x, result_sigma, *figures, ends.root, self._unit, tests.directions
        )

    def _note(self, values: Floats, x: Floats, moves: Floats) -> None:
        self._waypoints.add(np.where(np.isnan(values), x[:, self._columns], values), x, moves)

    def _reach(self, values: Floats, sigma: Floats, halvings: int) -> tuple[_Ends, Mask]:
        """And which sets were far from any known solution."""
        count, is_linear = len(values), self._equations.is_linear
        nearest = np.zeros(count, dtype=int) if is_linear else self._waypoints.nearest(values)
        start, moves = self._waypoints.points(nearest)
        step, root, checks = self._fit(start, values, sigma, moves)
        x = start + step * self._unit
        is_valid = np.asarray(self._is_sound & np.isfinite(x).all(axis=1))
        if is_linear:
            return _Ends(is_valid, x, root, checks, self._structure.first.error, moves), is_valid & False
        read, sigma = self._waypoints.read[nearest], np.broadcast_to(sigma, values.shape)
        is_far = (np.abs(values - read) > np.maximum(_NEAR_SHARE * np.abs(read), _NEAR_SIGMAS * sigma)).any(
            axis=1
        )
        if self._needs_no_guess:
            x[is_far] = self._at_readings(x[is_far], values[is_far])
        elif not self._may_wander:
            is_valid &= ~is_far
        ends = self._iterate(
            x, values, sigma, is_valid, np.square(root).sum(axis=2), np.abs(step).max(axis=1)
        )
        if halvings and len(lost := np.flatnonzero(is_far & ~ends.is_valid)) and not self._needs_no_guess:
            between = (values[lost] + read[lost]) / 2
            halfway = self._reach(between, sigma[lost], halvings - 1)[0]
            if (reached := halfway.is_valid).any():
                self._note(between[reached], halfway.x[reached], halfway.moves[reached])
                ends.put(lost := lost[reached], self._reach(values[lost], sigma[lost], halvings - 1)[0])
        return ends, np.asarray(is_far)

    def _at_readings(self, x: Floats, values: Floats) -> Floats:
        x[:, self._columns] = np.where(np.isnan(values), x[:, self._columns], values)
        return x

    def _is_at_zero(self, x: Floats) -> Mask:
        """Slopes may vanish there, which only the solver can judge."""
        return is_near_zero(x, self._spread) & self._equations.is_nonlinear & self._is_observable

    @np.errstate(all="ignore")
    def is_confirmed(self, found: Solutions, values: Floats, sigma: Floats) -> Mask:
        """A result that fails the global test may be on the root of the known solution, and not on its own.

        So it is found once more from its own readings. A start there may lie past a phase boundary, and tell nothing.
        """
        if self._equations.is_linear:
            return found.is_valid
        is_low = is_plausible(found.cost, found.redundancy)
        is_confirmed = found.is_valid & (is_low | ~found.is_far)
        if len(failing := np.flatnonzero(is_confirmed & ~passes_global_test(found.cost, found.redundancy))):
            values, x = values[failing], np.where(np.isnan(found.x[failing]), self._x, found.x[failing])
            own = np.where(np.isnan(values), np.inf, sigma[failing] if len(sigma) > 1 else sigma)
            again = self._iterate(
                self._at_readings(x.copy(), values), values, own, is_confirmed[failing], np.nan, np.inf
            )
            is_same = (np.abs(again.x - x)[:, self._columns] <= self._same_point * own).all(axis=1)
            is_confirmed[failing] = np.where(again.is_valid, is_same, is_low[failing])
        return is_confirmed

    @property
    def _same_point(self) -> float:
        return max(_SAME_POINT, 10 * self._precision.noise)

    def _iterate(
        self,
        x: Floats,
        values: Floats,
        sigma: Floats,
        is_valid: Mask,
        variances: Floats | float,
        length: Floats | float,
    ) -> _Ends:
        """`variances` and `length` are those of the step that led to `x`."""
        (count, width), free, precision = x.shape, len(self._structure.free), self._precision
        shapes = (width, free), (len(self._columns), len(self._columns) - free), (), (width, free + 2)
        root, checks, error, moves = (np.zeros((count, *shape)) for shape in shapes)
        ends = _Ends(np.zeros(count, dtype=bool), x, root, checks, error, moves)
        moving = np.flatnonzero(is_valid)
        before, last = np.broadcast_to(variances, x.shape)[moving], np.broadcast_to(length, count)[moving]
        for steps in range(_MOST_STEPS):
            if not len(moving):
                break
            tangents = self._structure.at(here := x[moving])
            step, own_root, own_checks = self._fit(here, values[moving], sigma[moving], tangents.moves)
            after = np.square(own_root).sum(axis=2)
            size = np.maximum(np.abs(step) - self._structure.rounding, 0.0) / np.sqrt(np.maximum(after, 1.0))
            size = size.max(axis=1, initial=0.0)
            rate = np.minimum(1.0, size / np.minimum(last, 1.0))
            is_done = (size <= precision.last_step) & ~(size * rate > precision.remaining)
            is_done |= (size <= precision.noise) & (rate > 0.5)
            allowed = (_STEADY + 0.1 * np.minimum(last, 0.1))[:, None] * after + ZERO**2
            is_done &= ((np.abs(after - before) <= allowed) | self._is_exact).all(axis=1)
            x[moving] = (here + step * self._unit) * np.where(
                is_done[:, None], 1.0, self._jitter ** (-1) ** steps
            )
            if len(done := moving[is_done]):
                tangents = tangents.at(is_done)
                root[done], checks[done], moves[done] = own_root[is_done], own_checks[is_done], tangents.moves
                # The last step clears what is left of the independent equations' residuals.
                error[done], is_met = tangents.error, tangents.error <= TOLERANCE + size[is_done]
                ends.is_valid[done] = is_met & self._structure.is_same(tangents)
            goes_on = ~is_done & np.isfinite(size) & ((steps < 4) | (size < 2 * last) | (size < _SAME_POINT))
            moving, before, last = moving[goes_on], after[goes_on], size[goes_on]
            self._steps = max(self._steps, steps + 2)
        ends.is_valid &= (self._is_at_zero(x) == self._is_at_zero(self._x)).all(axis=1)
        return ends
