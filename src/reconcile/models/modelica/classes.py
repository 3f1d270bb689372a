"""Classes in their context: inheritance, redeclaration and name lookup. Nothing is evaluated here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from reconcile.errors import ReconcileError, suggest, unsupported
from reconcile.models.modelica import duplicates
from reconcile.models.modelica.elements import Element, check_redeclared, class_and_component
from reconcile.models.modelica.modifiers import (
    SCALAR,
    Modifier,
    Position,
    check_names,
    layer,
    of_element,
)
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.lazy import lazy

PREDEFINED_TYPES = ("Real", "Integer", "Boolean", "String", "ExternalObject")


@dataclass(eq=False)
class ClassRef:
    """A class as lookup finds it: its text, its surroundings and the modifications made to it."""

    definition: s.Class
    enclosing: "Scope | None"
    modifier: Modifier = ()
    replaced: "Member | None" = None
    _static: "Instance | None" = None

    @property
    def name(self) -> str:
        outer = self.enclosing.instance.cls.name if self.enclosing else ""
        return f"{outer}.{self.definition.name}" if outer else self.definition.name

    @property
    def kind(self) -> str:
        return self.definition.body.kind

    @lazy
    def is_connector(self) -> bool:
        """A `class` takes after what it extends."""
        if self.kind != "class":
            return self.kind == "connector"
        bodies = [scope.body for scope in self.static.scopes] + [item.body for item in self.static.lineage]
        return any(body.kind == "connector" for body in bodies)

    @property
    def static(self) -> "Instance":
        """The class's own members, as seen by `Package.member`."""
        if self._static is None:
            # Assigned before it is expanded, because a package may extend one of its own members.
            self._static = Instance(self, None)
            try:
                self._static.expand(())
            except ReconcileError:
                self._static = None
                raise
        return self._static


@dataclass(eq=False)
class Member(Element["Scope"]):
    """A component or class that an instance declares or inherits."""

    @property
    def path(self) -> str | None:
        around = self.home.instance.path
        return None if around is None else f"{around}.{self.original.name}" if around else self.original.name

    @property
    def as_named(self) -> "Member":
        """An `inner outer` element is two: its name means the outer, and modifiers go to the inner."""
        return self._outer_half or self

    @lazy
    def _outer_half(self) -> "Member | None":
        if not ("outer" in self.prefixes and "inner" in self.prefixes):
            return None
        return Member(replace(self.original, prefixes=frozenset({"outer"})), self.home, ())

    def inner(self) -> "Member | None":
        """What this `outer` element stands for."""
        own, *around = self.home.instance.ancestry(through_classes=True)
        around = around or [own]  # The top model's outer is replaced by the inner that it implies.
        found = (instance.members.get(self.original.name) for instance in around)
        return next((member for member in found if member and "inner" in member.prefixes), None)

    @lazy
    def cls(self) -> ClassRef:
        """The class itself, or the type of the component."""
        declaration = self.declaration
        if isinstance(declaration, s.Component):
            return self.scope.find_class(declaration.type)
        if self.is_outer and (inner := self.inner()):
            return inner.cls
        body = declaration.body
        if body.is_short and not (self.modifier or body.dimensions or body.prefixes or self._is_resolving):
            [extends] = body.elements
            assert isinstance(extends, s.Extends)
            if extends.modification is None:
                # A plain alias shares the class that it names, so its functions are compiled once.
                self._is_resolving = True
                try:
                    base = self.scope.find_class(extends.base)
                finally:
                    self._is_resolving = False
                if base.kind == body.kind:
                    return base
        return ClassRef(declaration, self.scope, self.modifier, self)

    def inherited_class(self) -> ClassRef | None:
        """What `model extends Name` extends: the base class's member, as the extends clauses modify it."""
        if not (self.replaced and self.replaced.is_class):
            return None
        ours = (*self._heirs_layers, *self.outer_modifier)
        between = tuple(outer for outer in self.replaced.outer_modifier if outer not in ours)
        base = replace(self.replaced, outer_modifier=between, _heirs_layers=ours)
        assert isinstance(base.declaration, s.Class)
        return ClassRef(base.declaration, base.scope, base.modifier, base)

    _is_resolving: bool = False
    _heirs_layers: Modifier = ()


