"""What a name means in flat text, where records, arrays and types have been taken apart."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import TypeAlias, TypeGuard

from reconcile.errors import ReconcileError, unsupported
from reconcile.models.flattext.parser import FlatParser, flat_name
from reconcile.models.flattext.partials import with_named_values
from reconcile.models.flattext.records import ON_ENTRY
from reconcile.models.flattext.streams import FLOORED, MIXTURE
from reconcile.models.modelica import values
from reconcile.models.modelica.classes import ClassRef, Instance, Member, Scope
from reconcile.models.modelica.connections import mixture
from reconcile.models.modelica.environment import Context, Environment
from reconcile.models.modelica.frames import Frame, Signature
from reconcile.models.modelica.modifiers import Layer
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.standard.resources import Resources
from reconcile.models.modelica.values import Literal, Record, Value

_Key: TypeAlias = str | tuple[int, ...]
_Tree: TypeAlias = "dict[_Key, _Tree | Member]"
_STEP = re.compile(r"\[(\d+(?:,\d+)*)]|((?:'(?:[^'\\]|\\.)*'|[^.\[']|\[\D[^]]*])+)")


class FlatContext(Context):
    def __init__(
        self,
        settings: Mapping[str, Layer],
        resources: Resources,
        top: Instance,
        parser: FlatParser,
        sources: Mapping[str, Signature],
        source_of: Callable[[str], ClassRef | None],
    ) -> None:
        """`sources` are functions as their authors wrote them, by flat name. `source_of` finds any class."""
        super().__init__(settings, resources)
        self.top, self._parser, self._sources = top, parser, sources
        self._source_of = cache(source_of)
        self.numbered = parser.numbering.names
        self.components.literals |= parser.numbering.literals
        self._types = {*parser.enumerations.values(), *map(tuple, parser.numbering.literals.values())}
        self._root = top.scopes[-1].root

    def environment(self, scope: Scope, frame: Frame | None = None) -> Environment:
        is_flat = scope.root is self._root
        return _FlatEnvironment(self, scope, frame) if is_flat else Environment(self, scope, frame)

    def on_entry(self, function: str, variable: str, *inputs: Value) -> Value:
        source = self._sources[function]
        return Frame(self.functions, source, dict(zip(source.inputs, inputs, strict=True)))[variable]

    @cached_property
    def tree(self) -> _Tree:
        """The declared variables, grouped again by the parts of their names."""
        root: _Tree = {}
        for member in self.top.components():
            keys: list[_Key] = [
                name or tuple(map(int, index.split(",")))
                for index, name in _STEP.findall(member.original.name)
            ]
            node: _Tree | Member = root
            for key in keys[:-1]:
                node = node.setdefault(key, {}) if isinstance(node, dict) else node
            if isinstance(node, dict) and keys:
                node[keys[-1]] = member
        return root

    def is_in_tree(self, reference: s.Reference) -> bool:
        """A literal may start with a component's name too, as `line.State.open` does."""
        node: _Tree | Member | None = self.tree
        for name in reference.names[: max(1, len(reference.names) - 1)]:
            while isinstance(node, dict) and isinstance(key := next(iter(node), None), tuple):
                node = node[key]
            node = node.get(name) if isinstance(node, dict) else node
        return node is not None

    def literal(self, reference: s.Reference) -> Literal | None:
        """Flat text keeps the name of an enumeration in its literals, but not in declarations."""
        prefix, name = ".".join(reference.names[:-1]), reference.names[-1]
        used = self._parser.dotted.get(prefix, {name})
        if (source := self._source_of(prefix)) and used <= set(written := source.static.literals):
            return Literal(written.index(name) + 1, name)
        types = [literals for literals in self._types if used <= set(literals)]
        if (shown := self._parser.evidence.get(prefix)) in types:
            types = [shown]
        ordinals = {literals.index(name) + 1 for literals in types}
        if len(ordinals) > 1:
            raise unsupported(f"the literal {reference}, whose type the flat text does not show,")
        return Literal(ordinals.pop(), name) if ordinals else None


class _FlatEnvironment(Environment):
    def __init__(self, context: FlatContext, scope: Scope, frame: Frame | None) -> None:
        super().__init__(context, scope, frame)
        self._flat = context

    def _call(self, call: s.Call) -> Sequence[Value]:
        if call.function.names == (FLOORED,):
            raise unsupported("this form of a stream equation")
        if call.function.names == (MIXTURE,):
            args = [values.scalar(self.evaluate(arg)) for arg in call.args]
            return [mixture(args[::2], args[1::2])]
        if call.function.names == (ON_ENTRY,):
            return [self._flat.on_entry(*map(self.evaluate, call.args))]
        if any(map(_lacks_names, call.args)):
            receiver = Signature(self.scope.find_class(call.function))
            pairs = zip(call.args, receiver.inputs, strict=False)
            call = replace(
                call, args=tuple(self._named(arg, receiver.variables[name]) for arg, name in pairs)
            )
        return super()._call(call)

    def _named(self, argument: s.Expression, receiver: Member) -> s.Expression:
        if not (_lacks_names(argument) and isinstance(receiver.original, s.Component)):
            return argument
        passed = Signature(self.scope.find_class(argument.function))
        return with_named_values(argument, passed, receiver.original)

    def _resolve(self, reference: s.Reference, for_value: bool) -> Value:
        first, names = reference.names[0], self.scope.names
        is_assigned = first in self.assigned and self._flat.is_in_tree(reference)
        if first in self.iterators or is_assigned or first in names:
            return super()._resolve(reference, for_value)
        if self.scope.instance is self._flat.top:
            if (name := self._flat.numbered.get(spelled := flat_name(reference), spelled)) in names:
                return self._flat.top.members[name]
            if str(reference) in names:  # An array of components that was left whole.
                whole = self._value_of(self._flat.top.members[str(reference)])
                return self.subscript(whole, [item for part in reference.subscripts for item in part])
            if self._flat.is_in_tree(reference):
                return self._from_tree(reference)
        if len(reference.names) > 1 and (function := self.scope.find(str(reference))) and function.is_class:
            return function.cls
        member = self.scope.find_first(reference)
        is_declared_type = member and member.is_class and member.cls.kind == "type"
        if len(reference.names) > 1 and not is_declared_type and (literal := self._flat.literal(reference)):
            return literal
        return super()._resolve(reference, for_value)

    def _from_tree(self, reference: s.Reference) -> Value:
        node: Value = self._flat.tree
        for name, subscripts in zip(reference.names, reference.subscripts, strict=True):
            node = (
                node[name] if isinstance(node, dict) and name in node else self.field(self._whole(node), name)
            )
            if isinstance(node, dict) and subscripts in node and bool not in map(type, subscripts):
                node = node[subscripts]
            elif subscripts:
                node = self.subscript(self._whole(node), subscripts)
        return self._whole(node)

    def _whole(self, node: Value) -> Value:
        if not isinstance(node, dict):
            return self._value_of(node)
        if all(isinstance(key, str) for key in node):
            return Record("this component", {name: self._whole(part) for name, part in node.items()})
        try:
            return values.filled(max(node), lambda index: self._whole(node[tuple(i + 1 for i in index)]))
        except (KeyError, TypeError):
            raise ReconcileError("some elements of this array are not declared.") from None


def _lacks_names(argument: s.Expression) -> TypeGuard[s.Call]:
    return isinstance(argument, s.Call) and argument.is_partial and bool(argument.args)
