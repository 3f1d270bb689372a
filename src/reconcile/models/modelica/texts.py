"""String variables that an equation defines. Flat models hold no strings, so these are found on demand."""

from collections.abc import Callable, Sequence

from reconcile.models.modelica import values
from reconcile.models.modelica.classes import Instance, Scope
from reconcile.models.modelica.evaluator import Evaluator
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.traversal import descendants
from reconcile.models.modelica.values import Value


def defined_text(path: str, owner: Instance, evaluator_for: Callable[[Scope], Evaluator]) -> Value:
    """What an equation of `owner`, or of a model around it, says of the string at `path`; else None."""
    instance: Instance | None = owner
    while instance and instance.path is not None:
        inside = path.removeprefix(instance.path).lstrip(".")
        for scope in instance.scopes:
            for section in scope.body.sections:
                found = (
                    None if section.is_algorithm else _search(evaluator_for(scope), section.clauses, inside)
                )
                if found is not None:
                    return found
        instance = instance.parent
    return None


def _search(evaluator: Evaluator, clauses: Sequence[s.Clause], path: str) -> Value:
    root = path.partition(".")[0].partition("[")[0]
    for content in (clause.content for clause in clauses):
        equalities = (node for node in descendants(content) if isinstance(node, s.Equality))
        if not any(_root(side) == root for node in equalities for side in (node.left, node.right)):
            continue
        found = []
        if isinstance(content, s.Equality):
            pairs = ((content.left, content.right), (content.right, content.left))
            found = [_part(evaluator, side, other, path) for side, other in pairs if _root(side) == root]
        elif isinstance(content, s.For):
            found = [
                _search(evaluator, content.body, path)
                for _ in evaluator.loop(content.iterators, content.body)
            ]
        elif isinstance(content, s.Branches) and content.keyword == "if":
            for condition, body in content.branches:
                if evaluator.decide(evaluator.evaluate(condition), "a choice of string"):
                    found = [_search(evaluator, body, path)]
                    break
        if texts := [item for item in found if isinstance(item, str)]:
            return texts[0]
    return None


def _root(side: s.Expression) -> str | None:
    return side.names[0] if isinstance(side, s.Reference) else None


def _part(evaluator: Evaluator, side: s.Expression, other: s.Expression, path: str) -> Value:
    assert isinstance(side, s.Reference)
    parts = []
    for name, subscripts in zip(side.names, side.subscripts, strict=True):
        index: list[Value] = [
            None if item in (s.COLON, s.END) else evaluator.evaluate(item) for item in subscripts
        ]
        if not all(isinstance(item, int) for item in index):
            return None
        parts.append(name + (values.subscript_text([i - 1 for i in index]) if index else ""))
    whole = ".".join(parts)
    if path != whole and not path.startswith((f"{whole}.", f"{whole}[")):
        return None
    return dict(values.leaves(evaluator.evaluate(other), whole)).get(path)
