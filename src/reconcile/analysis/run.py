"""One reconciliation, from readings to the result."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reconcile.analysis import remarks
from reconcile.analysis.bounds import enforce, with_limited_variables
from reconcile.analysis.elimination import bias_of, eliminate
from reconcile.analysis.fit import Fit, first_fit
from reconcile.analysis.method import Method
from reconcile.analysis.result import (
    Elimination,
    Estimate,
    Measurement,
    Result,
    UncertainEquation,
    finite,
)
from reconcile.analysis.robust import robust_fit
from reconcile.engine.statistics import COVERAGE_FACTOR, chi_square_limit
from reconcile.engine.types import Indices
from reconcile.measurements.readings import Readings
from reconcile.problem.problem import Problem
from reconcile.progress import begin


def reconcile_readings(problem: Problem, readings: Readings, method: Method) -> Result:
    started = time.perf_counter()
    begin("Solving")
    fit = first_fit(with_limited_variables(problem) if method.bounds else problem, readings, method)
    fit, steps, suspects = refine(fit)
    begin("Uncertainties")
    result = _result(fit, readings, steps, suspects)
    if method.intervals and fit.converged:
        from reconcile.analysis.interval_result import with_intervals
        from reconcile.analysis.intervals import bounded_errors

        begin("Intervals")
        result = with_intervals(result, bounded_errors(fit))
    return replace(result, seconds=time.perf_counter() - started)


def refine(fit: Fit) -> tuple[Fit, tuple[Elimination, ...], Indices | None]:
    """Apply the chosen methods. The last item is the readings that the robust estimator suspects."""
    method, steps, suspects = fit.method, tuple[Elimination, ...](), None
    if method.eliminate:
        fit, steps = eliminate(fit)
    if method.robust:
        fit, suspects = robust_fit(fit, method.robust)
    return enforce(fit) if method.bounds and not method.intervals else fit, steps, suspects


def _result(fit: Fit, readings: Readings, steps: Sequence[Elimination], suspects: Indices | None) -> Result:
    problem, solution, variables = fit.problem, fit.solution, fit.problem.model.variables
    warnings = [
        *fit.warnings,
        *map(remarks.on_elimination, steps),
        *problem.meaning.warnings,
        *readings.warnings,
    ]
    warnings += remarks.missing_readings(problem) + (fit.state.output_warnings() if fit.state else [])
    is_single = fit.method.max_iterations == 1 and not problem.core.is_linear and fit.converged
    estimates = tuple(
        Estimate(
            variable=name, value=fit.value(name), half_width=fit.half_width(name), unit=variables[name].unit
        )
        for name in problem.wanted
    )
    if fit.state and fit.converged:
        warnings += remarks.on_solution(fit, estimates, is_single)
    redundancy = solution.linearised.redundancy if solution.linearised else None
    limit = chi_square_limit(redundancy) if redundancy else None
    items, count = _measurements(fit, suspects), len(readings.items)
    equations = tuple(
        UncertainEquation(
            text=str(slack.equation),
            source=str(slack.equation.at),
            half_width=slack.half_width,
            residual=item.reconciled,
            residual_half_width=item.reconciled_half_width,
            local_test=item.local_test,
            status=item.status,
        )
        for item, slack in zip(items[count:], problem.meaning.slacks.values(), strict=True)
    )
    return Result(
        model=problem.model.name,
        converged=fit.converged,
        iterations=solution.iterations,
        single_linearisation=is_single,
        redundancy=redundancy,
        cost=fit.cost if redundancy or solution.failure else 0.0,
        chi_square=limit,
        global_test=fit.cost <= limit if limit and fit.converged else None,
        measurements=items[:count],
        estimates=estimates,
        parameters=dict(problem.meaning.parameters),
        dropped=problem.meaning.omissions,
        warnings=tuple(warnings),
        scaled_residual=finite(solution.point.error),
        conditioning=finite(solution.linearised.conditioning) if solution.linearised else None,
        seconds=0.0,
        method=fit.method.name,
        eliminations=tuple(steps),
        uncertain_equations=equations,
        active_bounds=dict(fit.pins),
        _fit=fit,
    )


def _measurements(fit: Fit, suspects: Indices | None) -> tuple[Measurement, ...]:
    stated, solution = fit.stated, fit.solution
    values, narrowing = solution.point.x[stated.columns], fit.statistics.sigma[stated.columns] / stated.sigma
    tests, statuses = np.full(len(values), np.nan), np.full(len(values), "eliminated", dtype=object)
    tests[fit.used] = fit.statistics.local_test
    if solution.linearised:
        untouched = fit.used[~solution.linearised.is_checked & ~fit.observations.is_correlated]
        values[untouched], narrowing[untouched] = stated.values[untouched], 1.0
    statuses[fit.used] = np.where(
        np.isnan(tests), "unchecked", np.where(tests > COVERAGE_FACTOR, "suspect", "ok")
    )[fit.used]
    if suspects is not None and fit.converged:
        statuses[statuses == "suspect"], statuses[suspects] = "ok", "suspect"
        # With its widened uncertainty a discounted reading would pass, so it is tested with the stated one.
        biases, widened = fit.biases, fit.observations.sigma
        variance = np.maximum(biases.sigma**2 - widened**2, 0) + stated.sigma[fit.used] ** 2
        tests[fit.used] = np.where(
            fit.observations.is_correlated, tests[fit.used], np.abs(biases.estimate) / np.sqrt(variance)
        )
    for position in np.flatnonzero(statuses == "eliminated").tolist():
        if fit.state and fit.state.is_known[stated.columns[position]]:
            bias, sigma = bias_of(fit, position)
            tests[position] = abs(bias) / sigma
        else:
            values[position] = np.nan
    found = []
    rows = zip(
        fit.readings,
        values.tolist(),
        (values == stated.values).tolist(),
        narrowing.tolist(),
        tests.tolist(),
        statuses.tolist(),
        strict=True,
    )
    for reading, value, is_same, share, test, status in rows:
        change = reading.conversion
        found.append(
            Measurement(
                label=reading.label,
                variable=reading.variable,
                measured=reading.value,
                half_width=reading.half_width,
                reconciled=reading.value
                if is_same
                else finite((value - change.offset) / change.factor + 0.0),
                reconciled_half_width=finite(reading.half_width * share),
                local_test=finite(test),
                status=status,
                unit=reading.unit,
            )
        )
    return tuple(found)
