"""Discrete states, and which of their values their own equations allow with pre(x) = x."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from reconcile.models.flat.expr import COMPARISONS, TIME, Apply, Expr, Node, Symbol
from reconcile.models.flat.model import BOOLEAN, Variable
from reconcile.models.flat.printing import show_number
from reconcile.models.flat.walk import Substitution, names_in
from reconcile.problem.extraction.reduction import Reduction

Assignment: TypeAlias = Mapping[str, float]

Comparer: TypeAlias = Callable[[Apply], bool | None]
"""Whether a comparison of Real variables holds; None if that is not known."""


@dataclass(frozen=True, slots=True)
class DiscreteState:
    variable: Variable
    values: tuple[float, ...]
    start: float
    rule: Expr
    """What it must equal, in terms of Real variables, the time, other states and itself."""

    @property
    def is_scheduled(self) -> bool:
        return TIME.name in names_in(self.rule)

    def shown(self, value: float) -> bool | int | str:
        choices = self.variable.choices
        return bool(value) if choices == BOOLEAN else choices[int(value) - 1] if choices else int(value)

    def text(self, value: float) -> str:
        shown = self.shown(value)
        return f"{self.variable.name} = {show_number(shown) if isinstance(shown, bool) else shown}"


class _Logic(Substitution):
    """Three-valued (Kleene, Introduction to Metamathematics, section 64): what stays symbolic is unknown."""

    def __init__(self, values: Assignment, compare: Comparer) -> None:
        super().__init__(values.get)
        self._compare = compare

    def combine(self, node: Apply, args: list[Expr]) -> Expr:
        result = super().combine(node, args)
        if isinstance(result, Apply) and result.op in COMPARISONS:
            holds = self._compare(result)
            return result if holds is None else holds
        return result


def behind(states: Mapping[str, DiscreteState], names: Iterable[str]) -> list[str]:
    """These states, and every state and variable that their rules read, however indirectly."""
    found = list(names)
    seen = set(found)
    for name in found:
        if name in states:
            new = [other for other in names_in(states[name].rule) if other not in seen]
            seen.update(new)
            found += new
    return found


def demanded(
    states: Mapping[str, DiscreteState], assignment: Assignment, name: str, compare: Comparer
) -> float | None:
    """The value that its rule gives a state; None if it cannot be told.

    A state outside `assignment` counts as known only if its own rule leaves it a single value.
    """
    known, hidden, pending = dict(assignment), list[str](), [name]
    for current in pending:
        new = [
            n for n in names_in(states[current].rule) if n in states and n not in known and n not in hidden
        ]
        hidden += new
        pending += new

    def given(state: str, values: Assignment) -> float | None:
        result = _Logic(values, compare)(states[state].rule)
        return None if isinstance(result, Node) else result

    is_growing = True
    while is_growing:
        is_growing = False
        for other in reversed(hidden):
            if other not in known:
                allowed = [v for v in states[other].values if given(other, known | {other: v}) in (None, v)]
                if len(allowed) == 1:
                    known[other], is_growing = allowed[0], True
    return given(name, known)


def contradicted(
    states: Mapping[str, DiscreteState], assignment: Assignment, compare: Comparer
) -> dict[str, float]:
    """The states that their rules would change, with the new values."""
    found = ((name, demanded(states, assignment, name, compare)) for name in assignment)
    return {name: value for name, value in found if value is not None and value != assignment[name]}


def settled(
    states: Mapping[str, DiscreteState], assignment: Assignment, compare: Comparer
) -> dict[str, float]:
    """The event iteration of Modelica 3.6, appendix B, given up if it does not come to rest."""
    current, seen = dict(assignment), list[Assignment]()
    while current not in seen and len(seen) <= len(states):
        seen.append(current)
        current = current | contradicted(states, current, compare)
    return current


def undecided(
    definitions: Mapping[str, Sequence[str]], reduction: Reduction, measured: Collection[str]
) -> list[str]:
    """The discrete variables that compare something which the core uses in comparisons alone.

    No reading can determine that, so the solver would stay on whichever side it started. An example is
    the output of a timer. `definitions` holds the Real variables that each discrete one reads.
    """
    aliases = {name: [reduction.resolve(real).name for real in reals] for name, reals in definitions.items()}
    loose = {real for reals in aliases.values() for real in reals if real and real not in measured}
    if not loose:
        return []
    compared: set[str] = set()
    seen: set[Apply] = set()
    for row in reduction.core:
        loose.difference_update(row.terms.linear)
        compared.update(inside := loose.intersection(row.terms.nonlinear_names()))
        pending: list[Expr] = [term for _, term in row.terms.nonlinear] if inside else []
        for node in pending:
            if isinstance(node, Symbol):
                loose.discard(node.name)
            elif isinstance(node, Apply) and node.op not in COMPARISONS and node not in seen:
                seen.add(node)
                pending += node.args
    return [name for name, reals in aliases.items() if (loose & compared).intersection(reals)]
