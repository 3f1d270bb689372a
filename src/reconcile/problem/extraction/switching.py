"""A model reduced once for all values of its discrete states, so that every choice has the same unknowns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from reconcile.models.flat.expr import Apply, Node
from reconcile.models.flat.model import FlatModel
from reconcile.models.flat.walk import Substitution, names_in
from reconcile.problem.extraction.reduction import Reduction, Row, outputs_needed
from reconcile.problem.extraction.rules import Interpretation
from reconcile.problem.extraction.states import Assignment, behind, settled


@dataclass(frozen=True, slots=True)
class Switching:
    """Here the states are still symbols."""

    meaning: Interpretation
    reduction: Reduction
    outputs: list[tuple[str, Row]]
    states: tuple[str, ...]
    """Those that the core or the outputs use."""

    def assigned(self, values: Assignment) -> tuple[Interpretation, Reduction, list[tuple[str, Row]]]:
        if not values:
            return self.meaning, self.reduction, self.outputs
        put_in = Substitution(values.get)

        def row(old: Row) -> Row:
            is_same = values.keys().isdisjoint(old.terms.names())
            return old if is_same else Row(old.terms.substituted(put_in), old.equation)

        core = (
            r
            for r in map(row, self.reduction.core)
            if r.terms.names() or r.terms.nonlinear or r.terms.constant
        )
        outputs = {name: row(old) for name, old in self.reduction.outputs}
        return (
            self.meaning.assigned(values),
            replace(self.reduction, core=tuple(core), outputs=tuple(outputs.items())),
            [(name, outputs[name]) for name, _ in self.outputs],
        )

    def at_start(self, model: FlatModel) -> dict[str, float]:
        """The states' start values, changed where their rules call for it at the other start values."""
        states, exact = self.meaning.states, Substitution(self.meaning.exact.get)

        def start_of(name: str) -> float | None:
            written = model.variables[name].start if name in model.variables else None
            value = self.meaning.declared.get(name, written)
            return None if value is None or isinstance(value := exact(value), Node) else value

        def compare(comparison: Apply) -> bool | None:
            holds = Substitution(start_of)(comparison)
            return None if isinstance(holds, Node) else bool(holds)

        return settled(states, {name: states[name].start for name in self.states}, compare)


def switching(meaning: Interpretation, reduction: Reduction, wanted: Collection[str]) -> Switching:
    """The outputs include what the rules of the states read, so that a choice can be checked."""
    needed = [*wanted, *names_in(*(assertion.condition for assertion in meaning.assertions))]
    used: Sequence[str] = ()
    while True:
        outputs = outputs_needed(reduction, [*needed, *behind(meaning.states, used)])
        rows = (*reduction.core, *(row for _, row in outputs)) if meaning.states else ()
        mentioned = {name for row in rows for name in row.terms.names()}
        before, used = used, [name for name in meaning.states if name in mentioned]
        if len(used) == len(before):
            return Switching(meaning, reduction, outputs, tuple(used))
