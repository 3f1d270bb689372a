"""The `inner` component that an `outer` one stands for (Modelica 3.6, section 5.4)."""

from reconcile.errors import ReconcileError
from reconcile.models.modelica.classes import Member
from reconcile.models.modelica.parsing import syntax as s


def implied_inner(outer: Member) -> Member:
    """As in other tools, a missing inner is made at the top with its default values."""
    declaration, (*_, top) = outer.declaration, outer.home.instance.ancestry()
    name = declaration.name
    if name in top.members and not top.members[name].is_outer:
        raise ReconcileError(f"there is no inner {name} for this outer one.")
    assert isinstance(declaration, s.Component)
    prefixes = declaration.prefixes - {"outer"} | {"inner"}
    inner = s.Component(name, declaration.type, (), prefixes, None, None, "", None, declaration.at)
    member = top.members[name] = Member(inner, top.scopes[-1], ())
    member.cls = outer.cls
    return member
