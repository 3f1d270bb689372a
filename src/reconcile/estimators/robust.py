"""The contaminated-Gaussian estimator, by least squares with weights that follow the corrections."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit

from reconcile.arrays import Floats, Indices, Mask
from reconcile.engine.influence import are_alike, likeness
from reconcile.errors import listing
from reconcile.estimators.fit import Fit
from reconcile.estimators.gross_errors import without_suspects
from reconcile.estimators.method import Mixture

_UNLIKELY = 100.0
MOST_ROUNDS = 500
SETTLED = 1e-6
"""In sigmas."""


def _log_odds(errors: Floats, mixture: Mixture) -> Floats:
    """That an error of so many sigmas comes from the narrow Gaussian."""
    prior = math.log((1 - mixture.contamination) / mixture.contamination * mixture.ratio)
    return np.asarray(prior - errors**2 * (1 - mixture.ratio**-2) / 2)


def widening(errors: Floats, mixture: Mixture) -> Floats:
    """By what each sigma is multiplied. It is scaled to be one for no error, which changes no estimate."""
    weight, full = (
        q + (1 - q) / mixture.ratio**2 for q in (expit(_log_odds(e, mixture)) for e in (errors, np.zeros(1)))
    )
    return np.asarray(np.sqrt(full / weight))


def is_discounted(errors: Floats, mixture: Mixture) -> Mask:
    return _log_odds(errors, mixture) < 0


def stated_tests(tests: Floats, reconciled: Floats, widened: Floats, stated: Floats) -> Floats:
    """With its widened sigma a discounted reading would pass. These are its tests with the stated one."""
    with np.errstate(all="ignore"):
        share = np.maximum(1 - (reconciled / widened) ** 2, 0.0)
        return np.asarray(tests * widened / np.sqrt(reconciled**2 + share * stated**2))


def _errors(fit: Fit, used: Indices) -> Floats:
    stated = fit.stated
    return np.asarray(((stated.values - fit.solution.point.x[stated.columns]) / stated.sigma)[used])


def _misfit(fit: Fit, mixture: Mixture) -> float:
    """The negative log-likelihood, up to a constant."""
    errors = _errors(fit, fit.used)
    return float(((errors / mixture.ratio) ** 2 / 2 - np.logaddexp(0, _log_odds(errors, mixture))).sum())


def _reweighted(fit: Fit, used: Indices, mixture: Mixture) -> Fit:
    is_protected = np.array([not fit.readings[position].failure_weight for position in used])
    is_searched = True
    for _ in range(MOST_ROUNDS):
        errors = _errors(fit, used)
        sigma = fit.stated.sigma[used] * widening(np.where(is_protected, 0.0, errors), mixture)
        # A search is costly, so only the first weights and the settled ones get one.
        fit = fit.again(used, sigma) if is_searched else fit.nudged(sigma)
        is_settled = bool(np.abs(_errors(fit, used) - errors).max() < SETTLED)
        if not fit.converged or (is_settled and is_searched):
            return fit
        is_searched = is_settled
    message = (
        "NOT CONVERGED: the robust weights did not settle. The numbers are the last iterate, not a result."
    )
    return replace(fit, solution=replace(fit.solution, failure="limit"), warnings=(message, *fit.warnings))


def robust_fit(plain: Fit, mixture: Mixture) -> tuple[Fit, Indices]:
    """The fit, and the positions of the suspect readings.

    The cost is not convex, and least squares can spread a fault too thinly to be discounted. So the
    state that elimination leads to is a second start, and the likelier end wins.
    """
    if not plain.converged:
        return plain, plain.used[:0]
    starts = [plain]
    if (other := without_suspects(plain)) is not plain:
        starts.append(other)
    ends = [_reweighted(start, plain.used, mixture) for start in starts]
    fit = min(ends, key=lambda end: (not end.converged, round(_misfit(end, mixture), 6)))
    if not fit.converged:
        return fit, fit.used[:0]
    is_open = np.array([fit.readings[position].failure_weight > 0 for position in fit.used])
    discounted = np.flatnonzero(is_discounted(_errors(fit, fit.used), mixture) & is_open)
    suspects, warnings = set(discounted.tolist()), []

    def labels(members: Indices) -> str:
        return listing((fit.readings[position].label for position in fit.used[members]), 30)

    if len(discounted):
        warnings.append(f"Discounted as faulty: {labels(discounted)}.")
    for group, plausible in _groups(plain, _errors(fit, fit.used), discounted, is_open, mixture):
        suspects.update(plausible.tolist())
        outcome = (
            f"{labels(plausible)} is blamed, as the others would need a far larger error"
            if len(plausible) == 1
            else f"Any of {labels(plausible)} may be the faulty one, so their reconciled values are not to be trusted"
        )
        warnings.append(f"By the balances, {labels(group)} cannot be told apart. {outcome}.")
    return replace(fit, warnings=(*fit.warnings, *dict.fromkeys(warnings))), fit.used[sorted(suspects)]


def _groups(
    plain: Fit, errors: Floats, discounted: Indices, is_open: Mask, mixture: Mixture
) -> Iterator[tuple[Indices, Indices]]:
    """The meters whose fault would look the same as a discounted one's, and those for which it is also likely."""
    assert plain.state
    leverage = plain.biases.sigma / plain.observations.sigma
    for part, columns in likeness(plain.state.linearised, plain.biases, discounted):
        for blamed, column in zip(discounted[part], columns.T, strict=True):
            group = are_alike(column)
            if len(group := group[is_open[group]]) > 1:
                needed = errors[blamed] * leverage[group] / leverage[blamed]
                yield (
                    group,
                    group[(needed**2 - errors[blamed] ** 2) / (2 * mixture.ratio**2) < math.log(_UNLIKELY)],
                )
