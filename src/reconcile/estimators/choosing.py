"""A warm fit whose discrete states or sides of limiters the readings chose. Each row must choose the same."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from reconcile.arrays import Floats
from reconcile.diagnostics import sentences
from reconcile.engine.nearby import Solutions
from reconcile.engine.statistics import is_plausible
from reconcile.estimators.fit import Fit
from reconcile.estimators.row_sides import SideCheck, staying
from reconcile.estimators.row_states import StateCheck
from reconcile.estimators.warm import Warm, warmed
from reconcile.problem.problem import Problem

_ON_STATES = (
    "states-chosen",
    "states-contradicted",
    "states-ambiguous",
    "states-ruled-out",
    "states-unsolved",
    "states-untried",
)
_ON_SIDES = ("side-chosen", "side-unchecked")


@dataclass(frozen=True)
class Chosen(Solutions):
    remarks: NDArray[np.object_]
    """On the states and the sides."""


@dataclass(frozen=True)
class Choosing(Warm):
    states: StateCheck | None
    sides: SideCheck | None

    def solve(self, values: Floats, sigma: Floats, is_trial: bool = False) -> Solutions:
        found = super().solve(values, sigma, is_trial)
        if self.sides:
            found = replace(found, is_valid=self.sides.holds(values, sigma, found))
        on_sides = " ".join(sentences(item for item in self.fit.warnings if item.code in _ON_SIDES))
        remarks = np.full(len(values), on_sides, dtype=object)
        if self.states:
            texts = self.states.remarks(values, sigma, found)
            found = replace(found, is_valid=texts.astype(bool))
            remarks[found.is_valid] = texts[found.is_valid] + f" {on_sides}".rstrip()
        return Chosen(**vars(found), remarks=remarks)

    def accepted(
        self, trial: Solutions, values: Floats, sigma: Floats, is_explained: bool = False
    ) -> Solutions:
        # In a large plant, the solver tries the limiters in another way if a fit is not plausible.
        if self.sides and self.sides.is_large:
            trial = replace(trial, is_valid=trial.is_valid & is_plausible(trial.cost, trial.redundancy))
        return super().accepted(trial, values, sigma, is_explained)

    def refitted(self, fit_of: Callable[[Problem], Fit]) -> Fit | None:
        """The solver's fit of a row with these states, if it would choose them. The rivals' searches are spared."""
        if not self.states:
            return None
        settled = copy.copy(self.fit.problem)
        settled.assignment = {}
        fit = fit_of(settled)
        if not (fit.problem is settled and fit.converged and fit.solution.is_plausible):
            return None
        if (remarks := self.states.of_fit(fit)) is None:
            return None
        others, on_states = (
            (item for item in fit.warnings if item not in fit.on_states),
            (*remarks, *fit.on_states),
        )
        return replace(fit, problem=self.fit.problem, warnings=(*others, *on_states), on_states=on_states)


def warmed_for_rows(fit: Fit, origin: Problem, earlier: Iterable[Warm]) -> Warm | None:
    """`origin` is the problem that the solver is given for each row. The `earlier` fits have the same meters."""
    on_sides = {item.code: item.subjects for item in fit.warnings if item.code in _ON_SIDES}
    warm = warmed(fit, True, (*_ON_STATES, *_ON_SIDES), staying(fit) if on_sides else ())
    if not (warm and fit.warnings):
        return warm
    checks = (other.states for other in earlier if isinstance(other, Choosing) and other.states)
    states = next((check for check in checks if check.serves(fit)), None)
    states = (states or StateCheck(fit, origin)) if origin.assignment else None
    sides = SideCheck(fit, on_sides.get("side-chosen", ())) if on_sides else None
    return None if sides and not sides.is_possible else Choosing(**vars(warm), states=states, sides=sides)
