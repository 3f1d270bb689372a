"""Tearing (Elmqvist and Otter 1994): most unknowns of a plant follow, by their own equations, from a few others.

Those few, the tear variables, are mostly pressures, enthalpies and flows. Properties and coefficients are worked out
from them, so that they need no start value and always agree with the state.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from reconcile.arrays import Floats, Indices, Mask
from reconcile.models.flat.expr import Symbol
from reconcile.problem.compilation.calculator import Calculator
from reconcile.problem.compilation.system import System
from reconcile.problem.evaluation import Evaluation
from reconcile.problem.extraction.reduction import Reduction


class Tearing:
    def __init__(self, system: System, defines: Indices, is_movable: Mask, trust: Floats) -> None:
        """`defines` is as `written_definitions` gives it. Loops are opened at the variables of highest `trust`."""
        row_of = np.full(len(is_movable), -1)
        # Of two definitions the nonlinear one wins, since Newton's step meets the linear one anyway.
        rows = np.flatnonzero(defines >= 0)
        for chosen in (rows[~system.is_nonlinear_row[rows]], rows[system.is_nonlinear_row[rows]]):
            row_of[defines[chosen]] = chosen
        row_of[defines[rows[system.is_native[rows]]]] = -1
        self.is_defined = (row_of >= 0) & is_movable
        users, used = defines[system.pattern[0]], system.pattern[1]
        uses = np.column_stack([used, users])[
            (users >= 0) & (row_of[users] == system.pattern[0]) & (used != users)
        ]
        _open_loops(uses, self.is_defined, trust)
        self.rows = row_of[self.is_defined]
        """The equation of each defined variable."""
        self._stages = [
            (stage, system.assignment(row_of[stage], stage)) for stage in stages(uses, self.is_defined)
        ]
        users = np.where(np.isin(system.pattern[0], self.rows), users, -1)
        own = np.flatnonzero(users == used)
        self.own_entries = own[np.argsort(used[own])]
        """Where each defined variable stands in the Jacobian of its equation."""
        inputs = (np.flatnonzero(np.isin(users, stage) & (users != used)) for stage, _ in self._stages)
        self._inputs = [(entries, used[entries], users[entries]) for entries in inputs]

    def passed_on(self, entries: Floats, sizes: Floats, own_share: float) -> Floats:
        """How far each variable can move, if the tear variables move by `sizes`. `entries` are the Jacobian's sizes."""
        sizes, factors = sizes.copy(), np.ones(len(sizes))
        factors[self.is_defined] = entries[self.own_entries]
        for (variables, _), (inputs, used, users) in zip(self._stages, self._inputs, strict=True):
            sizes[variables] *= own_share
            np.maximum.at(sizes, users, entries[inputs] * sizes[used] / factors[users])
        return sizes

    def completed(self, x: Floats) -> Floats:
        """With each defined variable worked out. One whose equation has no value stays as it is."""
        x = x.copy()
        for variables, work_out in self._stages:
            values = work_out(x)
            x[variables] = np.where(np.isfinite(values), values, x[variables])
        return x


class TornSystem(System):
    def __init__(
        self, reduction: Reduction, names: Sequence[str], measured: int, calculator: Calculator
    ) -> None:
        """The first `measured` of the variables are never worked out from the others."""
        super().__init__([row.terms for row in reduction.core], names, calculator)
        self.reduction, self._names, self._measured = reduction, names, measured
        self._constants_by_slopes: tuple[bytes | None, Mask | None] = None, None

    @cached_property
    def defines(self) -> Indices:
        return written_definitions(self.reduction, {name: index for index, name in enumerate(self._names)})

    @cached_property
    def _tearing(self) -> Tearing:
        # A step meets the linear ones anyway, and a difference of two pressures would only amplify its errors.
        defines = np.where(self.is_nonlinear_row, self.defines, -1)
        return Tearing(self, defines, np.arange(self.shape[1]) >= self._measured, np.zeros(self.shape[1]))

    def evaluate(self, x: Floats, branches: object = None) -> Evaluation:
        found = super().evaluate(x, branches)
        if self.is_linear or self.shape[1] == self._measured:
            return found
        has_slope, (before, is_constant) = found.jacobian.data != 0, self._constants_by_slopes
        if has_slope.tobytes() != before:
            is_constant = self._tearing.passed_on(1.0 * has_slope, np.ones(len(x)), own_share=0.0) == 0
            self._constants_by_slopes = has_slope.tobytes(), is_constant
        return replace(found, is_constant=is_constant)

    @cached_property
    def _others(self) -> tuple[Indices, Callable[[Floats], Floats]]:
        rows = np.setdiff1d(np.arange(self.shape[0]), self._tearing.rows)
        return rows, self.of_rows(rows)

    def completed(self, x: Floats) -> tuple[Floats, Floats]:
        if self.is_native.any():
            return super().completed(x)
        x, residual, (rows, residuals) = self._tearing.completed(x), np.zeros(self.shape[0]), self._others
        residual[rows] = residuals(x)
        return x, residual


def written_definitions(reduction: Reduction, column: Mapping[str, int]) -> Indices:
    """For each row, the variable that stands alone on one side of it and nowhere inside a term; or -1."""
    found = np.full(len(reduction.core), -1)
    for side in ("left", "right"):
        taken = set(found.tolist())
        for index, row in enumerate(reduction.core):
            symbol = getattr(row.equation, side)
            name = reduction.resolve(symbol.name).name if isinstance(symbol, Symbol) else None
            is_explicit = name in row.terms.linear and name not in row.terms.nonlinear_names()
            if name and is_explicit and found[index] < 0 and column[name] not in taken:
                found[index] = column[name]
    return found


def _open_loops(uses: Indices, is_defined: Mask, trust: Floats) -> None:
    """Tear one variable of each strongly connected component, until there are none."""
    size = len(is_defined)
    while len(uses := uses[is_defined[uses].all(axis=1)]):
        graph = sparse.csr_array((np.ones(len(uses)), (uses[:, 0], uses[:, 1])), (size, size))
        loop = connected_components(graph, connection="strong")[1]
        uses = uses[loop[uses[:, 0]] == loop[uses[:, 1]]]
        if not len(uses):
            return
        paths = np.bincount(uses[:, 0], minlength=size) * np.bincount(uses[:, 1], minlength=size)
        members = np.flatnonzero(paths)
        members = members[np.lexsort((-paths[members], -trust[members]))]
        is_defined[members[np.unique(loop[members], return_index=True)[1]]] = False


def stages(uses: Indices, is_chosen: Mask) -> list[Indices]:
    """The chosen nodes of an acyclic graph, each in a later stage than those that it uses."""
    is_waiting, found = is_chosen.copy(), []
    while is_waiting.any():
        uses, is_ready = uses[is_waiting[uses].all(axis=1)], is_waiting.copy()
        is_ready[uses[:, 1]] = False
        found.append(np.flatnonzero(is_ready))
        is_waiting &= ~is_ready
    return found
