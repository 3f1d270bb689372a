"""Functions compiled one path at a time.

A function is run once on symbols, while real numbers decide its branches and loops. The straight
code that results is compiled with CasADi, together with the conditions under which it applies.
It serves every later call that meets them. A branch that is not taken is never evaluated.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import casadi
import numpy as np

from reconcile.arrays import Floats
from reconcile.errors import DomainError, ReconcileError, UnsupportedError
from reconcile.models.flat.expr import (
    COMPARISONS,
    ELEMENTARY,
    LARGEST_EXPONENT,
    OPERATIONS,
    Apply,
    Expr,
    Function,
    Symbol,
)
from reconcile.models.flat.walk import Fold

_MOST_PATHS_KEPT = 64
_LARGEST_BATCH = 512
_DEEPEST_CALL = 100

_SYMBOLIC: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "and": casadi.logic_and,
    "or": casadi.logic_or,
    "not": casadi.logic_not,
    "abs": casadi.fabs,
    "min": casadi.fmin,
    "max": casadi.fmax,
    **COMPARISONS,
    **{name: getattr(casadi, name) for name in (*ELEMENTARY, "sign", "floor", "ceil")},
}
_ORDERINGS = ("<", "<=", ">", ">=")
_HYSTERESIS = 1e-9
_HIDING_NAN = frozenset({*COMPARISONS, "min", "max", "sign"})


class _Compiled:
    """A CasADi function of one vector, evaluated for many rows at a time."""

    def __init__(self, inputs: Any, outputs: Any) -> None:
        self.function = casadi.Function("path", [inputs], [casadi.densify(outputs)])
        self._width = outputs.numel()
        self._batches: dict[int, tuple[Floats, Floats, Callable[[], None], object]] = {}

    def __call__(self, rows: Floats) -> Floats:
        result = np.empty((len(rows), self._width))
        for first in range(0, len(rows), _LARGEST_BATCH):
            chunk = rows[first : first + _LARGEST_BATCH]
            inputs, outputs, run, _ = self._batch(1 << (len(chunk) - 1).bit_length(), rows.shape[1])
            inputs[: len(chunk)] = chunk
            run()
            result[first : first + len(chunk)] = outputs[: len(chunk)]
        return result

    def _batch(self, size: int, width: int) -> tuple[Floats, Floats, Callable[[], None], object]:
        if size not in self._batches:
            inputs, outputs = np.ones((size, width)), np.empty((size, self._width))
            buffer, run = (self.function.map(size) if size > 1 else self.function).buffer()
            buffer.set_arg(0, inputs.data)
            buffer.set_res(0, outputs.data)
            self._batches[size] = inputs, outputs, run, buffer
        return self._batches[size]


class Path:
    """Results come in rows: first whether the path applies, then the outputs."""

    def __init__(self, inputs: Any, applies: Any, outputs: Any, is_iterative: bool) -> None:
        self._inputs, self._results = inputs, casadi.vertcat(applies, outputs)
        self.is_iterative = is_iterative
        self.is_derivative_sound: bool | None = None if is_iterative else True

    @cached_property
    def values(self) -> _Compiled:
        return _Compiled(self._inputs, self._results)

    @cached_property
    def values_and_gradient(self) -> _Compiled:
        """For a function with one output, whose gradient follows it in each row."""
        return _Compiled(
            self._inputs, casadi.vertcat(self._results, casadi.gradient(self._results[1], self._inputs))
        )


class PathCache:
    def __init__(self) -> None:
        self._paths: dict[Function, list[Path]] = {}
        self._tracing: list[Function] = []

    def evaluate(self, function: Function, args: Sequence[float] | Floats) -> tuple[Path, Floats]:
        """The path that `args` take, and the outputs. They are NaN where the function fails."""
        paths, row = self._paths.setdefault(function, []), np.array([args], dtype=float)
        for position, path in enumerate(paths):
            results = path.values(row)[0]
            if results[0] == 1:
                paths.insert(0, paths.pop(position))
                return path, results[1:]
        if len(self._tracing) > _DEEPEST_CALL:
            raise ReconcileError(f"{function.name} calls itself without end.", function.at)
        is_recursive = function in self._tracing
        self._tracing.append(function)
        try:
            path = _Tracer(self, row[0].tolist(), is_recursive).trace(function)
        finally:
            self._tracing.pop()
        paths.insert(0, path)
        del paths[_MOST_PATHS_KEPT:]
        return path, path.values(row)[0, 1:]


class _Traced(NamedTuple):
    number: Any
    symbol: Any


_NO_VALUE = _Traced(math.nan, math.nan)


class _Tracer(Fold[_Traced]):
    """The oracle of one run. It follows numbers and symbols side by side."""

    def __init__(self, cache: PathCache, args: list[float], is_iterative: bool) -> None:
        super().__init__()
        self._cache = cache
        self._inputs = casadi.SX.sym("u", len(args))
        self._bound = {
            f"#{i}": _Traced(*pair) for i, pair in enumerate(zip(args, self._inputs.elements(), strict=True))
        }
        self._conditions: list[Any] = []
        self._is_iterative = is_iterative

    def trace(self, function: Function) -> Path:
        try:
            outputs = [
                self(result).symbol for result in function.run([Symbol(name) for name in self._bound], self)
            ]
        except (DomainError, UnsupportedError):
            outputs = [math.nan] * function.output_count
        applies = reduce(casadi.logic_and, self._conditions, casadi.SX(1))
        return Path(self._inputs, applies, casadi.vertcat(*outputs), self._is_iterative)

    def decide(self, expr: Expr) -> float:
        return self._settle(self(expr))

    def note_iteration(self) -> None:
        self._is_iterative = True

    def _settle(self, traced: _Traced) -> float:
        if not self._is_number(traced):
            raise DomainError("a condition has no value")
        if isinstance(traced.symbol, casadi.SX):
            self._conditions.append(traced.symbol == float(traced.number))
        return float(traced.number)

    def _is_number(self, traced: _Traced) -> bool:
        is_number = math.isfinite(traced.number)
        if isinstance(traced.symbol, casadi.SX):
            is_finite = casadi.fabs(traced.symbol) < math.inf
            self._conditions.append(is_finite if is_number else casadi.logic_not(is_finite))
        return is_number

    def _compare(self, op: str, left: _Traced, right: _Traced) -> _Traced:
        """A path lasts a little past its end, or a state on the saturation line would flip at each step."""
        holds = bool(OPERATIONS[op](left.number, right.number))
        smaller, larger = (left, right) if (op[0] == "<") == holds else (right, left)
        margin = _HYSTERESIS * (casadi.fabs(left.symbol) + casadi.fabs(right.symbol))
        self._conditions.append(smaller.symbol <= larger.symbol + margin)
        if (len(op) == 1) == holds:
            # At exact equality the operator itself decides, as whole numbers need.
            self._conditions.append(left.symbol != right.symbol)
        return self.leaf(holds)

    def leaf(self, leaf: float | Symbol) -> _Traced:
        if isinstance(leaf, Symbol):
            if leaf.name not in self._bound:
                raise ReconcileError(f"a function cannot read the variable {leaf.name}.")
            return self._bound[leaf.name]
        return _Traced(leaf, float(leaf))

    def choose(self, node: Apply, condition: _Traced) -> bool:
        return bool(self._settle(condition))

    def combine(self, node: Apply, args: list[_Traced]) -> _Traced:
        op = node.op
        if op == "call":
            path, numbers = self._cache.evaluate(node.detail, [arg.number for arg in args])
            applies, *symbols = path.values.function(
                casadi.SX(casadi.vertcat(*(a.symbol for a in args)))
            ).elements()
            self._conditions.append(applies)
            self._is_iterative |= path.is_iterative
            return _Traced(numbers.tolist(), symbols)
        if op == "output" and args[0] is not _NO_VALUE:
            return _Traced(args[0].number[node.detail], args[0].symbol[node.detail])
        if op in ("output", "fault", "der"):
            return _NO_VALUE
        if op == "select":
            index = self._settle(args[0])
            return args[int(index)] if 1 <= index < len(args) else _NO_VALUE
        if op == "interval":
            passed = [self._compare(">=", args[0], point).number for point in args[1:]]
            return self.leaf(sum(passed)) if self._is_number(args[0]) else _NO_VALUE
        if op in ("and", "or"):
            # Either operand can settle it, even if the other has no value.
            settling = [arg for arg in args if arg.number == (op == "or")]
            if settling:
                return self.leaf(self._settle(settling[0]))
        if op in _HIDING_NAN and not all(self._is_number(arg) for arg in args):
            return _NO_VALUE
        if op in _ORDERINGS and any(isinstance(arg.symbol, casadi.SX) for arg in args):
            return self._compare(op, *args)
        if op == "exp" and isinstance(args[0].symbol, casadi.SX):
            overflows = args[0].number > LARGEST_EXPONENT
            self._conditions.append((args[0].symbol > LARGEST_EXPONENT) == float(overflows))
            if overflows:
                return self.leaf(math.inf)
        if any(arg is _NO_VALUE for arg in args):
            return _NO_VALUE
        try:
            number = OPERATIONS[op](*(arg.number for arg in args))
        except (ArithmeticError, ValueError):
            number = math.nan
        if not any(isinstance(arg.symbol, casadi.SX) for arg in args):
            return _Traced(number, float(number))
        return _Traced(number, _SYMBOLIC[op](*(arg.symbol for arg in args)))
