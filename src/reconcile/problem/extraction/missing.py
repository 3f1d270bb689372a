"""All that the user must still set or cut out, found before any solving."""

from collections.abc import Iterable, Iterator, Sequence

from reconcile.errors import ReconcileError, UnsupportedError
from reconcile.models.flat.expr import Apply, Expr
from reconcile.models.flat.walk import names_in
from reconcile.problem.extraction.reduction import Row


def by_component(names: Iterable[str]) -> str:
    """Every name, with those of one component together: `pump.{a, b}, c`."""
    groups: dict[str, list[str]] = {}
    for name in names:
        owner, _, last = name.rpartition(".")
        groups.setdefault(owner, []).append(last)
    return ", ".join(
        f"{owner}.{{{', '.join(own)}}}" if owner and len(own) > 1 else f"{owner}.{', '.join(own)}".lstrip(".")
        for owner, own in groups.items()
    )


def _unavoidable_faults(roots: list[Expr], seen: set[Apply]) -> Iterator[ReconcileError]:
    """Those that no branch can get round."""
    while roots:
        node = roots.pop()
        if isinstance(node, Apply) and node not in seen:
            seen.add(node)
            if node.op == "fault":
                yield node.detail
            else:
                roots += node.args[:1] if node.op in ("if", "select", "and", "or") else node.args


def component_of(row: Row) -> str:
    """By the first variable as written, which is usually the one that the equation gives. Empty at the top."""
    names = names_in(row.equation.left, row.equation.right)
    return names[0].partition(".")[0] if names and "." in names[0] else ""


def refuse_faults(core: Sequence[Row]) -> None:
    """Raise, in one error, every fault that leaves an equation of the core without a value."""
    found: dict[tuple[str, str], ReconcileError] = {}
    seen: set[Apply] = set()
    for row in core:
        for cause in _unavoidable_faults([term for _, term in row.terms.nonlinear], seen):
            at, message = row.equation.at, cause.message.rstrip(".")
            if not cause.where:
                message += ", with the parameters as they are"
            elif cause.where != at:
                message += f"; the equation at {at} needs it"
            error = type(cause)(f"{message}.", cause.where or at)
            found.setdefault((component_of(row) or "the top model", str(cause.at(at))), error)
    if len(found) == 1:
        raise next(iter(found.values()))
    if found:
        lines = [
            f"{len(found)} things have no value. Give one with --set, or cut its component out with --ignore:"
        ]
        for component in dict.fromkeys(owner for owner, _ in found):
            lines.append(f"  In {component}:")
            lines += [f"    {error}" for (owner, _), error in found.items() if owner == component]
        is_unsupported = any(isinstance(error, UnsupportedError) for error in found.values())
        raise (UnsupportedError if is_unsupported else ReconcileError)("\n".join(lines))
