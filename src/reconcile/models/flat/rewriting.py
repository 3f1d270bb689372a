"""A change to every expression of a model."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from reconcile.models.flat.expr import Expr, Node
from reconcile.models.flat.model import Assertion, Equation, FlatModel, Variable

_Item = TypeVar("_Item", Variable, Equation, Assertion)


def rewritten(model: FlatModel, change: Callable[[Expr], Expr]) -> FlatModel:
    def changed(item: _Item, *fields: str) -> _Item:
        for field in fields:
            if isinstance(old := getattr(item, field), Node) and (new := change(old)) is not old:
                item = replace(item, **{field: new})  # type: ignore[arg-type]
        return item

    attributes = ("binding", "start", "nominal", "minimum", "maximum")
    return replace(
        model,
        variables={name: changed(variable, *attributes) for name, variable in model.variables.items()},
        equations=tuple(changed(equation, "left", "right") for equation in model.equations),
        assertions=tuple(changed(assertion, "condition") for assertion in model.assertions),
    )
