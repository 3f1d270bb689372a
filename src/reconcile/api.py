"""The Python API: load a model once, and reconcile it many times."""

import functools
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from reconcile.analysis.explanation import Explanation, explain
from reconcile.analysis.result import Result
from reconcile.analysis.run import reconcile_readings
from reconcile.engine.solver import DEFAULT_ITERATIONS
from reconcile.errors import ReconcileError, suggest
from reconcile.extraction.rules import Options
from reconcile.flat.model import BALANCES, FlatModel
from reconcile.frontend.flatten import flatten
from reconcile.measurements.given import GivenCorrelations, GivenReadings, given_coefficients, given_sheet
from reconcile.measurements.readings import Readings, bind
from reconcile.measurements.sheet import read_sheet, with_correlation_file
from reconcile.problem.calculator import Calculator
from reconcile.problem.problem import Problem

PathLike: TypeAlias = str | os.PathLike[str]

_RECURSION_LIMIT = 6000
_PROBLEMS_KEPT = 8


@contextmanager
def _room_to_recurse() -> Iterator[None]:
    """Each nested Modelica call takes some twenty Python frames."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, _RECURSION_LIMIT))
    try:
        yield
    except RecursionError:
        raise ReconcileError("the model's functions call each other too deeply, or without end.") from None
    finally:
        sys.setrecursionlimit(before)


class Model:
    """A flattened model, as `load` returns it. One model must not serve two threads at once."""

    def __init__(self, flat: FlatModel, options: Options) -> None:
        self._flat = flat
        compile_for = functools.partial(Problem, flat, options, calculator=Calculator())
        self._problem = functools.lru_cache(_PROBLEMS_KEPT)(compile_for)

    @property
    def name(self) -> str:
        return self._flat.name

    def reconcile(
        self,
        readings: PathLike | GivenReadings,
        *,
        correlations: PathLike | GivenCorrelations | None = None,
        max_iterations: int = DEFAULT_ITERATIONS,
    ) -> Result:
        """Reconcile a measurement file, or `{label: (value, half_width)}`.

        Bad input raises `ReconcileError`. No convergence does not: see `Result.converged`.
        """
        if max_iterations < 1:
            raise ReconcileError("max_iterations must be 1 or more.")
        bound = self._bind(readings, correlations)
        if not bound.items:
            where = None if isinstance(readings, Mapping) else os.fspath(readings)
            raise ReconcileError("there are no readings. Fill in values and their uncertainties.", where)
        with _room_to_recurse():
            return reconcile_readings(self._problem_for(bound), bound, max_iterations)

    def _explain(self, readings: Path | None, correlations: Path | None) -> Explanation:
        bound = self._bind(readings, correlations) if readings else None
        with _room_to_recurse():
            if bound and bound.items:
                return explain(self._problem_for(bound), bound)
            tagged = tuple(
                name for name, variable in self._flat.variables.items() if variable.tag == "refine"
            )
            measured = bound.listed if bound and bound.listed else tagged
            return explain(self._problem(measured, measured), None)

    def _problem_for(self, readings: Readings) -> Problem:
        return self._problem(readings.listed, tuple(dict.fromkeys(item.variable for item in readings.items)))

    def _bind(
        self, readings: PathLike | GivenReadings, correlations: PathLike | GivenCorrelations | None
    ) -> Readings:
        file = None if correlations is None or isinstance(correlations, Mapping) else Path(correlations)
        if isinstance(readings, Mapping):
            sheet = with_correlation_file(given_sheet(readings), file) if file else given_sheet(readings)
        else:
            sheet = read_sheet(Path(readings), file)
        if isinstance(correlations, Mapping):
            sheet = replace(sheet, coefficients=given_coefficients(correlations))
        return bind(sheet, self._flat.variables)


def load(
    model: PathLike,
    class_name: str | None = None,
    *,
    libraries: Sequence[PathLike] = (),
    settings: Mapping[str, float | str] | None = None,
    balances: Iterable[str] | None = None,
    steady_state: bool = False,
) -> Model:
    """Read and flatten a Modelica file or package. The arguments mirror the command line's options."""
    selected = (
        None
        if balances is None
        else frozenset(balances.split(",") if isinstance(balances, str) else balances)
    )
    for name in sorted((selected or frozenset()) - set(BALANCES)):
        choices = f" The types are {', '.join(BALANCES)}."
        raise ReconcileError(f"'{name}' is not a type of balance.{suggest(name, BALANCES)}{choices}")
    texts = {name: str(v).lower() if isinstance(v, bool) else str(v) for name, v in (settings or {}).items()}
    with _room_to_recurse():
        flat = flatten(Path(model), class_name, [Path(folder) for folder in libraries], texts)
    return Model(flat, Options(selected, steady_state))
