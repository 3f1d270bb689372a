"""A problem solved for some of its readings: what every further analysis starts from."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from reconcile.arrays import Floats, Indices, Mask
from reconcile.diagnostics import Diagnostic
from reconcile.engine.collapse import collapsed
from reconcile.engine.influence import Biases, estimate_biases
from reconcile.engine.observations import Observations, independent
from reconcile.engine.projection import Lead
from reconcile.engine.solution import Solution
from reconcile.engine.solver import solve_near
from reconcile.engine.statistics import Statistics, assess, covariance
from reconcile.estimators.conditions import derive_conditions
from reconcile.estimators.discrete_states import search_with_states
from reconcile.estimators.half_widths import beside_flats, with_edges_free, without_trivial_zeros
from reconcile.estimators.method import Method
from reconcile.estimators.records import Condition, Contest
from reconcile.estimators.starts import has_calls, may_scatter, starts
from reconcile.estimators.state import State
from reconcile.problem.problem import Problem
from reconcile.readings.binding import Reading, Readings
from reconcile.readings.uncertainties import COVERAGE_FACTOR


@dataclass(frozen=True)
class Fit:
    problem: Problem
    method: Method
    readings: tuple[Reading, ...]
    """The user's, and then a reading of zero for the error of each uncertain equation."""
    stated: Observations
    """All of `readings`, with their stated uncertainties."""
    used: Indices
    observations: Observations
    """The readings that are `used`, with the uncertainties that were used."""
    solution: Solution
    warnings: tuple[Diagnostic, ...] = ()
    active_set: dict[str, float] = field(default_factory=dict)
    """The bounds that `problem` has as equations."""
    unbounded: Problem | None = None
    on_states: tuple[Diagnostic, ...] = ()
    """Those of `warnings` that are about the choice of discrete states, which each solve makes anew."""
    contests: tuple[Contest, ...] = ()
    is_searched: bool = True
    """False if it has only followed another fit, with no other start, state or side of a limiter tried."""

    @property
    def converged(self) -> bool:
        return self.solution.failure is None

    @property
    def is_slack(self) -> Mask:
        """Among `readings`, those that stand for the error of an equation."""
        return np.arange(len(self.readings)) >= len(self.readings) - len(self.problem.meaning.slacks)

    @cached_property
    def cost(self) -> float:
        return self.observations.cost(self.solution.point.x)

    @cached_property
    def state(self) -> State | None:
        return State(self.problem, self.solution) if self.solution.linearised else None

    @cached_property
    def statistics(self) -> Statistics:
        problem, state = self.problem, self.state
        if state is None:
            return Statistics(np.full(len(problem.all_names), np.nan), np.full(len(self.used), np.nan))
        wanted = np.concatenate([self.stated.columns, problem.wanted_columns])
        return assess(state.linearised, state.x, wanted[state.is_known[wanted]])

    @cached_property
    def sigma(self) -> Floats:
        """Of each variable, as it is reported."""
        if self.state is None:
            return self.tangent_sigma
        beside = beside_flats(self.solution, self.state, self.tangent_sigma)
        return without_trivial_zeros(self.solution, self.state, beside)

    @cached_property
    def tangent_sigma(self) -> Floats:
        """To first order."""
        sigma = self.statistics.sigma
        return with_edges_free(self.solution, self.state, sigma) if self.state else sigma

    @cached_property
    def biases(self) -> Biases:
        """By position in `used`."""
        assert self.state
        return estimate_biases(self.state.linearised, self.state.x, self.statistics)

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        return derive_conditions(self.problem, self.readings, self.used.tolist(), self.solution)

    def value(self, name: str) -> float | None:
        """In the model's unit; None unless the variable was solved for and is determined."""
        alias = self.problem.reduction.resolve(name)
        if alias.name is None:
            return alias.factor
        known = self.state.known.get(alias.name) if self.state else None
        return None if known is None else alias.factor * known + 0.0

    def half_width(self, name: str) -> float | None:
        alias = self.problem.reduction.resolve(name)
        if alias.name is None or self.value(name) is None:
            return 0.0 if alias.name is None else None
        sigma = float(self.sigma[self.problem.column[alias.name]])
        return COVERAGE_FACTOR * sigma if sigma == sigma else None

    def covariance(self, count: int) -> Floats:
        """Of the first `count` reconciled readings, in the model's units. It is dense."""
        assert self.state
        columns = self.stated.columns[:count]
        known = self.state.is_known[columns]
        matrix = np.full((count, count), np.nan)
        matrix[np.ix_(known, known)] = covariance(self.state.linearised, columns[known])
        sigma = self.sigma[columns]
        is_wider = sigma > self.statistics.sigma[columns]
        matrix[is_wider, is_wider] = sigma[is_wider] ** 2
        return matrix

    def nudged(self, sigma: Floats) -> "Fit":
        """With slightly other uncertainties, from this point alone; with a search only if that fails."""
        observations = self.observations.with_sigma(sigma)
        solution = solve_near(
            self.problem.core, observations, self.solution.point.x, self.method.max_iterations
        )
        return (
            self.again(sigma=sigma)
            if solution.failure
            else replace(self, observations=observations, solution=solution)
        )

    @cached_property
    def _trials(self) -> dict[bytes, Solution]:
        return {}

    def trial(self, used: Indices) -> Solution:
        """With other readings, from this point alone. It is kept, since elimination repeats what a contest has tried."""
        if (key := used.tobytes()) not in self._trials:
            x, lead = self.solution.point.x, Lead(self.solution.held)
            self._trials[key] = solve_near(
                self.problem.core, self.stated.subset(used), x, self.method.max_iterations, lead
            )
        return self._trials[key]

    def followed(self, used: Indices, is_final: bool = False) -> "Fit | None":
        """With other readings, on the same root. None if that leads nowhere."""
        observations, core = self.stated.subset(used), self.problem.core
        if self.unbounded or self.method.max_iterations == 1 or core.is_linear:
            return None
        x, limit = self.solution.point.x, self.method.max_iterations
        solution = solve_near(core, observations, x, limit) if is_final else self.trial(used)
        return self._unsearched(used, observations, solution)

    def _unsearched(self, used: Indices, observations: Observations, solution: Solution) -> "Fit | None":
        read = solution.point.x[observations.columns]
        if solution.failure or collapsed(read, observations.values, observations.sigma).any():
            return None
        return replace(self, used=used, observations=observations, solution=solution, is_searched=False)

    def restarted(self, used: Indices) -> "Fit | None":
        """With other readings, the better end from this point and from a fresh one. None if that leads nowhere.

        It spares the random starts, which are slow on a model that calls functions.
        """
        problem, limit, observations = self.problem, self.method.max_iterations, self.stated.subset(used)
        if self.unbounded or limit == 1 or not (may_scatter(problem) and has_calls(problem)):
            return None
        fresh = solve_near(problem.core, observations, next(starts(problem, observations, True)), limit)
        # The next step must still know that there are several minima.
        ends = (replace(end, minima=self.solution.minima) for end in (self.trial(used), fresh))
        fits = (fit for end in ends if (fit := self._unsearched(used, observations, end)))
        return min(fits, key=lambda fit: fit.cost, default=None)

    def again(self, used: Indices | None = None, sigma: Floats | None = None) -> "Fit":
        """Solved once more from here, with other readings or other uncertainties, and without bounds."""
        used = self.used if used is None else used
        observations = self.observations if used is self.used else self.stated.subset(used)
        observations = observations.with_sigma(self.stated.sigma[used] if sigma is None else sigma)
        problem, solution, warnings, on_states = search_with_states(
            self.unbounded or self.problem,
            observations,
            self.method.max_iterations,
            True,
            self.solution.point.x,
        )
        earlier = [item for item in self.warnings if self.converged and item not in self.on_states]
        return replace(
            self,
            problem=problem,
            used=used,
            observations=observations,
            solution=solution,
            warnings=(*earlier, *warnings, *on_states),
            on_states=tuple(on_states),
            active_set={},
            unbounded=None,
            is_searched=True,
        )


