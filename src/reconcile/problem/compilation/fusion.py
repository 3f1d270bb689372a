"""Long runs of plain arithmetic as native code, for a system that is evaluated thousands of times.

A property table is mostly such runs. Each becomes a superinstruction that gives its few
results with their derivatives by the forward mode, so that only those go on the tape. Compiling takes as long as many
thousand passes, so until then the machine does the same arithmetic step by step. Both give the same bits, or a result would
depend on what had been worked out before. Where any figure of a run is not finite, its instructions run as they are.
"""

from array import array
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from reconcile.problem.compilation.arithmetic import arithmetic
from reconcile.problem.compilation.instructions import (
    FUSED_FIELDS,
    MOST_FUSED,
    MOST_FUSED_INPUTS,
    OPCODES,
    REGISTERS,
    SMOOTH,
    WIDTH,
    Control,
)
from reconcile.problem.compilation.jit import REAL, REALS, Native, NativeCode, Operand

_SMOOTH = {OPCODES[op]: op for op in SMOOTH}
_SHORTEST = 24
"""Instructions. A shorter run gains less than the call costs."""
_HOT = 10_000
"""Passes, which take about as long as compiling does."""
_PASSES = FUSED_FIELDS.index("passes")

_Step = tuple[str, int, int | float, int | float]
"""The operation, its target, and two operands. A whole number is a register, and a float is a constant."""


class _Run(NamedTuple):
    steps: tuple[_Step, ...]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]


class Fusion:
    """Rewrites a program's code in place."""

    def __init__(self, code: "array[int]", constants: Sequence[float]) -> None:
        """Both grow as functions are first called."""
        self._code, self._constants = code, constants
        self._waiting: dict[int, _Run] = {}
        self._kernels: list[object] = []

    def compile_hot_runs(self) -> None:
        for place in [p for p in self._waiting if self._code[p + _PASSES] > _HOT]:
            self._kernels.append(kernel := _compiled(self._waiting.pop(place)))
            self._code[place + FUSED_FIELDS.index("address")] = kernel.address

    def mark_runs(self, code: Sequence[int], entry: int) -> None:
        """Of a new routine. The first instruction of each run makes way, and moves behind the run's description."""
        for start, run in _runs(code, self._constants) if len(code) > WIDTH * _SHORTEST else ():
            masks = _dependencies(run)
            if 3 * sum(mask.bit_count() + 1 for mask in masks) > len(run.steps):
                continue
            place, at, length = len(self._code), entry + start, WIDTH * len(run.steps)
            self._code.extend([0, 0, length, len(run.inputs), len(run.outputs)])
            self._code.extend([*run.inputs, *run.outputs, *masks, *code[start : start + WIDTH]])
            self._code.extend([Control.JUMP, at + WIDTH - len(self._code)])
            self._code[at : at + 2] = array("q", [Control.FUSED, place - at])
            self._waiting[place] = run


def _decoded(code: Sequence[int], at: int) -> tuple[int, Sequence[int], Sequence[int]]:
    """An instruction's length, the operands that it reads, and the distances that it may jump."""
    match code[at]:
        case Control.MOVE:
            return 3, code[at + 2 : at + 3], ()
        case Control.CHOOSE:
            return 5, code[at + 2 : at + 5], ()
        case Control.SELECT | Control.INTERVAL:
            return code[at + 3] + 4, [code[at + 2], *code[at + 4 : at + 4 + code[at + 3]]], ()
        case Control.JUMP:
            return 2, (), code[at + 1 : at + 2]
        case Control.BRANCH:
            return 4, code[at + 1 : at + 2], code[at + 2 : at + 4]
        case Control.CALL:
            return code[at + 3] + 4, code[at + 4 : at + 4 + code[at + 3]], ()
        case Control.RETURN:
            return code[at + 1] + 2, code[at + 2 : at + 2 + code[at + 1]], ()
        case Control.NOTE:
            return 2, (), ()
    return WIDTH, code[at + 2 : at + 4], ()


def _runs(code: Sequence[int], constants: Sequence[float]) -> Iterator[tuple[int, _Run]]:
    """Each with its place. The assembler gives each operation a register of its own, which is read only after it."""
    places, landings, last_read, at = list[int](), set[int](), dict[int, int](), 1
    while at < len(code):
        length, operands, distances = _decoded(code, at)
        places.append(at)
        landings.update(at + distance for distance in distances)
        last_read.update(dict.fromkeys(operands, at))
        at += length
    steps: list[_Step] = []
    for at in places:
        if code[at] not in _SMOOTH or at in landings:
            written = dict.fromkeys(step[1] for step in steps)
            inputs = {x: None for step in steps for x in step[2:] if isinstance(x, int) and x not in written}
            outputs = tuple(target for target in written if last_read.get(target, 0) >= at)
            is_small = len(inputs) <= MOST_FUSED_INPUTS and len(outputs) * (len(inputs) + 1) <= MOST_FUSED
            if len(steps) >= _SHORTEST and is_small and code[0] * MOST_FUSED_INPUTS <= REGISTERS:
                yield at - WIDTH * len(steps), _Run(tuple(steps), tuple(inputs), outputs)
            steps = []
        if code[at] in _SMOOTH:
            a, b = (x if x >= 0 else constants[2 * ~x] for x in code[at + 2 : at + 4])
            steps.append((_SMOOTH[code[at]], code[at + 1], a, b))


def _dependencies(run: _Run) -> list[int]:
    """For each output, a bit for each input that it rests on."""
    masks = {register: 1 << index for index, register in enumerate(run.inputs)}
    for _, target, a, b in run.steps:
        masks[target] = (masks[a] if isinstance(a, int) else 0) | (masks[b] if isinstance(b, int) else 0)
    return [masks[register] for register in run.outputs]


def _compiled(run: _Run) -> Any:
    # The constant 1.0 and register 1 are equal as keys.
    return _kernel(run, tuple(isinstance(x, int) for step in run.steps for x in step[2:]))


@lru_cache(maxsize=256)
def _kernel(run: _Run, _kinds: tuple[bool, ...]) -> Any:
    """It writes each output and then its slopes, and returns whether all are finite."""
    code = NativeCode({"frame": REALS, "figures": REALS})

    def number(value: Operand) -> Native:
        return value if isinstance(value, Native) else Native(code.builder, REAL(value))

    values = {register: code.args["frame"][2 * register] for register in run.inputs}
    slopes: dict[int, dict[int, Operand]] = {register: {i: 1} for i, register in enumerate(run.inputs)}
    for op, target, *operands in run.steps:
        a, b = (values[x] if isinstance(x, int) else number(x) for x in operands)
        values[target], *partials = arithmetic(code, op, a, b)
        own = slopes[target] = {}
        for operand, partial in zip(operands, partials, strict=True):
            for index, slope in slopes[operand].items() if isinstance(operand, int) and partial != 0 else ():
                term = slope if partial == 1 else partial if slope == 1 else number(partial) * slope
                own[index] = number(own[index]) + term if index in own else term
    doubt, width = number(0.0), len(run.inputs) + 1
    for place, register in enumerate(run.outputs):
        for offset, figure in enumerate(
            [values[register], *(slopes[register].get(i, 0.0) for i in range(width - 1))]
        ):
            code.args["figures"][place * width + offset] = number(figure)
            doubt = doubt + number(figure) * 0.0
    code.builder.ret(doubt.equals(0).whole().value)
    return code.compiled()
