"""Many rows of readings on one problem. Rows that miss the same readings share what is found."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from reconcile.arrays import Floats, Indices
from reconcile.diagnostics import sentences
from reconcile.engine.iteration import is_large
from reconcile.errors import ReconcileError
from reconcile.estimators import remarks
from reconcile.estimators.choosing import Choosing, warmed_for_rows
from reconcile.estimators.figures import biases_of, figures_of
from reconcile.estimators.fit import Fit, first_fit, with_slacks
from reconcile.estimators.method import Method
from reconcile.estimators.outcome import EMPTY, FAILED, MISSING, SOLVED, Outcome
from reconcile.estimators.reconciliation import refine
from reconcile.estimators.short_way import OUTSIDE, ShortWay
from reconcile.estimators.warm import Warm
from reconcile.problem.problem import Problem
from reconcile.readings.binding import Readings
from reconcile.readings.uncertainties import COVERAGE_FACTOR
from reconcile.readings.units.conversion import Conversion

_PATTERNS_KEPT, _WAYS_KEPT = 128, 6
"""Of missing readings, and for each the fits that serve further rows. Their number bounds the memory."""
_FEW_ROWS = 8
"""Rows with gaps, that are worth one more search to fill them in."""


@dataclass
class _Pattern:
    ways: list[ShortWay] = field(default_factory=list)
    """That which served last comes first."""
    misses: int = 0
    """Searches since a row last took the short way."""
    batch: int = 1
    refusals: Counter[tuple[str, ...]] = field(default_factory=Counter)
    """For the codes of a fit's warnings, how many such fits in a row have given no short way."""


@dataclass(frozen=True)
class _Latest:
    read: tuple[Floats, Floats]
    fit: Fit
    root: Floats | None = None
    """Of the covariance, if the row took the short way from `fit`."""


