"""Which initial conditions say something about the plant as it runs."""

from collections.abc import Collection

from reconcile.models.flat.expr import TIME, Apply, Symbol
from reconcile.models.flat.model import Equation, FlatModel, Variable
from reconcile.models.flat.walk import names_in, nodes


def initial_conditions(
    model: FlatModel, listed: Collection[str], has_boundary: bool
) -> list[tuple[Equation, bool]]:
    """Each initial equation and each fixed start value, and whether it holds.

    They matter only for computing parameters with `fixed = false`. One between parameters always
    does that. One on variables does so only if the model is a single design point: nothing in it
    moves, and nothing that sets the point has been freed.
    """
    variables = model.variables
    conditions = [equation for equation in model.equations if equation.origin == "initial"]
    conditions += [
        Equation(Symbol(name), variable.start or 0.0, variable.at, origin="initial")
        for name, variable in variables.items()
        if variable.is_fixed and not (variable.is_parameter or variable.is_discrete)
    ]

    def is_wanted_free(variable: Variable) -> bool:
        is_tagged = variable.tag not in (None, "given")
        return is_tagged or variable.is_boundary or (variable.is_parameter and variable.name in listed)

    computed = [v for v in variables.values() if v.is_parameter and not v.is_fixed and v.binding is None]
    is_design_point = bool(conditions and computed) and not (
        has_boundary or any(map(is_wanted_free, computed))
    )
    is_design_point = is_design_point and _is_static(model)
    names = {variable.name for variable in computed}

    def holds(equation: Equation) -> bool:
        used = [variables.get(name) for name in names_in(equation.left, equation.right)]
        if any(v is None or (is_wanted_free(v) and (v.name in names or not v.is_parameter)) for v in used):
            return False
        if all(v and v.is_parameter for v in used):
            return any(v and v.name in names for v in used)
        return is_design_point

    return [(equation, holds(equation)) for equation in conditions]


def _is_static(model: FlatModel) -> bool:
    sides = [side for equation in model.equations for side in (equation.left, equation.right)]
    sides += [variable.binding for variable in model.variables.values() if variable.binding is not None]
    return not any(
        node.op == "der" if isinstance(node, Apply) else node.name == TIME.name for node in nodes(*sides)
    )
