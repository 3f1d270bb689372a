"""The type of an equation: from its annotation, or else from the units of its terms.

Units alone cannot tell a balance from a definition such as `Q = inlet.Q` or a fluid property such as
`p = rho*R*T`. Those must stay untyped, or dropping a type would cut the meters off from the model.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from reconcile.models.flat.expr import Apply, Symbol
from reconcile.models.flat.model import Equation, Variable
from reconcile.models.flat.terms import split
from reconcile.models.flat.walk import names_in, nodes
from reconcile.problem.extraction.quantities import Dimensions, quantity, terms_of
from reconcile.readings.units import dimension


class BalanceType(NamedTuple):
    name: str
    origin: str


def balance_type(equation: Equation, variables: Mapping[str, Variable]) -> BalanceType | None:
    if equation.marks.balance:
        return BalanceType(equation.marks.balance, "from its annotation")
    if equation.origin != "equation":
        return None
    used = (variables.get(name) for name in names_in(equation.left, equation.right))
    unknowns = [v for v in used if v and not v.is_discrete and not v.is_parameter]
    if not any(variable.unit for variable in unknowns) or _is_definition(equation, unknowns):
        return None
    return _from_units(equation, unknowns, Dimensions(variables))


def _is_definition(equation: Equation, unknowns: list[Variable]) -> bool:
    """A value given to one connector variable, or a name given to a linear mix of connector variables."""
    own = [variable for variable in unknowns if not variable.connector]
    if len(unknowns) == 1:
        return not own
    if len(own) != 1:
        return False
    is_named = any(
        isinstance(side, Symbol) and side.name == own[0].name for side in (equation.left, equation.right)
    )
    terms = split(equation.left, equation.right)
    is_linear = not terms.nonlinear
    is_named |= not terms.constants and [abs(factor) for factor in terms.linear.values()] == [1, 1]
    return is_named and is_linear and (len(unknowns) == 2 or quantity(dimension(own[0].unit)) != "power")


def _from_units(equation: Equation, unknowns: list[Variable], dimensions: Dimensions) -> BalanceType | None:
    terms = terms_of(equation)
    plain = [term for term in terms if isinstance(term, Symbol)]
    # A bare number may hide a unit, so a plain variable is believed before a product.
    found = Counter(d for term in plain if (d := dimensions(term))) or Counter(
        filter(None, map(dimensions, terms))
    )
    kind = quantity(found.most_common(1)[0][0]) if found else None
    present = Counter(quantity(dimension(variable.unit)) for variable in unknowns)
    stores = any(isinstance(node, Apply) and node.op == "der" for node in nodes(*terms))
    flows = present["mass flow"] + present["motion"]
    # `Q = 0` sets a value, whereas `0 = BQ` closes a balance whose sum has a name.
    if len(unknowns) == 1 and not stores and equation.left != 0:
        return None
    if kind == "power":
        return BalanceType("energy", "from its terms in W")
    if kind == "enthalpy":
        ports = {variable.connector for variable in unknowns}
        is_transport = len(plain) == len(terms) == len(ports) > 1 and all(ports)
        return BalanceType("energy", "as it carries J/kg between connectors") if is_transport else None
    if kind == "pressure":
        is_property = present["pressure"] == 1 and not flows and present["temperature"] + present["enthalpy"]
        return None if is_property else BalanceType("momentum", "from its terms in Pa")
    is_conversion = present["mass flow"] and present["motion"]
    if (
        present["pressure"]
        and flows
        and not (stores or is_conversion or present["enthalpy"] or present["power"])
    ):
        return BalanceType("momentum", "as it ties a flow to a pressure")
    if kind == "mass flow" and not (is_conversion and present["mass flow"] == 1 and len(terms) == 2):
        return BalanceType("mass", "from its terms in kg/s")
    return None
