"""The types of expressions (Modelica 3.6, chapter 6), which flat values do not show.

Only declarations are read, so nothing is evaluated. An array has the type of its elements, and None stands for
a type that cannot be told so, such as that of an overloaded operator.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from reconcile.errors import ReconcileError
from reconcile.models.flat.expr import COMPARISONS, ELEMENTARY
from reconcile.models.modelica.classes import Instance, Member, Scope
from reconcile.models.modelica.declarations import dimensions
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.values import Literal, Value


class Type(NamedTuple):
    kind: str
    """The name of a predefined type, `enumeration` or `record`."""
    literals: tuple[str, ...] = ()

    def __str__(self) -> str:
        shown = f"({', '.join(self.literals[:3])}{', …' * (len(self.literals) > 3)})" * bool(self.literals)
        return f"{'an' if self.kind[0] in 'Ie' else 'a'} {self.kind}{shown}"

    def takes(self, other: "Type | None") -> bool:
        """Whether a value of the other type may be assigned to one of this."""
        return other is None or other == self or (self is REAL and other is INTEGER)


REAL, INTEGER, BOOLEAN, STRING, RECORD = map(Type, ("Real", "Integer", "Boolean", "String", "record"))
_PREDEFINED = {item.kind: item for item in (REAL, INTEGER, BOOLEAN, STRING)}
_OF_LITERALS = {float: REAL, int: INTEGER, bool: BOOLEAN, str: STRING}

# floor() and ceil() are Real in the specification. Some compilers let an Integer take them, which loses nothing.
_RESULTS = {
    **dict.fromkeys((*ELEMENTARY, "der", "linspace", "semiLinear", "inStream", "actualStream"), REAL),
    **dict.fromkeys(("integer", "floor", "ceil", "sign", "size", "ndims", "cardinality"), INTEGER),
    **dict.fromkeys(("zeros", "ones", "identity"), INTEGER),
    **dict.fromkeys(("initial", "terminal", "edge", "change"), BOOLEAN),
    "getInstanceName": STRING,
}
_FIRST, _ALL = slice(1), slice(None)
_TYPED_BY = {
    **dict.fromkeys(("abs", "sum", "product", "pre", "delay", "noEvent", "pure", "fill", "promote"), _FIRST),
    **dict.fromkeys(("scalar", "vector", "matrix", "transpose", "diagonal", "symmetric", "skew"), _FIRST),
    **dict.fromkeys(("min", "max", "div", "mod", "rem", "array", "cross", "outerProduct", "homotopy"), _ALL),
    **dict.fromkeys(("smooth", "cat"), slice(1, None)),
}
"""The arguments that give the result its type."""


def type_of_class(static: Instance) -> Type | None:
    if static.literals:
        return Type("enumeration", static.literals)
    if static.predefined:
        return _PREDEFINED.get(static.predefined)
    return RECORD if static.cls.kind == "record" else None


def declared_type(member: Member | None) -> Type | None:
    try:
        return type_of_class(member.cls.static) if member else None
    except ReconcileError:
        return None  # It is reported if the component is needed.


def with_prefix(function: Instance, prefix: str) -> dict[str, Member]:
    """A function's inputs or outputs. The prefix may come with the type, as in `type Argument = input Real`."""

    def has_prefix(member: Member) -> bool:
        own = member.original.prefixes
        if not own.isdisjoint(("input", "output", "protected")):
            return prefix in own
        return prefix in member.cls.static.prefixes

    return {member.original.name: member for member in function.components() if has_prefix(member)}


