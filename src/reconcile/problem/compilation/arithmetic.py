"""The value of each arithmetic instruction, and its derivatives by its two operands, as native code."""

import math
from collections.abc import Callable

from reconcile.problem.compilation.jit import Native, NativeCode, Operand

_SLOPES: dict[str, Callable[[Callable[..., Native], Native, Native], Operand]] = {
    "sqrt": lambda c, x, y: 0.5 / y,
    "exp": lambda c, x, y: y,
    "log": lambda c, x, y: 1 / x,
    "log10": lambda c, x, y: 1 / math.log(10) / x,
    "sin": lambda c, x, y: c("cos", x),
    "cos": lambda c, x, y: -c("sin", x),
    "tan": lambda c, x, y: y * y + 1,
    "asin": lambda c, x, y: 1 / c("sqrt", -x * x + 1),
    "acos": lambda c, x, y: -1 / c("sqrt", -x * x + 1),
    "atan": lambda c, x, y: 1 / (x * x + 1),
    "sinh": lambda c, x, y: c("cosh", x),
    "cosh": lambda c, x, y: c("sinh", x),
    "tanh": lambda c, x, y: 1 / c("cosh", x) / c("cosh", x),
    "floor": lambda c, x, y: 0,
    "ceil": lambda c, x, y: 0,
}
"""From C's mathematics, the argument and the value."""


def unless_undefined(a: Native, b: Native, value: Native) -> Native:
    return (a.differs(a) | b.differs(b)).choose(math.nan, value)


def _sign(a: Native) -> Native:
    return (a > 0).choose(1.0, (a < 0).choose(-1.0, a))


def arithmetic(code: NativeCode, op: str, a: Native, b: Native) -> tuple[Native, Operand, Operand]:
    if op in _SLOPES:
        value = code.math(op, a)
        return value, _SLOPES[op](code.math, a, value), 0
    match op:
        case "+":
            return a + b, 1, 1
        case "-":
            return a - b, 1, -1
        case "neg":
            return -a, -1, 0
        case "*":
            return a * b, b, a
        case "/":
            return (value := a / b), 1 / b, -value / b
        case "^" | "power":
            value, at_zero = code.math("pow", a, b), (b > 1).choose(0.0, (b < 1).choose(math.inf, 1.0))
            by_base = a.equals(0).choose(b.equals(0).choose(0.0, at_zero), b * value / a)
            if op == "power":
                return value, by_base, 0
            by_exponent = (a > 0).choose(value * code.math("log", (a > 0).choose(a, 1.0)), 0.0)
            return unless_undefined(a, b, value), by_base, by_exponent
        case "atan2":
            return code.math(op, a, b), b / (squared := a * a + b * b), -a / squared
        case "abs":
            return abs(a), _sign(a), 0
        case "sign":
            return _sign(a), 0, 0
        case "min" | "max":
            is_first = a < b if op == "min" else a > b
            share = a.equals(b).choose(0.5, is_first.choose(1.0, 0.0))
            return unless_undefined(a, b, is_first.choose(a, b)), share, -share + 1
        case "not":
            return -a + 1, 0, 0
    # Either operand can settle `and` and `or`, even if the other has no value.
    settling = float(op == "or")
    otherwise = unless_undefined(a, b, a)
    return (a.equals(settling) | b.equals(settling)).choose(settling, otherwise), 0, 0
