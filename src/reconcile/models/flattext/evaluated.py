"""Parameters whose values a compiler has written into the equations, so that nothing can change them."""

from collections.abc import Collection, Mapping

from reconcile.errors import ReconcileError, raise_all
from reconcile.models.flat.model import FlatModel
from reconcile.models.flat.walk import names_in
from reconcile.models.modelica.classes import Instance


def evaluated_parameters(model: FlatModel, top: Instance) -> frozenset[str]:
    """OpenModelica leaves them declared, as `final`, with no use."""
    sides = [side for equation in model.equations for side in (equation.left, equation.right)]
    used = set(names_in(*sides, *(v.binding for v in model.variables.values() if v.binding is not None)))
    return frozenset(
        name
        for name, variable in model.variables.items()
        if variable.is_parameter
        and isinstance(variable.binding, int | float)
        and name not in used
        and (member := top.members.get(name))
        and "final" in member.original.prefixes
    )


def check_settings(settings: Mapping[str, object], top: Instance) -> None:
    for name in settings:
        if (member := top.members.get(name)) and member.original.prefixes & {"final", "constant"}:
            raise ReconcileError(_message(name, "set"), f"--set {name}")


def check_exact(model: FlatModel, evaluated: Collection[str], listed: Collection[str]) -> FlatModel:
    """The model, unless one of these parameters is to be unknown."""
    variables = (model.variables[name] for name in sorted(evaluated))
    raise_all(
        [
            ReconcileError(_message(variable.name, "measured or freed"), variable.at)
            for variable in variables
            if variable.name in listed or variable.is_boundary or variable.tag not in (None, "given")
        ]
    )
    return model


def _message(name: str, change: str) -> str:
    return (
        f"the compiler may have written the value of {name} into the equations, so it cannot be {change}. "
        "Reconcile the source with --frontend builtin."
    )
