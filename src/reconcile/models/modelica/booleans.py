"""Whether an expression is a Boolean, which flat values do not show. As a subscript, it counts from false."""

from collections.abc import Collection

from reconcile.models.flat.expr import COMPARISONS
from reconcile.models.modelica.classes import Scope
from reconcile.models.modelica.parsing import syntax as s

_TRANSPARENT = ("noEvent", "pre", "smooth", "pure")


def is_boolean(node: s.Expression, scope: Scope, iterators: Collection[str]) -> bool:
    match node:
        case s.Operation():
            return node.rest[0][0] in (*COMPARISONS, "and", "or")
        case s.Unary():
            return node.op == "not"
        case s.Conditional():
            return is_boolean(node.then, scope, iterators)
        case s.Selection():
            return is_boolean(node.source, scope, iterators)
        case s.Array():
            return any(is_boolean(item, scope, iterators) for item in node.items[:1])
        case s.Call():
            inner = node.args[-1] if node.args and str(node.function) in _TRANSPARENT else node.function
            return is_boolean(inner, scope, iterators)
        case s.Reference() if node.names[0] not in iterators:
            member = scope.find_first(node)
            for name in node.names[1:]:
                member = member and member.cls.static.members.get(name)
            if member and member.cls.kind == "function":
                member = next(
                    (m for m in member.cls.static.components() if "output" in m.original.prefixes), None
                )
            return bool(member and member.cls.static.predefined == "Boolean")
    return isinstance(node, bool)