@dataclass(eq=False)
class Scope:
    """The text of one class inside an instance. Each base class has a scope of its own."""

    instance: "Instance"
    body: s.Body
    enclosing: "Scope | None"
    modifier: Modifier = ()
    names: set[str] = field(default_factory=set)
    load: Callable[[str], s.Class | None] | None = None
    """In the outermost scope: finds a library by name."""
    _found: dict[str, Member] = field(default_factory=dict)

    @property
    def root(self) -> "Scope":
        return self.enclosing.root if self.enclosing else self

    def find(self, name: str) -> Member | None:
        if name in self.names:
            return self.instance.members[name].as_named
        if name not in self._found and (member := self._find_outside(name)):
            self._found[name] = member
        return self._found.get(name)

    def _find_outside(self, name: str) -> Member | None:
        if self.load:
            definition = self.load(name)
            return Member(definition, self, ()) if definition else None
        if self.body.imports and (member := self._imported(name)):
            return member
        around = self.root if "encapsulated" in self.body.prefixes else self.enclosing
        return around.find(name) if around else None

    def _imported(self, name: str) -> Member | None:
        imports = self.body.imports
        found = {self.find_member(clause.target): clause for clause in imports if clause.alias == name}
        for clause in () if found else imports:
            if clause.alias is None and (member := self.find_class(clause.target).static.members.get(name)):
                found[member] = clause
        if len({member.original for member in found}) > 1:
            raise ReconcileError(f"{name} is imported twice.", [*found.values()][-1].target.at)
        return next(iter(found), None)

    def find_first(self, reference: s.Reference) -> Member | None:
        return (self.root if reference.is_global else self).find(reference.names[0])

    def find_member(self, reference: s.Reference) -> Member:
        member = self.find_first(reference)
        if member is None:
            raise self.unknown(reference, is_class=True)
        for name in reference.names[1:]:
            member = member.cls.static.member(name, reference)
        return member

    def find_class(self, reference: s.Reference) -> ClassRef:
        member = self.find_member(reference)
        if not member.is_class:
            raise ReconcileError(f"{reference} is a component, but a class is needed here.", reference.at)
        return member.cls

    def unknown(self, reference: s.Reference, is_class: bool = False) -> ReconcileError:
        if (name := reference.names[0]) == "Clock":
            return unsupported("Clock", reference.at)
        hint = suggest(name, [*self.names, *PREDEFINED_TYPES] if is_class else self.names)
        if not hint and (len(reference.names) > 1 or reference.is_global):
            hint = f" If {name} is a library, add the folder that holds it with -L or MODELICAPATH."
        return ReconcileError(f"{name} is not declared.{hint}", reference.at)


