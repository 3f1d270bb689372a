"""Evaluation of expressions into flat values. Subclasses say what names and calls mean."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from reconcile.errors import DomainError, ReconcileError, UnsupportedError, unsupported
from reconcile.models.flat.expr import Apply, Expr, Node, apply, fault
from reconcile.models.flat.walk import faults_in
from reconcile.models.modelica import matrices, values
from reconcile.models.modelica.choices import chosen_along, chosen_at_run_time
from reconcile.models.modelica.classes import Scope
from reconcile.models.modelica.inference import BOOLEAN, Inference, values_of
from reconcile.models.modelica.limits import check_size
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.traversal import descendants
from reconcile.models.modelica.values import Literal, Record, Value, is_array, operate, record_in, scalar

RANGE_SLACK = 1e-10
"""In steps. Rounding must not cost a range its last element."""
_EXTREMES = (("min",), ("max",))


class Given(s.Syntax):
    """A value that stands where the syntax expects an expression."""

    value: Any


class Deferred(s.Syntax):
    """Likewise, for a value that is worked out only if it is needed."""

    work: Callable[[], Any]


class Evaluator(ABC):
    scope: Scope

    def __init__(self) -> None:
        self.iterators: dict[str, Value] = {}
        self.ranges: dict[str, s.Expression | None] = {}
        """As they are written, for the types of the iterators."""
        self._ends: list[int] = []
        self._rounds = 1

    @abstractmethod
    def reference(self, reference: s.Reference) -> Value: ...

    @abstractmethod
    def call(self, call: s.Call) -> Sequence[Value]:
        """All outputs of a call."""

    @abstractmethod
    def overloaded(self, op: str, *operands: Value) -> Value:
        """An operation on records."""

    @abstractmethod
    def known(self, expr: Expr, *, insist: bool = False) -> float | None:
        """The number that `expr` stands for, if it can be had now.

        With `insist`, parameters that the reconciliation will free give their declared values.
        """

    @property
    def _types(self) -> Inference:
        outside = Inference(self.scope, dict.fromkeys(self.iterators))
        return outside.within(tuple((name, self.ranges.get(name)) for name in self.iterators))

    def decide(self, value: Value, purpose: str) -> float:
        expr = scalar(value)
        number = self.known(expr, insist=True) if isinstance(expr, Node) else expr
        if number is None:
            raise next(iter(faults_in(expr)), unsupported(f"{purpose} that depends on a variable"))
        return number

    def integer(self, value: Value, purpose: str) -> int:
        number = self.decide(value, purpose)
        if not math.isfinite(number) or number != int(number):
            raise ReconcileError(f"{purpose} must be a whole number, but is {number}.")
        return int(number)

    def evaluate(self, node: s.Expression) -> Value:
        if type(node) is s.Reference:  # The commonest go first, since `match` is slow.
            return self.reference(node)
        if type(node) is s.Operation:
            return self._operation(node)
        match node:
            case int() | float() | str():
                return node
            case s.Call():
                outputs = self.call(node)
                if not outputs:
                    raise ReconcileError(f"{node.function} returns no value.", node.function.at)
                return (
                    self._typed_extreme(node, outputs[0]) if node.function.names in _EXTREMES else outputs[0]
                )
            case s.Unary():
                if record_in(operand := self.evaluate(node.operand)):
                    return self.overloaded(node.op, operand)
                return operate("neg" if node.op == "-" else "not", operand)
            case s.Conditional():
                return self._conditional(node)
            case s.Array():
                return values.stack([self.evaluate(item) for item in node.items])
            case s.Matrix():
                return matrices.of_blocks([[self.evaluate(item) for item in row] for row in node.rows])
            case s.Range():
                return self._range(node)
            case s.Comprehension():
                return self._comprehension(node.body, node.iterators)
            case s.Selection():
                source = self.subscript(self.evaluate(node.source), node.subscripts)
                return self.field(source, node.field) if node.field else source
            case s.OutputOrElement():
                outputs = self.call(node.call)
                return self.subscript(
                    outputs[0]
                    if len(outputs) == 1
                    else values.filled((len(outputs),), lambda i: outputs[i[0]]),
                    node.subscripts,
                )
            case Given():
                return node.value
            case Deferred():
                return node.work()
            case s.Keyword(word="end") if self._ends:
                return self._ends[-1]
        raise ReconcileError("this expression cannot stand here.")

    def _typed_extreme(self, call: s.Call, result: Value) -> Value:
        """The least of nothing is the greatest value of its type, and conversely (section 10.3.4)."""
        is_of_nothing = isinstance(result, float) and abs(result) == sys.float_info.max
        if is_of_nothing and (every := values_of(self._types.type_of(call))):
            return every[-1 if result > 0 else 0]
        return result

    def _operation(self, node: s.Operation) -> Value:
        result = self.evaluate(node.first)
        if node.rest[0][0] in ("+", "-", ".+", ".-"):
            terms = [result, *[self.evaluate(operand) for _, operand in node.rest]]
            if any(map(record_in, terms)):
                for (op, _), term in zip(node.rest, terms[1:], strict=True):
                    result = self.overloaded(op, result, term)
                return result
            for position, (op, _) in enumerate(node.rest, 1):
                if op[-1] == "-":
                    terms[position] = operate("neg", terms[position])
            if len(kinds := {op[0] == "." for op, _ in node.rest}) == 1:
                return values.add(terms, broadcast=kinds.pop())
            for (op, _), term in zip(node.rest, terms[1:], strict=True):
                result = values.add([result, term], broadcast=op[0] == ".")
            return result
        for op, operand in node.rest:
            if (op == "and" and result is False) or (op == "or" and result is True):
                return result
            right = self.evaluate(operand)
            if op in ("*", "/") and type(result) in Node and type(right) in Node:
                result = Apply(op, (result, right))  # By far the commonest case.
                continue
            operation = self.overloaded if record_in(result) or record_in(right) else values.binary
            result = operation(op, result, right)
        return result

    def _conditional(self, node: s.Conditional) -> Value:
        condition = scalar(self.evaluate(node.condition))
        if not isinstance(condition, Node):
            return self.evaluate(node.then if condition else node.otherwise)
        then, otherwise = self._branch(node.then), self._branch(node.otherwise)
        if isinstance(then, Apply) and then.op == "fault":
            return values.map_leaves(lambda leaf: apply("if", condition, then, scalar(leaf)), otherwise)
        if isinstance(otherwise, Apply) and otherwise.op == "fault":
            return values.map_leaves(lambda leaf: apply("if", condition, scalar(leaf), otherwise), then)
        if values.shape_of(then) != values.shape_of(otherwise) or values.is_text(then):
            return then if self.decide(condition, "a choice of array size or string") else otherwise
        return values.combine_leaves(lambda a, b: apply("if", condition, a, b), then, otherwise)

    def _branch(self, node: s.Expression) -> Value:
        try:
            return self.evaluate(node)
        except (DomainError, UnsupportedError) as error:
            return fault(error, *self.mentioned(node))

    def mentioned(self, node: object) -> list[Expr]:
        """Whatever the names below `node` stand for, with no regard to subscripts."""
        found: list[Expr] = []
        for item in descendants(node):
            if isinstance(item, s.Reference):
                whole = s.Reference(item.names, ((),) * len(item.names), item.at, item.is_global)
                for candidate in (item, whole):
                    try:
                        value = self.reference(candidate)
                    except ReconcileError:
                        continue  # A function's name, or a loop variable that is not bound here.
                    found += [leaf for leaf in values.scalars(value) if isinstance(leaf, Node)]
                    break
        return found

    def _range(self, node: s.Range) -> Value:
        start, step, stop = (
            self.decide(self.evaluate(part), "a range") for part in (node.start, node.step, node.stop)
        )
        if step == 0 or not math.isfinite((stop - start) / step):
            raise ReconcileError("this range has no end.")
        count = max(0, math.floor((stop - start) / step + RANGE_SLACK) + 1)
        if isinstance(start, bool) != isinstance(stop, bool):
            raise unsupported("a range between a Boolean and a number")
        if isinstance(start, bool | Literal):
            kind = BOOLEAN if isinstance(start, bool) else self._types.type_of(node.start)
            if every := values_of(kind or self._types.type_of(node.stop)):
                return values.stack([item for item in every if start <= item <= stop])
        return values.filled((count,), lambda index: start + index[0] * step)

    def _comprehension(self, body: s.Expression, iterators: s.Iterators) -> Value:
        if not iterators:
            return self.evaluate(body)
        # The last iterator gives the first dimension.
        return values.stack(
            [self._comprehension(body, iterators[:-1]) for _ in self.loop(iterators[-1:], body)]
        )

    def loop(self, iterators: s.Iterators, body: object, may_break: bool = False) -> Iterator[None]:
        """Yield once for each combination of the iterators, with their names bound."""
        if not iterators:
            yield
            return
        name, source = iterators[0]
        items = self._implicit_range(name, body) if source is None else self.evaluate(source)
        if not is_array(items):
            raise ReconcileError(f"the range of {name} must be an array.")
        outer, rounds, self.ranges[name] = self.iterators, self._rounds, source
        check_size(within := rounds * (1 if may_break else len(items)), "this nest of loops")
        self.iterators, self._rounds = dict(outer), within
        try:
            for item in values.copy(items):  # The body may assign to the array.
                self.iterators[name] = item
                yield from self.loop(iterators[1:], body, may_break)
        finally:
            self.iterators, self._rounds = outer, rounds

    def _implicit_range(self, name: str, body: object) -> Value:
        """The indices of the dimensions that `name` is a subscript of (section 11.2.2.1)."""
        ranges: list[Value] = []
        for array, axis in _subscripted_by(name, body):
            try:
                shape = values.shape_of(self.reference(array))
            except ReconcileError:
                if not ranges:
                    raise
                continue  # It may rest on an inner loop's variable.
            kinds = self._types.index_types(array)
            size = (*shape[-len(kinds) :], *(0,) * (axis + 1))[axis]
            every = values_of(kinds[axis]) if axis < len(kinds) else []
            ranges.append(values.stack(every or range(1, size + 1)))
        if not ranges:
            raise ReconcileError(f"{name} is no subscript, so its range must be given with 'in'.")
        if len(sizes := sorted(set(map(len, ranges)))) > 1:
            raise ReconcileError(f"{name} is a subscript of dimensions of size {sizes[0]} and {sizes[1]}.")
        return ranges[0]

    def field(self, value: Value, name: str) -> Value:
        def take(item: Value) -> Value:
            if isinstance(item, Apply) and item.op == "fault":
                return item
            if not isinstance(item, Record):
                raise ReconcileError(f"this is no record, so it has no field {name}.")
            return item.field(name)

        return values.nested(value, take)

    def subscript_values(self, array: Value, subscripts: Sequence[s.Expression]) -> list[Value]:
        found = []
        for subscript, size in zip(
            subscripts, (*values.shape_of(array), *(0,) * len(subscripts)), strict=False
        ):
            self._ends.append(size)
            try:
                index: Value = None if subscript is s.COLON else self.evaluate(subscript)
                is_open = type(index) is not int and not values.is_constant(index)
                is_condition = is_open and self._types.type_of(subscript) is BOOLEAN
                found.append(operate("if", index, 2, 1) if is_condition else index)
            finally:
                self._ends.pop()
        return found

    def _position(self, value: Value) -> int | list[int] | None:
        if value is None or type(value) is int:
            return value
        if is_array(value):
            if value.ndim > 1:
                raise ReconcileError("a subscript must be a scalar or a vector.")
            return [self._ordinal(item) for item in value]
        return self._ordinal(value)

    def _ordinal(self, value: Value) -> int:
        return value + 1 if isinstance(value, bool) else self.integer(value, "a subscript")

    def positions(self, array: Value, subscripts: Sequence[s.Expression]) -> tuple[Any, ...]:
        return values.positions(array, [self._position(v) for v in self.subscript_values(array, subscripts)])

    def subscript(
        self, array: Value, subscripts: Sequence[s.Expression], finish: Callable[[Value], Value] | None = None
    ) -> Value:
        """Index `array`. `finish` turns the chosen components into their values."""
        if not subscripts:
            return array
        return self._pick(array, self.subscript_values(array, subscripts), finish or (lambda part: part))

    def _pick(self, array: Value, subscripts: list[Value], finish: Callable[[Value], Value]) -> Value:
        for axis, subscript in enumerate(subscripts):
            if isinstance(subscript, Node) and self.known(subscript) is None:
                others = [*subscripts[:axis], None, *subscripts[axis + 1 :]]
                if not any(isinstance(other, Node) for other in others):
                    kept = sum(other is None or is_array(other) for other in subscripts[:axis])
                    return chosen_along(subscript, self._pick(array, others, finish), kept)
                size = (*values.shape_of(array), *(0,) * len(subscripts))[axis]
                before, after = subscripts[:axis], subscripts[axis + 1 :]
                options = [self._pick(array, [*before, i, *after], finish) for i in range(1, size + 1)]
                return chosen_at_run_time(subscript, options)
        return finish(values.select(array, [self._position(subscript) for subscript in subscripts]))


def _subscripted_by(name: str, body: object) -> Iterator[tuple[s.Reference, int]]:
    for item in descendants(body):
        for depth, subscripts in enumerate(item.subscripts if isinstance(item, s.Reference) else ()):
            for axis, subscript in enumerate(subscripts):
                if isinstance(subscript, s.Reference) and subscript.names == (name,):
                    assert isinstance(item, s.Reference)
                    yield s.Reference(item.names[: depth + 1], (*item.subscripts[:depth], ()), item.at), axis
