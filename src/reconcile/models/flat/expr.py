"""Scalar expressions. They are immutable, compare by identity, and may share subexpressions."""

import bisect
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from reconcile.errors import DomainError, Location, ReconcileError
from reconcile.models.flat.frozen import frozen_node

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@frozen_node
class Symbol:
    name: str


@frozen_node
class Apply:
    """An operation: a key of `OPERATIONS`, or one of these.

    - `if`: args are the condition and the two branches.
    - `select`: args are an index, which counts from 1, and the options.
    - `der`: the time derivative of its argument.
    - `call`: all outputs of the `Function` in `detail`.
    - `output`: output number `detail` of the call in its argument.
    - `values`: the outputs of a call that has been worked out.
    - `fault`: no value, for the reason in `detail`. It matters only if the value is needed.
    """

    op: str
    args: tuple["Expr", ...]
    detail: Any = None


Expr: TypeAlias = float | Symbol | Apply
"""Integers, Booleans and enumeration values are numbers too."""

Node = (Symbol, Apply)
TIME = Symbol("time")


class Function(Protocol):
    """An algorithm with scalar inputs and outputs."""

    @property
    def name(self) -> str: ...

    @property
    def at(self) -> Location | None: ...

    @property
    def output_count(self) -> int: ...

    def run(self, args: Sequence[Expr]) -> Sequence[Expr]:
        """The outputs for arguments that are all numbers."""

    def procedure(self) -> Any:
        """Its code, as a `procedure.Procedure`."""

    def describe(self, args: Sequence[str], output: int) -> str:
        """One output of a call, as text."""


class UnassignedError(DomainError):
    """The value of a function's variable before anything is assigned to it."""


class PassesUnassigned:
    """A `Function` that takes NaN for an unassigned argument, and has a value if it does not read it."""


class NativeFunction(ABC):
    """A `Function` that takes numbers only. It raises `DomainError` where it has no value."""

    name: str
    output_count: int
    at: Location | None = None

    @abstractmethod
    def values(self, args: Sequence[float]) -> Sequence[float]: ...

    @abstractmethod
    def slopes(self, args: Sequence[float]) -> "tuple[NDArray[np.float64], NDArray[np.float64]]":
        """The derivative of each output by each argument, and how far each may be off."""

    @abstractmethod
    def describe(self, args: Sequence[str], output: int) -> str: ...

    def procedure(self) -> Any:
        raise TypeError(f"{self.name} is native code.")

    def run(self, args: Sequence[Expr]) -> Sequence[Expr]:
        return self.values([arg for arg in args if not isinstance(arg, Node)])


LARGEST_EXPONENT = 709.0
"""Beyond it exp() is infinite, which smooth steps such as 1/(1 + exp(x)) rely on."""


def _sum(*terms: float) -> float:
    return sum(terms)


def _interval(value: float, *breakpoints: float) -> int:
    """How many of the ascending breakpoints are at or below the value."""
    return bisect.bisect_right(breakpoints, value)


_TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh")
ELEMENTARY = ("sqrt", "exp", "log", "log10", *_TRIGONOMETRIC)
COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "<>": operator.ne,
}
OPERATIONS: dict[str, Callable[..., float]] = {
    "+": _sum,
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "min": min,
    "max": max,
    "floor": math.floor,
    "ceil": math.ceil,
    "interval": _interval,
    **COMPARISONS,
    **{name: getattr(math, name) for name in ELEMENTARY},
    "exp": lambda x: math.inf if x > LARGEST_EXPONENT else math.exp(x),
}


def fault(error: ReconcileError, *depends_on: Expr) -> Apply:
    return Apply("fault", depends_on, error)


def is_unassigned(value: object) -> bool:
    return type(value) is Apply and isinstance(value.detail, UnassignedError)


def apply(op: str, *args: Expr) -> Expr:
    """Build an operation, working out whatever constants allow."""
    if op == "select":
        return _selected(args)
    constants = 0
    for arg in args:
        if type(arg) is not Symbol and type(arg) is not Apply:
            constants += 1
    if constants == len(args) and op != "if":
        return 0.0 if op == "der" else _compute(op, args)
    if constants:
        return _without_neutral_operands(op, args)
    if len(args) == 1:
        if op == "+":
            return args[0]
        if op == "neg" and isinstance(args[0], Apply) and args[0].op == "neg":
            return args[0].args[0]
    return Apply(op, args)


def _selected(args: tuple[Expr, ...]) -> Expr:
    index = args[0]
    if isinstance(index, Node):
        return Apply("select", args)
    if 1 <= index < len(args):
        return args[int(index)]
    return fault(DomainError(f"the index {index:g} is outside 1..{len(args) - 1}"))


def _compute(op: str, args: tuple[Expr, ...]) -> Expr:
    try:
        result = OPERATIONS[op](*args)
        # Python's whole numbers would grow without end.
        return float(result) if type(result) is int and result.bit_length() > 63 else result
    except ZeroDivisionError:
        return fault(DomainError("division by zero"))
    except (ValueError, OverflowError):
        shown = f"({args[0]})^{args[1]}" if op == "^" else f"{op}({', '.join(map(str, args))})"
        return fault(DomainError(f"{shown} has no real value"))


def _without_neutral_operands(op: str, args: tuple[Expr, ...]) -> Expr:
    first, last = args[0], args[-1]
    if op == "+":
        terms = tuple([term for term in args if term != 0])
        return terms[0] if len(terms) == 1 else Apply("+", terms)
    if op == "if" and not isinstance(first, Node):
        return args[1] if first else last
    if op == "if" and args[1] == last:
        return last
    if op in ("*", "and", "or"):
        constant, other = (last, first) if isinstance(first, Node) else (first, last)
        if op == "and":
            return other if constant else False
        if op == "or":
            return True if constant else other
        if constant == 0:
            return 0.0
        if constant == 1:
            return other
        if constant == -1:
            return apply("neg", other)
    if op in ("/", "^") and last == 1:
        return first
    if op == "/" and first == 0:
        return 0.0
    if op == "^" and last == 0:
        return 1.0
    return Apply(op, args)


def subtract(left: Expr, right: Expr) -> Expr:
    return apply("+", left, apply("neg", right))


def call(function: Function, args: Sequence[Expr]) -> Apply:
    """A call of `function`; it is run at once if its arguments are numbers."""
    if isinstance(function, PassesUnassigned):
        args = [math.nan if is_unassigned(arg) else arg for arg in args]
    if any(isinstance(arg, Node) for arg in args):
        return Apply("call", tuple(args), function)
    try:
        return Apply("values", tuple(function.run(args)))
    except ReconcileError as error:
        return fault(error)


def output(called: Expr, index: int) -> Expr:
    if isinstance(called, Apply) and called.op == "values":
        return called.args[index]
    if isinstance(called, Apply) and called.op == "fault":
        return called
    return Apply("output", (called,), index)


def rebuild(node: Apply, args: Sequence[Expr]) -> Expr:
    """The operation of `node` on other arguments."""
    if node.op == "call":
        return call(node.detail, args)
    if node.op == "output":
        return output(args[0], node.detail)
    if node.op in ("fault", "values"):
        return Apply(node.op, tuple(args), node.detail)
    return apply(node.op, *args)