class Instance:
    """A class with its modifiers applied and its base classes merged in."""

    def __init__(
        self, cls: ClassRef, path: str | None, parent: "Instance | None" = None, position: Position = SCALAR
    ) -> None:
        self.cls, self._position = cls, position
        self.path = path
        """The flat name, or None where members stand for their values, as in a package."""
        self.parent = parent
        self.modifier: Modifier = ()
        self.members: dict[str, Member] = {}
        self.scopes: list[Scope] = []
        self.prefixes: frozenset[str] = frozenset()
        self.dimensions: list[tuple[s.Expression, Scope]] = []
        self.predefined: str | None = None
        self.attributes: Modifier = ()
        """For a predefined type: what the type's definition says of unit, start and so on."""
        self.literals: tuple[str, ...] = ()
        self.lineage: tuple[s.Class, ...] = ()
        """For a predefined type: the definitions that lead to it."""

    def expand(self, modifier: Modifier) -> "Instance":
        self.modifier = modifier
        self._expand(self.cls, modifier, ())
        if not self.predefined:
            given = modifier + (self.cls.replaced.layers if self.cls.replaced else ())
            check_names(given, self.members, lambda: self.cls.name)
            duplicates.check_modified_once(given)
        return self

    def member(self, name: str, reference: s.Reference) -> Member:
        if name not in self.members:
            hint = suggest(name, self.members)
            raise ReconcileError(f"{reference}: {self.cls.name} has no member {name}.{hint}", reference.at)
        return self.members[name].as_named

    def ancestry(self, through_classes: bool = False) -> Iterator["Instance"]:
        """Itself, and each instance around it. A package or a function lies within what declares it."""
        instance: Instance | None = self
        while instance:
            yield instance
            declared_in = instance.cls.enclosing if through_classes and instance.path is None else None
            instance = instance.parent or (declared_in.instance if declared_in else None)

    def components(self) -> Iterator[Member]:
        return (member for member in self.members.values() if not member.is_class)

    def _expand(self, cls: ClassRef, modifier: Modifier, heirs: tuple[s.Class, ...]) -> set[str]:
        definition, body = cls.definition, cls.definition.body
        if definition in heirs:
            raise ReconcileError(f"{definition.name} extends itself.", definition.at)
        if body.is_derivative:
            raise unsupported("a function defined as der(...)", definition.at)
        heirs += (definition,)
        modifier += self._split(cls.modifier, cls)
        assert cls.enclosing
        if body.literals is not None or (body.kind == "predefined"):
            self.predefined = "enumeration" if body.literals is not None else definition.name
            self.literals, self.attributes, self.lineage = body.literals or (), modifier, heirs
            return set()
        if body.is_short:
            self.prefixes |= body.prefixes
            self.dimensions += [(size, cls.enclosing) for size in body.dimensions]
            assert isinstance(body.elements[0], s.Extends)
            return self._inherit(body.elements[0], cls, cls.enclosing, modifier, heirs)
        for earlier in self.scopes:
            if earlier.body is body and earlier.enclosing is cls.enclosing:
                if self.path is not None and earlier.names and earlier.modifier != modifier:
                    elements = [self.members[name].original for name in earlier.names]
                    duplicates.check_inherited_alike(earlier.modifier, modifier, elements)
                return earlier.names
        self.prefixes |= body.prefixes & {"expandable"}
        scope = Scope(self, body, cls.enclosing, modifier)
        self._declare_all(cls, scope, modifier, heirs)
        self.scopes.append(scope)
        return scope.names

    def _split(self, modifier: Modifier, cls: ClassRef) -> Modifier:
        """This element's part of a modifier that was given to an array class."""
        rank = len(cls.static.dimensions) if modifier and self._position.index else 0
        return of_element(modifier, self._position.innermost(rank)) if rank else modifier

    def _declare_all(
        self, cls: ClassRef, scope: Scope, modifier: Modifier, heirs: tuple[s.Class, ...]
    ) -> None:
        body, inherited = scope.body, set[str]()
        own = [element for element in body.elements if not isinstance(element, s.Extends)]
        duplicates.check_distinct(own)
        for element in own:
            if isinstance(element, s.Class):
                self._declare(element, scope, modifier)
        if body.extends_inherited:
            if not cls.replaced or (base := cls.replaced.inherited_class()) is None:
                raise ReconcileError(f"no inherited class {cls.name} is there to extend.", cls.definition.at)
            inherited |= self._extend(base, layer(body.extends_inherited, scope), cls, modifier, heirs)
            scope.names |= inherited
        for part in body.elements:
            if isinstance(part, s.Extends):
                inherited |= self._inherit(part, cls, scope, modifier, heirs)
                scope.names |= inherited
            elif isinstance(part, s.Component):
                self._declare(part, scope, modifier)
        check_redeclared(own, inherited, cls.definition.name)

    def _inherit(
        self, extends: s.Extends, heir: ClassRef, scope: Scope, modifier: Modifier, heirs: tuple[s.Class, ...]
    ) -> set[str]:
        base, own = scope.find_class(extends.base), layer(extends.modification, scope)
        return self._extend(base, own, heir, modifier, heirs)

    def _extend(
        self, base: ClassRef, own: Modifier, heir: ClassRef, modifier: Modifier, heirs: tuple[s.Class, ...]
    ) -> set[str]:
        names = self._expand(base, modifier + self._split(own, heir), heirs)
        if not self.predefined:
            check_names(own, names, lambda: base.name)
            duplicates.check_modified_once(own)
        return names

    def _declare(self, element: s.Component | s.Class, scope: Scope, modifier: Modifier) -> None:
        scope.names.add(element.name)
        member = Member(element, scope, modifier)
        earlier = self.members.setdefault(element.name, member)
        if earlier is member:
            return
        if earlier.is_class != member.is_class:
            raise class_and_component(element)
        if self.path is not None and earlier.home in self.scopes:
            duplicates.check_same_class(earlier.original, element)
        if "redeclare" in element.prefixes and not member.is_class and earlier.home in self.scopes:
            member.replaced, member.outer_modifier = earlier, earlier.outer_modifier
            self.members[element.name] = member
            return
        *_, last = earlier.written()
        if "redeclare" in last.original.prefixes or member.is_class:
            last.replaced = member
            if not member.is_class:
                earlier.outer_modifier = modifier
        elif not earlier.replaced:
            earlier.twins += (member,)
