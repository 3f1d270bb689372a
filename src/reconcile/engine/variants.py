"""Equations in the same variables as others, which are evaluated in another way."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from reconcile.arrays import Floats, Indices, Mask, Matrix
from reconcile.problem.evaluation import Equations, Evaluation


@dataclass(frozen=True)
class Variant(ABC):
    base: Equations

    @property
    def is_linear(self) -> bool:
        return self.base.is_linear

    @property
    def is_nonlinear(self) -> Mask:
        return self.base.is_nonlinear

    def completed(self, x: Floats) -> tuple[Floats, Floats]:
        return x, self.evaluate(x).residual

    def of_rows(self, rows: Indices) -> Callable[[Floats], Floats]:
        return lambda x: self.evaluate(x).residual[rows]

    @abstractmethod
    def evaluate(self, x: Floats, branches: object = None) -> Evaluation: ...


@dataclass(frozen=True)
class GivenSlopes(Variant):
    slopes: Floats
    """For each stored entry of the Jacobian; zero where it stays as it is."""

    def evaluate(self, x: Floats, branches: object = None) -> Evaluation:
        found, is_kept = self.base.evaluate(x, branches), self.slopes == 0
        jacobian = with_entries(found.jacobian, np.where(is_kept, found.jacobian.data, self.slopes))
        return replace(found, jacobian=jacobian, entry_size=np.where(is_kept, found.entry_size, 0.0))


@dataclass(frozen=True)
class Extended(Variant):
    """With a few more equations below, for which the others need not be compiled again."""

    more: Equations

    @property
    def is_linear(self) -> bool:
        return self.base.is_linear and self.more.is_linear

    @property
    def is_nonlinear(self) -> Mask:
        return self.base.is_nonlinear | self.more.is_nonlinear

    def completed(self, x: Floats) -> tuple[Floats, Floats]:
        x, residual = self.base.completed(x)
        return x, np.concatenate([residual, self.more.evaluate(x).residual])

    def evaluate(self, x: Floats, branches: object = None) -> Evaluation:
        kept = branches if isinstance(branches, tuple) else (None, None)
        above, below = self.base.evaluate(x, kept[0]), self.more.evaluate(x, kept[1])
        return Evaluation(
            np.concatenate([above.residual, below.residual]),
            np.concatenate([above.term_size, below.term_size]),
            sparse.csr_array(sparse.vstack([above.jacobian, below.jacobian], format="csr")),
            np.concatenate([above.entry_size, below.entry_size]),
            (above.branches, below.branches),
            above.is_constant,
        )


def with_entries(jacobian: Matrix, entries: Floats) -> Matrix:
    return sparse.csr_array((entries, jacobian.indices, jacobian.indptr), jacobian.shape)
