"""Searches in the syntax tree."""

from collections.abc import Iterator

from reconcile.errors import Location
from reconcile.models.modelica.parsing import syntax as s


def descendants(root: object) -> Iterator[s.Syntax]:
    """`root` and everything below it, in source order, without annotations."""
    stack = [root]
    while stack:
        node = stack.pop()
        if isinstance(node, s.Syntax):
            yield node
            stack += [node.content] if isinstance(node, s.Clause) else reversed(vars(node).values())
        elif isinstance(node, tuple) and not isinstance(node, Location):
            stack += reversed(node)


def assigned_references(root: object) -> list[s.Reference]:
    """What stands on the left of the assignments and equations below `root`."""
    found: list[s.Reference] = []
    for node in descendants(root):
        if isinstance(node, s.Assignment | s.Equality):
            target = node.target if isinstance(node, s.Assignment) else node.left
            targets = target.items if isinstance(target, s.Outputs) else (target,)
            found += [item for item in targets if isinstance(item, s.Reference)]
    return found
