"""What flattening erased, as far as names and forms give it away."""

from collections import Counter
from dataclasses import replace

from reconcile.models.flat.model import Equation, FlatModel
from reconcile.models.flat.terms import split


def with_structure(model: FlatModel, flat_file: str) -> FlatModel:
    """Mark top-level variables and connections, and rank the start values."""
    equations = [
        replace(equation, origin="connection")
        if equation.at.file == flat_file and equation.origin == "equation" and _is_connection(equation)
        else equation
        for equation in model.equations
    ]
    connectors = {
        _owner(name)
        for equation in equations
        if equation.origin == "connection"
        for name in split(equation.left, equation.right).linear
    }
    # A start value that many variables share is the default of their type, and says little.
    uses = Counter((variable.unit, variable.start) for variable in model.variables.values())
    variables = {
        name: replace(
            variable,
            is_top_level=not _owner(name),
            connector=_owner(name) if _owner(name) in connectors else "",
            start_depth=uses[variable.unit, variable.start],
        )
        for name, variable in model.variables.items()
    }
    return replace(model, variables=variables, equations=tuple(equations))


def _owner(name: str) -> str:
    return name.rpartition(".")[0]


def _is_connection(equation: Equation) -> bool:
    """A plain sum of variables of one name, in the ports of different components."""
    terms = split(equation.left, equation.right)
    if terms.nonlinear or terms.constants or any(abs(factor) != 1 for factor in terms.linear.values()):
        return False
    fields = {name.rpartition(".")[2] for name in terms.linear}
    return len(fields) == 1 and len({_owner(_owner(name)) for name in terms.linear}) > 1
