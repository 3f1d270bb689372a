"""The variables that only accumulate, and so keep moving in a steady plant: angles and totals.

Such a variable can grow at a constant rate while every equation still holds: apart from its der(), it
occurs only in outputs, and in linear ties with others of its kind. A tank whose level acts on nothing
is like that too, and is told apart by its rate, which is a balance.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

from reconcile.models.flat.expr import Apply, Expr, Symbol
from reconcile.models.flat.model import ANGLES, Equation, Variable
from reconcile.models.flat.terms import Terms, split
from reconcile.models.flat.walk import Substitution, names_in

_INTENSIVE = frozenset({"K", "degC", "Pa", "bar", "J/kg", "kg/m3", "rad/s", "m/s"})
"""No total has such a unit."""


class Incidence:
    """Which variables occur in which equations. Parameters do not count, since they never move."""

    def __init__(
        self,
        equations: Sequence[Equation],
        names: Sequence[Sequence[str]],
        variables: Mapping[str, Variable],
        rates: Mapping[str, Expr],
    ) -> None:
        """`rates` are the arguments of der(), by the name of the unknown that stands for it."""
        self.equations, self.variables, self.rates = equations, variables, rates
        self._parameters = {name for name, variable in variables.items() if variable.is_parameter}
        self.names = [[name for name in own if name not in self._parameters] for own in names]
        self.users: dict[str, list[int]] = {}
        for index, own in enumerate(self.names):
            for name in own:
                self.users.setdefault(name, []).append(index)
        self.with_rate = {index for name in rates for index in self.users.get(name, ())}
        self.stored: dict[str, list[str]] = {}
        """The variables under a der(), each with the rates that it is part of."""
        for rate, argument in rates.items():
            for name in names_in(argument):
                if name not in self._parameters:
                    self.stored.setdefault(name, []).append(rate)
        self._terms: dict[int, Terms] = {}
        self._generic: dict[str, float] = {}
        self._with_numbers = Substitution(self._number)

    def _number(self, name: str) -> float | None:
        """Any will do for an unknown parameter, such as a gear ratio, as long as none cancel."""
        if name not in self._parameters:
            return None
        return self._generic.setdefault(name, 1.0 + (len(self._generic) + 2) ** -0.5)

    def terms_of(self, left: Expr, right: Expr = 0.0) -> Terms:
        return split(self._with_numbers(left), self._with_numbers(right))

    def terms(self, index: int) -> Terms:
        if index not in self._terms:
            self._terms[index] = self.terms_of(self.equations[index].left, self.equations[index].right)
        return self._terms[index]

    def is_tie(self, index: int) -> bool:
        is_exact = self.equations[index].marks.half_width is None
        return is_exact and index not in self.with_rate and not self.terms(index).nonlinear

    def unit(self, name: str) -> str:
        return self.variables[name].unit if name in self.variables else ""

    def is_angle(self, name: str) -> bool:
        return self.unit(name) in ANGLES

    def gives(self, index: int, name: str) -> bool:
        """Whether the equation is written as `name = ...`, or is a mere conversion."""
        equation = self.equations[index]
        if any(isinstance(side, Symbol) and side.name == name for side in (equation.left, equation.right)):
            return sum(name in names_in(side) for side in (equation.left, equation.right)) == 1
        return len(self.names[index]) == 2 and not self.terms(index).nonlinear


class Accumulation:
    def __init__(self, incidence: Incidence, listed: Collection[str], given: Collection[str]) -> None:
        """`given` are the boundary conditions, which are constant in a steady plant unless they are angles."""
        self._incidence, self._listed, self._given = incidence, listed, given
        self._outputs = self._peel_outputs()
        self.ties: set[int] = set()
        """The equations that link the variables of `moving`."""
        self.moving: set[str] = set()
        seen: set[str] = set()
        for name in incidence.stored:
            if name not in seen and not self._acts(name):
                group, ties = self._group(name)
                seen |= group
                self.moving |= (moving := self._unpinned(group, ties))
                self.ties |= {index for index in ties if not moving.isdisjoint(incidence.names[index])}

    def _users(self, name: str) -> list[int]:
        return [index for index in self._incidence.users.get(name, ()) if index not in self._outputs]

    def _peel_outputs(self) -> set[int]:
        incidence, outputs = self._incidence, set[int]()
        counts = {name: len(users) for name, users in incidence.users.items()}
        lonely = [name for name, count in counts.items() if count == 1]
        for name in lonely:
            if counts[name] != 1 or name in incidence.stored or name in self._given:
                continue
            index = next(user for user in incidence.users[name] if user not in outputs)
            if index not in incidence.with_rate and incidence.gives(index, name):
                outputs.add(index)
                for other in incidence.names[index]:
                    counts[other] -= 1
                    lonely += [other] if counts[other] == 1 else []
        return outputs

    def _acts(self, name: str) -> bool:
        """Whether the plant would notice if this variable grew without end."""
        incidence = self._incidence
        variable, users = incidence.variables.get(name), self._users(name)
        if variable is None or variable.is_flow or variable.is_discrete or variable.unit in _INTENSIVE:
            return True
        if any(index in incidence.with_rate for index in users):
            return True
        if any(name in incidence.terms(index).nonlinear_names() for index in users):
            return True
        return any(
            name in incidence.terms_of(incidence.rates[rate]).nonlinear_names()
            or (not incidence.is_angle(name) and self._is_balance(rate))
            for rate in incidence.stored.get(name, ())
        )

    def _group(self, first: str) -> tuple[set[str], set[int]]:
        """The variables that act on nothing and are tied to `first`, and their equations."""
        group, seen, ties, pending = {first}, {first}, set[int](), [first]
        for name in pending:
            for index in self._users(name):
                if index not in ties:
                    ties.add(index)
                    new = [other for other in self._incidence.names[index] if other not in seen]
                    seen.update(new)
                    pending += (idle := [other for other in new if not self._acts(other)])
                    group.update(idle)
        return group, ties

    def _unpinned(self, group: set[str], ties: Iterable[int]) -> set[str]:
        """A tie in which all other variables stand still stops the last one too."""
        incidence = self._incidence
        is_shaft = any(incidence.is_angle(name) for name in group)
        # What a meter shows of a steady plant is steady, unless it is the total itself.
        shown = {name for name in group if name in self._listed and name not in incidence.stored}
        moving = {name for name in group if is_shaft or not (name in self._given or name in shown)}
        pending = list(ties)
        while pending:
            left = [name for name in incidence.terms(pending.pop()).linear if name in moving]
            if len(left) == 1:
                moving.remove(left[0])
                pending += self._users(left[0])
        return moving

    def _is_balance(self, rate: str) -> bool:
        """Whether the rate is what comes in less what goes out, directly or under another name."""
        incidence, seen = self._incidence, set[int]()
        pending = [(rate, index) for index in incidence.users.get(rate, ())]
        for name, index in pending:
            seen.add(index)
            parts = self._parts(incidence.terms(index), name)
            carriers = sum(any(map(self._is_at_port, names_in(term))) for _, term in parts)
            if carriers > 1 or len({factor > 0 for factor, _ in parts}) > 1:
                return True
            if len(parts) == 1 and isinstance(only := parts[0][1], Symbol) and only.name not in self._listed:
                others = [user for user in self._users(only.name) if user not in seen]
                is_name = len(others) == 1 and others[0] not in incidence.with_rate
                if is_name and not self._is_at_port(only.name) and incidence.gives(others[0], only.name):
                    pending.append((only.name, others[0]))
        return False

    def _is_at_port(self, name: str) -> bool:
        """In a physical connector. Some libraries declare no flow variables in theirs."""
        variable = self._incidence.variables.get(name)
        return bool(
            variable and (variable.is_flow or (variable.connector not in ("", name) and variable.unit))
        )

    def _parts(self, terms: Terms, name: str) -> list[tuple[float, Expr]]:
        """The terms without `name` or any rate, each with its sign. A divisor, as an area is, does not count."""
        rates = self._incidence.rates
        parts: list[tuple[float, Expr]] = [
            (factor, term) if isinstance(term, Symbol | Apply) else (factor * term, 1.0)
            for factor, term in terms.parts()
            if not any(other == name or other in rates for other in names_in(term))
        ]
        if len(parts) == 1 and isinstance(only := parts[0][1], Apply) and only.op == "/":
            return self._parts(split(only.args[0]), name)
        return parts