class Inference:
    def __init__(self, scope: Scope, iterators: Mapping[str, Type | None]) -> None:
        self.scope, self.iterators = scope, iterators
        self._of_names: dict[tuple[str, ...], Type | None] = {}

    def type_of(self, node: "s.Expression | None") -> Type | None:
        if type(node) is s.Reference:  # The commonest go first, since `match` is slow.
            return self._reference(node)
        if type(node) is s.Operation:
            result = self.type_of(node.first)
            for op, operand in node.rest:
                result = self.operation(op, result, self.type_of(operand))
            return result
        if type(node) in _OF_LITERALS:
            return _OF_LITERALS[type(node)]
        match node:
            case s.Call():
                return self.call(node)
            case s.Unary():
                result = self.type_of(node.operand)
                return self.operation(node.op, result, result)
            case s.Conditional():
                self.condition(node.condition)
                return self.common(map(self.type_of, (node.then, node.otherwise)), "the branches of this if")
            case s.Array():
                return self.common(map(self.type_of, node.items), "the elements of this array")
            case s.Matrix():
                items = (item for row in node.rows for item in row)
                return self.common(map(self.type_of, items), "the elements of this matrix")
            case s.Range():
                ends = (node.start, node.stop) if node.step == 1 else (node.start, node.step, node.stop)
                return self.common(map(self.type_of, ends), "the ends of this range")
            case s.Comprehension():
                return self.within(node.iterators).type_of(node.body)
            case s.Selection() if node.field is None:
                return self.type_of(node.source)
        return None

    def within(self, iterators: s.Iterators) -> "Inference":
        inner = self
        for name, source in iterators:
            inner = type(self)(self.scope, {**inner.iterators, name: inner.type_of(source)})
        return inner

    def condition(self, node: s.Expression) -> None:
        """It has no bearing on any type."""

    def common(self, types: Iterable[Type | None], what: str) -> Type | None:
        found = set(types)
        return found.pop() if len(found) == 1 else REAL if found == {REAL, INTEGER} else None

    def operation(self, op: str, left: Type | None, right: Type | None) -> Type | None:
        if left is RECORD or right is RECORD:
            return None
        if op in COMPARISONS or op in ("and", "or", "not"):
            return BOOLEAN if left or right else None
        if left is None or right is None:
            return None
        return REAL if op[-1] in "/^" or right is REAL else left

    def member(self, reference: s.Reference, count: int | None = None) -> Member | None:
        """What its first `count` names declare."""
        if reference.names[0] in self.iterators and not reference.is_global:
            return None
        try:
            member = self.scope.find_first(reference)
            for name in reference.names[1:count]:
                member = member and member.cls.static.members.get(name)
        except ReconcileError:
            return None
        return member

    def index_types(self, array: s.Reference) -> list[Type | None]:
        """For each declared dimension, the type that stands for its size, as in `x[Boolean]`."""
        member = self.member(array)
        sizes = dimensions(member) if member and declared_type(member) else []
        return [Inference(scope, {}).type_of(size) for size, scope in sizes]

    def _reference(self, reference: s.Reference) -> Type | None:
        for subscripts in reference.subscripts:
            for subscript in subscripts:
                self.subscript(subscript)
        if reference.is_global:
            return self._named(reference)
        if (found := self._of_names.get(reference.names)) is None:
            found = self._of_names[reference.names] = self._named(reference)
        return found

    def _named(self, reference: s.Reference) -> Type | None:
        names = reference.names
        if member := self.member(reference):
            return self.declared(member)
        if len(names) == 1:
            return self.iterators.get(names[0], REAL if names == ("time",) else None)
        owner = declared_type(self.member(reference, len(names) - 1))
        return owner if owner and names[-1] in owner.literals else None

    def declared(self, member: Member) -> Type | None:
        return declared_type(member)

    def subscript(self, node: s.Expression) -> None:
        """It has no bearing on any type."""

    def function(self, call: s.Call) -> Instance | None:
        """The function, record or enumeration that is called; None for one that is built in."""
        name = str(call.function)
        if name in ("Integer", "String") or not (member := self.member(call.function)):
            return None
        try:
            is_called = member.cls.kind in ("function", "record") or (
                member.is_class and member.cls.static.literals
            )
            return member.cls.static if is_called else None
        except ReconcileError:
            return None

    def call(self, call: s.Call) -> Type | None:
        if function := self.function(call):
            return self.result(call, function)
        return self.built_in(str(call.function), [self.type_of(arg) for arg in call.args])

    def built_in(self, name: str, args: list[Type | None]) -> Type | None:
        if name in _TYPED_BY:
            return self.common(args[_TYPED_BY[name]], f"the arguments of {name}()")
        return _RESULTS.get(name) or _PREDEFINED.get(name)

    @staticmethod
    def result(call: s.Call, function: Instance) -> Type | None:
        if function.cls.kind != "function":
            return type_of_class(function)
        outputs = () if call.is_partial else with_prefix(function, "output").values()
        return declared_type(next(iter(outputs), None))


def values_of(kind: Type | None) -> list[Value]:
    """All values of a Boolean or an enumeration, in their order."""
    if kind is BOOLEAN:
        return [False, True]
    return [Literal(ordinal, name) for ordinal, name in enumerate(kind.literals if kind else (), 1)]
