"""Where in a plant each variable stands: the port that it belongs to, or is another name for.

A balance relates different places. An equation that looks the same but stays in one place is a definition.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from functools import cached_property
from typing import NamedTuple

from reconcile.models.flat.expr import Apply, Expr, Symbol
from reconcile.models.flat.frozen import frozen
from reconcile.models.flat.model import Equation, Variable
from reconcile.models.flat.spelling import owner_of, owners_of
from reconcile.models.flat.terms import split
from reconcile.models.flat.walk import Fold, names_in
from reconcile.problem.extraction.quantities import quantity_of
from reconcile.readings.units.sizes import dimension


class Place(NamedTuple):
    port: str
    distance: int
    """The number of renamings between the variable and one of the port's own."""


class Places:
    """Nothing is worked out until it is asked for, since most runs select no balances."""

    def __init__(self, equations: Sequence[Equation], variables: Mapping[str, Variable]) -> None:
        self.equations, self.variables = equations, variables
        self._unknowns: dict[tuple[Expr, ...], list[Variable]] = {}

    def prepare(self) -> None:
        """Work out what concerns the whole plant, so that it can be stored with it."""
        if any(variable.unit for variable in self.variables.values()):
            _ = self._places, self._isobaric, self._powered
            self._unknowns.clear()

    def placed(self, equation: Equation) -> "Placed":
        return Placed(
            equation.left,
            equation.right,
            equation.at,
            equation.marks,
            equation.origin,
            equation.component,
            places=self,
        )

    def of(self, variable: Variable) -> Place | None:
        return self._places.get(variable.name)

    def unknowns(self, *roots: Expr) -> list[Variable]:
        """Callers must not change the list."""
        if (found := self._unknowns.get(roots)) is None:
            used = map(self.variables.get, names_in(*roots))
            found = self._unknowns[roots] = [
                v for v in used if v and not v.is_discrete and not v.is_parameter
            ]
        return found

    def acting(self, equation: Equation) -> list[Variable]:
        """Its unknowns, less those that the model sets to zero, as it does a bias or a leak."""
        return [v for v in self.unknowns(equation.left, equation.right) if v.name not in self._zeros]

    def is_conversion(self, equation: Equation) -> bool:
        """Whether it states one quantity in two units, one of which may be undeclared."""
        if len(pair := self.acting(equation)) != 2 or pair[0].unit == pair[1].unit:
            return False
        used = (self.variables.get(name) for name in names_in(equation.left, equation.right))
        # A coefficient with another dimension makes it a law, as in `dp = R*q`.
        if len({dimension(v.unit) for v in used if v and v.unit} - {None, ()}) > 1:
            return False
        degree = _Degree({variable.name for variable in pair})
        return max(degree(equation.left), degree(equation.right)) == 1

    def is_equality(self, equation: Equation) -> bool:
        """Whether it reads `x = y` or `x = -y`."""
        if not isinstance(equation.left, Symbol) or len(pair := self.acting(equation)) != 2:
            return False
        return self._equates(equation, pair)

    def is_isobaric(self, component: str) -> bool:
        """Whether a fluid passes between its two ports, and an equation gives them the same pressure."""
        return component in self._isobaric

    def has_power(self, component: str) -> bool:
        return component in self._powered

    @cached_property
    def _zeros(self) -> set[str]:
        # `0 = x` is how a balance is closed whose sum has a name.
        named = (e.left.name for e in self.equations if isinstance(e.left, Symbol) and e.right == 0)
        return {name for name in named if name in self.variables and not self.variables[name].is_boundary}

    @cached_property
    def _ports(self) -> dict[str, str]:
        """By variable. A connector of one variable is a signal, and no place."""
        sizes = Counter(variable.connector for variable in self.variables.values() if variable.connector)
        found = {n: next((o for o in owners_of(n) if sizes[o] > 1), None) for n in self.variables}
        return {name: port for name, port in found.items() if port}

    @cached_property
    def _powered(self) -> set[str]:
        powers = (name for name, variable in self.variables.items() if quantity_of(variable) == "power")
        return {component for name in powers for component in owners_of(name)}

    @cached_property
    def _isobaric(self) -> set[str]:
        fluid: dict[str, set[str]] = {}
        for name, port in self._ports.items():
            if quantity_of(self.variables[name]) in ("enthalpy", "temperature"):
                fluid.setdefault(owner_of(port), set()).add(port)
        found = set()
        for equation in self.equations:
            if equation.origin == "equation" and len(pair := self.acting(equation)) == 2:
                ports = {p.port for v in pair if quantity_of(v) == "pressure" and (p := self.of(v))}
                component = owner_of(min(ports, default=""))
                if len(ports) == 2 and fluid.get(component) == ports and self._equates(equation, pair):
                    found.add(component)
        return found - {""}

    def _equates(self, equation: Equation, pair: list[Variable]) -> bool:
        terms = split(equation.left, equation.right)
        factors = {name: abs(factor) for name, factor in terms.linear.items() if name not in self._zeros}
        return not (terms.nonlinear or terms.constants) and factors == {v.name: 1 for v in pair}

    @cached_property
    def _places(self) -> dict[str, Place]:
        """A breadth-first search from the ports, so that the nearest one wins."""
        aliases: dict[str, list[str]] = {}
        for equation in self.equations:
            if self.is_equality(equation) or self.is_conversion(equation):
                first, second = self.acting(equation)
                aliases.setdefault(first.name, []).append(second.name)
                aliases.setdefault(second.name, []).append(first.name)
        places = {name: Place(port, 0) for name, port in self._ports.items()}
        for name in (reached := list(places)):
            for alias in aliases.get(name, ()):
                if alias not in places:
                    places[alias] = Place(places[name].port, places[name].distance + 1)
                    reached.append(alias)
        return places


@frozen
class Placed(Equation):
    """An equation that knows the model around it."""

    _: KW_ONLY
    places: Places


class _Degree(Fold[int]):
    """0 for a constant, 1 for what is affine in `names`, and more for anything else."""

    def __init__(self, names: set[str]) -> None:
        super().__init__()
        self._names = names

    def leaf(self, leaf: float | Symbol) -> int:
        return int(isinstance(leaf, Symbol) and leaf.name in self._names)

    def combine(self, node: Apply, args: list[int]) -> int:
        if node.op in ("+", "neg") or (node.op == "/" and not args[1]):
            return max(args)
        return min(sum(args), 2) if node.op == "*" else 2 * any(args)
