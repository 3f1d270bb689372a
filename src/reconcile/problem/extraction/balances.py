"""The type of an equation: from its annotation, or else from the units of its terms.

Units alone cannot tell a balance from a definition such as `Q = inlet.Q` or a fluid property such as
`p = rho*R*T`. Those must stay untyped, or dropping a type would cut the meters off from the model.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from reconcile.models.flat.expr import Apply, Symbol
from reconcile.models.flat.model import Equation, Variable
from reconcile.models.flat.walk import names_in, nodes
from reconcile.problem.extraction.definitions import is_definition
from reconcile.problem.extraction.places import Placed, Places
from reconcile.problem.extraction.quantities import Dimensions, quantity, quantity_of, terms_of


class BalanceType(NamedTuple):
    name: str
    origin: str


def balance_type(equation: Placed, variables: Mapping[str, Variable]) -> BalanceType | None:
    if equation.marks.balance:
        return BalanceType(equation.marks.balance, "from its annotation")
    if equation.origin != "equation":
        return None
    places = equation.places
    unknowns = places.unknowns(equation.left, equation.right)
    if not any(variable.unit for variable in unknowns) or is_definition(equation, places):
        return None
    return _from_units(equation, unknowns, places, Dimensions(variables))


def _from_units(
    equation: Equation, unknowns: list[Variable], places: Places, dimensions: Dimensions
) -> BalanceType | None:
    terms = terms_of(equation)
    plain = [term for term in terms if isinstance(term, Symbol)]
    # A bare number may hide a unit, so a plain variable is believed before a product.
    found = Counter(d for term in plain if (d := dimensions(term))) or Counter(
        filter(None, map(dimensions, terms))
    )
    unit = found.most_common(1)[0][0] if found else ()
    kind = quantity(unit)
    present = Counter(map(quantity_of, unknowns))
    stores = any(isinstance(node, Apply) and node.op == "der" for node in nodes(*terms))
    flows = present["mass flow"] + present["motion"]
    # `Q = 0` sets a value, whereas `0 = BQ` closes a balance whose sum has a name.
    if len(unknowns) == 1 and not stores and equation.left != 0:
        return None
    if kind == "power":
        return BalanceType("energy", "from its terms in W")
    if kind == "pressure":
        is_law = flows or stores or not _is_of_one_state(equation, places)
        return BalanceType("momentum", "from its terms in Pa") if is_law else None
    if kind == "enthalpy":
        ports = {variable.connector for variable in unknowns}
        is_transport = len(plain) == len(terms) == len(ports) > 1 and all(ports)
        return BalanceType("energy", "as it carries J/kg between connectors") if is_transport else None
    is_conversion = present["mass flow"] and present["motion"]
    # A unit with kelvins belongs to heat transfer, whose coefficients take the pressure for properties.
    is_thermal = present["enthalpy"] or present["power"] or dict(unit).get("kelvin", 0) < 0
    if present["pressure"] and flows and not (stores or is_conversion or is_thermal):
        return BalanceType("momentum", "as it ties a flow to a pressure")
    if kind == "mass flow" and not (is_conversion and present["mass flow"] == 1 and len(terms) == 2):
        return BalanceType("mass", "from its terms in kg/s")
    return None


def _is_of_one_state(equation: Equation, places: Places) -> bool:
    """Whether an equation in Pa is a fluid property, such as a saturation pressure or a partial one."""
    used = (places.variables.get(name) for name in names_in(equation.left, equation.right))
    if any(variable and quantity_of(variable) == "length" for variable in used):
        return False
    acting = places.acting(equation)
    pressures = [variable for variable in acting if quantity_of(variable) == "pressure"]
    if len(pressures) == 1:
        return any(quantity_of(variable) in ("temperature", "enthalpy", "density") for variable in acting)
    return len(pressures) == 2 and len({p.port for v in pressures if (p := places.of(v))}) == 1
