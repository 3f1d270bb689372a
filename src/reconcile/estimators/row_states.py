"""Whether the solver would choose a fit's discrete states for other readings too, and what it would say of them.

Each row takes the solver's own walk among the choices. A rival is solved once, at the fit's readings. The root of its
cost is a distance from its equations, and so changes by no more than the readings do. Nor can it cost less than the
readings that it fixes do. Where neither keeps it out of reach, it takes a short way of its own. Rows whose rivals are
all out of reach, and whose comparisons come out alike, take the same walk, so one of them stands for all.
"""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reconcile.arrays import Floats, Mask
from reconcile.diagnostics import Diagnostic, sentences
from reconcile.engine.nearby import Solutions
from reconcile.engine.statistics import is_plausible
from reconcile.estimators.consistency import CLEAR, MOST_PENALTY, Choice, Margin, Trial, compare_at
from reconcile.estimators.discrete_states import Chooser
from reconcile.estimators.fit import Fit
from reconcile.estimators.row_choices import Comparison, RowChoice, grade_of
from reconcile.estimators.state import known_in
from reconcile.estimators.state_bounds import fixed_readings, least_cost
from reconcile.estimators.state_walk import TIE, Key, Walk, key_of
from reconcile.estimators.warm import Warm, for_costs
from reconcile.models.flat.expr import Apply
from reconcile.models.flat.walk import Numbering
from reconcile.problem.extraction.states import Assignment
from reconcile.problem.problem import Problem

_WALKS_KEPT = 4096
"""Their number bounds the memory."""


class _Undecided(Exception):
    """Only the solver can tell."""


@dataclass(frozen=True, eq=False)
class _Rival:
    fit: Fit
    trial: Trial

    @cached_property
    def fixed(self) -> Floats:
        """As `fixed_readings`. With a solution at hand, implicit equations count too."""
        problem, solution, observations = self.trial.problem, self.trial.solution, self.fit.observations
        assert solution.linearised
        is_fixed = (solution.unheld or solution.linearised).is_exact[observations.columns]
        if not problem.core.is_linear:  # A saturation makes a variable exact only where it lasts.
            is_fixed = is_fixed & np.isin(
                observations.columns, [problem.column[n] for n in problem.starter.constants()]
            )
        return np.where(
            is_fixed & ~observations.is_correlated, solution.point.x[observations.columns], np.nan
        )

    @cached_property
    def warm(self) -> Warm | None:
        trial = self.trial
        if trial.warnings or trial.on_limiters:
            return None
        return for_costs(replace(self.fit, problem=trial.problem, solution=trial.solution, warnings=()))


class _Verdict(NamedTuple):
    remarks: list[Diagnostic]
    rivals: list[_Rival]
    excluded: list[Key]
    bids: dict[tuple[Key, Key | None], bool]
    violations: int
    at_readings: list[Margin]


def _ceiling(cost: Floats | float, violations: int) -> Floats | float:
    """A rival that costs more loses by more than a tie, as long as no violation is clear."""
    return cost + violations * MOST_PENALTY + TIE


