"""A fit that serves further readings of the same meters, without a new search."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.engine.collapse import collapsed
from reconcile.engine.descent import gauss_newton_step
from reconcile.engine.edges import STEP_TOLERANCE
from reconcile.engine.iteration import is_large
from reconcile.engine.nearby import MOST_READINGS, Neighbourhood, Precision, Solutions
from reconcile.estimators.figures import Figures, statuses_of
from reconcile.estimators.fit import Fit
from reconcile.estimators.leeway import Leeway, leeway_of
from reconcile.models.flat.terms import Terms
from reconcile.models.flat.walk import names_in
from reconcile.problem.compilation.system import Batched, System
from reconcile.problem.problem import Problem

_AGREEMENT = 1e-6
"""In sigmas. The short way must give the solver's figures to the digits that are shown."""
_FOR_A_CALL, _FOR_ROWS = Precision(STEP_TOLERANCE, STEP_TOLERANCE), Precision(0.1 * _AGREEMENT, 1e-4)
_NOISE = 1e-3
"""In sigmas. The rounding of a large plant may allow no better, and the solver is content with more."""


@dataclass(frozen=True)
class Warm:
    fit: Fit
    neighbourhood: Neighbourhood
    is_linear: bool
    is_known: Mask
    lowest: Floats
    highest: Floats
    leeway: Leeway
    may_be_zero: Mask
    """The readings that may become zero without a search for a state with flow."""

    def solve(self, values: Floats, sigma: Floats, is_trial: bool = False) -> Solutions:
        """Rows of the readings that the fit used, with NaN for those to leave out. What is not determined is NaN."""
        found, columns = self.neighbourhood.solve(values, sigma), self.fit.observations.columns
        if not self.is_linear:
            found.is_valid[
                (collapsed(found.x[:, columns], values, sigma) & ~self.may_be_zero).any(axis=1)
            ] = False
        rows, untouched = np.nonzero(self._is_untouched(found) & ~np.isnan(values))
        found.x[rows, columns[untouched]] = values[rows, untouched]
        found.x[:, ~self.is_known] = found.sigma[:, ~self.is_known] = np.nan
        return found if is_trial else self.accepted(found, values, sigma)

    def accepted(
        self, trial: Solutions, values: Floats, sigma: Floats, is_explained: bool = False
    ) -> Solutions:
        """With only those rows valid that may stand as results. A cost that `is_explained` by a fault is no wrong root."""
        trial = replace(trial, is_valid=trial.is_valid & self.leeway.holds(trial))
        return (
            trial
            if is_explained
            else replace(trial, is_valid=self.neighbourhood.is_confirmed(trial, values, sigma))
        )

    def _is_untouched(self, found: Solutions) -> Mask:
        return np.isnan(found.local_test) & ~self.fit.observations.is_correlated

    def start(self, x: Floats) -> Floats:
        """A row of a solution as a start for the solver."""
        before = self.fit.solution.point.x
        return np.where(np.isnan(x[: len(before)]), before, x[: len(before)])

    def is_outside(self, x: Floats) -> Mask:
        """The rows that leave the model's min or max."""
        return np.asarray(((x < self.lowest) | (x > self.highest)).any(axis=1))

    def figures(self, found: Solutions, sigma: Floats) -> Figures:
        """Rows of figures, for the readings that the fit used."""
        columns = self.fit.observations.columns
        narrowing = np.where(self._is_untouched(found), 1.0, np.minimum(1.0, found.sigma[:, columns] / sigma))
        return Figures(found.x[:, columns], narrowing, found.local_test, statuses_of(found.local_test))


def may_be_warmed(fit: Fit, checked: tuple[str, ...] = ()) -> bool:
    problem, solution = fit.problem, fit.solution
    is_unusual = fit.active_set or len(solution.held) or solution.structure or problem.model.is_opaque
    is_unusual = is_unusual or solution.equations is not problem.core
    is_quiet = all(item.code in checked for item in fit.warnings)
    return fit.converged and is_quiet and not is_unusual and 0 < len(fit.used) <= MOST_READINGS


