"""The problem linearised at one point: its structure, and its factorised KKT system (Nocedal and Wright 2006, section 16.1)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, SuperLU, onenormest

from reconcile.arrays import Floats, Indices, Mask, Matrix
from reconcile.engine.echelon import Echelon, echelon_form, noisy_rows
from reconcile.engine.inversion import inverse_columns, inverse_entries
from reconcile.engine.observations import Observations
from reconcile.engine.ordering import minimum_degree_postorder
from reconcile.factors import factorised
from reconcile.problem.evaluation import ENTRY_DOUBT, Equations, Evaluation

POINT_DOUBT = 1e-11
"""So is an entry that would vanish if the variables moved by this share of their size."""
_PROBE = 1e-2
"""The share of that move which is tried. It seldom crosses a corner, and still shows above rounding."""


@dataclass(frozen=True)
class Basis:
    """Independent equations, and the variables that are not held where they are."""

    rows: Indices | None
    columns: Mask


@lru_cache(maxsize=16)
def disturbance(size: int, seed: int) -> Floats:
    """Seeded numbers of either sign, and of sizes from a half to one and a half."""
    generator = np.random.default_rng(seed)
    draws = generator.uniform(-1.0, 1.0, size)
    draws += np.copysign(0.5, draws)
    draws.flags.writeable = False
    return draws


def slope_noise(equations: Equations, x: Floats, evaluation: Evaluation, sizes: Floats) -> Floats:
    """For each stored entry of the Jacobian, a random change as large as its doubt."""
    noise = ENTRY_DOUBT * evaluation.entry_size * disturbance(evaluation.jacobian.nnz, seed=1)
    if not equations.is_linear:
        shifted = x + _PROBE * POINT_DOUBT * sizes * disturbance(len(x), seed=2)
        with np.errstate(all="ignore"):
            change = equations.evaluate(shifted, evaluation.branches).jacobian.data - evaluation.jacobian.data
        noise += np.where(np.isfinite(change), change, 0.0) / _PROBE
    return noise


def lost_slopes(equations: Equations, x: Floats, evaluation: Evaluation, sizes: Floats) -> Mask:
    """The stored entries of the Jacobian that count as zero."""
    return ~(np.abs(evaluation.jacobian.data) > np.abs(slope_noise(equations, x, evaluation, sizes)))


def linearise(
    equations: Equations,
    x: Floats,
    evaluation: Evaluation,
    observations: Observations,
    sizes: Floats,
    basis: Basis | None = None,
) -> "Linearised":
    """`sizes` are the typical sizes of the variables."""
    jacobian = evaluation.jacobian
    sigma = observations.combined(len(x))[1]
    is_measured = ~np.isnan(sigma)
    keep = None
    if basis:
        keep = basis.columns[jacobian.indices]
        if basis.rows is not None:
            keep &= np.repeat(np.isin(np.arange(jacobian.shape[0]), basis.rows), np.diff(jacobian.indptr))
    scale = np.where(is_measured, sigma, sizes)
    rows = noisy_rows(jacobian, slope_noise(equations, x, evaluation, sizes), keep)
    return Linearised(echelon_form(rows, is_measured, scale), observations, is_measured, scale)


class Linearised:
    """Minimises the cost subject to the pivot rows; unmeasured variables that are no pivot stay put.

    The KKT matrix is [[W, U'], [U, 0]], with W the weights and U the pivot rows. Each variable is scaled
    by its uncertainty and each row by its pivot, so units and weights hardly affect its condition.
    """

    def __init__(
        self, echelon: Echelon, observations: Observations, is_measured: Mask, scale: Floats
    ) -> None:
        self.echelon, self.observations, self.is_measured = echelon, observations, is_measured
        self._scale = scale
        self.is_active = is_measured.copy()
        self.is_active[echelon.pivots] = True
        self.place = np.cumsum(self.is_active) - 1
        """Where each active variable stands in the system."""
        self.active_count = int(self.is_active.sum())

    def with_outputs(self, outputs: Equations, x: Floats) -> "Linearised":
        """Add variables at the end of `x`, each given by one equation from the variables before it.

        The result serves for uncertainties only. An output that has no value is left unobservable.
        """
        known, evaluation = len(self._scale), outputs.evaluate(x)
        if len(x) == known:
            return self
        sizes = np.where(np.abs(x) > 0, np.abs(x), 1.0)
        rows = noisy_rows(evaluation.jacobian, slope_noise(outputs, x, evaluation, sizes))
        defined = np.setdiff1d(np.arange(len(rows)), evaluation.undefined_rows)[::-1].tolist()
        echelon = replace(
            self.echelon,
            rows=[rows[index] for index in defined] + self.echelon.rows,
            pivots=[known + index for index in defined] + self.echelon.pivots,
            unmeasured_count=len(defined) + self.echelon.unmeasured_count,
        )
        is_measured = np.concatenate([self.is_measured, np.zeros(len(rows), dtype=bool)])
        return Linearised(
            echelon, self.observations, is_measured, np.concatenate([self._scale, sizes[known:]])
        )

    @property
    def basis(self) -> Basis:
        return Basis(np.array(self.echelon.origins, dtype=int), self.is_active)

    @property
    def condition_count(self) -> int:
        return len(self.echelon.pivots) - self.echelon.unmeasured_count

    @property
    def redundancy(self) -> int:
        return self.condition_count + len(self.observations.columns) - int(self.is_measured.sum())

    @cached_property
    def is_checked(self) -> Mask:
        """For each reading, whether an equation or another reading can contradict it."""
        columns = self.observations.columns
        checked = np.bincount(columns, minlength=len(self.is_measured)) > 1
        checked[[column for row in self.echelon.rows[self.echelon.unmeasured_count :] for column in row]] = (
            True
        )
        return checked[columns]

    @cached_property
    def is_observable(self) -> Mask:
        return ~self.echelon.follows(np.where(self.is_active, 0.0, self._random_motion))

    @cached_property
    def is_exact(self) -> Mask:
        """The variables that the equations fix without the help of any reading."""
        return ~self.echelon.follows(self._random_motion)

    @property
    def _random_motion(self) -> Floats:
        return self._scale * disturbance(len(self._scale), seed=3)

    @cached_property
    def spread(self) -> Floats:
        """Sigma for a measured variable; for an unmeasured one, roughly what the readings pass on to it."""
        spread = np.where(self.is_measured, self._scale, 0.0).tolist()
        for index in reversed(range(self.echelon.unmeasured_count)):
            row, pivot = self.echelon.rows[index], self.echelon.pivots[index]
            largest = 0.0
            for column, entry in row.items():
                if (part := abs(entry.real) * spread[column]) > largest:
                    largest = part
            spread[pivot] = largest / abs(row[pivot].real)
        return np.array(spread)

    @cached_property
    def unit(self) -> Floats:
        """What each variable is divided by in the system."""
        return np.where(self.spread > 0, self.spread, 1e-8 * self._scale)

    @cached_property
    def _row_unit(self) -> Floats:
        echelon = self.echelon
        pivots = [row[pivot].real for row, pivot in zip(echelon.rows, echelon.pivots, strict=True)]
        return np.asarray(np.array(pivots, dtype=float) * self.unit[echelon.pivots])

    @cached_property
    def sampling(self) -> Matrix:
        """From scaled variables to readings in sigmas."""
        columns, count = self.observations.columns, len(self.observations.columns)
        entries = (self.unit[columns] / self.observations.sigma, self.place[columns], np.arange(count + 1))
        return sparse.csr_array(entries, (count, self.active_count))

    @cached_property
    def design(self) -> Matrix:
        """From scaled variables to standardised readings."""
        return self.observations.decorrelation @ self.sampling

    def _pull(self, misfit: Floats) -> Floats:
        """The transpose of the design, times the standardised misfit."""
        observations = self.observations
        weighted = observations.weighted(misfit) * self.unit[observations.columns] / observations.sigma
        return np.bincount(self.place[observations.columns], weighted, self.active_count).astype(float)

    @cached_property
    def _matrix(self) -> "sparse.csc_array[np.float64]":
        rows = self.echelon.rows
        index = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        columns = np.fromiter(chain.from_iterable(rows), int, len(index))
        entries = np.fromiter(chain.from_iterable(map(dict.values, rows)), complex, len(index)).real
        entries = entries * (self.unit[columns] / self._row_unit[index])
        active = self.is_active[columns]
        index = index[active] + self.active_count
        columns = self.place[columns[active]]
        entries = entries[active]
        # By hand, since SciPy's products cost more than the factorisation of a small system.
        read, inverse = self.observations.columns, self.observations.inverse_correlation
        first, second, share = (
            self.place[read[inverse.row]],
            self.place[read[inverse.col]],
            self.unit[read] / self.observations.sigma,
        )
        weights = inverse.data * share[inverse.row] * share[inverse.col]
        places = np.concatenate([first, index, columns]), np.concatenate([second, columns, index])
        size = self.active_count + len(rows)
        return sparse.csc_array((np.concatenate([weights, entries, entries]), places), (size, size))

    @cached_property
    def factors(self) -> "SuperLU[np.float64]":
        return factorised(self._matrix)

    def require_regular(self) -> None:
        """Raises `LinAlgError` if no uncertainty could be worked out."""
        if not np.isfinite(self.solve(np.ones(self._matrix.shape[0]))).all():
            raise np.linalg.LinAlgError

    def inverse_diagonal(self, places: Indices) -> Floats:
        """Scaled variances."""
        factors, of_variables, of_equations = self._reordered()
        return inverse_entries(factors, of_variables[places], of_equations[places])

    def inverse_columns(self, places: Indices, width: int) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Columns of the system's inverse, as `inversion.inverse_columns` gives them."""
        factors, of_variables, of_equations = self._reordered()
        original = np.argsort(of_variables)
        for chosen, rows, entries in inverse_columns(factors, of_equations[places], width):
            yield chosen, original[rows], entries

    def _reordered(self) -> "tuple[SuperLU[np.float64], Indices, Indices]":
        """A second factorisation whose order suits inversion, and where each column and each row stands in it.

        Each row is eliminated together with its pivot variable. Every leading part of the system is
        then a sound problem of its own, so rows need hardly ever be exchanged.
        """
        count, pivots = self.active_count, self.place[self.echelon.pivots]
        node = np.concatenate([np.arange(count), pivots])
        entries = self._matrix.tocoo()
        rank = np.argsort(minimum_degree_postorder(node[entries.row], node[entries.col], count))
        columns = np.argsort(rank[node], kind="stable")
        # An unmeasured variable has no weight on the diagonal, so its row stands in for it.
        unmeasured = np.arange(self.echelon.unmeasured_count)
        partner = np.arange(len(node))
        partner[pivots[unmeasured]], partner[count + unmeasured] = count + unmeasured, pivots[unmeasured]
        rows = partner[columns]
        ordered = sparse.csc_array(self._matrix[rows][:, columns])
        factors = factorised(
            ordered, permc_spec="NATURAL", diag_pivot_thresh=1e-4, options={"SymmetricMode": True}
        )
        return factors, np.argsort(columns), np.argsort(rows)

    def solve(self, right: Floats) -> Floats:
        if not right.size:
            return right
        with np.errstate(all="ignore"):
            solution = self.factors.solve(right)
            return np.asarray(solution + self.factors.solve(right - self._matrix @ solution), dtype=float)

    def step(self, residual: Floats, misfit: Floats | None = None) -> Floats:
        """The step that clears `residual` and comes nearest to moving the readings by `misfit`."""
        pull = np.zeros(self.active_count) if misfit is None else self._pull(misfit)
        step = np.zeros(len(self.is_active))
        with np.errstate(all="ignore"):
            try:
                scaled = self.solve(
                    np.concatenate([pull, -self.echelon.transform(residual) / self._row_unit])
                )
            except np.linalg.LinAlgError:
                return step + np.inf
            step[self.is_active] = scaled[: self.active_count] * self.unit[self.is_active]
        return step

    def corrections_for(self, residuals: Floats) -> Floats:
        """For columns of residuals of the pivot rows: the least moves of the readings that clear them, standardised."""
        right = np.vstack(
            [np.zeros((self.active_count, residuals.shape[1])), -residuals / self._row_unit[:, None]]
        )
        return np.asarray(self.design @ self.solve(right)[: self.active_count])

    def response(self, force: Floats) -> Floats:
        """The covariance times `force`."""
        right = np.concatenate([(force * self.unit)[self.is_active], np.zeros(len(self.echelon.pivots))])
        move = np.zeros(len(force))
        move[self.is_active] = self.solve(right)[: self.active_count] * self.unit[self.is_active]
        return move

    def multipliers(self, x: Floats, count: int) -> Floats:
        """At an optimum: how fast the cost rises if each of the `count` equations must equal more than zero."""
        observations = self.observations
        pull = self._pull(observations.values - x[observations.columns])
        scaled = self.solve(np.concatenate([pull, np.zeros(len(self.echelon.pivots))]))[self.active_count :]
        values = np.zeros(count)
        values[self.echelon.origins] = -2 * scaled / self._row_unit
        for target, source, factor in reversed(self.echelon.operations):
            values[source] -= factor * values[target]
        return values

    @cached_property
    def conditioning(self) -> float:
        """An estimate of the scaled system's condition number, in the 1-norm."""
        if not self.active_count:
            return 1.0
        inverse = LinearOperator(self._matrix.shape, self.factors.solve, self.factors.solve, dtype=np.float64)
        return float(onenormest(inverse, t=1) * abs(self._matrix).sum(axis=0).max())
