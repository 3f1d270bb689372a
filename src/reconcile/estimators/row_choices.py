"""A choice of the discrete states as the short way has solved it, and its comparisons for many rows at once."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reconcile.arrays import Floats, Indices
from reconcile.engine.nearby import Solutions
from reconcile.engine.statistics import is_plausible
from reconcile.estimators.consistency import CANCELLED, CLEAR, ROUNDING, Choice, Margin
from reconcile.estimators.state import known_in
from reconcile.models.flat.expr import COMPARISONS, Apply, Expr, subtract
from reconcile.models.flat.terms import split
from reconcile.models.flat.walk import names_in, operations
from reconcile.problem.compilation.system import Batched, System
from reconcile.problem.problem import Problem

UNKNOWN, UNSURE = 0, -1
"""Grades of a comparison that has no value, and of one that only `Choice` itself can judge."""


def grade_of(margin: Margin) -> int:
    """All that the rules ask of a margin, unless two choices come close in cost."""
    if margin.holds is None or not margin.distance > 0:
        return UNKNOWN
    return 1 + margin.holds + 2 * (margin.distance > CLEAR)


class RowChoice(Choice):
    def __init__(self, problem: Problem, found: Solutions, row: int) -> None:
        self._found = found = found.at(np.array([row]))
        super().__init__(problem, float(found.cost[0]), bool(is_plausible(found.cost, found.redundancy)[0]))

    @cached_property
    def _known(self) -> Mapping[str, float]:
        return known_in(self.problem, self._found.x[0])

    def _covariance(self, columns: Indices) -> Floats:
        root = _root(self._found, columns)[0]
        return np.asarray(root @ root.T)

    def _results(self, columns: Indices) -> tuple[Floats, Floats]:
        return self._found.x[0, columns], self._found.sigma[0, columns]


def _root(found: Solutions, columns: Indices) -> Floats:
    return found.root[:, columns] * (found.unit[columns] * (found.sigma[:, columns] > 0))[:, :, None]


class Comparison:
    def __init__(self, problem: Problem, comparison: Apply) -> None:
        sides = list(map(problem.reduction.substitution(), comparison.args))
        self._op, names = comparison.op, names_in(*sides)
        self._columns = np.array([problem.column.get(name, -1) for name in names], dtype=int)
        self._gap: Batched | None = None
        self.is_constant = not names
        if names and (self._columns >= 0).all():
            system = System([split(side) for side in (subtract(*sides), *sides)], names, problem.calculator)
            gap = Batched(system, np.ones(len(names)), may_branch=True)
            self._gap = gap if gap.is_usable else None
        # A branch that is not taken may hide what is unknown.
        self._lacking = UNSURE if any(map(_has_branch, sides)) else UNKNOWN

    @np.errstate(all="ignore")
    def grades(self, x: Floats, found: Solutions | None) -> NDArray[np.int8]:
        """As `grade_of`. Without a solution, `x` counts as exact."""
        if not self._gap:
            return np.full(len(x), UNSURE if (self._columns >= 0).all() else self._lacking, dtype=np.int8)
        at = x[:, self._columns]
        values, _, entries = self._gap.entries(np.nan_to_num(at, nan=1.0))
        gap, distance = values[:, 0], np.full(len(x), np.inf)
        if found:
            rows, columns = self._gap.pattern
            parts = entries[:, rows == 0, None] * _root(found, self._columns[columns[rows == 0]])
            variance = np.square(parts.sum(axis=1)).sum(axis=1)
            is_exact = variance <= CANCELLED * np.square(parts).sum(axis=(1, 2))
            distance = np.where(is_exact, np.inf, np.abs(gap) / np.sqrt(variance))
            size = np.abs(values[:, 1:]).max(axis=1, initial=1.0)
            gap = np.where(is_exact & (np.abs(gap) <= ROUNDING * size), 0.0, gap)
        grades = np.where(distance > 0, 1 + COMPARISONS[self._op](gap, 0.0) + 2 * (distance > CLEAR), UNSURE)
        grades = np.where(np.isnan(gap), UNSURE, grades)
        return np.where(np.isnan(at).any(axis=1), self._lacking, grades).astype(np.int8)


def _has_branch(side: Expr) -> bool:
    return any(node.op == "if" for node in operations(side))