class StateCheck:
    def __init__(self, fit: Fit, origin: Problem) -> None:
        """`origin` has the states from which the solver begins."""
        self.fit, self.origin = fit, origin
        self._trial = Trial(fit.problem, fit.solution, [], fit.observations)
        self._rivals: dict[tuple[Key, bool], _Rival | None] = {}
        self._fixed: dict[Key, Floats] = {}
        self._numbering = Numbering()
        self._comparisons: dict[tuple[int, bool], Comparison] = {}
        """Those that any walk has looked at: at the readings, or else at the result."""
        self._verdicts: dict[bytes, _Verdict] = {}

    def of_fit(self, fit: Fit) -> list[Diagnostic] | None:
        """The remarks for the solver's fit with these states; None if it may have others."""
        observations = fit.observations
        rows = _Rows(self, observations.values[None], observations.sigma[None])
        verdict = rows.walk(0, Trial(self.fit.problem, fit.solution, [], observations))
        return verdict.remarks if verdict else None

    def remarks(self, values: Floats, sigma: Floats, found: Solutions) -> NDArray[np.object_]:
        """None for a row that is not valid, or that may have other states."""
        rows, texts = _Rows(self, values, sigma), np.full(len(values), None, dtype=object)
        pending, grades = np.flatnonzero(found.is_valid), self._graded(rows, found)
        while len(pending):
            row, pending = int(pending[0]), pending[1:]
            verdict = self._verdicts.get(grades[row].tobytes())
            if not (verdict and rows.are_served(verdict, found)[row]):
                if not (verdict := rows.walk(row, own := RowChoice(self.fit.problem, found, row))):
                    continue
                seen = {self._noted(margin, True): grade_of(margin) for margin in verdict.at_readings}
                seen |= {self._noted(margin, False): grade_of(margin) for margin in own.margins}
                grades = self._graded(rows, found) if len(self._comparisons) > grades.shape[1] else grades
                is_typical = own.violation <= CLEAR and rows.are_served(verdict, found)[row]
                is_typical &= all(item.code != "states-unsolved" for item in verdict.remarks)
                if not (is_typical and self._keep(verdict, seen, grades[row])):
                    texts[row] = " ".join(sentences(verdict.remarks))
                    continue
            is_alike = (grades[pending] == grades[row]).all(axis=1) & rows.are_served(verdict, found)[pending]
            texts[[row, *pending[is_alike]]] = " ".join(sentences(verdict.remarks))
            pending = pending[~is_alike]
        return texts

    def _graded(self, rows: "_Rows", found: Solutions) -> NDArray[np.int8]:
        grades = [
            comparison.grades(rows.means, None) if is_at_readings else comparison.grades(found.x, found)
            for (_, is_at_readings), comparison in self._comparisons.items()
        ]
        return np.array(grades, dtype=np.int8).reshape(-1, len(found.x)).T

    def _keep(self, verdict: _Verdict, seen: dict[tuple[int, bool], int], grades: NDArray[np.int8]) -> bool:
        """Only if the grades tell what the walk has seen."""
        for (key, comparison), grade in zip(self._comparisons.items(), grades, strict=True):
            if not (comparison.is_constant or seen.get(key, grade) == grade):
                return False
        if len(self._verdicts) >= _WALKS_KEPT:
            self._verdicts.clear()
        self._verdicts[grades.tobytes()] = verdict
        return True

    def serves(self, fit: Fit) -> bool:
        """Whether another fit's rows would gain nothing by rivals of their own."""
        if fit.problem.assignment != self.fit.problem.assignment or None in self._rivals.values():
            return False
        moved = self.changes(fit.observations.values[None], fit.observations.sigma[None])[0][0]
        return bool(is_plausible(moved**2 / 2, len(fit.used)))

    def _noted(self, margin: Margin, is_at_readings: bool) -> tuple[int, bool]:
        if (key := (self._numbering(margin.comparison), is_at_readings)) not in self._comparisons:
            problem = self.origin if is_at_readings else self.fit.problem
            self._comparisons[key] = Comparison(problem, margin.comparison)
        return key

    @cached_property
    def chooser(self) -> Chooser:
        return Chooser(self.origin, self.fit.observations, self.fit.method.max_iterations, True)

    def fixed(self, key: Key) -> Floats:
        if key not in self._fixed:
            assignment = dict(zip(self.origin.assignment, key, strict=True))
            self._fixed[key] = fixed_readings(self.origin, assignment, self.fit.observations)
        return self._fixed[key]

    def rival(self, assignment: Assignment, is_thorough: bool) -> _Rival | None:
        if (key := (key_of(assignment), is_thorough)) not in self._rivals:
            if is_thorough:
                before = self.rival(assignment, False)
                trial = self.chooser.afresh(assignment, before.trial if before else None)
            elif not ((trial := self.chooser.attempt(assignment, self._trial)) and trial.converged):
                trial = self.chooser.afresh(assignment, trial)
            # Linear equations that contradict each other do so whatever is read.
            is_told = trial and (
                trial.converged or (trial.problem.core.is_linear and trial.solution.failure == "infeasible")
            )
            self._rivals[key] = _Rival(self.fit, trial) if trial and is_told else None
        return self._rivals[key]

    @cached_property
    def _condition(self) -> float:
        return float(np.linalg.cond(self.fit.observations.decorrelation.toarray()))

    def changes(self, values: Floats, sigma: Floats) -> tuple[Floats, Floats]:
        """How far the readings have moved in the fit's sigmas, and the least share of a distance that theirs leave."""
        observations = self.fit.observations
        moves = np.asarray(
            observations.decorrelation @ ((values - observations.values) / observations.sigma).T
        )
        shares = observations.sigma / sigma
        least = shares.min(axis=1)
        if observations.is_correlated.any():
            least = np.maximum(0.0, least - self._condition * np.ptp(shares, axis=1))
        return np.linalg.norm(moves, axis=0), np.minimum(least, 1.0)