def warmed(
    fit: Fit, for_rows: bool = False, checked: tuple[str, ...] = (), further: Iterable[Terms] = ()
) -> Warm | None:
    """None unless the short way gives this fit's own figures back.

    The caller sees to the warnings that are `checked`. A row is valid only if it meets the `further` equations too.
    Rows of a series may start from one another, as they do in the solver. A single call must not depend on earlier ones.
    """
    if not (may_be_warmed(fit, checked) and np.array_equal(fit.sigma, fit.statistics.sigma, equal_nan=True)):
        return None
    is_finite = fit.state and np.isfinite(fit.state.x).all()
    return (
        _checked(_prepared(fit, for_rows, leeway, further))
        if is_finite and (leeway := leeway_of(fit))
        else None
    )


def for_costs(fit: Fit) -> Warm | None:
    """For the rows of a rival, which is never shown, and may shut off a flow that is read."""
    if not (may_be_warmed(fit) and fit.state and np.isfinite(fit.state.x).all()):
        return None
    warm = _prepared(fit, True, Leeway(fit))
    return _checked(
        warm and replace(warm, may_be_zero=fit.state.linearised.is_exact[fit.observations.columns])
    )


def watched(problem: Problem) -> Mask:
    """The variables that are shown, or that an assert or the rule of a state reads."""
    conditions = (item.condition for item in problem.meaning.assertions)
    rules = (state.rule for state in problem.meaning.states.values())
    read = (problem.reduction.resolve(name).name for name in names_in(*conditions, *rules))
    is_watched = np.arange(len(problem.all_names)) < len(problem.measured)
    is_watched[
        [*problem.wanted_columns, *(problem.column[name] for name in read if name in problem.column)]
    ] = True
    return is_watched


def precision_of(fit: Fit, for_rows: bool) -> Precision:
    noise = _NOISE * is_large(fit.problem.core, fit.observations)
    return replace(_FOR_ROWS if for_rows else _FOR_A_CALL, noise=noise)


def _prepared(fit: Fit, for_rows: bool, leeway: Leeway, further: Iterable[Terms] = ()) -> Warm | None:
    state, linearised = fit.state, fit.solution.linearised
    assert state and linearised
    problem, point = fit.problem, fit.solution.point
    core = [row.terms for row in problem.reduction.core]
    rows = [*core, *(row.terms for _, row in problem.outputs), *further]
    equations = Batched(System(rows, problem.all_names, problem.calculator), state.x, may_branch=for_rows)
    origins = np.array(
        [*reversed(range(len(core), len(core) + len(problem.outputs))), *linearised.echelon.origins],
        dtype=int,
    )
    if not equations.is_usable or len(origins) != len(state.linearised.echelon.pivots):
        return None
    outputs = np.abs(state.x[len(problem.names) :])
    sizes = np.concatenate([point.sizes, np.where(outputs > 0, outputs, 1.0)])
    precision = precision_of(fit, for_rows)
    return Warm(
        fit,
        Neighbourhood(
            equations, state.linearised, origins, state.x, sizes, watched(problem), precision, for_rows
        ),
        equations.is_linear,
        state.is_known,
        *state.limits,
        leeway,
        np.zeros(len(fit.used), dtype=bool),
    )


def _checked(warm: Warm | None) -> Warm | None:
    return warm if warm and _reproduces(warm) else None


def _reproduces(warm: Warm) -> bool:
    """As closely as the solver itself has converged."""
    fit, observations, linearised = warm.fit, warm.fit.observations, warm.fit.solution.linearised
    assert fit.state and linearised
    left = gauss_newton_step(linearised, fit.solution.point)[observations.columns] / observations.sigma
    allowed = max(_AGREEMENT, 10 * np.abs(left).max())
    found, sigma = warm.solve(observations.values[None], observations.sigma[None], True), fit.statistics.sigma
    asked, errors = np.isfinite(sigma) & warm.is_known, np.abs(found.x[0] - fit.state.x)
    slack = allowed * sigma + 1e-12 * np.abs(fit.state.x)
    return bool(
        found.is_valid[0]
        and (errors <= slack)[asked].all()
        and (np.abs(found.sigma[0] - sigma) <= slack)[asked].all()
        and np.allclose(
            found.local_test[0],
            fit.statistics.local_test,
            100 * _AGREEMENT,
            max(allowed, 100 * _AGREEMENT),
            equal_nan=True,
        )
    )