def with_slacks(problem: Problem, readings: Readings) -> tuple[Reading, ...]:
    slacks = problem.meaning.slacks.items()
    return (
        *readings.items,
        *(Reading(f"{name} of {s.equation}", name, 0.0, s.half_width) for name, s in slacks),
    )


def first_fit(
    problem: Problem,
    readings: Readings,
    method: Method,
    warm: Floats | None = None,
    errors: Floats | None = None,
) -> Fit:
    """`errors` are what the uncertain equations are taken to be off by, if not zero."""
    items = with_slacks(problem, readings)
    columns = np.array([problem.column[item.variable] for item in items], dtype=int)
    values = np.array([item.model_value for item in items], dtype=float)
    sigma = np.array([item.model_sigma for item in items], dtype=float)
    count = len(readings.items)
    if errors is not None and len(errors):
        values[count:] = errors
    stated = Observations(
        columns[:count], values[:count], sigma[:count], readings.correlation, readings.decorrelation
    )
    stated = stated.joined(independent(columns[count:], values[count:], sigma[count:]))
    used = np.flatnonzero([not item.is_off for item in items])
    observations = stated.subset(used)
    problem, solution, warnings, on_states = search_with_states(
        problem, observations, method.max_iterations, method.from_readings, warm
    )
    return Fit(
        problem,
        method,
        items,
        stated,
        used,
        observations,
        solution,
        (*warnings, *on_states),
        on_states=tuple(on_states),
    )