class _Rows:
    def __init__(self, check: StateCheck, values: Floats, sigma: Floats) -> None:
        self._check, self._values, self._sigma = check, values, sigma
        self._moved, self._share = check.changes(values, sigma)
        self._solved: dict[_Rival, Solutions] = {}
        self._least: dict[_Rival, Floats] = {}
        self._bounds: dict[Key, Floats] = {}
        weights, columns = ~np.isnan(values) / np.square(sigma), check.fit.observations.columns
        sums = np.zeros((2, len(check.origin.all_names), len(values)))
        np.add.at(sums[0], columns, (weights * np.nan_to_num(values)).T)
        np.add.at(sums[1], columns, weights.T)
        self.means = (sums[0] / np.where(sums[1] > 0, sums[1], np.nan)).T
        """Of each variable's readings."""

    def _bound(self, key: Key) -> Floats:
        if key not in self._bounds:
            self._bounds[key] = least_cost(self._check.fixed(key), self._values, self._sigma)
        return self._bounds[key]

    def _is_outbid(self, key: Key, other: Key | None) -> Mask:
        excess = self._bound(key) - (self._bound(other) if other else 0.0)
        return ~is_plausible(excess, (~np.isnan(self._values)).sum(axis=1))

    def _is_beyond(self, rival: _Rival, cost: Floats | float, violations: int) -> Mask:
        """Whether it is sure to be implausible, and to lose by more than a tie."""
        if not (rival.trial.converged and (linearised := rival.trial.solution.linearised)):
            return np.ones(len(self._values), dtype=bool)
        if rival not in self._least:
            near = np.square(np.maximum(0.0, math.sqrt(rival.trial.cost) - self._moved) * self._share)
            fixed = least_cost(rival.fixed, self._values, self._sigma)
            self._least[rival] = np.fmax(near, fixed)
        least = self._least[rival]
        return ~is_plausible(least, linearised.redundancy) & (least > _ceiling(cost, violations))

    def are_served(self, verdict: _Verdict, found: Solutions) -> Mask:
        """The rows that take the same walk, if their comparisons come out alike."""
        is_served = is_plausible(found.cost, found.redundancy)
        for key in verdict.excluded:
            is_served = is_served & (self._bound(key) > _ceiling(found.cost, verdict.violations))
        for pair, is_outbid in verdict.bids.items():
            is_served = is_served & (self._is_outbid(*pair) == is_outbid)
        for rival in verdict.rivals:
            is_served = is_served & self._is_beyond(rival, found.cost, verdict.violations)
        return is_served

    def walk(self, row: int, own: Choice) -> _Verdict | None:
        """None unless it ends at `own`."""
        check, rivals, asked = self._check, list[_Rival](), list[Margin]()
        readings, violations = known_in(check.origin, self.means[row]), len(own.contradictions())

        def at_readings(comparison: Apply) -> bool | None:
            asked.append(Margin(comparison, compare_at(check.origin, readings, comparison), math.inf))
            return asked[-1].holds

        def attempt(assignment: Assignment, best: Choice | None) -> Choice:
            if assignment == own.problem.assignment:
                return own
            is_thorough = best is None or not (own.is_plausible or check.chooser.is_small)
            if not (rival := check.rival(assignment, is_thorough)):
                raise _Undecided
            rivals.append(rival)
            if not rival.trial.converged:
                return rival.trial
            if own.violation > CLEAR or not self._is_beyond(rival, own.cost, violations)[row]:
                return self._by_short_way(rival, row)
            stand_in = copy.copy(rival.trial)
            stand_in.cost, stand_in.is_plausible = float(self._least[rival][row]), False
            return stand_in

        def is_excluded(assignment: Assignment, _: Choice) -> bool:
            if own.violation > CLEAR or self._bound(key := key_of(assignment))[row] <= own.score[2] + TIE:
                return False
            excluded.append(key)
            return True

        def is_outbid(assignment: Assignment, other: Assignment | None) -> bool:
            pair = key_of(assignment), key_of(other) if other else None
            return bids.setdefault(pair, bool(self._is_outbid(*pair)[row]))

        excluded, bids = list[Key](), dict[tuple[Key, Key | None], bool]()
        walk = Walk[Choice](check.origin, at_readings, is_excluded, is_outbid)
        try:
            best = walk.run(lambda assignment: attempt(assignment, None), attempt)
        except _Undecided:
            return None
        return _Verdict(walk.remarks(own), rivals, excluded, bids, violations, asked) if best is own else None

    def _by_short_way(self, rival: _Rival, row: int) -> Choice:
        if rival not in self._solved and rival.warm:
            self._solved[rival] = rival.warm.solve(self._values, self._sigma, is_trial=True)
        if not ((found := self._solved.get(rival)) and found.is_valid[row]):
            raise _Undecided
        return RowChoice(rival.trial.problem, found, row)
