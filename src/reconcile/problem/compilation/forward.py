"""The part of the machine that steps through a run of arithmetic by the forward mode, until `fusion` has compiled it."""

from collections.abc import Callable
from functools import partial

from reconcile.problem.compilation.arithmetic import arithmetic
from reconcile.problem.compilation.instructions import FUSED_FIELDS, OPCODES, SMOOTH, WIDTH
from reconcile.problem.compilation.jit import REAL, Native, NativeCode


def forward_pass(
    code: NativeCode,
    run: Native,
    at: Native,
    frame: Native,
    operand: Callable[[Native], Native],
    figures: Native,
) -> Native:
    """As a compiled run, it writes each output and then its slopes, and gives whether all are finite."""
    length, width, output_count = (
        run[FUSED_FIELDS.index(name)] for name in ("length", "input_count", "output_count")
    )
    outputs = (inputs := run.onwards(len(FUSED_FIELDS))).onwards(width)
    outcome, doubt = [code.variable(REAL) for _ in range(3)], code.variable(REAL)

    def slopes(register: Native) -> Native:
        return code.args["tangents"].onwards((register < 0).choose(register * 0, register) * width)

    with code.count(width) as own, code.count(width) as other:
        slopes(inputs[own])[other] = own.equals(other).choose(1.0, 0.0)
    with code.count(length / WIDTH) as number:
        step = number.equals(0).choose(outputs.onwards(output_count * 2), at.onwards(number * WIDTH))
        target, sources, done = step[1], (step[2], step[3]), code.label()
        a, b = (operand(source)[0] for source in sources)

        def work_out(op: str) -> None:
            for variable, value in zip(outcome, arithmetic(code, op, a, b), strict=True):
                variable.set(value)
            code.go_to(done)

        code.switch(step[0], done, {OPCODES[op]: partial(work_out, op) for op in SMOOTH})
        code.place(done)
        frame[target * 2], into = outcome[0](), slopes(target)
        parts = [(slopes(s), (s < 0).choose(0.0, by())) for s, by in zip(sources, outcome[1:], strict=True)]
        with code.count(width) as index:
            first, second = (
                (by.equals(0) | given[index].equals(0)).choose(0.0, by * given[index]) for given, by in parts
            )
            into[index] = first + second
    doubt.set(0.0)
    with code.count(output_count) as output:
        own = figures.onwards(output * (width + 1))
        own[0] = frame[outputs[output] * 2]
        with code.count(width) as index:
            own[index + 1] = slopes(outputs[output])[index]
        with code.count(width + 1) as index:
            doubt.set(doubt() + own[index] * 0.0)
    return doubt().equals(0).whole()
