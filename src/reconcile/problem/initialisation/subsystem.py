"""Some equations of a problem, with the unknowns that they hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reconcile.arrays import Indices, Mask
from reconcile.models.flat.terms import Terms
from reconcile.problem.compilation.calculator import Calculator
from reconcile.problem.compilation.system import System
from reconcile.problem.compilation.tearing import Tearing
from reconcile.problem.initialisation.unknowns import Unknowns


@dataclass(frozen=True)
class Subsystem:
    system: System
    rows: Sequence[Terms]
    names: Sequence[str]
    unknowns: Unknowns
    defines: Indices
    """For each row, the column of the variable that it is written to give; or -1."""
    calculator: Calculator

    @cached_property
    def column(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def has_call(self) -> Mask:
        return np.array([row.has_call() for row in self.rows], dtype=bool)

    def tearing(self, is_movable: Mask) -> Tearing:
        return Tearing(self.system, self.defines, is_movable, -self.unknowns.rank)

    def part(self, rows: Indices) -> tuple["Subsystem", Indices]:
        """And its columns in this one."""
        terms = [self.rows[row] for row in rows.tolist()]
        columns = np.array(sorted({self.column[name] for row in terms for name in row.names()}), dtype=int)
        names, defines = [self.names[column] for column in columns.tolist()], self.defines[rows]
        defines = np.where(defines < 0, -1, np.searchsorted(columns, defines))
        system = System(terms, names, self.calculator, self.system)
        return Subsystem(
            system, terms, names, self.unknowns.subset(columns), defines, self.calculator
        ), columns
