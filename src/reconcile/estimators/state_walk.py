"""The order in which choices of the discrete states are tried, and what is said of them in the end.

It is a local search with growing neighbourhoods (Mladenović and Hansen, Variable neighborhood search,
1997) for the least cost among the choices that keep their values, with pre(x) = x.
"""

from collections.abc import Callable, Iterator
from itertools import combinations, islice, product
from typing import Generic, TypeAlias, TypeVar

from reconcile.diagnostics import Diagnostic, diagnostic
from reconcile.errors import listing
from reconcile.estimators.consistency import CLEAR, Choice
from reconcile.problem.extraction.states import Assignment, Comparer, settled
from reconcile.problem.problem import Problem

_WORK = 40_000
"""Trials times equations."""
FEWEST_TRIALS, _MOST_TRIALS = 4, 128
"""The largest plant still tries the likeliest flips, and a small one every choice of seven states."""
TIE = 3.84
"""The 95 % point of chi-square with one degree of freedom."""
_MOST_LISTED = 60
"""States named in one message, which would otherwise grow with the plant."""

Key: TypeAlias = tuple[float, ...]
C = TypeVar("C", bound=Choice)


def budget_of(problem: Problem) -> int:
    return min(_MOST_TRIALS, max(FEWEST_TRIALS, _WORK // (len(problem.reduction.core) + 1)))


def key_of(assignment: Assignment) -> Key:
    return tuple(assignment.values())


class Walk(Generic[C]):
    def __init__(
        self,
        problem: Problem,
        at_readings: Comparer,
        is_excluded: Callable[[Assignment, C], bool],
        is_outbid: Callable[[Assignment, Assignment | None], bool],
    ) -> None:
        """`is_excluded` tells whether a choice is sure to lose against the best by more than a tie.

        `is_outbid` tells whether the bound on its cost is implausibly far above that of another, or else above zero.
        """
        self._problem, self._states = problem, problem.meaning.states
        self.guess = settled(self._states, problem.assignment, at_readings)
        self.budget = budget_of(problem)
        self.tried: dict[Key, C | None] = {}
        """None for a choice that has no solution, or that a bound excludes."""
        self._is_excluded, self._is_outbid = is_excluded, is_outbid

    def _opening(self, search: Callable[[Assignment], C | None]) -> C | None:
        """A guess that the readings belie waits for a choice with a lower bound, which may spare its search."""
        guess, lead, budget = self.guess, None, self.budget
        others = islice(self._candidates(None), budget) if self._is_outbid(guess, None) else ()
        if other := next((other for other in others if self._is_outbid(guess, other)), None):
            lead = self.tried[key_of(other)] = search(other)
            self.budget = budget + 1
        first = self.tried[key_of(guess)] = None if lead and self._is_excluded(guess, lead) else search(guess)
        return lead if lead and (first is None or lead.beats(first)) else first

    def run(
        self, search: Callable[[Assignment], C | None], attempt: Callable[[Assignment, C | None], C | None]
    ) -> C | None:
        """The best choice. `search` solves one with no other to go by, and `attempt` is told the best so far."""
        best = self._opening(search)
        while len(self.tried) <= self.budget:
            assignment = next((a for a in self._candidates(best) if key_of(a) not in self.tried), None)
            if assignment is None:
                break
            is_out = best is not None and self._is_excluded(assignment, best)
            trial = self.tried[key_of(assignment)] = None if is_out else attempt(assignment, best)
            if trial and (best is None or trial.beats(best)):
                best = trial
        return best

    def _flips(self, assignment: Assignment) -> list[tuple[str, float]]:
        return [
            (n, other) for n, now in assignment.items() for other in self._states[n].values if other != now
        ]

    def _candidates(self, best: C | None) -> Iterator[Assignment]:
        """The likeliest first. A sound choice is compared only with those that its rules leave open."""
        here = best.problem.assignment if best else self.guess
        if best and best.converged:
            wrong = best.contradictions()
            yield {**here, **wrong}
            yield from ({**here, name: value} for name, value in wrong.items())
            yield from ({**here, name: v} for name, v in self._flips(here) if best.is_open(name, v))
            if best.is_sound:
                return
        else:
            yield self._problem.assignment
        for count in range(1, len(here) + 1):
            for names in combinations(here, count):
                for values in product(*([v for v in self._states[n].values if v != here[n]] for n in names)):
                    yield {**here, **dict(zip(names, values, strict=True))}

    def _text(self, assignment: Assignment, unless_in: Assignment | None = None) -> str:
        shown = (self._states[n].text(v) for n, v in assignment.items() if not unless_in or unless_in[n] != v)
        return listing(shown, _MOST_LISTED)

    def _flip_text(self, flips: list[tuple[str, float]]) -> str:
        return listing((self._states[name].text(value) for name, value in flips), _MOST_LISTED)

    def remarks(self, best: C) -> list[Diagnostic]:
        here = best.problem.assignment
        if not best.converged:
            return [
                diagnostic(
                    "states-assumed",
                    here,
                    f"The discrete states were taken as {self._text(here)}. --set gives one another value.",
                )
            ]
        remarks = [
            diagnostic(
                "states-chosen",
                here,
                f"The readings chose these discrete states, which --set overrules: {self._text(here)}.",
            )
        ]
        if wrong := best.contradictions():
            how = "clearly" if best.violation > CLEAR else "though within its uncertainty"
            remarks.append(
                diagnostic(
                    "states-contradicted",
                    wrong,
                    f"The result contradicts a discrete state, {how}: the model would switch to {self._text(wrong)}.",
                )
            )
        others = [trial for trial in self.tried.values() if trial and trial.converged and trial is not best]
        rivals = [t for t in others if t.score[:2] <= best.score[:2] and t.score[2] < best.score[2] + TIE]
        for rival in rivals:
            if names := best.differences(rival):
                remarks.append(
                    diagnostic(
                        "states-ambiguous",
                        _changed(rival.problem.assignment, here),
                        f"The readings fit {self._text(rival.problem.assignment, here)} about as well (cost "
                        f"{rival.cost:.3g} against {best.cost:.3g}), and that changes {listing(names)}. Choose with --set.",
                    )
                )
        cheapest = min(others, key=lambda trial: trial.cost, default=best)
        if not best.is_sound and cheapest.cost < best.cost - TIE:
            remarks.append(
                diagnostic(
                    "states-ruled-out",
                    _changed(cheapest.problem.assignment, here),
                    f"The readings would fit {self._text(cheapest.problem.assignment, here)} better (cost "
                    f"{cheapest.cost:.3g}), but the model's own equations rule that out. If it is stuck there, use --set.",
                )
            )
        doubtful = [
            (name, value)
            for name, value in self._flips(here)
            if not best.is_sound or best.is_open(name, value)
        ]
        tried = {
            flip: self.tried[key]
            for flip in doubtful
            if (key := key_of({**here, flip[0]: flip[1]})) in self.tried
        }
        unsolved = [flip for flip, trial in tried.items() if not (trial and trial.converged)]
        unsolved = [flip for flip in unsolved if not self._is_excluded({**here, flip[0]: flip[1]}, best)]
        if unsolved:
            remarks.append(
                diagnostic(
                    "states-unsolved",
                    dict(unsolved),
                    f"No solution was found with {self._flip_text(unsolved)}, which may yet be right.",
                )
            )
        unchecked = [flip for flip in doubtful if flip not in tried]
        if unchecked:
            remarks.append(
                diagnostic(
                    "states-untried",
                    dict(unchecked),
                    f"The search for discrete states ended before it had tried {self._flip_text(unchecked)}. "
                    "Check them, and give those that you know with --set.",
                )
            )
        return remarks


def _changed(assignment: Assignment, other: Assignment) -> list[str]:
    return [name for name, value in assignment.items() if other[name] != value]
