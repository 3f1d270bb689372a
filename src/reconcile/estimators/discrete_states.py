"""Choosing the discrete states by the readings: the solver's trial of each choice that the walk asks for."""

from functools import partial

from reconcile.arrays import Floats
from reconcile.diagnostics import Diagnostic
from reconcile.engine.observations import Observations
from reconcile.engine.solution import Solution
from reconcile.engine.solver import solve_near
from reconcile.engine.statistics import is_plausible
from reconcile.errors import ReconcileError
from reconcile.estimators.consistency import CLEAR, Trial, compare_at
from reconcile.estimators.limiters import TRIAL_ITERATIONS, release_limiters
from reconcile.estimators.search import mean_readings, search
from reconcile.estimators.state_bounds import fixed_readings, least_cost
from reconcile.estimators.state_walk import FEWEST_TRIALS, TIE, Key, Walk, budget_of, key_of
from reconcile.problem.extraction.states import Assignment
from reconcile.problem.problem import Problem

_SMALL = 300
"""Up to this many equations, a trial that fails from the last solution is given the other starts too."""
_WARM_PER_COLD = 8
"""A larger plant has them only while no choice fits, and for one in so many of its trials."""


def search_with_states(
    problem: Problem,
    observations: Observations,
    max_iterations: int,
    from_readings: bool,
    warm: Floats | None,
) -> tuple[Problem, Solution, list[Diagnostic], list[Diagnostic]]:
    """As `search`, and then what the user must be told of the states."""
    if not problem.assignment:
        problem, solution, warnings = search(problem, observations, max_iterations, from_readings, warm)
        if max_iterations == 1 or not from_readings:
            return problem, solution, warnings, []
        solution, remarks = release_limiters(
            problem, observations, solution, max_iterations, budget_of(problem)
        )
        return problem, solution, warnings, remarks
    chooser = Chooser(problem, observations, max_iterations, from_readings)
    best = chooser.run(warm)
    return best.problem, best.solution, best.warnings, [*chooser.walk.remarks(best), *best.on_limiters]


class Chooser:
    def __init__(
        self, problem: Problem, observations: Observations, iterations: int, from_readings: bool
    ) -> None:
        self._problem, self._observations = problem, observations
        self._iterations, self._from_readings = iterations, from_readings
        self.is_small = len(problem.reduction.core) < _SMALL
        at_readings = partial(compare_at, problem, mean_readings(problem, observations))
        self.walk = Walk[Trial](problem, at_readings, self._is_excluded, self._is_outbid)
        self._bounds: dict[Key, float] = {}
        self._cold_trials = max(1, self.walk.budget // _WARM_PER_COLD)
        self._errors: list[ReconcileError] = []

    def run(self, warm: Floats | None) -> Trial:
        def thoroughly(assignment: Assignment) -> Trial | None:
            searched.append(self._solve(assignment, warm, is_thorough=True))
            return searched[-1]

        searched: list[Trial | None] = []
        best = self.walk.run(thoroughly, self.attempt)
        if best is None or (self._errors and not best.converged):
            raise self._errors[0]
        if best not in searched and best.converged and (best.on_limiters or not best.is_plausible):
            # It has had only a warm start, and may be in a poor local optimum.
            trial = self._solve(best.problem.assignment, best.solution.point.x, is_thorough=True)
            best = trial if trial and not best.beats(trial) else best
            self.walk.tried[key_of(best.problem.assignment)] = best
        return best

    def _is_excluded(self, assignment: Assignment, best: Trial) -> bool:
        """A single linearisation need not meet the equations, and so not the bound."""
        if self._iterations == 1 or not best.converged or best.violation > CLEAR:
            return False
        return self._bound(assignment) > best.score[2] + TIE

    def _is_outbid(self, assignment: Assignment, other: Assignment | None) -> bool:
        if self._iterations == 1:
            return False
        excess = self._bound(assignment) - (self._bound(other) if other else 0.0)
        return not is_plausible(excess, len(self._observations.values))

    def _bound(self, assignment: Assignment) -> float:
        if (key := key_of(assignment)) not in self._bounds:
            fixed = fixed_readings(self._problem, assignment, observations := self._observations)
            self._bounds[key] = float(least_cost(fixed, observations.values, observations.sigma))
        return self._bounds[key]

    def attempt(self, assignment: Assignment, best: Trial | None) -> Trial | None:
        warm = best.solution.point.x if best and best.converged else None
        trial = self._solve(assignment, warm, is_thorough=False)
        has_fit = any(found and found.is_plausible for found in (best, trial))
        if warm is not None and not (self.is_small or has_fit) and self._cold_trials:
            # A solution that is far from the readings is no guide to one that is near them.
            self._cold_trials -= 1
            return self.afresh(assignment, trial)
        return trial

    def afresh(self, assignment: Assignment, before: Trial | None) -> Trial | None:
        """The better of `before` and a trial from the readings."""
        try:
            problem = self._problem.with_states(assignment)
            found = search(problem, self._observations, self._iterations, self._from_readings, None)
        except ReconcileError:
            return before  # The warm trial has recorded it.
        trial = Trial(*found, self._observations)
        return trial if before is None or trial.beats(before) else before

    def _solve(self, assignment: Assignment, warm: Floats | None, is_thorough: bool) -> Trial | None:
        observations, trial = self._observations, None
        try:
            problem = self._problem.with_states(assignment)
            if warm is not None and not is_thorough:
                solution = solve_near(
                    problem.core, observations, warm, min(self._iterations, TRIAL_ITERATIONS)
                )
                trial = Trial(problem, solution, [], observations)
            if trial is None or (not trial.converged and self.is_small):
                found = search(problem, observations, self._iterations, self._from_readings, warm)
                trial = Trial(*found, observations)
            if self._iterations > 1 and self._from_readings:
                most = (
                    self.walk.budget
                    if is_thorough
                    else min(self.walk.budget, FEWEST_TRIALS) * (self.is_small)
                )
                solution, remarks = release_limiters(
                    trial.problem, observations, trial.solution, self._iterations, most
                )
                trial = Trial(trial.problem, solution, trial.warnings, observations, remarks)
        except ReconcileError as error:
            self._errors.append(error)  # It may lie in a branch that the plant is not on.
        if warm is None and not self.is_small and not (trial and trial.converged):
            self.walk.budget = 1  # A large plant that fails has tried every start, which is slow.
        return trial
