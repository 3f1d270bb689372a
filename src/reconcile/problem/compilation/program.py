"""The compiled code of one model. A function is compiled once, when it is first called."""

import math
import threading
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reconcile.arrays import Floats
from reconcile.models.flat.expr import Apply, Expr, Function, Symbol
from reconcile.models.flat.procedure import Procedure, Return
from reconcile.models.modelica.limits import MOST_STEPS
from reconcile.problem.compilation.assembler import Assembler
from reconcile.problem.compilation.fusion import Fusion
from reconcile.problem.compilation.instructions import JOB_FIELDS, REGISTERS, TAPE_LENGTH
from reconcile.problem.compilation.machine import DEEPEST_CALL, machine

Wholes = NDArray[np.int64]

_JOBS_BETWEEN_FUSING = 5000
"""Looking for the runs that are worth compiling then takes no noticeable time."""


class Routine(NamedTuple):
    """Some expressions of the same variables, which are worked out together."""

    inputs: Sequence[str]
    outputs: Sequence[Expr]
    entry: int
    decisions: int


class Outcome(NamedTuple):
    """Each array has a row for each point."""

    values: Floats
    slopes: Floats
    """By routine, then by output, then by input."""
    status: Wholes
    memory: Wholes


class _Workspace(threading.local):
    """Large, but only the pages that are used take up memory."""

    def __init__(self) -> None:
        self.calls = np.zeros(2 * DEEPEST_CALL, dtype=np.int64)
        self._arrays = [
            np.zeros(size)
            for size in (2 * TAPE_LENGTH, 2 * REGISTERS, 2 * TAPE_LENGTH, TAPE_LENGTH, TAPE_LENGTH, REGISTERS)
        ]
        addresses = [part.ctypes.data for part in (self.calls, *self._arrays)]
        self.wholes, self.reals = (addresses[1], addresses[0]), tuple(addresses[2:])


_workspace = _Workspace()


class Program:
    def __init__(self) -> None:
        self._code, self._entries, self._constants = array("q"), array("q"), array("d")
        self._operands: dict[float | str, int] = {}
        self._numbers: dict[Function, int] = {}
        self._functions: list[Function] = []
        self._places: dict[tuple[int, ...], int] = {}
        self._of_shapes: dict[tuple[object, ...], tuple[int, int]] = {}
        self.era = 0
        """Branches that were taken in an earlier one are forgotten."""
        self._fusion, self._jobs_done = Fusion(self._code, self._constants), 0

    def constant(self, value: float) -> int:
        key = value if value == value else "NaN"
        if key not in self._operands:
            self._operands[key] = ~len(self._operands)
            self._constants.extend((value, 0.0))
        return self._operands[key]

    def routine(self, function: Function) -> int:
        if function not in self._numbers:
            self._numbers[function] = len(self._functions)
            self._functions.append(function)
            self._entries.append(-1)
        return self._numbers[function]

    def _linked(self, code: list[int]) -> int:
        """The components of one class give the same code, which is kept once."""
        entry = self._places.setdefault(tuple(code), len(self._code))
        if entry == len(self._code):
            self._code.extend(code)
            self._fusion.mark_runs(code, entry)
        return entry

    def compile(self, inputs: Sequence[str], outputs: Sequence[Expr]) -> Routine:
        if (found := self._of_shapes.get(shape := _shape(inputs, outputs))) is None:
            assembled = Assembler(self, Procedure(inputs, [Return(outputs)]), len(outputs), None)
            if assembled.code[0] > REGISTERS:
                raise MemoryError
            found = self._of_shapes[shape] = self._linked(assembled.code), assembled.decisions
        return Routine(inputs, outputs, *found)

    def compile_call(self, function: Function, count: int) -> Routine:
        names = [f"#{index}" for index in range(count)]
        called = Apply("call", tuple(map(Symbol, names)), function)
        return self.compile(names, [Apply("output", (called,), i) for i in range(function.output_count)])

    def run(
        self, jobs: Wholes, columns: Wholes, x: Floats, memory: Wholes, is_frozen: bool, wants_slopes: bool
    ) -> Outcome:
        """Each job of the table, at each row of `x`. `memory` has one row, or one for each of those."""
        x, count, totals = np.ascontiguousarray(x, dtype=float), len(jobs) - 1, jobs[-1].tolist()
        remembered = np.empty((len(x), totals[JOB_FIELDS.index("memory")]), dtype=np.int64)
        remembered[:] = memory
        found = Outcome(
            np.empty((len(x), totals[JOB_FIELDS.index("outputs")])),
            np.full((len(x), totals[JOB_FIELDS.index("slopes")] * wants_slopes), math.nan),
            np.empty((len(x), count), dtype=np.int64),
            remembered,
        )
        wholes = [part.ctypes.data for part in (jobs, columns, remembered, found.status)]
        reals = [part.ctypes.data for part in (x, found.values, found.slopes)]
        done, last = 0, len(x) * count
        if self._jobs_done > _JOBS_BETWEEN_FUSING:
            self._jobs_done = 0
            self._fusion.compile_hot_runs()
        self._jobs_done += last
        while done < last:
            code, entries, constants = (
                a.buffer_info()[0] for a in (self._code, self._entries, self._constants)
            )
            arrays = (code, entries, *wholes, *_workspace.wholes, constants, *reals, *_workspace.reals)
            done = machine()(*arrays, done, last, count, x.shape[1], MOST_STEPS, is_frozen, wants_slopes)
            if done < last:
                function = self._functions[number := int(_workspace.calls[0])]
                assembled = Assembler(self, function.procedure(), function.output_count, function)
                self._entries[number] = self._linked(assembled.code)
        return found


def _shape(inputs: Sequence[str], outputs: Sequence[Expr]) -> tuple[object, ...]:
    """The same for expressions that differ only in the names of their inputs. It is quicker to find than their code."""
    if len(outputs) == 1 and type(only := outputs[0]) is Apply and len(only.args) == len(inputs) == 2:
        left, right = only.args  # A product of two variables is by far the commonest term.
        if (
            type(left) is Symbol
            and type(right) is Symbol
            and left.name == inputs[0]
            and right.name == inputs[1]
        ):
            return only.op, only.detail
    shape: list[object] = [len(inputs), len(outputs)]
    places, seen, pending = (
        dict(zip(inputs, range(len(inputs)), strict=True)),
        dict[Apply, int](),
        list(outputs),
    )
    for node in pending:
        if type(node) is Symbol:
            shape += ("input", places.get(node.name))
        elif type(node) is not Apply:
            shape += ("number", node)
        elif node in seen:
            shape += ("again", seen[node])
        else:
            seen[node] = len(seen)
            shape += (node.op, node.detail, len(node.args))
            pending += node.args
    return tuple(shape)


def job_table(routines: Sequence[Routine]) -> Wholes:
    """The routines' inputs, outputs, slopes and memories follow each other."""
    entry, inputs, outputs, decisions = np.array(
        [*((r.entry, len(r.inputs), len(r.outputs), r.decisions) for r in routines), (0, 0, 0, 0)],
        dtype=np.int64,
    ).T
    starts = [np.cumsum(sizes) - sizes for sizes in (inputs, outputs, inputs * outputs, decisions)]
    return np.column_stack([entry, starts[0], inputs, starts[1], outputs, starts[2], starts[3], decisions])
