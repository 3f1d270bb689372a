"""One choice of the discrete states, solved: whether the states keep their values there, and by what margin."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from reconcile.arrays import Floats, Indices
from reconcile.diagnostics import Diagnostic
from reconcile.engine.observations import Observations
from reconcile.engine.solution import Solution
from reconcile.engine.statistics import assess, covariance
from reconcile.estimators.state import EXACT_ZERO, State
from reconcile.models.flat.expr import COMPARISONS, Apply, subtract
from reconcile.models.flat.walk import Numbering, names_in
from reconcile.problem.extraction.states import contradicted, demanded
from reconcile.problem.problem import Problem

CLEAR = 3.0
"""A comparison is beyond doubt if its sides are this many standard deviations apart."""

_SURCHARGE = 1.0
"""A shut check valve costs just what an open one with a backflow would cost to mend, and must win that tie."""
MOST_PENALTY = _SURCHARGE + CLEAR**2
"""For a state whose violation is not clear."""
_BY_CHANCE = 5.0
"""In sigmas. Noise reaches so far once in six years of minutes."""
_GAIN = 1e-6
"""In cost. Less is the solver's tolerance, and no better choice."""
_FARTHEST = 1e6
"""In sigmas. It keeps an exact violation finite, so that choices can still be ranked."""
ROUNDING = 1e-9
"""As a share. Two sides that differ by less are equal within the solver's tolerance."""
CANCELLED = 1e-12
"""A share of the variances of its parts. What is left of a gap's variance below this is rounding."""
_STEP = 1e-7
"""Of a forward difference: about the root of the rounding."""


def compare_at(problem: Problem, point: Mapping[str, float], comparison: Apply) -> bool | None:
    holds = problem.calculator.value(problem.reduction.substitution()(comparison), point)
    return None if math.isnan(holds) else bool(holds)


class Margin(NamedTuple):
    comparison: Apply
    holds: bool | None
    distance: float
    """Between its sides, in standard deviations."""


