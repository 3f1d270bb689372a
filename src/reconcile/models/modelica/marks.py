"""What the annotation of an equation says."""

from collections.abc import Callable
from dataclasses import replace

from reconcile.errors import ReconcileError
from reconcile.models.flat.model import BALANCES, Marks
from reconcile.models.modelica import values
from reconcile.models.modelica.components import is_true
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.values import Value

APPROXIMATED, OURS = "__OpenModelica_ApproximatedEquation", "__Reconcile"


def own_arguments(annotation: s.Modification | None) -> list[s.Argument]:
    """The inside of `__Reconcile(...)`."""
    found: list[s.Argument] = []
    for entry in annotation.arguments if annotation and annotation.may_mention(OURS) else ():
        if entry.names == (OURS,) and entry.modification:
            found += entry.modification.arguments
        elif entry.names[0] == OURS:
            found.append(replace(entry, names=entry.names[1:]))
    return found


def is_marked(annotation: s.Modification | None) -> bool:
    return is_true(annotation, APPROXIMATED) or bool(own_arguments(annotation))


def marks_of(
    annotation: s.Modification | None, inherited: Marks, evaluate: Callable[[s.Expression], Value]
) -> Marks:
    if annotation is None:
        return inherited
    balance, half_width = inherited.balance, inherited.half_width
    for argument in own_arguments(annotation):
        value = argument.modification.value if argument.modification else None
        if argument.names == ("halfWidth",) and value is not None:
            half_width = values.scalar(evaluate(value))
        elif argument.names == ("balance",) and value in BALANCES:
            balance = str(value)
        else:
            choices = ", ".join(f'"{name}"' for name in BALANCES)
            raise ReconcileError(
                f"{OURS} takes halfWidth = a number, and balance = one of {choices}.", argument.at
            )
    return Marks(inherited.approximated or is_true(annotation, APPROXIMATED), balance, half_width)
