"""The type of an equation: from its annotation, or else from the units of its terms.

Units alone cannot tell a balance from a definition such as `Q = inlet.Q` or a fluid property such as
`p = rho*R*T`. Those must stay untyped, or dropping a type would cut the meters off from the model.
"""

from collections import Counter
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

from reconcile.models.flat.expr import Apply, Expr, Symbol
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
    if (
        present["power"]
        and (present["temperature"] or present["enthalpy"])
        and not _sums_flows(plain, places)
    ):
        return BalanceType("energy", "as it ties a power to the state of a fluid")
    if kind in ("enthalpy", "temperature"):
        # A thermometer at a junction takes its temperature from the enthalpy of the mix.
        is_property = present["temperature"] == 1 and quantity(dimensions(equation.left)) == "temperature"
        return None if is_property else _transport(kind, equation, places)
    is_conversion = present["mass flow"] and present["motion"]
    # A unit with kelvins belongs to heat transfer, whose coefficients take the pressure for properties.
    is_thermal = present["enthalpy"] or present["power"] or dict(unit).get("kelvin", 0) < 0
    if present["pressure"] and flows and not (stores or is_conversion or is_thermal):
        return BalanceType("momentum", "as it ties a flow to a pressure")
    if kind == "length" and present["pressure"] and present["density"]:
        return BalanceType("momentum", "as it ties a head to a pressure")
    if kind == "mass flow" and not (is_conversion and present["mass flow"] == 1 and len(terms) == 2):
        return BalanceType("mass", "from its terms in kg/s")
    if present["temperature"] > 1 and present["mass flow"] and not present["pressure"]:
        return BalanceType("energy", "as it ties the states of streams to their flows")
    return None


def _sums_flows(plain: list[Symbol], places: Places) -> bool:
    """A mass balance stays one if a term of it is worked out from a power, as in `q1 = q2 + W/h`."""
    return sum(quantity_of(variable) == "mass flow" for variable in places.unknowns(*plain)) > 1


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


def _transport(kind: str, equation: Equation, places: Places) -> BalanceType | None:
    """An equation in J/kg or K is a property, unless it relates several streams.

    Branches count one by one: to choose the upstream side is no balance.
    """
    for left, right in product(_branches(equation.left), _branches(equation.right)):
        unknowns = places.unknowns(left, right)
        states = [variable for variable in unknowns if quantity_of(variable) == kind]
        if (
            kind == "enthalpy"
            and len({p.port for v in states if (p := places.of(v)) and p.distance <= 1}) > 1
        ):
            return BalanceType("energy", "as it carries J/kg between connectors")
        if len(states) > 1 and any(quantity_of(variable) == "mass flow" for variable in unknowns):
            return BalanceType("energy", "as it ties the states of streams to their flows")
    return None


def _branches(expr: Expr) -> list[Expr]:
    found, seen = [expr], {expr}
    for node in found:
        if isinstance(node, Apply) and node.op == "if":
            found += [branch for branch in node.args[1:] if branch not in seen]
            seen.update(node.args[1:])
    return [node for node in found if not (isinstance(node, Apply) and node.op == "if")]
