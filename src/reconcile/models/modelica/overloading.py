"""Operator records (Modelica 3.6, chapter 14): which function an operator or a constructor stands for."""

import functools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from reconcile.errors import ReconcileError
from reconcile.models.flat.expr import Node
from reconcile.models.modelica import values
from reconcile.models.modelica.classes import ClassRef, Member
from reconcile.models.modelica.declarations import dimensions
from reconcile.models.modelica.frames import FunctionValue
from reconcile.models.modelica.functions import Functions
from reconcile.models.modelica.modifiers import binding_of
from reconcile.models.modelica.values import Record, Value, is_array, record_in

_Call: TypeAlias = tuple[ClassRef, Sequence[Value]]


def _family(cls: ClassRef) -> object:
    """Short definitions such as `ComplexVoltage = Complex(...)` share the operators of their base."""
    return cls.static.scopes[-1].body if cls.static.scopes else None


def _distance(value: Value, member: Member) -> int | None:
    """0 if `value` has the input's type, 1 for an Integer in place of a Real, and None if it does not fit."""
    if len(values.shape_of(value)) != len(dimensions(member)):
        return None
    if is_array(value) and not value.size:
        return 0
    item, wanted = value.flat[0] if is_array(value) else value, member.cls.static.predefined
    if isinstance(item, Record):
        return 0 if item.cls and _family(item.cls) is _family(member.cls) else None
    if isinstance(item, Node):
        return {"Real": 0, "Integer": 1, "Boolean": 1}.get(wanted or "")
    kinds = {bool: "Boolean", str: "String", int: "Integer", values.Literal: "enumeration"}
    kind = kinds.get(type(item), "Real")
    return 0 if kind == wanted else 1 if (kind, wanted) == ("Integer", "Real") else None


class Overloads:
    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._found: dict[tuple[object, str], list[ClassRef]] = {}
        self._constructing: list[ClassRef] = []

    def _candidates(self, cls: ClassRef | None, op: str) -> list[ClassRef]:
        if cls is None:
            return []
        if (key := (_family(cls), op)) not in self._found:
            member = cls.static.members.get(f"'{op}'")
            members = [] if member is None else [member]
            if member and member.cls.kind != "function":
                members = list(member.cls.static.members.values())
            self._found[key] = [item.cls for item in members if item.is_class and item.cls.kind == "function"]
        return self._found[key]

    def _best(
        self, candidates: Sequence[ClassRef], args: Sequence[Value], named: Mapping[str, Value]
    ) -> ClassRef | None:
        fits = {}
        for function in candidates:
            inputs = {
                m.original.name: m for m in function.static.components() if "input" in m.original.prefixes
            }
            given = dict(zip(inputs, args, strict=False)) | dict(named)
            if len(given) != len(args) + len(named) or not given.keys() <= inputs.keys():
                continue
            distances = [_distance(value, inputs[name]) for name, value in given.items()]
            if None not in distances and all(n in given or binding_of(m.modifier) for n, m in inputs.items()):
                fits[function] = sum(filter(None, distances))
        best = [function for function, distance in fits.items() if distance == min(fits.values())]
        if len(best) > 1:
            raise ReconcileError(f"both {best[0].name} and {best[1].name} fit these operands.")
        return best[0] if best else None

    def call(self, cls: ClassRef | None, op: str, args: Sequence[Value], named: dict[str, Value]) -> Value:
        """The result of the operator `op` of `cls`, or None if none of its functions fits."""
        function = self._best(self._candidates(cls, op), args, named)
        if function is None or function in self._constructing:
            return None  # Within a constructor, the record's name builds it from its fields.
        self._constructing += [function] * (op == "constructor")
        try:
            return self._functions.call(FunctionValue(function), args, named)[0]
        finally:
            self._constructing = [other for other in self._constructing if other is not function]

    def unary(self, op: str, operand: Value) -> Value:
        """Section 14.6."""
        record = record_in(operand)
        assert record
        if (result := self.call(record.cls, op, [operand], {})) is not None:
            return result
        if is_array(operand):
            return values.elementwise(lambda item: self.unary(op, item), operand)
        raise ReconcileError(f"the record {record.name} has no operator '{op}' for one operand.")

    def binary(self, op: str, left: Value, right: Value) -> Value:
        """Section 14.5: a function that fits; else one that fits after a constructor; else the rules for arrays."""
        records = [record for record in (record_in(left), record_in(right)) if record]
        if not records:
            if op[-1] not in "+-":
                return values.binary(op, left, right)
            return values.add([left, values.operate("neg", right) if op[-1] == "-" else right], op[0] == ".")
        candidates = list(dict.fromkeys(f for record in records for f in self._candidates(record.cls, op)))
        operands: Sequence[Value] = (left, right)
        function = self._best(candidates, operands, {})
        if function is None and not (is_array(left) or is_array(right)):
            function, operands = self._after_conversion(candidates, left, right) or (None, operands)
        if function:
            return self._functions.call(FunctionValue(function), operands, {})[0]
        if is_array(left) or is_array(right) or op[0] == ".":
            return self._on_arrays(op, left, right)
        raise ReconcileError(f"the record {records[0].name} has no operator '{op}' for these operands.")

    def _after_conversion(self, candidates: Sequence[ClassRef], left: Value, right: Value) -> _Call | None:
        found: list[_Call] = []
        for position, (kept, other) in enumerate(((right, left), (left, right))):
            if not isinstance(kept, Record):
                continue
            if (converted := self.call(kept.cls, "constructor", [other], {})) is not None:
                operands = (kept, converted) if position else (converted, kept)
                if function := self._best(candidates, operands, {}):
                    found.append((function, operands))
        if len(found) > 1:
            raise ReconcileError(
                "either operand could be converted to the other's type. Convert one of them."
            )
        return found[0] if found else None

    def _on_arrays(self, op: str, left: Value, right: Value) -> Value:
        each = functools.partial(self.binary, op.lstrip("."))
        shapes = values.shape_of(left), values.shape_of(right)
        if op == "*" and all(shapes):
            if shapes[0][-1] != shapes[1][0] or max(map(len, shapes)) > 2:
                raise values.mismatch(*shapes)
            if left.ndim == 2:
                return values.stack([self._on_arrays(op, row, right) for row in left])
            if right.ndim == 2:
                return values.stack([self._on_arrays(op, left, column) for column in right.T])
            return self.sum(list(map(each, left, right)))
        is_sum = op in ("+", "-") and shapes[0] == shapes[1]
        if is_sum or op[0] == "." or op == "*" or (op == "/" and not shapes[1]):
            return values.elementwise(each, left, right)
        raise ReconcileError(f"'{op}' is not defined for these arrays of records.")

    def sum(self, items: Sequence[Value]) -> Value:
        return functools.reduce(functools.partial(self.binary, "+"), items)