class Choice(ABC):
    """The rules by which choices are judged, whatever has solved them."""

    def __init__(self, problem: Problem, cost: float, is_plausible: bool) -> None:
        """The cost is infinite unless it has converged."""
        self.problem, self.cost, self.is_plausible = problem, cost, is_plausible
        self.converged = cost < math.inf
        self._margins: dict[int, Margin] = {}
        self._numbering = Numbering()

    @property
    @abstractmethod
    def _known(self) -> Mapping[str, float]: ...

    @abstractmethod
    def _covariance(self, columns: Indices) -> Floats: ...

    @abstractmethod
    def _results(self, columns: Indices) -> tuple[Floats, Floats]:
        """Values and sigmas; NaN where they are not determined."""

    def _margin(self, comparison: Apply) -> tuple[bool | None, float]:
        """Whether it holds, and how many standard deviations its sides are apart."""
        problem, known = self.problem, self._known
        sides = list(map(problem.reduction.substitution(), comparison.args))
        gap = subtract(*sides)
        names, value = names_in(gap), problem.calculator.value(gap, known)
        if math.isnan(value):
            return None, 0.0
        names = [name for name in names if name in known]
        slopes = []
        for name in names:
            step = _STEP * (abs(known[name]) or 1.0)
            moved = {other: known[other] for other in names} | {name: known[name] + step}
            slopes.append((problem.calculator.value(gap, moved) - value) / step)
        columns, gradient = np.array([problem.column[n] for n in names], dtype=int), np.nan_to_num(slopes)
        matrix = self._covariance(columns) if names else np.empty((0, 0))
        variance = gradient @ matrix @ gradient
        if variance > CANCELLED * gradient**2 @ matrix.diagonal():
            return bool(COMPARISONS[comparison.op](value, 0.0)), abs(value) / math.sqrt(variance)
        size = max(1.0, *(abs(problem.calculator.value(side, known)) for side in sides))
        return bool(COMPARISONS[comparison.op](value * (abs(value) > ROUNDING * size), 0.0)), math.inf

    def _compare(self, doubt: float, comparison: Apply) -> bool | None:
        if (key := self._numbering(comparison)) not in self._margins:
            self._margins[key] = Margin(comparison, *self._margin(comparison))
        _, holds, distance = self._margins[key]
        return holds if distance > doubt else None

    @property
    def margins(self) -> list[Margin]:
        """Of the comparisons that have been looked at."""
        return list(self._margins.values())

    def contradictions(self, doubt: float = 0.0) -> dict[str, float]:
        """The states that would switch. Comparisons within `doubt` standard deviations may go either way."""
        if not self.converged:
            return {}
        return contradicted(
            self.problem.meaning.states, self.problem.assignment, partial(self._compare, doubt)
        )

    @cached_property
    def _violations(self) -> list[float]:
        """For each state that would switch, by how many standard deviations the result must move to keep it."""
        doubt, found = 0.0, dict[str, float]()
        while doubt < math.inf and (wrong := self.contradictions(doubt)):
            doubt = min((d for *_, d in self.margins if d > doubt), default=math.inf)
            found |= dict.fromkeys(wrong, doubt)
        return list(found.values())

    @property
    def violation(self) -> float:
        return max(self._violations, default=0.0)

    @property
    def score(self) -> tuple[bool, bool, float]:
        """Lower is better. A violation counts as what it would cost to mend, to first order, and a little more."""
        penalty = sum(_SURCHARGE + min(distance, _FARTHEST) ** 2 for distance in self._violations)
        return not self.converged, self.violation > CLEAR, self.cost + penalty

    @property
    def is_sound(self) -> bool:
        return self.is_plausible and not self.violation

    def beats(self, best: "Choice") -> bool:
        first, second = self.score, best.score
        if first[:2] != second[:2] and not (self._may_be_chance(best) or best._may_be_chance(self)):
            return first[:2] < second[:2]
        return math.isfinite(first[2]) and first[2] < second[2] - _GAIN

    def _may_be_chance(self, other: "Choice") -> bool:
        """Among many rows, noise alone makes a clear violation now and then. That is likelier than a gross misfit."""
        return (
            self.is_plausible and self.violation < _BY_CHANCE and other.converged and not other.is_plausible
        )

    def is_open(self, name: str, other: float) -> bool:
        """Whether a state's own rule leaves room for another value."""
        assignment, compare = self.problem.assignment, partial(self._compare, CLEAR)
        states = self.problem.meaning.states
        if demanded(states, assignment, name, compare) != assignment[name]:
            return True
        return demanded(states, {**assignment, name: other}, name, compare) in (None, other)

    @cached_property
    def _figures(self) -> tuple[Floats, Floats]:
        return self._results(np.concatenate([np.arange(len(self.problem.read)), self.problem.wanted_columns]))

    def differences(self, other: "Choice") -> list[str]:
        """The results of this choice whose intervals would mislead if the other were the truth."""
        (x, sigma), (y, other_sigma) = self._figures, other._figures
        slack = ROUNDING * np.abs(x) + EXACT_ZERO * (sigma == 0)
        is_covered = (np.abs(x - y) <= sigma + slack) & (other_sigma <= 2 * sigma + slack)
        problem = self.problem
        names = [*problem.read, *(problem.all_names[column] for column in problem.wanted_columns)]
        return list(
            dict.fromkeys(n for n, bad in zip(names, np.isfinite(x) & ~is_covered, strict=True) if bad)
        )


class Trial(Choice):
    """By the solver."""

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        warnings: list[Diagnostic],
        observations: Observations,
        on_limiters: Sequence[Diagnostic] = (),
    ) -> None:
        converged = solution.failure is None and solution.linearised is not None
        cost = observations.cost(solution.point.x) if converged else math.inf
        super().__init__(problem, cost, solution.is_plausible)
        self.solution, self.warnings, self.on_limiters = solution, warnings, on_limiters

    @cached_property
    def _state(self) -> State:
        return State(self.problem, self.solution)

    @property
    def _known(self) -> Mapping[str, float]:
        return self._state.known

    def _covariance(self, columns: Indices) -> Floats:
        return covariance(self._state.linearised, columns)

    def _results(self, columns: Indices) -> tuple[Floats, Floats]:
        state = self._state
        sigma = assess(state.linearised, state.x, columns[state.is_known[columns]]).sigma
        return np.where(state.is_known, state.x, np.nan)[columns], sigma[columns]
