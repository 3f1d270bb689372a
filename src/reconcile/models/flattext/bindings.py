"""The bindings of whole arrays and records, which OpenModelica prints as equations."""

from collections.abc import Iterable
from dataclasses import replace

from reconcile.errors import Location
from reconcile.models.flat.expr import Symbol
from reconcile.models.flat.model import FlatModel
from reconcile.models.flattext.parser import flat_name
from reconcile.models.modelica.parsing import syntax as s


def moved_bindings(model: s.Body, spelled: Iterable[str], flat_file: str, has_tickets: bool) -> set[Location]:
    """The places of these equations. `spelled` are the declared names as the text has them.

    With tickets, only they and connections have none. Without, `x = {...}` gives them away, since an
    equation of that form is printed element by element.
    """
    declared = {item.name for item in model.elements if isinstance(item, s.Component)}.union(spelled)
    return {
        clause.at
        for section in model.sections
        for clause in section.clauses
        if not section.is_initial
        and clause.at.file == flat_file
        and isinstance(equality := clause.content, s.Equality)
        and isinstance(left := equality.left, s.Reference)
        and not left.subscripts[-1]
        and flat_name(left) not in declared
        and (has_tickets or isinstance(equality.right, s.Array))
    }


def with_bindings(model: FlatModel, places: set[Location]) -> FlatModel:
    """A binding may be a boundary condition or bear a mark, which an equation would overrule."""
    variables, equations = dict(model.variables), []
    for equation in model.equations:
        if equation.at not in places or not isinstance(equation.left, Symbol):
            equations.append(equation)
        elif (variable := variables[equation.left.name]).binding is None:  # Else --set has given it another.
            variables[variable.name] = replace(variable, binding=equation.right, binding_at=variable.at)
    return replace(model, variables=variables, equations=tuple(equations))
