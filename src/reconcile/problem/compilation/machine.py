"""The evaluator of compiled terms: a register machine in native code, with automatic differentiation.

It is the same for every model, so no model waits for a native compiler. Derivatives are by the reverse mode
(Griewank and Walther 2008): each operation on a variable goes on a tape, which is swept back once for each result.
A register holds a value and its place on the tape; place 0 stands for all that is constant.

Each place also has a drift: by the forward mode, how far it would move if all inputs moved a little. The steps of a
search have the derivative of its root if the drift of its residual has vanished too (Griewank et al. 1993).
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

from reconcile.models.flat.expr import COMPARISONS
from reconcile.problem.compilation.arithmetic import arithmetic, unless_undefined
from reconcile.problem.compilation.forward import forward_pass
from reconcile.problem.compilation.instructions import (
    FUSED_FIELDS,
    JOB_FIELDS,
    MOST_FUSED,
    OPCODES,
    REGISTERS,
    TAPE_LENGTH,
    Control,
    Status,
)
from reconcile.problem.compilation.jit import REAL, REALS, WHOLE, WHOLES, Native, NativeCode, Operand

DEEPEST_CALL = 200
"""Nested calls, as many as the flattener allows. Endless recursion fails here."""
HYSTERESIS = 1e-9
"""A branch lasts this far past its threshold, or a state on the saturation line would flip at each step."""
_PROBE = 1e-4
"""The share by which inputs drift. It reaches beyond the finite differences that a doubt calls for."""
_GOLDEN = (math.sqrt(5) - 1) / 2
"""Gives each input a share of its own, so that no two drifts cancel by symmetry."""
_CANCELLED = 1e-8
"""A drift that cancels to this share of its parts is none. Finite differences would do no better."""

PARAMETERS = {
    **dict.fromkeys(("code", "entries", "jobs", "columns", "memory", "status", "parents", "calls"), WHOLES),
    **dict.fromkeys(("constants", "x", "values", "slopes"), REALS),
    **dict.fromkeys(("registers", "partials", "adjoints", "drifts", "tangents"), REALS),
    **dict.fromkeys(
        ("first", "last", "job_count", "width", "most_steps", "is_frozen", "wants_slopes"), WHOLE
    ),
}
"""Runs jobs `first` to `last`, counted through the rows of `x`. The table of jobs ends in a row of totals.

