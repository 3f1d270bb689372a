"""The work on a block of rows, in a form that another process can take on."""

import hashlib
import time
from dataclasses import dataclass, replace
from importlib.metadata import version

from reconcile.arrays import Floats
from reconcile.engine.threads import one_thread
from reconcile.estimators.batches import RowSolver
from reconcile.estimators.method import Method
from reconcile.estimators.outcome import Outcome
from reconcile.files import read_bytes
from reconcile.jobs.series.selection import Selection
from reconcile.jobs.series.windows import WindowSolver
from reconcile.models.sources import Request, Source, open_source, room_to_recurse
from reconcile.problem.compilation.calculator import Calculator
from reconcile.problem.extraction.rules import Options
from reconcile.problem.problem import Problem
from reconcile.readings.binding import Readings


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

    def compiled(self, source: Source, readings: Readings | None = None) -> Problem:
        readings = readings or self.readings
        flat = source.completed(source.flat, set(readings.listed))
        return Problem(flat, self.options, readings.listed, readings.measured, Calculator())


@dataclass(frozen=True)
class Task:
    values: Floats
    sigma: Floats
    seconds: Floats
    lead: int
    """Rows at the start that are already done."""
    carry: Floats


def identity_of(job: Job, source: Source) -> str:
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
    )
    digest = hashlib.sha256(
        f"{version('modelica-reconcile')}{described}".encode() + readings.correlation.data.tobytes()
    )
    digest.update(readings.correlation.indices.tobytes())
    for file in sorted({request.path, *source.flat.sources}):
        digest.update(read_bytes(file) if file.is_file() else b"")
    return digest.hexdigest()


def reported_names(problem: Problem) -> list[str]:
    return [*problem.read, *problem.wanted]


class Worker:
    def __init__(self, job: Job, problem: Problem) -> None:
        self._job, names = job, reported_names(problem)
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
        else:
            outcome = self._solver.solve(task.values, task.sigma)
            x, sigma = self._selection.of(outcome)
            outcome = replace(outcome, x=x, sigma=sigma)
        return outcome, time.perf_counter() - started


_idle: dict[str, list[Worker]] = {}
"""By job. A worker is taken out while it works, so that each thread of a cluster has its own."""


def solve_elsewhere(job: Job, task: Task) -> tuple[Outcome, float]:
    for other in [identity for identity in list(_idle) if identity != job.identity]:
        _idle.pop(other, None)
    idle = _idle.setdefault(job.identity, [])
    with room_to_recurse(), one_thread():
        try:
            worker = idle.pop()
        except IndexError:
            worker = Worker(job, job.compiled(open_source(job.request)))
        found = worker.solve(task)
    idle.append(worker)
    return found
