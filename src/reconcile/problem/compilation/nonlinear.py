"""The nonlinear terms of a system. Terms of the same variables form one routine, and so share their calls."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from reconcile.arrays import Floats, Indices
from reconcile.models.flat.expr import Expr
from reconcile.models.flat.walk import names_in
from reconcile.problem.compilation.batch import Batch
from reconcile.problem.compilation.native import Term
from reconcile.problem.compilation.program import Program, Routine, Wholes


class CompiledTerms:
    def __init__(
        self,
        terms: Sequence[Term],
        columns: Mapping[str, int],
        program: Program,
        known: Mapping[Expr, Routine],
    ) -> None:
        """The routines of `known` terms are used again, where they give just what is needed."""
        groups: dict[frozenset[str], tuple[Sequence[str], list[Term]]] = {}
        for term in terms:
            names = known[term[2]].inputs if known else names_in(term[2])
            groups.setdefault(frozenset(names), (names, []))[1].append(term)
        routines = []
        for names, members in groups.values():
            outputs = [term for *_, term in members]
            routine = known.get(outputs[0])
            routines.append(
                routine if routine and routine.outputs == outputs else program.compile(names, outputs)
            )
        self._program, self._routines = program, routines
        self._batch = Batch(program, routines, columns)
        ordered = [(names, term) for names, members in groups.values() for term in members]
        widths = [len(names) for names, _ in ordered]
        self.rows = np.array([term[0] for _, term in ordered])
        self._factors = np.array([term[1] for _, term in ordered])
        self.entry_rows, self._entry_factors = np.repeat(self.rows, widths), np.repeat(self._factors, widths)
        self.entry_columns = np.array([columns[name] for names, _ in ordered for name in names], dtype=int)
        self._memory_owners = np.repeat(np.arange(len(routines)), [routine.decisions for routine in routines])
        self._term_owners = np.repeat(
            np.arange(len(routines)), [len(routine.outputs) for routine in routines]
        )
        self._entry_owners = np.repeat(self._term_owners, widths)
        self._taken, self._era = self._batch.blank_memory, program.era

    @property
    def taken(self) -> Wholes:
        """The branches of each routine's last run."""
        if self._era != self._program.era:
            self._taken, self._era = self._batch.blank_memory, self._program.era
        return self._taken

    @cached_property
    def by_term(self) -> dict[Expr, Routine]:
        return {term: routine for routine in self._routines for term in routine.outputs}

    def evaluate(self, x: Floats, kept: Wholes | None) -> tuple[Floats, Floats]:
        """Each term's value, and its derivatives in the order of `entry_columns`."""
        found = self._batch.run(x[None], self.taken if kept is None else kept, is_frozen=kept is not None)
        self._taken, self._era = found.memory, self._program.era
        return self._factors * found.values[0], self._entry_factors * found.slopes[0]

    def of_rows(self, place: Indices, count: int) -> Callable[[Floats], Floats]:
        """What sums the terms of `count` rows. `place` is that of each row among them, or -1. It runs no other routines."""
        terms = np.flatnonzero(place[self.rows] >= 0)
        batch = self._batch.part(np.unique(self._term_owners[terms]))
        places, factors = place[self.rows[terms]], self._factors[terms]

        def sums(x: Floats) -> Floats:
            # One memory serves all, or on a jump a variable could be worked out on one branch and checked on the other.
            found = batch.run(x[None], self.taken, wants_slopes=False)
            self._taken = found.memory
            return np.asarray(np.bincount(places, factors * found.values[0][terms], count), dtype=float)

        return sums

    def evaluate_many(self, x: Floats, kept: Wholes, may_branch: bool) -> tuple[Floats, Floats]:
        """The same for each row of `x`; with NaN for a term that has left its branch, unless it may."""
        found = self._batch.run(x, kept)
        if not may_branch and (is_other := found.memory != kept).any():
            points, places = np.nonzero(is_other)
            has_left = np.zeros(found.status.shape, dtype=bool)
            has_left[points, self._memory_owners[places]] = True
            found.values[has_left[:, self._term_owners]] = np.nan
            found.slopes[has_left[:, self._entry_owners]] = np.nan
        return self._factors * found.values, self._entry_factors * found.slopes