It returns `last`; or else the job that needs a routine which has no entry yet, with that routine in `calls[0]`.
`memory` holds the outcome of each job's comparisons. With `is_frozen` they come out as they did before.
"""


@cache
def machine() -> Callable[..., int]:
    return _Machine().compiled()


class _Machine(NativeCode):
    def __init__(self) -> None:
        super().__init__(PARAMETERS)
        self._next, self._failed, self._finished, self._record = (self.label() for _ in range(4))
        self._job, self._depth, self._steps, self._status = (self.variable() for _ in range(4))
        self._size, self._taped, self._decisions = (self.variable() for _ in range(3))
        self._at, self._frame = self.variable(WHOLES), self.variable(REALS)
        self._outcome = [self.variable(REAL) for _ in range(3)]
        self._job.set(self.args["first"])
        with self.repeat_while(lambda: self._job() < self.args["last"]):
            self._open_job()
            self._dispatch()
            self._close_job()
        self.builder.ret(self.args["last"].value)

    def _open_job(self) -> None:
        args, count = self.args, self.args["job_count"]
        row = self._job() / count
        own, totals = (
            args["jobs"].onwards(job * len(JOB_FIELDS)) for job in (self._job() - row * count, count)
        )
        self._field = field = {name: own[index] for index, name in enumerate(JOB_FIELDS)}
        self._values, self._slopes, self._memory = (
            args[array].onwards(row * totals[JOB_FIELDS.index(name)] + field[name])
            for array, name in (("values", "outputs"), ("slopes", "slopes"), ("memory", "memory"))
        )
        for counter in (self._depth, self._steps, self._status, self._decisions):
            counter.set(0)
        self._frame.set(args["registers"])
        self._enter(field["entry"])
        self._taped.set(field["input_count"])
        with self.count(field["input_count"]) as index:
            value = args["x"][row * args["width"] + args["columns"][field["inputs"] + index]]
            self._store(self._operand(index), value, index + 1)
            turns = (index + 1).real() * _GOLDEN
            share = (turns - turns.whole().real() + 1) * _PROBE
            args["drifts"][index + 1] = value.equals(0).choose(share, value * share)

    def _close_job(self) -> None:
        self.place(self._failed)
        with self.count(self._field["output_count"]) as index:
            self._values[index] = math.nan
        self.place(self._finished)
        self.args["status"][self._job()] = self._status()
        self._job.set(self._job() + 1)

    def _enter(self, entry: Native) -> None:
        self._size.set(self.args["code"][entry])
        self._at.set(self.args["code"].onwards(entry + 1))

    def _operand(self, operand: Native) -> Native:
        return (operand < 0).choose(
            self.args["constants"].onwards(~operand * 2), self._frame().onwards(operand * 2)
        )

    def _read(self, position: Operand) -> Native:
        return self._operand(self._at()[position])

    def _target(self) -> Native:
        return self._frame().onwards(self._at()[1] * 2)

    def _store(self, register: Native, value: Operand, place: Operand) -> None:
        register[0], register.as_wholes()[1] = value, place

    def _copy(self, target: Native, source: Native) -> None:
        self._store(target, source[0], source.as_wholes()[1])

    def _advance(self, distance: Operand) -> None:
        self._at.set(self._at().onwards(distance))
        self.go_to(self._next)

    def _take_step(self) -> None:
        self._steps.set(self._steps() + 1)
        self.go_to_if(self._steps() > self.args["most_steps"], self._failed)

    def _dispatch(self) -> None:
        self.place(self._next)
        opcode, operations = self._at()[0], self.label()
        self.switch(opcode, operations, {c: getattr(self, f"_{c.name.lower()}") for c in Control})
        self.place(operations)
        first, second = self._read(2), self._read(3)
        a, b, places = first[0], second[0], (first.as_wholes()[1], second.as_wholes()[1])
        is_variable = (places[0] | places[1]).differs(0)

        def writer(op: str) -> Callable[[], None]:
            return lambda: self._compare(op, a, b, places) if op in COMPARISONS else self._work_out(op, a, b)

        self.switch(opcode, self._failed, {code: writer(op) for op, code in OPCODES.items()})
        self.place(self._record)
        with self.when(~is_variable | self.args["wants_slopes"].equals(0)):
            # Without a tape, place 1 still tells comparisons that this is no constant.
            self._store(self._target(), self._outcome[0](), is_variable.whole())
            self._advance(4)
        self._store(
            self._target(), self._outcome[0](), self._tape(places, *(part() for part in self._outcome))
        )
        self._advance(4)

    def _tape(self, places: Sequence[Native], value: Native, *partials: Operand) -> Native:
        place = self._taped() + 1
        self.go_to_if(place >= TAPE_LENGTH, self._failed)
        self._taped.set(place)
        for side in (0, 1):
            self.args["parents"][place * 2 + side] = places[side]
            self.args["partials"][place * 2 + side] = partials[side]
        self.args["drifts"][place] = self._drift(places, value, *partials)
        return place

    def _fused(self) -> None:
        """An output goes on the tape as a chain, with a link for each of its inputs."""
        run, figures = self._at().onwards(self._at()[1]), self.scratch(MOST_FUSED)
        place, mask, is_done = (self.variable() for _ in range(3))
        address, passes, length, input_count, output_count = (run[i] for i in range(len(FUSED_FIELDS)))
        outputs = (inputs := run.onwards(len(FUSED_FIELDS))).onwards(input_count)
        run[FUSED_FIELDS.index("passes")] = passes + 1
        is_done.set(0)
        with self.when(address.differs(0)):
            is_done.set(self.call_at(address, self._frame(), figures))
        with self.when(is_done().equals(0) & self.args["wants_slopes"].differs(0)):
            is_done.set(forward_pass(self, run, self._at(), self._frame(), self._operand, figures))
        with self.when(is_done().differs(0)):
            with self.count(output_count) as output:
                own = figures.onwards(output * (input_count + 1))
                place.set(0)
                mask.set(outputs[output_count + output])
                with self.count(input_count) as index:
                    source = self._frame().onwards(inputs[index] * 2).as_wholes()[1]
                    with self.when((mask() & 1).differs(0) & source.differs(0)):
                        with self.when(self.args["wants_slopes"].differs(0)):
                            place.set(self._tape((place(), source), own[0], 1.0, own[index + 1]))
                        place.set(place().equals(0).choose(source, place()))
                    mask.set(mask() / 2)
                self._store(self._frame().onwards(outputs[output] * 2), own[0], place())
            self._advance(length)
        self._at.set(outputs.onwards(output_count * 2))
        self.go_to(self._next)

    def _drift(self, places: Sequence[Native], value: Native, *partials: Operand) -> Native:
        """Of a value, from those of its operands. If it exceeds the value, the job is unsettled."""
        drifts = [self.args["drifts"][place] for place in places]
        first, second = (d.equals(0).choose(0.0, d * p) for d, p in zip(drifts, partials, strict=True))
        drift = (abs(first + second) <= abs(first) * _CANCELLED).choose(0.0, first + second)
        with self.when(abs(drift) > abs(value)):
            self._status.set(self._status() | int(Status.UNSETTLED))
        return drift

    def _work_out(self, op: str, a: Native, b: Native) -> None:
        for variable, value in zip(self._outcome, arithmetic(self, op, a, b), strict=True):
            variable.set(value)
        self.go_to(self._record)

    def _compare(self, op: str, a: Native, b: Native, places: Sequence[Native]) -> None:
        self._drift(places, a - b, 1, -1)
        is_variable = (places[0] | places[1]).differs(0)
        holds, count = self.variable(), self._decisions()
        holds.set(a.compare("!=" if op == "<>" else op, b).whole())
        # A search must be free to take other steps, so nothing is remembered once one has begun.
        is_steady = (self._status() & int(Status.SEARCHED)).equals(0)
        with self.when(is_variable & is_steady & (count < self._field["memory_size"])):
            signature = (self._at()[1] * len(OPCODES) + self._at()[0]) * 2
            before = self._memory[count] - signature
            size, gap = abs(a + b), abs(a - b)
            is_near = (gap <= size * HYSTERESIS) & (gap > 0) & (op not in ("==", "<>"))
            is_kept = (before >= 0) & (before <= 1) & (is_near | self.args["is_frozen"].differs(0))
            holds.set(is_kept.choose(before, holds()))
            self._memory[count] = signature + holds()
            self._decisions.set(count + 1)
        self._store(self._target(), unless_undefined(a, b, holds().real()), 0)
        self._advance(4)

    def _move(self) -> None:
        self._copy(self._target(), self._read(2))
        self._advance(3)

    def _choose(self) -> None:
        condition = self._read(2)
        chosen = condition[0].equals(0).choose(self._read(4), self._read(3))
        self._copy(self._target(), condition[0].differs(condition[0]).choose(condition, chosen))
        self._advance(5)

    def _select(self) -> None:
        index, count = self._read(2)[0], self._at()[3]
        self._store(self._target(), math.nan, 0)
        with self.when((index >= 1) & (index < count.real() + 1)):
            self._copy(self._target(), self._read(index.whole() + 3))
        self._advance(count + 4)

    def _interval(self) -> None:
        value, count, low, high = self._read(2)[0], self._at()[3], self.variable(), self.variable()
        low.set(0)
        high.set(count)
        with self.repeat_while(lambda: low() < high()):
            middle = (low() + high()) / 2
            is_below = value < self._read(middle + 4)[0]
            high.set(is_below.choose(middle, high()))
            low.set(is_below.choose(low(), middle + 1))
        self._store(self._target(), unless_undefined(value, value, low().real()), 0)
        self._advance(count + 4)

    def _jump(self) -> None:
        with self.when(self._at()[1] <= 0):
            self._take_step()
        self._advance(self._at()[1])

    def _branch(self) -> None:
        condition = self._read(1)[0]
        distance = condition.equals(0).choose(self._at()[2], 4)
        self._advance(condition.differs(condition).choose(self._at()[3], distance))

    def _note(self) -> None:
        self._status.set(self._status() | self._at()[1])
        self._advance(2)

    def _call(self) -> None:
        args, entry = self.args, self.args["entries"][self._at()[2]]
        with self.when(entry < 0):
            args["calls"][0] = self._at()[2]
            self.builder.ret(self._job().value)
        self._take_step()
        frame, depth = self._frame().onwards(self._size() * 2), self._depth()
        is_full = frame.onwards(args["code"][entry] * 2) > args["registers"].onwards(REGISTERS * 2)
        self.go_to_if(is_full | (depth >= DEEPEST_CALL), self._failed)
        with self.count(self._at()[3]) as index:
            self._copy(frame.onwards(index * 2), self._read(index + 4))
        args["calls"][depth * 2] = self._at().distance_from(args["code"])
        args["calls"][depth * 2 + 1] = self._size()
        self._depth.set(depth + 1)
        self._frame.set(frame)
        self._enter(entry)
        self.go_to(self._next)

    def _return(self) -> None:
        with self.when(self._depth().equals(0)):
            with self.count(self._at()[1]) as index:
                self._values[index] = self._read(index + 2)[0]
                with self.when(self.args["wants_slopes"].differs(0)):
                    slopes = self._slopes.onwards(index * self._field["input_count"])
                    self._sweep(self._read(index + 2).as_wholes()[1], slopes)
            self.go_to(self._finished)
        depth = self._depth() - 1
        call, size = (
            self.args["code"].onwards(self.args["calls"][depth * 2]),
            self.args["calls"][depth * 2 + 1],
        )
        frame = self._frame().onwards(size * -2)
        with self.count(self._at()[1]) as index:
            self._copy(frame.onwards((call[1] + index) * 2), self._read(index + 2))
        self._depth.set(depth)
        self._frame.set(frame)
        self._size.set(size)
        self._at.set(call)
        self._advance(call[3] + 4)

    def _sweep(self, result: Native, slopes: Native) -> None:
        """Zeros are skipped, so that an unused value without a derivative does no harm. It leaves all adjoints zero."""
        adjoints, inputs = self.args["adjoints"], self._field["input_count"]
        adjoints[result] = 1
        with self.count(result - inputs) as back:
            place = result - back
            with self.when((weight := adjoints[place]).differs(0)):
                adjoints[place] = 0
                for side in (0, 1):
                    parent, partial = (self.args[name][place * 2 + side] for name in ("parents", "partials"))
                    adjoints[parent] = adjoints[parent] + partial.equals(0).choose(0.0, weight * partial)
        with self.count(inputs) as index:
            slopes[index], adjoints[index + 1] = adjoints[index + 1], 0
