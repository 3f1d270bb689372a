"""What a condition is and where, in words. No number depends on it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from reconcile.engine.solution import Solution
from reconcile.engine.sparse_basis import Combination
from reconcile.models.flat.model import BALANCES, Equation
from reconcile.models.flat.ownership import component_of, holder_of
from reconcile.models.flat.roles import around
from reconcile.models.flat.spelling import owners_of
from reconcile.models.flat.terms import Terms
from reconcile.models.flat.walk import names_in
from reconcile.problem.extraction.aliases import Aliases
from reconcile.problem.extraction.balances import balance_type
from reconcile.problem.extraction.quantities import quantity_of
from reconcile.problem.problem import Problem

_LEAST_SHARE = 0.1
"""Of the largest effect on a condition. With less, as of a temperature on a pressure drop, a part does not name it."""
_MOST_NAMED = 3
_LEAST_PARTS = 3
"""A component with meters in so many of its parts is a section of the plant, and its parts are named instead."""
_READINGS = {
    "mass": ("mass flow", "motion"),
    "energy": ("temperature", "enthalpy", "power"),
    "momentum": ("pressure",),
}


class Title(NamedTuple):
    name: str
    components: tuple[str, ...] = ()
    meters: Sequence[str] = ()
    """The weightiest first."""


class _Nature(NamedTuple):
    """Of an equation."""

    kind: str | None
    components: tuple[str, ...]
    equipment: tuple[str, ...]
    """The same as an engineer would call them: whole, and without sensors."""


_PLAIN = _Nature(None, (), ())
"""Of no known type, and in no component."""


def _joined(words: Sequence[str], most: int = _MOST_NAMED) -> str:
    """The first few, sorted so that other readings seldom change a name."""
    shown = (
        sorted(words)
        if len(words) <= most
        else [*sorted(words[: most - 1]), f"{len(words) - most + 1:,} more"]
    )
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)


def _unique(groups: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))


def equality(first: str, second: str) -> Title:
    return Title(f"equality of {first} and {second}")


def distinct(titles: Sequence[Title]) -> list[str]:
    """Namesakes are told apart by the weightiest meter that fewest of them have, or else by a number."""
    groups: dict[str, list[int]] = {}
    for index, title in enumerate(titles):
        groups.setdefault(title.name, []).append(index)
    names = [title.name for title in titles]
    for group in (group for group in groups.values() if len(group) > 1):
        uses = Counter(meter for index in group for meter in titles[index].meters)
        for index in group:
            meter = min(titles[index].meters, key=uses.__getitem__, default=None)
            if meter and uses[meter] < len(group):
                names[index] += f", with {meter}"
    counts, numbers = Counter(names), Counter[str]()
    for index, name in enumerate(names):
        if counts[name] > 1:
            while (numbered := f"{name} ({numbers[name] + 1})") in counts:
                numbers[name] += 1
            numbers[name] += 1
            names[index] = numbered
    return names


class Namer:
    def __init__(self, problem: Problem, solution: Solution, labels: Mapping[str, str]) -> None:
        """`labels` are by measured variable."""
        assert solution.linearised
        self._problem, self._model, self._labels = problem, problem.model, labels
        self._aliases = Aliases(problem.reduction, labels)
        self._spread = solution.linearised.spread.tolist()
        jacobian = solution.linearised_at.evaluation.jacobian
        self._starts, self._columns = jacobian.indptr.tolist(), jacobian.indices.tolist()
        self._swings = (abs(jacobian.data) * solution.linearised.spread[jacobian.indices]).tolist()
        """How far the uncertainty of each variable moves each equation."""
        self._natures: dict[int, _Nature] = {}
        self._equipment: dict[str, str] = {}

    def title(self, condition: Combination, terms: Terms | None) -> Title:
        """`terms` are those of its formula, unless that is only a tangent."""
        names, rows = self._problem.names, self._problem.reduction.core
        spread, labels, slacks = self._spread, self._labels, self._problem.meaning.slacks
        effects = {names[c]: abs(slope) * spread[c] for c, slope in condition.slopes.items()}
        read = sorted(filter(labels.__contains__, effects), key=effects.__getitem__, reverse=True)
        meters = [labels[name] for name in read if name not in slacks]
        own, merged = self._parts(condition)
        equations = [rows[row].equation for row, _ in own] + [equation for equation, _ in merged]
        natures = list(map(self._nature, equations))
        kinds: list[str] = []
        where: list[str] = []
        components: list[str] = []
        if natures.count(_PLAIN) < len(natures):
            least = _LEAST_SHARE * max(effects.values(), default=0.0)
            main = [self._nature(rows[row].equation) for row, effect in own if effect >= least]
            passing = [self._nature(equation) for equation, effect in merged if effect >= least]
            kinds, named = self._kinds(main, passing, [name for name in read if effects[name] >= least])
            where = _unique(nature.equipment for nature in named or main)
            components = _unique(nature.components for nature in (*named, *natures))
        described = {e.description for e in equations if e.description and not e.component}
        if len(described) == 1 and not where and self._is_described(equations):
            name = described.pop()
        else:
            name = self._worded(kinds, where, meters, terms)
        return Title(name, tuple(components), meters)

    def of_equation(self, row: int) -> str | None:
        """One row of the core by itself; None if its formula says more than words would."""
        equation = self._problem.reduction.core[row].equation
        kind, _, where = self._nature(equation)
        if not where:
            return f'balance "{equation.description}"' if equation.description else None
        return f"{kind} balance over {_joined(where)}" if kind else f"equation of {_joined(where)}"

    @staticmethod
    def _is_described(equations: Sequence[Equation]) -> bool:
        """Whether the description of one equation speaks for all."""
        return all(e.description or e.origin != "equation" for e in equations)

    def _worded(
        self, kinds: Sequence[str], where: Sequence[str], meters: list[str], terms: Terms | None
    ) -> str:
        is_sum = terms and not (terms.nonlinear or terms.constant) and len(terms.linear) == len(meters)
        factors = (
            list(terms.linear.values()) if terms and is_sum and self._have_one_unit(terms.linear) else []
        )
        if len(factors) == 2 and not sum(factors):
            return equality(*sorted(meters)).name
        is_told = not where or all(any(meter.startswith(f"{name}.") for meter in meters) for name in where)
        place = "" if is_told else f" in {_joined(where, 2)}"
        if len(meters) == 1:
            return f"value that the model gives {meters[0]}{place}"
        if kinds or (factors and all(abs(factor) == 1 for factor in factors)):
            what = f"{_joined(kinds)} balance{'s' * (len(kinds) > 1)}".lstrip()
            return f"{what} over {_joined(where)}" if where else f"{what} of {_joined(meters, 4)}"
        if where and len(meters) != 2:
            return f"equations of {_joined(where)}"
        return (
            f"relation between {_joined(meters, 4)}{place}"
            if meters
            else "relation between uncertain equations"
        )

    def _have_one_unit(self, names: Iterable[str]) -> bool:
        """With a density of one, a mass flow has the value of a volume flow, and is still not the same."""
        variables = self._model.variables
        return not self._has_units or len({variables[n].unit for n in names if n in variables} - {""}) < 2

    def _parts(self, condition: Combination) -> tuple[list[tuple[int, float]], list[tuple[Equation, float]]]:
        """The rows of the core and the merged equations, each with its effect on the condition, the largest first."""
        names, rows = self._problem.names, self._problem.reduction.core
        own, carried = [], dict[str, float]()
        for row, weight in condition.weights.items():
            stored = slice(self._starts[row], self._starts[row + 1])
            own.append((row, abs(weight) * max(self._swings[stored], default=0.0)))
        own.sort(key=lambda part: -part[1])
        if not self._problem.reduction.merged:
            return own, []
        for row, weight in condition.weights.items():
            stored = slice(self._starts[row], self._starts[row + 1])
            for column, swing in zip(self._columns[stored], self._swings[stored], strict=True):
                carried[names[column]] = max(carried.get(names[column], 0.0), abs(weight) * swing)
        written = (
            side for row in condition.weights for side in (rows[row].equation.left, rows[row].equation.right)
        )
        joining = self._aliases.between(names_in(*written))
        merged = [(e, carried.get(kept, 0.0)) for kept, found in joining.items() for e in found]
        return own, sorted(merged, key=lambda part: -part[1])

    def _kinds(
        self, main: list[_Nature], passing: list[_Nature], read: list[str]
    ) -> tuple[list[str], list[_Nature]]:
        """The types of balance that it is, and the equations that make it so."""
        # Nearly every balance takes its flows from mass balances, which therefore name only what has no other.
        if typed := [nature for nature in main if nature.kind not in (None, "mass")]:
            return sorted({nature.kind for nature in typed if nature.kind}), typed
        if not any(nature.kind for nature in (*main, *passing)):
            return [], []
        variables = self._model.variables
        quantities = [quantity_of(variables[name]) for name in read if name in variables]
        # That a value passes a component unchanged is a balance only if it is what the meters compare.
        for kind in reversed(BALANCES):
            count = sum(quantity in _READINGS[kind] for quantity in quantities)
            typed = [nature for nature in (*main, *passing) if nature.kind == kind]
            if kind == "mass":
                is_alone = all(nature.kind == kind for nature in main) and bool(main)
                if typed and (is_alone or count == len(quantities) > 1):
                    return [kind], typed
            elif typed and count > 1:
                return [kind], typed + main
        return [], []

    def _nature(self, equation: Equation) -> _Nature:
        if (key := id(equation)) not in self._natures:
            written = equation.written or equation
            if written.origin != "connection":
                components = [component_of(written, self._model)]
            elif len(ports := names_in(written.left, written.right)) > 2:  # A junction.
                components = [holder_of(name, self._model) for name in ports]
            else:
                components = []
            components = [name for name in dict.fromkeys(components) if name]
            equipment = tuple(filter(None, map(self._whole, components)))
            is_sensor = bool(components) and not equipment and written.origin != "connection"
            kind = None if is_sensor else self._kind(written)
            self._natures[key] = _Nature(kind, tuple(components), equipment)
        return self._natures[key]

    def _kind(self, equation: Equation) -> str | None:
        places = self._problem.meaning.places
        if equation.marks.balance or not self._has_units:
            return equation.marks.balance
        unknowns = places.unknowns(equation.left, equation.right)
        if equation.origin == "connection":
            is_junction = len(unknowns) > 2 and all(v.is_flow for v in unknowns)
            return (
                {"mass flow": "mass", "power": "energy"}.get(quantity_of(unknowns[0]) or "")
                if is_junction
                else None
            )
        found = balance_type(places.placed(equation), self._model.variables)
        # A law that gives one flow has its terms in kg/s too.
        flows = [quantity_of(variable) for variable in unknowns].count("mass flow")
        is_law = found and found.name == "mass" and flows < 2 and len(unknowns) > 1
        return found.name if found and not is_law else None

    def _whole(self, component: str) -> str:
        """The piece of equipment that it is a part of; none for a sensor."""
        if component not in self._equipment:
            outwards = [component, *owners_of(component)][:-1]
            whole = next((name for name in reversed(outwards) if name not in self._sections), component)
            self._equipment[component] = "" if around(self._model, f"{whole}.x", "sensor") else whole
        return self._equipment[component]

    @cached_property
    def _has_units(self) -> bool:
        return any(variable.unit for variable in self._model.variables.values())

    @cached_property
    def _sections(self) -> set[str]:
        holders = {holder_of(name, self._model) for name in self._labels}
        parts = {part for holder in holders for part in (holder, *owners_of(holder)) if part}
        counts = Counter(next(owners_of(part)) for part in parts)
        sections = [name for name, count in counts.items() if count >= _LEAST_PARTS]
        return {name for section in sections for name in (section, *owners_of(section))}
