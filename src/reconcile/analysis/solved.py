"""A problem with its solution: what every further analysis starts from."""

from dataclasses import dataclass

import numpy as np

from reconcile.analysis.conditions import derive_conditions
from reconcile.analysis.result import Condition
from reconcile.analysis.state import State
from reconcile.engine.solver import Solution
from reconcile.engine.statistics import Statistics, covariance
from reconcile.engine.types import Floats, Observations
from reconcile.measurements.readings import Readings
from reconcile.problem.problem import Problem


@dataclass(frozen=True)
class Solved:
    problem: Problem
    readings: Readings
    observations: Observations
    solution: Solution
    state: State | None
    statistics: Statistics

    def conditions(self) -> tuple[Condition, ...]:
        return derive_conditions(self.problem, self.readings.items, self.solution)

    def value(self, name: str) -> float | None:
        """In the model's unit; None unless the variable was solved for and is determined."""
        alias = self.problem.reduction.resolve(name)
        if alias.name is None:
            return alias.factor
        known = self.state.known.get(alias.name) if self.state else None
        return None if known is None else alias.factor * known + 0.0

    def covariance(self) -> Floats:
        """Of the reconciled readings, in the model's units. It is dense."""
        assert self.state
        return np.asarray(covariance(self.state.linearised, self.observations.columns))
