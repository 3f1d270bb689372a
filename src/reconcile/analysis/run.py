"""One reconciliation, from readings to the result."""

import math
import time
from collections.abc import Sequence

import numpy as np

from reconcile.analysis.result import Estimate, Measurement, Result
from reconcile.analysis.search import search
from reconcile.analysis.solved import Solved
from reconcile.analysis.state import State
from reconcile.engine.solver import Solution, collapsed
from reconcile.engine.statistics import COVERAGE_FACTOR, Statistics, assess, chi_square_limit
from reconcile.engine.types import Observations
from reconcile.errors import listing
from reconcile.measurements.readings import Reading, Readings
from reconcile.problem.problem import Problem


def observations_of(problem: Problem, readings: Readings) -> Observations:
    items = readings.items
    return Observations(
        np.array([problem.column[item.variable] for item in items], dtype=int),
        np.array([item.model_value for item in items], dtype=float),
        np.array([item.half_width * item.conversion.factor / COVERAGE_FACTOR for item in items], dtype=float),
        readings.correlation,
        readings.decorrelation,
    )


def reconcile_readings(
    problem: Problem, readings: Readings, max_iterations: int, from_readings: bool = True
) -> Result:
    started = time.perf_counter()
    observations = observations_of(problem, readings)
    problem, solution, warnings = search(problem, observations, max_iterations, from_readings)
    warnings += [*problem.meaning.warnings, *readings.warnings, *_missing_readings(problem, readings)]
    state = State(problem, solution) if solution.linearised else None
    statistics = Statistics(np.full(len(problem.all_names), np.nan), np.full(len(readings.items), np.nan))
    if state:
        wanted = (problem.reduction.resolve(name).name for name in problem.wanted)
        columns = [problem.column[name] for name in wanted if name in state.known and name]
        statistics = assess(state.linearised, state.x, np.array(columns, dtype=int))
        warnings += state.output_warnings()
    is_single = max_iterations == 1 and not problem.core.is_linear and solution.failure is None
    estimates = tuple(_estimate(problem, state, statistics, name) for name in problem.wanted)
    if state and solution.failure is None:
        warnings += _remarks(problem, readings, solution, state, estimates, is_single)
    redundancy = solution.linearised.redundancy if solution.linearised else None
    cost, limit = observations.cost(solution.point.x), chi_square_limit(redundancy) if redundancy else None
    return Result(
        model=problem.model.name,
        converged=solution.failure is None,
        iterations=solution.iterations,
        single_linearisation=is_single,
        redundancy=redundancy,
        cost=cost if redundancy or solution.failure else 0.0,
        chi_square=limit,
        global_test=cost <= limit if limit and solution.failure is None else None,
        measurements=_measurements(readings.items, observations, solution, statistics),
        estimates=estimates,
        parameters=dict(problem.meaning.parameters),
        dropped=problem.meaning.omissions,
        warnings=tuple(warnings),
        scaled_residual=finite(solution.point.error),
        conditioning=finite(solution.linearised.conditioning()) if solution.linearised else None,
        seconds=time.perf_counter() - started,
        _solved=Solved(problem, readings, observations, solution, state, statistics),
    )


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _measurements(
    readings: Sequence[Reading], observations: Observations, solution: Solution, statistics: Statistics
) -> tuple[Measurement, ...]:
    corrections = solution.point.x[observations.columns] - observations.values
    narrowing = statistics.sigma[observations.columns] / observations.sigma
    if solution.linearised:
        untouched = ~solution.linearised.is_checked & (np.diff(observations.correlation.indptr) == 1)
        corrections[untouched], narrowing[untouched] = 0.0, 1.0
    found = []
    rows = zip(
        readings, corrections.tolist(), narrowing.tolist(), statistics.local_test.tolist(), strict=True
    )
    for (reading, correction, share, test), value in zip(
        rows, solution.point.x[observations.columns].tolist(), strict=True
    ):
        change = reading.conversion
        found.append(
            Measurement(
                label=reading.label,
                variable=reading.variable,
                measured=reading.value,
                half_width=reading.half_width,
                reconciled=(value - change.offset) / change.factor + 0.0 if correction else reading.value,
                reconciled_half_width=finite(reading.half_width * share),
                local_test=finite(test),
                status="unchecked" if math.isnan(test) else "suspect" if test > COVERAGE_FACTOR else "ok",
                unit=reading.unit,
            )
        )
    return tuple(found)


def _estimate(problem: Problem, state: State | None, statistics: Statistics, name: str) -> Estimate:
    alias, unit = problem.reduction.resolve(name), problem.model.variables[name].unit
    if alias.name is None:
        return Estimate(variable=name, value=alias.factor, half_width=0.0, unit=unit)
    if state is None or alias.name not in state.known:
        return Estimate(variable=name, value=None, half_width=None, unit=unit)
    half_width = finite(COVERAGE_FACTOR * statistics.sigma[problem.column[alias.name]])
    return Estimate(
        variable=name, value=alias.factor * state.known[alias.name] + 0.0, half_width=half_width, unit=unit
    )


def _missing_readings(problem: Problem, readings: Readings) -> list[str]:
    listed, variables = set(readings.listed), problem.model.variables
    empty = [
        name
        for name in problem.wanted
        if name in listed and variables[name].tag not in ("propagate", "sought")
    ]
    absent = [name for name in problem.wanted if name not in listed and variables[name].tag == "refine"]
    cases = ((empty, "have a row but no value"), (absent, "are tagged as measured but have no row"))
    return [
        f"These variables {why}, so they count as unmeasured: {listing(names, 30)}."
        for names, why in cases
        if names
    ]


def _remarks(
    problem: Problem,
    readings: Readings,
    solution: Solution,
    state: State,
    estimates: Sequence[Estimate],
    is_single: bool,
) -> list[str]:
    linearised, items = state.linearised, readings.items
    columns = linearised.observations.columns
    remarks = state.range_warnings() + ([] if is_single else state.assertion_warnings())
    if is_single and not solution.point.is_feasible:
        remarks.append(
            "This is a single linearisation at the readings, so the equations are not met exactly "
            f"(scaled residual {solution.point.error:.2g})."
        )
    is_collapsed = collapsed(linearised.observations, state.x) & (not problem.core.is_linear)
    if is_collapsed.any():
        remarks.append(
            f"{listing(items[i].label for i in np.flatnonzero(is_collapsed))} came out as zero, against the "
            "readings. No other solution of lower cost was found; check that the model fits this state."
        )
    if len(solution.held):
        remarks.append(
            f"{listing(problem.names[column] for column in solution.held)} had too little influence to explain "
            "the readings, and was taken as fixed. Measure it, or drop the equation that it acts in."
        )
    if fixed := [items[i].label for i in np.flatnonzero(linearised.is_exact[columns] & ~is_collapsed)]:
        remarks.append(
            f"The model alone fixes {listing(fixed)}, whatever the readings say. If it should not, mark what "
            "sets them as a boundary condition."
        )
    moved = np.abs(state.x[columns] - linearised.observations.values) > 1e-9 * linearised.observations.sigma
    if carried := [items[i].label for i in np.flatnonzero(moved & ~linearised.is_checked)]:
        remarks.append(
            f"Nothing checks {listing(carried)}; only a correlation with other readings adjusts them."
        )
    variables = problem.model.variables
    if unknown := [
        item.variable for item in estimates if item.value is None and variables[item.variable].tag
    ]:
        remarks.append(f"Unobservable, as the readings do not determine them: {listing(unknown, 30)}.")
    return remarks