class RowSolver:
    """Its outcomes have a column for each of the problem's variables, and for each of `readings`."""

    def __init__(
        self, problem: Problem, readings: Readings, method: Method, start: Floats | None = None
    ) -> None:
        self.problem, self._readings, self._method = problem, readings, method
        items = with_slacks(problem, readings)
        self._slack_sigma = np.array([item.model_sigma for item in items[len(readings.items) :]])
        self._patterns: dict[bytes, _Pattern] = {}
        self._start, self._is_at_edge = start, False
        self._latest: _Latest | None = None

    def solve(self, values: Floats, sigma: Floats) -> Outcome:
        """Missing readings are NaN. The uncertain equations' errors follow the readings in the outcome."""
        count = len(values)
        values = np.hstack([values, np.zeros((count, len(self._slack_sigma)))])
        sigma = np.hstack([sigma, np.tile(self._slack_sigma, (count, 1))])
        return self.solve_all(values, sigma)

    def solve_all(self, values: Floats, sigma: Floats) -> Outcome:
        """With readings of the equations' errors too."""
        self._latest = None
        keys = np.packbits(~np.isnan(values[:, : len(self._readings.items)]), axis=1)
        outcome = Outcome.blank(len(values), len(self.problem.all_names), values.shape[1])
        kinds, kind_of = np.unique(keys.view(f"V{keys.shape[1]}")[:, 0], return_inverse=True)
        groups = np.split(np.argsort(kind_of, kind="stable"), np.cumsum(np.bincount(kind_of))[:-1])
        # The rows that have the most readings go first, since what is found for them serves those with gaps.
        counts = np.unpackbits(keys[[rows[0] for rows in groups]], axis=1).sum(axis=1, dtype=int)
        ranked = [(kinds[i].tobytes(), groups[i]) for i in np.argsort(-counts, kind="stable") if counts[i]]
        for kind, rows in ranked[:1]:
            self._solve_alike(self._pattern(kind), rows, values, sigma, outcome)
        if len(ranked) > 1:
            self._bridge_gaps(np.concatenate([rows for _, rows in ranked[1:]]), values, sigma, outcome)
        for kind, rows in ranked[1:]:
            for way in self._covering(kind) if (outcome.state[rows] == EMPTY).any() else ():
                self._by_way(way, rows, values, sigma, outcome)
            if len(rows := rows[outcome.state[rows] == EMPTY]):
                self._solve_alike(self._pattern(kind), rows, values, sigma, outcome)
        return outcome

    def _pattern(self, kind: bytes) -> _Pattern:
        pattern = self._patterns[kind] = self._patterns.pop(kind, _Pattern())
        if len(self._patterns) > _PATTERNS_KEPT:
            del self._patterns[next(iter(self._patterns))]
        return pattern

    def _bridge_gaps(self, rows: Indices, values: Floats, sigma: Floats, outcome: Outcome) -> None:
        """By the fit that has all their readings. Each set of gaps would otherwise cost a search of its own."""
        is_read = ~np.isnan(values[:, : len(self._readings.items)]).all(axis=0)
        pattern = self._pattern(np.packbits(is_read).tobytes())
        if not (pattern.ways or pattern.misses) and len(rows) >= _FEW_ROWS:
            pattern.misses += 1
            self._prepare(pattern, self._filled(values, sigma, outcome))
        for way in pattern.ways:
            self._by_way(way, rows, values, sigma, outcome)

    def _by_way(self, way: ShortWay, rows: Indices, values: Floats, sigma: Floats, outcome: Outcome) -> None:
        rows, size = rows[outcome.state[rows] == EMPTY], way.warm.neighbourhood.largest_batch
        for first in range(0, len(rows), size):
            self._short_way(way, rows[first : first + size], values, sigma, outcome)

    def _covering(self, kind: bytes) -> list[ShortWay]:
        """Those with some of these gaps, the most first. One of them may be a gap that needs a search of its own."""
        own = int.from_bytes(kind)
        found = {int.from_bytes(key): item.ways[0] for key, item in self._patterns.items() if item.ways}
        keys = [] if own in found else sorted((key for key in found if key & own == own), key=int.bit_count)
        return [found[key] for key in keys[:_WAYS_KEPT]]

    def _filled(self, values: Floats, sigma: Floats, outcome: Outcome) -> Fit | None:
        """The fit of a solved row, with its own results in place of the readings that only other rows have."""
        items, is_read = with_slacks(self.problem, self._readings), ~np.isnan(values)
        solved = outcome.x[outcome.state == SOLVED][
            :1, [self.problem.column[item.variable] for item in items]
        ]
        if not len(solved):
            return None
        first = is_read.argmax(axis=0), np.arange(len(items))
        filled = np.where(np.isnan(solved[0]) | ~is_read.any(axis=0), values[first], solved[0])
        try:
            return self._searched(filled, sigma[first])
        except (ReconcileError, np.linalg.LinAlgError):
            return None

    def responses(self, values: Floats, sigma: Floats, shifts: Floats) -> Floats | None:
        """For one row of readings: how all variables move with each row of `shifts` of those readings."""
        if not (
            self._latest
            and all(
                np.array_equal(*pair, equal_nan=True)
                for pair in zip(self._latest.read, (values, sigma), strict=True)
            )
        ):
            self.solve_all(values[None], sigma[None])
        if not (latest := self._latest):
            return None
        observations, used = latest.fit.observations, latest.fit.used
        weighted = observations.decorrelation @ (shifts[:, used] / sigma[used]).T
        forces = np.zeros((len(self.problem.all_names), len(shifts)))
        np.add.at(
            forces,
            observations.columns,
            np.asarray(observations.decorrelation.T @ weighted) / sigma[used, None],
        )
        if latest.root is not None:
            return np.asarray(latest.root @ (latest.root.T @ forces)).T
        assert latest.fit.state
        return np.array([latest.fit.state.linearised.response(force) for force in forces.T])

    def _solve_alike(
        self, pattern: _Pattern, rows: Indices, values: Floats, sigma: Floats, outcome: Outcome
    ) -> None:
        while len(rows):
            batch, rows = rows[: pattern.batch], rows[pattern.batch :]
            left = batch
            for way in pattern.ways[: 1 if pattern.misses >= _WAYS_KEPT else None]:
                count, left = (
                    len(left),
                    self._short_way(way, left, values, sigma, outcome) if len(left) else left,
                )
                if len(left) < count:
                    pattern.misses, pattern.ways = (
                        0,
                        [way, *(other for other in pattern.ways if other is not way)],
                    )
            largest = pattern.ways[0].warm.neighbourhood.largest_batch if pattern.ways else 1
            pattern.batch = min(
                largest, 2 * len(batch) + 1 if len(left) < 0.3 * len(batch) else len(batch) // 2 + 1
            )
            if len(left):
                pattern.misses += 1
                near = pattern.ways[0].warm if pattern.ways and pattern.misses < _WAYS_KEPT else None
                fit = self._long_way(left[0], values, sigma, outcome, None, near)
                # Where the short way never works, it is prepared less and less often.
                is_worth_it = pattern.misses < 8 or not pattern.misses % 16
                if is_worth_it and (len(values) > len(batch) or len(left) > 1 or pattern.misses > 1):
                    self._prepare(pattern, fit)
                rows = np.concatenate([left[1:], rows]) if len(left) > 1 else rows

    def _prepare(self, pattern: _Pattern, fit: Fit | None) -> None:
        if not (fit and fit.converged):
            return
        count = pattern.refusals[codes := tuple(item.code for item in fit.warnings)]
        pattern.refusals[codes] += 1
        earlier = (way.warm for way in pattern.ways)
        # To find that a limiter's other side cannot be checked costs about a search, so it is tried ever less often.
        if (not codes or count.bit_count() < 2) and (warm := warmed_for_rows(fit, self.problem, earlier)):
            pattern.ways, pattern.refusals[codes] = [ShortWay(warm), *pattern.ways[: _WAYS_KEPT - 1]], 0

    def _short_way(
        self, way: ShortWay, rows: Indices, values: Floats, sigma: Floats, outcome: Outcome
    ) -> Indices:
        """Returns the rows that are left."""
        plain = way.solve(rows, values, sigma, outcome)
        if len(values) == 1 and outcome.state[0] == SOLVED:
            self._latest = _Latest((values[0], sigma[0]), way.warm.fit, plain.root[0] * plain.unit[:, None])
        # Where only the estimator needs the solver, least squares has still given its start.
        for position in np.flatnonzero(plain.is_valid & (outcome.state[rows] == EMPTY)):
            self._long_way(rows[position], values, sigma, outcome, way.warm.start(plain.x[position]))
        return np.asarray(rows[outcome.state[rows] == EMPTY])

    def fit(
        self, values: Floats, sigma: Floats, start: Floats | None = None, problem: Problem | None = None
    ) -> Fit:
        items = tuple(
            replace(
                item,
                value=value,
                half_width=COVERAGE_FACTOR * spread or np.nan,
                conversion=Conversion(),
                is_off=value != value,
            )
            for item, value, spread in zip(
                self._readings.items, values.tolist(), sigma.tolist(), strict=False
            )
        )
        return first_fit(
            problem or self.problem,
            replace(self._readings, items=items),
            self._method,
            start,
            values[len(items) :],
        )

    def _searched(self, values: Floats, sigma: Floats, problem: Problem | None = None) -> Fit:
        if self._start is None or self.problem.core.is_linear:
            return self.fit(values, sigma, None, problem)
        # A coefficient that has run to an edge does not come back, and would keep later rows from their optimum.
        if self._is_at_edge and (fresh := self.fit(values, sigma, None, problem)).converged:
            return fresh
        start, is_read = self._start.copy(), ~np.isnan(values[: len(self._readings.items)])
        start[
            [
                self.problem.column[r.variable]
                for r, ok in zip(self._readings.items, is_read, strict=True)
                if ok
            ]
        ] = values[: len(is_read)][is_read]
        return self.fit(values, sigma, start, problem)

    def _long_way(
        self,
        row: int,
        values: Floats,
        sigma: Floats,
        outcome: Outcome,
        start: Floats | None,
        near: Warm | None = None,
    ) -> Fit | None:
        """Returns the fit by least squares, if there is one."""
        outcome.state[row] = FAILED
        try:
            search = partial(self._searched, values[row], sigma[row])
            plain = (near.refitted(search) if isinstance(near, Choosing) else None) or (
                search() if start is None else self.fit(values[row], sigma[row], start)
            )
            fit, steps, suspects = refine(plain)
            if not (fit.converged and fit.state and fit.solution.linearised):
                outcome.remarks[row] = " ".join(sentences(fit.warnings[:2]))
                return None
            figures, biases = figures_of(fit, suspects), biases_of(fit)
        except (ReconcileError, np.linalg.LinAlgError) as error:
            outcome.remarks[row] = str(error)
            return None
        self._latest = _Latest((values[0], sigma[0]), fit) if len(values) == 1 else None
        self._start, is_missing = plain.solution.point.x, np.isnan(values[row])
        self._is_at_edge = plain.solution.is_at_edge and is_large(plain.problem.core, plain.observations)
        x = np.where(fit.state.is_known, fit.state.x, np.nan)
        x[fit.stated.columns] = figures.values
        outcome.x[row], outcome.sigma[row] = x, np.where(np.isnan(x), np.nan, fit.sigma)
        outcome.tests[row], outcome.biases[row], outcome.bias_tests[row] = (
            figures.tests,
            biases.estimate,
            biases.test,
        )
        outcome.statuses[row] = np.where(is_missing, MISSING, figures.statuses)
        outcome.redundancy[row], outcome.state[row] = fit.solution.linearised.redundancy, SOLVED
        outcome.cost[row] = fit.cost
        groups = [remarks.on_elimination(step) for step in steps if not step.eliminated]
        # The column of suspects already names what was discounted.
        first = sentences(item for item in (*fit.warnings, *groups) if item.code != "discounted")
        outside = [OUTSIDE] if fit.state.range_warnings() else []
        outcome.remarks[row] = " ".join([*first, *outside, *sentences(remarks.on_state(fit))])
        return plain
