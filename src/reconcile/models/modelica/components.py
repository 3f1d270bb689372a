"""The tree of component instances. Each part is built when it is first asked for."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from reconcile.errors import DomainError, Location, ReconcileError, UnsupportedError, unsupported
from reconcile.models.flat.expr import Symbol, fault
from reconcile.models.modelica import values
from reconcile.models.modelica.bindings import Bindings, depends_on_itself
from reconcile.models.modelica.classes import ClassRef, Instance, Member, Scope
from reconcile.models.modelica.declarations import (
    Leaf,
    check_attributes,
    check_outer,
    check_twins,
    default_value,
    dimensions,
    is_plain_constant,
    is_symbolic,
)
from reconcile.models.modelica.evaluator import Evaluator, Given
from reconcile.models.modelica.inners import implied_inner
from reconcile.models.modelica.modifiers import (
    SCALAR,
    Layer,
    Modifier,
    Position,
    binding_of,
    of_element,
)
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.texts import defined_text
from reconcile.models.modelica.values import Record, Value

_INHERITED_PREFIXES = frozenset(
    {"parameter", "constant", "discrete", "flow", "stream", "input", "output", "final", "protected"}
    | {"boundary", "connector", "bus", "added"}
)
_DEEPEST_NESTING = 100
"""Levels of components. A round limit, so that a class that contains itself gives an error."""
_BUSY = object()


def is_true(annotation: s.Modification | None, name: str) -> bool:
    found = annotation.find(name) if annotation else None
    if found and not isinstance(found.value, bool):
        raise ReconcileError(f"{name} must be true or false.", found.at)
    return bool(found and found.value)


class Components(Bindings):
    """Builds components and evaluates their bindings.

    The content of a component is a `Leaf`, an `Instance`, an array of these, or None if it is
    conditional and absent.
    """

    def __init__(self, evaluator_for: Callable[[Scope], Evaluator], settings: Mapping[str, Layer]) -> None:
        super().__init__(evaluator_for, settings)
        self.leaves: dict[str, Leaf] = {}
        self._contents: dict[Member, Value] = {}
        self._constants: dict[Member, Value] = {}
        self._checked_types: set[Instance] = set()
        self._tabled: dict[Member, bool] = {}
        self._prefixes: dict[Instance, frozenset[str]] = {}
        self.has_buses = False
        self.implied_inners: list[Member] = []

    def content(self, member: Member) -> Value:
        if member not in self._contents:
            self._contents[member] = _BUSY
            try:
                content = self._contents[member] = self._build(member)
            except ReconcileError as error:
                del self._contents[member]
                raise error.at(member.declaration.at) from None
        elif (content := self._contents[member]) is _BUSY:
            raise depends_on_itself(member)
        return content

    def parts(self, instance: Instance) -> Iterator[tuple[str, Value]]:
        """The components that are present in `instance`; an `outer` one belongs elsewhere."""
        for member in list(instance.components()):
            content = self.content(member)
            if content is None:
                continue
            if "outer" in member.prefixes:
                if member.is_outer:
                    continue
                self.content(member.as_named)  # It may imply an inner.
            yield member.declaration.name, content

    def prefixes_of(self, content: Leaf | Instance) -> frozenset[str]:
        return content.prefixes if isinstance(content, Leaf) else self._prefixes[content]

    def _build(self, member: Member) -> Value:
        declaration, owner = member.declaration, member.home.instance
        assert isinstance(declaration, s.Component) and isinstance(member.original, s.Component)
        if member.is_outer:
            if (inner := member.inner()) is None:
                self.implied_inners.append(inner := implied_inner(member))
            check_outer(member, inner)
            return self.content(inner)
        if member.replaced and "final" in member.replaced.prefixes:
            message = f"{declaration.name} is final (see {member.replaced.original.at}), so it cannot be redeclared."
            raise ReconcileError(message)
        if member.twins and owner.path is not None:
            check_twins(member)
        prefixes = declaration.prefixes
        for written in member.written():  # A redeclaration keeps the condition and the prefixes.
            if written.original is not declaration:
                prefixes |= written.original.prefixes
            if isinstance(original := written.original, s.Component) and original.condition is not None:
                evaluator = self._evaluator_for(written.home)
                if not evaluator.decide(evaluator.evaluate(original.condition), "a conditional component"):
                    return None
        path = member.path
        for more in (member.cls.static.prefixes, self._prefixes.get(owner)):
            if more:
                prefixes |= more
        if member.cls.is_connector:
            prefixes |= {"connector"}
        if declaration.annotation and is_true(declaration.annotation, "__OpenModelica_BoundaryCondition"):
            prefixes |= {"boundary"}
        modifier = self._with_setting(path, member.modifier)
        for outer in modifier:
            if outer.is_final:
                prefixes |= {"final"}
        if "expandable" in owner.prefixes:
            if s.COLON in declaration.dimensions and not binding_of(modifier):
                return None  # A connection gives it its size, and declares it anew.
            prefixes = prefixes - {"input"} | {"bus"}
        if not dimensions(member):
            return self._element(member, path, modifier, prefixes, SCALAR)
        return self._array(member, path, modifier, prefixes)

    def _array(self, member: Member, path: str | None, modifier: Modifier, prefixes: frozenset[str]) -> Value:
        shape = self.shape(member, binding_of(modifier))

        def element(index: tuple[int, ...]) -> Value:
            name = path and path + values.subscript_text(index)
            layers = self._with_setting(name, of_element(modifier, position := Position(index, shape)))
            return self._element(member, name, layers, prefixes, position)

        return values.filled(shape, element)

    def _element(
        self,
        member: Member,
        path: str | None,
        modifier: Modifier,
        prefixes: frozenset[str],
        position: Position,
    ) -> Leaf | Instance:
        declaration, owner, static = member.declaration, member.home.instance, member.cls.static
        assert isinstance(declaration, s.Component)
        if static.predefined:
            if static not in self._checked_types:
                check_attributes(static.attributes)
                self._checked_types.add(static)
            check_attributes(modifier if static.predefined != "ExternalObject" else ())
            leaf = Leaf(
                path, static, modifier + static.attributes, prefixes, declaration, owner, position.index
            )
            if path is not None:
                self.leaves[path] = leaf
            return leaf
        if member.cls.kind in ("package", "function"):
            raise ReconcileError(f"{member.cls.name} is a {member.cls.kind}, so it cannot be a component.")
        if sum(1 for _ in owner.ancestry()) > _DEEPEST_NESTING:
            raise ReconcileError(f"{member.cls.name} contains itself, or is nested too deeply.")
        instance = Instance(member.cls, path, owner, position).expand(modifier)
        self.has_buses |= "expandable" in prefixes
        self._prefixes[instance] = prefixes & _INHERITED_PREFIXES
        return instance

    def member_value(self, member: Member) -> Value:
        """The value of a whole component. Callers must not change it."""
        if (value := self._constants.get(member)) is not None:
            return value
        if member not in self._constants and not self.is_tabled(member):
            self._constants[member] = self.value(self.content(member))
        return self._constants[member]

    def is_tabled(self, member: Member) -> bool:
        """Whether a constant's value can be had without a leaf for each number. A medium's data are long."""
        if member.home.instance.path is not None:
            return False
        if member not in self._tabled:
            self._tabled[member] = False  # Stays so for an array whose elements depend on each other.
            with suppress(ReconcileError):
                if is_plain_constant(member) and (value := self._table(member)) is not None:
                    self._constants[member], self._tabled[member] = value, True
        return self._tabled[member]

    def _table(self, member: Member) -> Value:
        if not (binding := binding_of(member.modifier)) or member in self._contents:
            return None
        self.check_final(member.original.name, member.modifier)
        value, shape = self.bound_value(binding), self.shape(member, binding)
        if values.shape_of(value) != shape or values.record_in(value):
            return None
        is_real = member.cls.static.predefined == "Real"
        return values.elementwise(
            lambda item: float(item) if is_real and isinstance(item, int) else item, value
        )

    def value(self, content: Value) -> Value:
        if isinstance(content, Leaf):
            return self._leaf_value(content)
        if isinstance(content, Instance):
            members = list(content.components())
            if content.path is None and all(map(is_plain_constant, members)):
                fields = {member.original.name: self.member_value(member) for member in members}
            else:
                fields = {name: self.value(part) for name, part in self.parts(content)}
            return Record(content.cls.definition.name, fields, content.cls)
        if content is None:
            raise DomainError("this conditional component is absent.")
        return values.elementwise(self.value, content)

    def place_of(self, name: str) -> Location | None:
        binding = binding_of(self.leaves[name].modifier) if name in self.leaves else None
        return binding.syntax.at if binding else None

    def _leaf_value(self, leaf: Leaf) -> Value:
        if leaf.value is _BUSY:
            raise ReconcileError(
                f"the value of {leaf.declaration.name} depends on itself.", leaf.declaration.at
            )
        if leaf.value is None:
            if is_symbolic(leaf):
                assert leaf.path
                leaf.value = Symbol(leaf.path)
            else:
                leaf.value, value = _BUSY, None
                try:
                    value = self._constant(leaf)
                finally:
                    leaf.value = value
        return leaf.value

    def _constant(self, leaf: Leaf) -> Value:
        name, at = leaf.path or leaf.declaration.name, leaf.declaration.at
        if leaf.type.predefined == "ExternalObject":
            try:
                if binding := binding_of(leaf.modifier):
                    return self.bound_value(binding)
            except (DomainError, UnsupportedError) as error:
                return fault(error)
            return fault(DomainError(f"the external object {name} is never constructed", at))
        if binding := binding_of(leaf.modifier):
            self.check_final(name, leaf.modifier)
            value = self.bound_value(binding)
            if values.is_array(value) or isinstance(value, Record):
                raise ReconcileError(f"{name} is a scalar, but its value is not.", binding.syntax.at)
            return float(value) if leaf.is_real and isinstance(value, int) else value
        is_computed = not leaf.is_parameter or self.attribute(leaf, "fixed") is False
        if leaf.path and is_computed and leaf.type.predefined == "String":
            text = defined_text(leaf.path, leaf.owner, self._evaluator_for)
            return (
                fault(unsupported(f"the string {name}, which no equation defines,", at))
                if text is None
                else text
            )
        if leaf.path and is_computed:
            return Symbol(leaf.path)  # An initial equation defines it.
        if (start := self.attribute(leaf, "start")) is not None:
            return start
        if leaf.path is None and not leaf.is_parameter:
            return default_value(leaf.type)
        return "" if leaf.type.predefined == "String" else fault(DomainError(f"{name} has no value", at))

    def construct(self, record: ClassRef, fields: Mapping[str, Value], at: Location) -> Value:
        """A record with the given fields, and its defaults for the others."""
        assert record.enclosing
        arguments = tuple(s.Argument((n,), at, s.Modification((), Given(v), at)) for n, v in fields.items())
        given = Layer(s.Modification(arguments, None, at), record.enclosing)
        return self.value(Instance(record, None).expand((given,)))
