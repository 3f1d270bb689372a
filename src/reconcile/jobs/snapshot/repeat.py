"""Reconciling again and again with one model: the last result shortens the way to the next."""

import math
import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from reconcile.engine.collapse import collapsed
from reconcile.estimators.figures import Figures, records
from reconcile.estimators.fit import Fit, first_fit, with_slacks
from reconcile.estimators.method import Method
from reconcile.estimators.parameter_effects import candidates
from reconcile.estimators.records import Estimate
from reconcile.estimators.result import Result, with_fit, workings_of
from reconcile.estimators.rivals import best_rival
from reconcile.estimators.row_asserts import Asserts
from reconcile.estimators.warm import Warm, may_be_warmed, warmed
from reconcile.jobs.snapshot.run import reconcile_readings
from reconcile.problem.problem import Problem
from reconcile.readings.binding import Readings
from reconcile.readings.uncertainties import COVERAGE_FACTOR

_PLAIN = Method()


class Repeater:
    def __init__(self) -> None:
        self._last: _Precedent | None = None

    def reconcile(self, problem: Problem, readings: Readings, method: Method) -> Result:
        if method != _PLAIN or any(item.is_off for item in readings.items):
            return reconcile_readings(problem, readings, method)
        if self._last and (result := self._last.follow(problem, readings)):
            return result
        result = reconcile_readings(problem, readings, method)
        if (fit := workings_of(result).fit) and may_be_warmed(fit) and not fit.contests:
            self._last = _Precedent(result, fit, readings)
        return result


def _kind(readings: Readings) -> object:
    """All that must stay the same. Labels appear in warnings."""
    matrix = readings.correlation
    return (
        [item.label for item in readings.items],
        readings.warnings,
        readings.units,
        matrix.data.tobytes(),
        matrix.indices.tobytes(),
    )


class _Precedent:
    def __init__(self, result: Result, fit: Fit, readings: Readings) -> None:
        self._result, self._fit, self._kind = result, fit, _kind(readings)

    @cached_property
    def _warm(self) -> Warm | None:
        """None if a warning of the result depends on its numbers, and so could not be repeated."""
        fit, observations = self._fit, self._fit.observations
        assert fit.state
        is_carried = ~fit.state.linearised.is_checked & observations.is_correlated
        is_collapsed = collapsed(fit.state.x[observations.columns], observations.values, observations.sigma)
        if is_carried.any() or is_collapsed.any() or best_rival(fit):
            return None
        return None if fit.state.range_warnings() or fit.state.assertion_warnings() else warmed(fit)

    @cached_property
    def _asserts(self) -> Asserts:
        return Asserts(self._fit)

    def follow(self, problem: Problem, readings: Readings) -> Result | None:
        started = time.perf_counter()
        if problem is not self._fit.problem or _kind(readings) != self._kind or not (warm := self._warm):
            return None
        items = with_slacks(problem, readings)
        values, sigma = np.array([(item.model_value, item.model_sigma) for item in items]).T[:, None]
        found = warm.solve(values, sigma)
        if not found.is_valid[0] or warm.is_outside(found.x)[0] or not self._asserts.are_same(found.x)[0]:
            return None
        if found.cost[0] > (self._result.chi_square or math.inf) and (
            not warm.is_linear or candidates(problem)
        ):
            return (
                None  # It may be a wrong root or parameter, and the verdict must not depend on earlier calls.
            )
        measurements, equations = records(
            problem, items, Figures(*(part[0] for part in warm.figures(found, sigma)))
        )
        x, spread, before = found.x[0].tolist(), found.sigma[0].tolist(), self._result

        def estimate(old: Estimate) -> Estimate:
            alias = problem.reduction.resolve(old.variable)
            if old.value is None or alias.name is None:
                return old
            column = problem.column[alias.name]
            value, width = alias.factor * x[column] + 0.0, COVERAGE_FACTOR * spread[column]
            return Estimate(variable=old.variable, value=value, half_width=width, unit=old.unit)

        cost = float(found.cost[0]) if before.redundancy else 0.0
        result = replace(
            before,
            iterations=found.iterations,
            starts=1,
            cost=cost,
            global_test=cost <= before.chi_square if before.chi_square else None,
            measurements=measurements,
            estimates=tuple(map(estimate, before.estimates)),
            parameters=dict(problem.meaning.parameters),
            uncertain_equations=equations,
            scaled_residual=float(found.scaled_residual[0]),
            seconds=time.perf_counter() - started,
        )
        return with_fit(result, lambda: first_fit(problem, readings, _PLAIN, warm.start(found.x[0])))
