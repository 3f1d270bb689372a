"""What a function declares, and its variables while it runs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from reconcile.errors import ReconcileError
from reconcile.models.modelica import values
from reconcile.models.modelica.classes import ClassRef, Member, Scope
from reconcile.models.modelica.components import Components, default_value, dimensions, selected
from reconcile.models.modelica.evaluator import Evaluator
from reconcile.models.modelica.modifiers import binding_of
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.values import Value

_LONGEST_INLINED = 12


@dataclass(frozen=True, eq=False)
class FunctionValue:
    """A function passed as an argument, perhaps with some inputs already given."""

    cls: ClassRef
    given: dict[str, Value] = field(default_factory=dict)


class Signature:
    def __init__(self, cls: ClassRef) -> None:
        self.cls = cls
        self.instance = cls.static
        if not self.instance.scopes:
            raise ReconcileError(f"{cls.name} is not a function.", cls.definition.at)
        self.variables = {member.original.name: member for member in self.instance.components()}
        self.inputs = [name for name, member in self.variables.items() if "input" in member.original.prefixes]
        self.outputs = [
            name for name, member in self.variables.items() if "output" in member.original.prefixes
        ]
        # An overriding function's body takes the place of the inherited one.
        bodies = [scope for scope in self.instance.scopes if scope.body.sections or scope.body.external]
        self.scope = (bodies or self.instance.scopes)[-1]
        self.external = self.scope.body.external
        self.statements = [clause for section in self.scope.body.sections for clause in section.clauses]

    def check_body(self) -> None:
        if not self.statements and not all(
            binding_of(self.variables[name].modifier) for name in self.outputs
        ):
            raise ReconcileError(f"the function {self.cls.name} has no algorithm.")

    @cached_property
    def flexible(self) -> set[str]:
        """The arrays that take the size of whatever is assigned to them."""
        return {
            name
            for name, member in self.variables.items()
            if any(size is s.COLON for size, _ in dimensions(member))
        }

    @cached_property
    def is_formula(self) -> bool:
        return len(self.statements) <= _LONGEST_INLINED and all(
            isinstance(clause.content, s.Assignment) for clause in self.statements
        )


class Frame:
    """The variables of one running function. Each is initialised when it is first used."""

    def __init__(self, host: "Host", signature: Signature, given: dict[str, Value]):
        self.signature = signature
        self._host = host
        self._values = dict(given)
        self._pending: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return name in self.signature.variables and name not in self.signature.inputs

    def __setitem__(self, name: str, value: Value) -> None:
        self._values[name] = value

    def __getitem__(self, name: str) -> Value:
        if name not in self._values:
            member = self.signature.variables[name]
            if name in self._pending:
                raise ReconcileError(f"the value of {name} depends on itself.", member.declaration.at)
            self._pending.add(name)
            self._values[name] = self._initial(member)
        return self._values[name]

    def evaluator(self, scope: Scope) -> Evaluator:
        return self._host.evaluator_for(scope, self)

    def _initial(self, member: Member) -> Value:
        name = member.declaration.name
        if binding := binding_of(member.modifier):
            assert binding.syntax.value is not None
            try:
                return values.copy(
                    selected(self.evaluator(binding.scope).evaluate(binding.syntax.value), binding)
                )
            except ReconcileError as error:
                raise error.at(binding.syntax.at) from None
        if name in self.signature.inputs:
            raise ReconcileError(
                f"the call of {self.signature.cls.name} gives no value for its input {name}."
            )
        return self.blank(member)

    def blank(self, member: Member) -> Value:
        """A variable of the declared type and size, before any assignment."""
        components, static = self._host.components, member.cls.static
        element = default_value(static)
        if not static.predefined:
            fields = {
                name: self.evaluator(outer.scope).evaluate(argument.modification.value)
                for outer in reversed(member.modifier)
                for name, (argument, *_) in outer.arguments.items()
                if argument.modification
                and argument.modification.value is not None
                and len(argument.names) == 1
            }
            at = member.declaration.at
            element = components.construct(member.cls, fields, at) if fields else components.value(static)
        shape = components.shape(member, None, self.evaluator)
        return values.filled(shape, lambda _: values.copy(element)) if shape else element


class Host(Protocol):
    """What the frames of one model share."""

    components: Components
    evaluator_for: Callable[[Scope, Frame], Evaluator]
