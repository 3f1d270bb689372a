"""From the labels that users write to the model's variables."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from reconcile.errors import ReconcileError, listing, suggest
from reconcile.models.flat.model import Variable
from reconcile.models.flat.spelling import find_spelled

_LABEL = re.compile(r"(?P<name>.*?)(?:\[t\])?(?:\.(?P<repeat>\d+))?", re.DOTALL)


class Target(NamedTuple):
    variable: str
    repeat: int | None
    """The 2 of `q[t].2`."""


def parse_label(label: str) -> Target:
    compact = re.sub(r"('(?:[^'\\]|\\.)*')|\s+", r"\1", label)
    match = _LABEL.fullmatch(compact)
    assert match
    name = match["name"]
    if name.startswith("(") and name.endswith(")"):
        name = name[1:-1]
    return Target(name, int(match["repeat"]) if match["repeat"] else None)


def resolve_label(label: str, variables: Mapping[str, Variable], with_hints: bool = True) -> Target:
    if label in variables and not variables[label].is_discrete:
        return Target(label, None)
    target = parse_label(label)
    # Excel hides a leading apostrophe, so a quoted name may come without its quotes.
    for name in (target.variable, f"'{label}'", f"'{label}"):
        if name in variables:
            if variables[name].is_discrete:
                raise ReconcileError(f"{label} is not a Real variable, so it cannot be reconciled.")
            return Target(name, target.repeat if name == target.variable else None)
    # A compiler that leaves arrays of components whole calls a[1].b by the name a.b[1].
    subscripts = ",".join(re.findall(r"\[([\d,]+)]", target.variable))
    whole = re.sub(r"\[[\d,]+]", "", target.variable) + f"[{subscripts}]"
    if whole in variables and not variables[whole].is_discrete:
        return Target(whole, target.repeat)
    if "[" in label and (element := find_spelled(target.variable, variables)) and not element.is_discrete:
        return Target(element.name, target.repeat)
    hint = ""
    if with_hints:
        real = [name for name, variable in variables.items() if not variable.is_discrete]
        parts = [name for name in real if name.startswith((target.variable + "[", target.variable + "."))]
        hint = f" Name one of its parts: {listing(parts, 4)}." if parts else suggest(target.variable, real)
    raise ReconcileError(f"the model has no variable '{label}'.{hint}")
