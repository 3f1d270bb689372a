"""Restoring feasibility: a nearby point at which the equations hold, by Newton steps of least norm (Deuflhard 2004)."""

import logging
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from reconcile.arrays import Floats, Indices
from reconcile.engine.linearised import Basis, Linearised, linearise
from reconcile.engine.observations import Observations, independent
from reconcile.factors import factorised
from reconcile.problem.evaluation import Equations, Evaluation
from reconcile.progress import STEP_LINE
from reconcile.saddle_point import Ordering

TOLERANCE = 1e-8
"""The largest scaled residual at which the equations count as met."""
WIDE_RADIUS = 10.0
"""With it, unmeasured variables give way long before readings do."""
_ROUNDING = 1e-14
"""A step, in sizes, that is lost in the last digits."""
_SETTLED = 1e-9
"""A step, in sizes, that is noise once it has stopped shrinking."""
_WANDERING = 1e-4
"""A step, in sizes, that is no longer part of a convergence if it is longer than the last."""
_CONTRACTION = 0.3
"""An old tangent is kept for as long as each step shrinks to this share of the last."""
_LONGEST_LEAP = 20.0
"""In sizes. A longer step that fails is cut to this at once, to spare halvings."""
_MOST_STEPS = 200
"""Those on an old tangent included. It only guards against an endless loop."""
_MOST_HALVINGS = 12
"""Down to a two-thousandth, after which a damped step does better."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Point:
    x: Floats
    evaluation: Evaluation
    sizes: Floats

    @cached_property
    def row_scale(self) -> Floats:
        return self.evaluation.row_scale(self.sizes)

    @property
    def scaled_residuals(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.abs(self.evaluation.residual) / self.row_scale

    @cached_property
    def error(self) -> float:
        return float(self.scaled_residuals.max(initial=0.0)) if self.evaluation.is_defined else np.inf

    @property
    def is_feasible(self) -> bool:
        return self.error <= TOLERANCE


def plain_point(equations: Equations, x: Floats) -> Point:
    """Each variable is its own size."""
    return Point(x, equations.evaluate(x), np.where(np.abs(x) > 0, np.abs(x), 1.0))


def log_step(stage: str, observations: Observations, before: Point, after: Point) -> None:
    if _log.isEnabledFor(logging.INFO):
        step = np.max(np.abs(after.x - before.x) / before.sizes, initial=0.0)
        _log.info(
            STEP_LINE,
            stage,
            observations.cost(after.x),
            after.error,
            step,
        )


@dataclass
class Work:
    """What a whole search has spent on meeting the equations, over all its starts and restarts."""

    linearisations: int = 0


@dataclass(frozen=True)
class Lead:
    """For a trial in a large plant, which starts from a solution and only has to tell what it costs."""

    edges: Indices
    """The variables that were held there."""
    ceiling: float = math.inf
    """If the regularised steps end above this cost, the exact ones are spared, and the trial has failed."""


class Projector:
    """Newton's method with the shortest steps, in which readings move according to their sigma.

    Unmeasured variables in nonlinear terms have a proximal weight: moving one by `radius` times its size
    costs as much as moving a reading by one sigma. Left free, a density common to two branches
    would run off to infinity to hide their disagreement. The weight shapes the way, not the answer.
    """

    def __init__(
        self,
        equations: Equations,
        observations: Observations,
        floor: Floats,
        radius: float,
        work: Work | None = None,
        lead: Lead | None = None,
    ) -> None:
        self.work, self.lead = work or Work(), lead
        self.equations, self.observations, self.floor, self.radius = equations, observations, floor, radius
        self._sigma = observations.combined(len(floor))[1]
        self._regularised = np.flatnonzero(equations.is_nonlinear & np.isnan(self._sigma))
        self.is_held = np.zeros(len(floor), dtype=bool)
        self.ordering = Ordering()
        self.cost_to_beat = math.inf
        """A descent that would not get below it is of no use, and is given up."""
        self.linearisations = self.evaluations = 0
        self._branches: object = None
        self.last_undefined: Point | None = None

    def on(self, equations: Equations, radius: float | None = None) -> "Projector":
        """A fresh one for a variant of the equations, or with another proximal radius."""
        return Projector(
            equations, self.observations, self.floor, radius or self.radius, self.work, self.lead
        )

    def at(self, x: Floats, branches: object = None) -> Point:
        self.evaluations += 1
        point = Point(x, self.equations.evaluate(x, branches), np.maximum(np.abs(x), self.floor))
        if not point.evaluation.is_defined and np.isfinite(x).all():
            self.last_undefined = point
        return point

    def linearise(self, point: Point, basis: Basis | None = None, release: bool = False) -> Linearised:
        basis = basis or (None if release else self._unheld())
        return linearise(self.equations, point.x, point.evaluation, self.observations, point.sizes, basis)

    def _unheld(self) -> Basis | None:
        return Basis(None, ~self.is_held) if self.is_held.any() else None

    def linearise_proximal(self, point: Point, radius: float) -> Linearised:
        """The readings come first among its observations."""
        loose = self._regularised
        both = self.observations.joined(independent(loose, point.x[loose], radius * point.sizes[loose]))
        return linearise(self.equations, point.x, point.evaluation, both, point.sizes, self._unheld())

    def project_within(
        self, x: Floats, branches: object, budget: int, reuse: Linearised | None = None
    ) -> tuple[Point, bool]:
        """Project with the branches kept, so that a slight overshoot of a phase boundary does no harm."""
        self._branches = branches
        try:
            point, is_feasible = self.project(self.at(x, branches), budget, reuse)
        finally:
            self._branches = None
        if not is_feasible:
            return self.project(self.at(x), budget, reuse)
        actual = self.at(point.x)
        is_unchanged = np.array_equal(actual.evaluation.residual, point.evaluation.residual)
        return (actual, True) if is_unchanged else self.project(actual, budget, reuse)

    def project(self, point: Point, budget: int, reuse: Linearised | None = None) -> tuple[Point, bool]:
        """The best point reached within `budget` new linearisations, and whether the equations hold there."""
        linearised, previous, limit = reuse, np.inf, self.linearisations + budget
        for _ in range(_MOST_STEPS if point.evaluation.is_defined else 0):
            is_fresh = linearised is None
            if linearised is None:
                if self.linearisations >= limit:
                    return point, False
                self.linearisations += 1
                self.work.linearisations += 1
                linearised = self.linearise_proximal(point, self.radius)
            step = linearised.step(point.evaluation.residual)
            length = float((np.abs(step) / point.sizes).max(initial=0.0))
            is_contracting = length <= _CONTRACTION * previous
            if point.is_feasible and (length <= _ROUNDING or (length <= _SETTLED and not is_contracting)):
                return point, True
            if is_fresh and length > max(previous, _WANDERING) and self._is_noise(point, step):
                return point, True
            better = (
                self._search(point, step, (3 if reuse else _MOST_HALVINGS) if is_fresh else 1)
                if is_fresh or is_contracting
                else None
            )
            if better is None and is_fresh:
                if point.is_feasible and length <= 100 * TOLERANCE:
                    return point, True  # Noise in a function's own iteration allows no better.
                better, linearised = None if reuse else self._damped(point), None
                if better is None:
                    return point, False
            if better is None:
                linearised = None
            else:
                if is_fresh and not reuse:
                    log_step("reach", self.observations, point, better)
                point, previous = better, length
        return point, False

    def _is_noise(self, point: Point, step: Floats) -> bool:
        """Rounding alone can push about a variable that has next to no influence."""
        moves = np.abs(step[self.observations.columns]) / self.observations.sigma
        return point.error < _ROUNDING and moves.max(initial=0.0) < _SETTLED

    def _merit(self, candidate: Point, reference: Point) -> float:
        if not candidate.evaluation.is_defined:
            return np.inf
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(candidate.evaluation.residual / reference.row_scale))

    def _search(self, point: Point, step: Floats, trials: int) -> Point | None:
        merit = self._merit(point, point)
        length = float((np.abs(step) / point.sizes)[self.equations.is_nonlinear].max(initial=1.0))
        for halvings in range(trials if np.isfinite(step).all() else 0):
            # From a start that is far too small, Newton's step overshoots by orders of magnitude.
            share = 0.5**halvings * min(1.0, _LONGEST_LEAP / length) if halvings else 1.0
            candidate = self.at(point.x + share * step, self._branches)
            reached = self._merit(candidate, point)
            # A condition between tiny terms is invisible in the merit, but the step still serves it.
            if reached <= (1 - 0.1 * share) * merit or (reached <= 1e-3 * TOLERANCE and not halvings):
                return candidate
        return None

    def _damped(self, point: Point) -> Point | None:
        """A Levenberg-Marquardt step, for where Newton's leads nowhere."""
        row_scale = point.row_scale
        scaled = (
            sparse.diags_array(1 / row_scale) @ point.evaluation.jacobian @ sparse.diags_array(point.sizes)
        )
        rows, columns = scaled.shape
        right = np.concatenate([np.zeros(columns), -point.evaluation.residual / row_scale])
        merit, best = self._merit(point, point), None
        blocks = [[sparse.eye_array(columns), scaled.T], [scaled, sparse.eye_array(rows)]]
        matrix = sparse.block_array(blocks, format="csc")
        for damping in (1e-8, 1e-6, 1e-4, 1e-2, 1e-1, 1.0, 1e1):
            matrix.setdiag(np.repeat([1.0, -damping], [columns, rows]))
            step = factorised(matrix).solve(right)[:columns] * point.sizes
            candidate = self.at(point.x + step, self._branches)
            if (reached := self._merit(candidate, point)) < 0.995 * merit:
                merit, best = reached, candidate
        return best
