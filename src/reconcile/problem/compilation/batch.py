"""Routines that are run together, at one point or at many."""

import copy
import math
from collections.abc import Mapping, Sequence

import numpy as np

from reconcile.arrays import Floats, Indices
from reconcile.errors import DomainError, UnsupportedError
from reconcile.models.flat.expr import Node
from reconcile.models.flat.walk import Substitution, faults_in
from reconcile.problem.compilation.differences import checked_slopes
from reconcile.problem.compilation.instructions import JOB_FIELDS, Status
from reconcile.problem.compilation.program import Outcome, Program, Routine, Wholes, job_table

_DOUBTFUL, _UNTRANSLATED = int(Status.SEARCHED | Status.UNSETTLED), int(Status.UNTRANSLATED)
"""As plain numbers, since NumPy takes longer to look at a flag than a small batch takes to run."""


class Batch:
    def __init__(self, program: Program, routines: Sequence[Routine], columns: Mapping[str, int]) -> None:
        self._program, self._routines, self._jobs = program, routines, job_table(routines)
        self._columns = np.array([columns[name] for r in routines for name in r.inputs], dtype=np.int64)
        self.blank_memory = np.zeros((1, self._jobs[-1, JOB_FIELDS.index("memory")]), dtype=np.int64)

    def part(self, jobs: Indices) -> "Batch":
        """It runs only these. Their outputs and memories keep their places, and the other outputs are not set."""
        other = copy.copy(self)
        other._routines = [self._routines[job] for job in jobs.tolist()]
        other._jobs = self._jobs[np.append(jobs, -1)]
        return other

    def run(
        self, x: Floats, memory: Wholes | None = None, is_frozen: bool = False, wants_slopes: bool = True
    ) -> Outcome:
        """`memory` is that of an earlier outcome, whose branches last a little longer; or for good, if frozen."""
        memory = self.blank_memory if memory is None else memory
        found = self._program.run(self._jobs, self._columns, x, memory, is_frozen, wants_slopes)
        is_doubtful, untranslated = (found.status == _DOUBTFUL) & wants_slopes, found.status & _UNTRANSLATED
        if not (np.count_nonzero(is_doubtful) or np.count_nonzero(untranslated)):
            return found
        with np.errstate(all="ignore"):
            for point, job in np.argwhere(untranslated).tolist():
                self._interpret(job, x[point], found.values[point], found.slopes[point], wants_slopes)
            points, jobs = np.nonzero(is_doubtful)
            entries = self._jobs[jobs, 0]
            for entry in np.unique(entries):
                self._check(points[entries == entry, None], jobs[entries == entry], x, found)
        return found

    def _places(self, jobs: Indices | int, part: str, size: int) -> Indices:
        return np.asarray(self._jobs[jobs, JOB_FIELDS.index(part), None] + np.arange(size))

    def _check(self, points: Indices, jobs: Indices, x: Floats, found: Outcome) -> None:
        """These jobs have the same code."""
        routine = self._routines[jobs[0]]
        inputs, outputs = len(routine.inputs), len(routine.outputs)
        if not inputs:
            return
        memory = np.repeat(
            found.memory[points, self._places(jobs, "memory", routine.decisions)], 2 * inputs, 0
        )
        alone, slopes = job_table([routine]), (points, self._places(jobs, "slopes", inputs * outputs))
        found.slopes[slopes] = checked_slopes(
            lambda moved: self._program.run(alone, np.arange(inputs), moved, memory, True, False).values,
            x[points, self._columns[self._places(jobs, "inputs", inputs)]],
            found.values[points, self._places(jobs, "outputs", outputs)],
            found.slopes[slopes].reshape(-1, outputs, inputs),
        ).reshape(len(jobs), -1)

    def _interpret(self, job: int, x: Floats, values: Floats, slopes: Floats, wants_slopes: bool) -> None:
        """Code whose array sizes depend on its inputs is run by the front end, which is far slower."""
        routine = self._routines[job]
        inputs, outputs = len(routine.inputs), len(routine.outputs)
        own, at = self._places(job, "outputs", outputs), x[self._columns[self._places(job, "inputs", inputs)]]

        def evaluate(points: Floats) -> Floats:
            return np.array([_interpreted(routine, point) for point in points.tolist()])

        values[own] = evaluate(at[None])[0]
        if wants_slopes and inputs and np.isfinite(values[own]).any():
            unknown = np.full((1, outputs, inputs), math.nan)
            found = checked_slopes(evaluate, at[None], values[None, own], unknown)
            slopes[self._places(job, "slopes", inputs * outputs)] = found.ravel()


def _interpreted(routine: Routine, point: Sequence[float]) -> list[float]:
    substitute = Substitution(dict(zip(routine.inputs, point, strict=True)).get)
    results = [substitute(output) for output in routine.outputs]
    for error in faults_in(*results):
        if not isinstance(error, DomainError | UnsupportedError):
            raise error
    return [math.nan if isinstance(result, Node) else result for result in results]
