"""Refuses values of the wrong type, and statements out of place. Sizes are checked where values are worked out."""

from collections.abc import Iterable, Sequence

from reconcile.errors import Location, ReconcileError
from reconcile.models.flat.expr import COMPARISONS, ELEMENTARY
from reconcile.models.modelica.classes import Instance, Member
from reconcile.models.modelica.inference import (
    BOOLEAN,
    INTEGER,
    REAL,
    RECORD,
    STRING,
    Inference,
    Type,
    declared_type,
    with_prefix,
)
from reconcile.models.modelica.modifiers import binding_of
from reconcile.models.modelica.parsing import syntax as s

_ARGUMENTS: dict[str, tuple[Type | None, ...]] = {
    **dict.fromkeys((*ELEMENTARY, "abs", "sign", "floor", "ceil", "integer", "div", "mod", "rem"), (REAL,)),
    **dict.fromkeys(("der", "semiLinear", "cross", "skew", "outerProduct", "reinit"), (REAL,)),
    **dict.fromkeys(("zeros", "ones", "identity"), (INTEGER,)),
    **dict.fromkeys(("size", "fill", "promote"), (None, INTEGER)),
    **dict.fromkeys(("cat", "smooth"), (INTEGER, None)),
    "linspace": (REAL, REAL, INTEGER),
    "edge": (BOOLEAN,),
    "assert": (BOOLEAN, STRING, None),
}
"""Of built-in functions. The last type holds for all further arguments."""


class Checker:
    """Reads the text of each class once, however many instances it has."""

    def __init__(self) -> None:
        self._done: set[s.Body] = set()

    def check(self, instance: Instance) -> None:
        for scope in instance.scopes:
            if scope.body not in self._done:
                self._done.add(scope.body)
                _Rules(scope, {}).body()


def _require(wanted: Type | None, found: Type | None, subject: str, at: Location | None = None) -> None:
    if wanted and not wanted.takes(found):
        advice = " Use integer() or div()." if (wanted, found) == (INTEGER, REAL) else ""
        raise ReconcileError(f"{subject} must be {wanted}, but is {found}.{advice}", at)


