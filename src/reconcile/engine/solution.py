"""Where a search has ended, and why."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from reconcile.arrays import Floats, Indices
from reconcile.engine.linearised import Linearised
from reconcile.engine.projection import Point
from reconcile.engine.statistics import is_plausible, passes_global_test
from reconcile.problem.evaluation import Equations


@dataclass(frozen=True)
class Solution:
    equations: Equations
    """Those that were given, or a variant that is regular at `point`."""
    point: Point
    linearised: Linearised | None
    """None if the equations have no value at `point`, or if a trial was given up there."""
    linearised_at: Point
    iterations: int
    failure: str | None = None
    """Why it has not converged: "undefined", "infeasible", "stalled", "singular", "limit" or "outpaced"."""
    last_undefined: Point | None = None
    """The last trial at which an equation had no value."""
    structure: "Solution | None" = None
    """After a single linearisation: the converged solution, which tells what is observable."""
    held: Indices = field(default_factory=lambda: np.empty(0, dtype=int))
    """Unmeasured variables that had too little influence to matter, and were taken as fixed."""
    unheld: Linearised | None = None
    """If there are any: the linearisation in which they are free."""
    setback: "Solution | None" = None
    """The attempt from the readings, if it failed."""
    is_at_edge: bool = False
    """Some of `held` stand at an edge. The truth may lie well inside it, so uncertainties come from `unheld`."""
    corners: tuple[int, ...] = ()
    """The equations on whose corner, or at the end of whose range, the readings hold the point."""
    starts: int = 1
    minima: int = 1
    """How many different ones those starts led to."""
    rivals: tuple[Floats, ...] = ()
    """The points at which the search came to rest, and those that it passed along a valley."""

    def in_place_of(self, other: "Solution") -> "Solution":
        """With the record of the search that found the other."""
        return replace(
            self, starts=other.starts, minima=other.minima, setback=other.setback, rivals=other.rivals
        )

    @property
    def cost(self) -> float:
        return self.linearised.observations.cost(self.point.x) if self.linearised else math.inf

    @property
    def passes_global_test(self) -> bool:
        return bool(self.linearised and passes_global_test(self.cost, self.linearised.redundancy))

    @property
    def is_plausible(self) -> bool:
        return bool(self.linearised and is_plausible(self.cost, self.linearised.redundancy))
