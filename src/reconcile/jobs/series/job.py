"""The work on a block of rows, in a form that another process can take on."""

import hashlib
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.errors import ReconcileError, listing
from reconcile.estimators.batches import RowSolver
from reconcile.estimators.method import Method
from reconcile.estimators.outcome import BY_ROW, Outcome
from reconcile.files import read_bytes
from reconcile.jobs.series.selection import Selection
from reconcile.jobs.series.windows import WindowSolver
from reconcile.models.cache.installation import code_digest
from reconcile.models.sources import Request, Source
from reconcile.problem.compilation.calculator import Calculator
from reconcile.problem.extraction.rules import Options
from reconcile.problem.problem import Problem
from reconcile.readings.binding import Readings

SETTINGS_KEPT = 64

Setting: TypeAlias = tuple[float, ...]
"""A value for each switch; or none, for the model as it was loaded."""


@dataclass(frozen=True)
class Job:
    identity: str
    request: Request
    options: Options
    readings: Readings
    """Those with a column, then priors, and last the tracked parameters. Their numbers mean nothing."""
    method: Method
    priors: int
    tracked: int
    window: int
    """Zero if each row stands alone."""
    is_dynamic: bool
    switches: tuple[str, ...] = ()
    """The discrete parameters and states that columns of the data set."""

    def compiled(self, source: Source, calculator: Calculator, readings: Readings | None = None) -> Problem:
        readings = readings or self.readings
        flat = source.completed(source.flat, set(readings.listed))
        return Problem(flat, self.options, readings.listed, readings.measured, calculator)


@dataclass(frozen=True)
class Task:
    values: Floats
    sigma: Floats
    seconds: Floats
    switches: Floats
    lead: int
    """Rows at the start that are already done."""
    carry: Floats

    @cached_property
    def is_read(self) -> Mask:
        return np.asarray(~np.isnan(self.values).all(axis=1))

    def settings(self) -> list[Setting]:
        return list(map(tuple, np.unique(self.switches[self.is_read], axis=0).tolist()))


def identity_of(job: Job, source: Source, model_digests: Iterable[str | None]) -> str:
    """A digest of all that the outcome of a row depends on, but its readings."""
    request, readings = job.request, job.readings
    model = request.class_name, request.settings, request.free, request.frontend, job.options.steady_state
    described = (
        model,
        request.ignore,
        sorted(job.options.balances or "*"),
        readings.items,
        readings.listed,
        job.method,
        job.window,
        job.is_dynamic,
        job.switches,
        sorted(map(str, model_digests)),
        [item.conversion for item in readings.items],
        code_digest(),
    )
    digest = hashlib.sha256(f"{described}".encode() + readings.correlation.data.tobytes())
    digest.update(readings.correlation.indices.tobytes())
    for file in sorted({request.path, *source.flat.sources}):  # OpenModelica reads them out of our sight.
        digest.update(read_bytes(file) if file.is_file() else b"")
    return digest.hexdigest()


def reported_names(problem: Problem) -> list[str]:
    return [*problem.read, *problem.wanted]


def stored_names(problem: Problem) -> list[str]:
    """The columns of an outcome."""
    return [*reported_names(problem), *problem.meaning.slacks]


class Worker:
    def __init__(self, job: Job, problem: Problem, switched: Callable[[Setting], Problem]) -> None:
        self._problem_for = switched
        self._job, names = job, stored_names(problem)
        self._names, self._switched = names, lru_cache(SETTINGS_KEPT)(self._solver_for)
        self._solver_slacks = list(problem.meaning.slacks)
        self._selection = Selection(problem, names)
        self._solver = (
            WindowSolver(problem, job.readings, job.method, names, job.priors, job.tracked, job.is_dynamic)
            if job.window
            else RowSolver(problem, job.readings, job.method)
        )

    def solve(self, task: Task) -> tuple[Outcome, float]:
        """The outcome, and the seconds that it took."""
        started = time.perf_counter()
        if isinstance(self._solver, WindowSolver):
            outcome = self._solver.solve(
                task.values, task.sigma, task.seconds, task.lead, self._job.window, task.carry
            )
        elif self._job.switches:
            outcome = self._by_switches(task)
        else:
            outcome = self._solver.solve(task.values, task.sigma)
            x, sigma = self._selection.of(outcome)
            outcome = replace(outcome, x=x, sigma=sigma)
        return outcome, time.perf_counter() - started

    def _solver_for(self, switches: Setting) -> tuple[RowSolver, Selection]:
        problem = self._problem_for(switches)
        return RowSolver(problem, self._job.readings, self._job.method), Selection(problem, self._names)

    def _by_switches(self, task: Task) -> Outcome:
        readings = len(self._job.readings.items) + len(self._solver_slacks)
        outcome = Outcome.blank(len(task.values), len(self._names), readings)
        for switches in task.settings():
            rows = np.flatnonzero(task.is_read & (task.switches == switches).all(axis=1))
            solver, selection = self._switched(switches)
            if list(solver.problem.meaning.slacks) != self._solver_slacks:
                raise ReconcileError(
                    f"{listing(self._job.switches)} must not switch an equation that has a halfWidth."
                )
            found = solver.solve(task.values[rows], task.sigma[rows])
            found.x, found.sigma = selection.of(found)
            for name in BY_ROW:
                getattr(outcome, name)[rows] = getattr(found, name)
        return outcome