class _Rules(Inference):
    def body(self) -> None:
        scope = self.scope
        is_function = scope.instance.cls.kind == "function"
        for element in scope.body.elements:
            if isinstance(element, s.Component) and element.modification:
                self._modification(scope.instance.members.get(element.name), element.modification)
            elif isinstance(element, s.Extends) and element.modification:
                self._arguments(scope.instance, element.modification)
        for section in scope.body.sections:
            if is_function and not section.is_algorithm and section.clauses:
                raise ReconcileError("a function cannot have equations.", section.at)
            around = ("function",) * is_function + ("initial",) * section.is_initial
            self._clauses(section.clauses, around)

    def _modification(self, member: Member | None, modification: s.Modification) -> None:
        if member is None:
            return
        if modification.value is not None:
            self._value(declared_type(member), modification, f"the value of {member.original.name}")
        if modification.arguments and (static := _static(member)):
            self._arguments(static, modification)

    def _arguments(self, owner: Instance, modification: s.Modification) -> None:
        if owner.predefined and "fixed" not in modification.by_name:
            return
        for argument in modification.arguments:
            name = argument.names[-1]
            inner: Instance | None = owner
            for step in argument.names[:-1]:
                inner = inner and _static(inner.members.get(step))
            if inner is None or argument.modification is None:
                continue
            if not inner.predefined:
                self._modification(inner.members.get(name), argument.modification)
            elif name == "fixed" and not isinstance(argument.modification.value, s.Syntax):
                self._value(BOOLEAN, argument.modification, name)

    def _value(self, wanted: Type | None, modification: s.Modification, subject: str) -> None:
        try:
            _require(wanted, self.type_of(modification.value), subject)
        except ReconcileError as error:
            raise error.at(modification.at) from None

    def _clauses(self, clauses: Sequence[s.Clause], around: tuple[str, ...]) -> None:
        for clause in clauses:
            try:
                self._clause(clause.content, around)
            except ReconcileError as error:
                raise error.at(clause.at) from None

    def _clause(self, content: s.Content, around: tuple[str, ...]) -> None:
        match content:
            case s.Equality():
                for target, found in self._paired(content.left, content.right):
                    self.common((self.type_of(target), found), "the sides of this equation")
            case s.Assignment():
                for target, found in self._paired(content.target, content.value):
                    _require(self.type_of(target), found, f"the value of {target}")
                    self._assignable(target, around)
            case s.Branches():
                if content.keyword == "when" and ("when" in around or "function" in around):
                    raise ReconcileError("a when cannot stand in a function or in another when.")
                for test, body in content.branches:
                    self.condition(test)
                    self._clauses(body, (*around, content.keyword))
            case s.For():
                inner = self.within(content.iterators)
                assert isinstance(inner, _Rules)
                inner._clauses(content.body, (*around, "loop"))
            case s.While():
                self.condition(content.condition)
                self._clauses(content.body, (*around, "loop"))
            case s.Keyword():
                if (place := "loop" if content.word == "break" else "function") not in around:
                    raise ReconcileError(f"{content.word} can stand only in a {place}.")
            case s.Call():
                self.call(content)

    def _paired(self, left: s.Expression, right: s.Expression) -> list[tuple[s.Expression, Type | None]]:
        found = self.type_of(right)
        if not isinstance(left, s.Outputs):
            return [(left, found)]
        function = self.function(right) if isinstance(right, s.Call) else None
        outputs = with_prefix(function, "output").values() if function else ()
        pairs = zip(left.items, outputs, strict=False)
        return [(item, declared_type(output)) for item, output in pairs if item is not None]

    def _assignable(self, target: s.Expression, around: tuple[str, ...]) -> None:
        member = self.member(target) if isinstance(target, s.Reference) else None
        may_vary = "function" in around or "initial" in around
        for prefix in ("constant",) if may_vary else ("constant", "parameter"):
            if member and prefix in member.original.prefixes:
                raise ReconcileError(f"{target} is a {prefix}, so it cannot be assigned.")

    def declared(self, member: Member) -> Type | None:
        """A package's constant is checked where it is used, so that a fault in an unused one does no harm."""
        wanted = declared_type(member)
        if (
            wanted not in (None, REAL, RECORD)
            and member.home.instance.cls.kind == "package"
            and not member.is_class
        ):
            binding = binding_of(member.modifier)
            if binding and not binding.selectors:
                found = Inference(binding.scope, {}).type_of(binding.syntax.value)
                _require(wanted, found, f"the value of {member.original.name}", binding.syntax.at)
        return wanted

    def condition(self, node: s.Expression) -> None:
        _require(BOOLEAN, self.type_of(node), "a condition")

    def subscript(self, node: s.Expression) -> None:
        if (found := self.type_of(node)) in (REAL, STRING, RECORD):
            _require(INTEGER, found, "a subscript")

    def common(self, types: Iterable[Type | None], what: str) -> Type | None:
        found = dict.fromkeys(types)
        known = [item for item in found if item]
        for other in known[1:]:
            if not (known[0].takes(other) or other.takes(known[0])):
                raise ReconcileError(f"{what} differ in type: {known[0]} and {other}.")
        return super().common(found, what)

    def operation(self, op: str, left: Type | None, right: Type | None) -> Type | None:
        if left is REAL is right and op not in ("and", "or", "not"):  # By far the commonest case.
            return BOOLEAN if op in COMPARISONS else REAL
        if left is RECORD or right is RECORD:
            return None
        if op in COMPARISONS or (op[-1] == "+" and STRING in (left, right)):
            self.common((left, right), f"the operands of '{op}'")
        elif left and right:  # The other may be a record with an operator for this one.
            for operand in (left, right):
                _require(BOOLEAN if op in ("and", "or", "not") else REAL, operand, f"an operand of '{op}'")
        return super().operation(op, left, right)

    def call(self, call: s.Call) -> Type | None:
        name, function = str(call.function), self.function(call)
        given: dict[int | str, Type | None] = dict(enumerate(map(self.type_of, call.args)))
        given |= {key: self.type_of(value) for key, value in call.named}
        if name == "Integer" and given.get(0) is REAL:
            raise ReconcileError("Integer() takes an enumeration. For a Real, use integer().")
        if function is None:
            wanted = _ARGUMENTS.get(name, (None,))
            for position in range(len(call.args)):
                if not (name == "der" and given[position] is RECORD):
                    subject = f"argument {position + 1} of {name}()"
                    _require(wanted[min(position, len(wanted) - 1)], given[position], subject)
            return self.built_in(name, [given[position] for position in range(len(call.args))])
        if function.literals:
            _require(INTEGER, given.get(0), f"the argument of {name}()")
        elif function.cls.kind == "function" or "'constructor'" not in function.members:
            for position, (key, member) in enumerate(_inputs(function).items()):
                # A record's constant fields take no position, so only its named arguments are checked.
                found = given.get(key) or (given.get(position) if function.cls.kind == "function" else None)
                _require(declared_type(member), found, f"the input {key} of {name}")
        return self.result(call, function)


def _inputs(function: Instance) -> dict[str, Member]:
    if function.cls.kind == "function":
        return with_prefix(function, "input")
    return {member.original.name: member for member in function.components()}


def _static(member: Member | None) -> Instance | None:
    try:
        return member.cls.static if member else None
    except ReconcileError:
        return None  # It is reported if the component is needed.
