"""The record of a search: where each start has led, and which of those ends is the best."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reconcile.arrays import Floats
from reconcile.engine.collapse import collapsed, has_run_away
from reconcile.engine.flats import LEAST_GAIN
from reconcile.engine.iteration import floor_of, is_large
from reconcile.engine.minimum import minimum, stationary_point
from reconcile.engine.observations import Observations
from reconcile.engine.projection import WIDE_RADIUS, Lead, Point, Projector, Work
from reconcile.engine.solution import Solution
from reconcile.problem.evaluation import Equations

DEFAULT_ITERATIONS = 200
"""For each start. A sound run needs under thirty, so one that ends here is not just slow."""
SAME_COST = 1e-2
"""As a share. The ends of two searches along one flat valley differ by less."""

_SECOND_OPINION = 25
"""Iterations, once a result has passed. A start that needs more is creeping along the same valley."""
_MOST_COUNTED = 200
"""Evaluations of one attempt. In a small problem, a start that creeps must not use up what the others need."""
_MOST_WORK = 1200
"""Linearisations: some seconds for a small problem."""

_log = logging.getLogger(__name__)


class Attempt(NamedTuple):
    solution: Solution
    projector: Projector
    start: Point
    cost: float
    number: int
    """Of its start."""


class Attempts:
    def __init__(
        self,
        equations: Equations,
        observations: Observations,
        limit: int,
        is_local: bool = False,
        lead: Lead | None = None,
    ) -> None:
        """If it `is_local`, a stationary point is taken as it is."""
        self.equations, self.observations = equations, observations
        self.is_large = is_large(equations, observations)
        self._limit, self._is_local, self._lead = limit, is_local, lead if self.is_large else None
        self.kept: list[Attempt] = []
        self.screened: list[Floats] = []
        """Where a quicker method has ended on the equations."""
        self.work = Work()
        self.runaways = self.starts = 0
        self.is_cut_short = False
        """By the user's limit on iterations, which further starts must not get round."""

    def projectors(self, start: Floats) -> list[Projector]:
        equations, observations = self.equations, self.observations
        relative = observations.sigma / np.maximum(np.abs(observations.values), observations.sigma)
        tight = float(np.clip(np.median(relative), 1e-3, 0.1)) if len(relative) else 0.1
        sigma = observations.combined(len(start))[1]
        floor = floor_of(equations, start, sigma)
        # The radius weighs unmeasured variables against measured ones, so it needs both to matter.
        is_weighed = len(relative) and (equations.is_nonlinear & np.isnan(sigma)).any()
        radii = (tight, WIDE_RADIUS) if is_weighed and not self.is_large else (tight,)
        return [Projector(equations, observations, floor, radius, self.work, self._lead) for radius in radii]

    def make(self, projector: Projector, x: Floats) -> Attempt | None:
        """None if it has ended where an equation no longer says anything."""
        _log.info("Start %d", self.starts)
        start, cost = projector.at(x), self.observations.cost
        limit = min(self._limit, _SECOND_OPINION) if self.has_passed() else self._limit
        solution = stationary_point(projector, start, limit)
        if not self._is_local and all(
            a.solution.failure or cost(solution.point.x) < (1 - SAME_COST) * a.cost for a in self.kept
        ):
            solution = minimum(projector, start, solution, self._limit)
        _log.info("Ended at a cost of %.6g: %s", cost(solution.point.x), solution.failure or "converged")
        self.is_cut_short = solution.failure == "limit" and self._limit < DEFAULT_ITERATIONS
        if any(has_run_away(solution, other.solution, other.start) for other in self.kept):
            self.runaways += 1
            return None
        self.kept = [a for a in self.kept if not has_run_away(a.solution, solution, start)]
        self.kept.append(Attempt(solution, projector, start, cost(solution.point.x), self.starts))
        return self.kept[-1]

    def evaluations(self) -> float:
        most = math.inf if self.is_large else _MOST_COUNTED
        return sum(min(attempt.projector.evaluations, most) for attempt in self.kept)

    def is_spent(self) -> bool:
        """Whether there is a result, and so much work has been done that it must do."""
        return self.work.linearisations > _MOST_WORK and self.has_result()

    def is_emptied(self, x: Floats) -> bool:
        observations = self.observations
        return bool(collapsed(x[observations.columns], observations.values, observations.sigma).any())

    def is_filled(self, solution: Solution) -> bool:
        return not (solution.failure or self.is_emptied(solution.point.x))

    def is_ordinary(self, solution: Solution) -> bool:
        """It has converged, with flow where the readings show some, and with no variable held for want of influence."""
        return self.is_filled(solution) and (solution.is_at_edge or not len(solution.held))

    def fits_with_holding(self, solution: Solution) -> bool:
        """It is plausible, and lacks being ordinary only in that a variable was held."""
        return self.is_filled(solution) and not self.is_ordinary(solution) and solution.is_plausible

    def has_result(self) -> bool:
        return bool(self.kept) and self.is_ordinary(self.best().solution)

    def has_passed(self) -> bool:
        return self.has_result() and self.best().solution.passes_global_test

    def minima(self) -> int:
        costs = [attempt.cost for attempt in self.kept if self.is_ordinary(attempt.solution)]
        return count_minima([*costs, *map(self.observations.cost, self.screened)])

    def ends(self) -> tuple[Floats, ...]:
        converged = [attempt.solution for attempt in self.kept if not attempt.solution.failure]
        return (*(x for solution in converged for x in (solution.point.x, *solution.rivals)), *self.screened)

    def first(self) -> Attempt:
        return next((a for a in self.kept if a.solution.failure != "undefined"), self.kept[0])

    def best(self) -> Attempt:
        converged = (attempt for attempt in self.kept if not attempt.solution.failure)
        best = min(converged, key=lambda attempt: attempt.cost, default=None)
        # A point that meets the equations at a lower cost proves that the converged one is not the optimum.
        feasible = (
            a for a in self.kept if a.solution.point.is_feasible and a.solution.failure != "infeasible"
        )
        lowest = min(feasible, key=lambda attempt: attempt.cost, default=None)
        if best is None or (lowest and lowest.cost < (1 - SAME_COST) * best.cost - 1):
            return lowest or self.first()
        return best


def count_minima(ends: Sequence[float]) -> int:
    costs = np.sort(ends)
    return 1 + int((np.diff(costs) > SAME_COST * costs[1:] + LEAST_GAIN).sum())
