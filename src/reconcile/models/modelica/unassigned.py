"""Variables of a function that have not been assigned (Modelica 3.6, section 12.4.4).

Such a variable holds a fault. It may be copied, returned and passed on, as libraries do with the fields of
a record that a medium has no use for. Only a result that is worked out from it has no value.
"""

import math

from reconcile.errors import Location
from reconcile.models.flat.expr import (
    Apply,
    Expr,
    Node,
    PassesUnassigned,
    Symbol,
    UnassignedError,
    fault,
    is_unassigned,
)
from reconcile.models.flat.model import FlatModel
from reconcile.models.flat.rewriting import rewritten
from reconcile.models.flat.walk import Substitution, operations
from reconcile.models.modelica import values
from reconcile.models.modelica.classes import Instance
from reconcile.models.modelica.components import Components
from reconcile.models.modelica.declarations import Leaf
from reconcile.models.modelica.modifiers import binding_of
from reconcile.models.modelica.values import Record, Value


def unassigned(name: str, at: Location) -> Apply:
    return fault(UnassignedError(f"{name} is used before it is assigned", at))


def blank_record(components: Components, record: Instance) -> Value:
    """The fields that have a binding have their values. `record` must be new, as its leaves are changed."""
    pending: list[Value] = [record]
    for part in pending:
        if isinstance(part, Instance):
            pending += [content for _, content in components.parts(part)]
        elif not isinstance(part, Leaf):
            pending += list(part.flat)
        elif not (binding_of(part.modifier) or part.is_parameter or part.type.predefined == "String"):
            part.value = unassigned(f"the field {part.declaration.name}", part.declaration.at)
    return components.value(record)


def labelled(blank: Value, name: str, function: str, at: Location) -> Value:
    """A copy whose faults name the variable that holds it."""
    if isinstance(blank, Record):
        fields = {key: labelled(item, f"{name}.{key}", function, at) for key, item in blank.fields.items()}
        return Record(blank.name, fields, blank.cls)
    if values.is_array(blank):
        return values.elementwise(lambda item: labelled(item, name, function, at), blank)
    return unassigned(f"{name} of {function}", at) if is_unassigned(blank) else blank


class _Arguments(Substitution):
    def __init__(self, names: set[str]) -> None:
        super().__init__(lambda _: None)
        self._names = names

    def combine(self, node: Apply, args: list[Expr]) -> Expr:
        if node.op == "call" and isinstance(node.detail, PassesUnassigned):
            args = [math.nan if isinstance(arg, Symbol) and arg.name in self._names else arg for arg in args]
        return super().combine(node, args)


def without_unassigned_arguments(model: FlatModel) -> FlatModel:
    """A record of the model may take such a field from one function, and go whole into another that never reads it.

    That call must not wait for the field, which has no value.
    """
    pairs = [(e.left, e.right) for e in model.equations if e.origin != "initial" and not e.marks.approximated]
    pairs += [(Symbol(n), v.binding) for n, v in model.variables.items() if isinstance(v.binding, Node)]
    pending = [left.name for left, right in pairs if is_unassigned(right) and isinstance(left, Symbol)]
    pending += [right.name for left, right in pairs if is_unassigned(left) and isinstance(right, Symbol)]
    if not pending:
        return model
    aliases: dict[str, list[str]] = {}
    for left, right in pairs:
        if isinstance(left, Symbol) and isinstance(right, Symbol):
            aliases.setdefault(left.name, []).append(right.name)
            aliases.setdefault(right.name, []).append(left.name)
    for name in pending:
        pending += aliases.pop(name, ())
    names = set(pending)
    calls = (node for node in operations(*(side for pair in pairs for side in pair)) if node.op == "call")
    is_passed = any(type(arg) is Symbol and arg.name in names for node in calls for arg in node.args)
    return rewritten(model, _Arguments(names)) if is_passed else model
