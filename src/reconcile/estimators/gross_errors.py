"""Serial elimination on one set of readings: the trials, the groups that cannot be told apart, and the biases."""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from reconcile.arrays import Floats, Indices
from reconcile.engine.culprits import culprits, worst_tests
from reconcile.engine.influence import RIVAL_MARGIN, are_alike, family_threshold, gains, likeness
from reconcile.engine.iteration import is_large
from reconcile.engine.projection import Lead
from reconcile.engine.solver import solve_near
from reconcile.estimators.blame import Blame
from reconcile.estimators.fit import Fit
from reconcile.estimators.records import Elimination
from reconcile.estimators.serial_elimination import eliminate_serially, most_prone, ranked_suspects, stand_in
from reconcile.estimators.starts import starts
from reconcile.progress import advance
from reconcile.readings.uncertainties import COVERAGE_FACTOR

_MOST_TRIALS = 5
"""Suspects that are solved without, in one step. Each trial is a whole search."""
_RIVAL_LIKENESS = 0.7
"""A rival's test moves with the suspect's."""


@dataclass(frozen=True)
class _Step:
    taken: int
    """The position of the reading that is left out while the search goes on."""
    report: Elimination
    is_searched: bool


def eliminate(first: Fit) -> tuple[Fit, tuple[Elimination, ...]]:
    """Meters are taken out only if the method says so. Parameters compete with them, but stay exact."""
    if not first.converged:
        return first, ()
    fit, steps, blame = _confirmed_search(first, first.method.blames_parameters, bool(first.method.eliminate))
    reports = tuple(_with_final_bias(fit, step) for step in steps)
    contests = tuple(blame.findings(fit)) if blame else ()
    # The choice within a group would be arbitrary, so all its meters stay in.
    groups = np.array([step.taken for step in steps if not step.report.eliminated], dtype=int)
    fit = _with_causes_left_in(first, fit, np.union1d(fit.used, groups))
    return (replace(fit, contests=contests) if contests else fit), reports


def _with_causes_left_in(first: Fit, last: Fit, used: Indices) -> Fit:
    """With every parameter exact. If `last` is plausible, the misfit has known causes and calls for no search."""
    start = last if last.problem.kept == first.problem.kept else first
    if np.array_equal(start.used, used):
        return start if start.is_searched else start.again()
    # Without a weakly checked reading, its variable may have gone far off.
    start = min(start, first, key=lambda fit: first.stated.subset(used).cost(fit.solution.point.x))
    return (start.followed(used, is_final=True) if last.solution.is_plausible else None) or start.again(used)


def without_suspects(fit: Fit) -> Fit:
    """With one meter of each group taken out too."""
    return _confirmed_search(fit, blames=False, takes_meters=True)[0]


def _confirmed_search(first: Fit, blames: bool, takes_meters: bool) -> tuple[Fit, list[_Step], Blame | None]:
    """The steps stay on the first fit's root. If that proves doubtful, they are taken again, each with a search."""
    threshold = family_threshold(int(np.isfinite(first.biases.sigma).sum())) if takes_meters else math.inf
    for may_follow in (True, False):
        blame = Blame(first) if blames else None
        fit, steps = _search(first, blame, threshold, may_follow)
        if all(step.is_searched for step in steps) or not _has_rival_root(fit, steps, threshold):
            break
    return fit, steps, blame


def _has_rival_root(fit: Fit, steps: list[_Step], threshold: float) -> bool:
    """A fault can lead every start astray. So one more is made without the suspects, and must clear none of them."""
    start = next(starts(fit.problem, fit.observations, from_readings=True))
    lead = Lead(fit.solution.held)
    solution = solve_near(fit.problem.core, fit.observations, start, fit.method.max_iterations, lead)
    fresh = replace(fit, solution=solution)
    if not (fresh.converged and (solution.is_plausible or fresh.cost < fit.cost)):
        return False
    return any(_agrees(fresh, s.taken, threshold) and not _agrees(fit, s.taken, threshold) for s in steps)


def _agrees(fit: Fit, position: int, threshold: float) -> bool:
    bias, sigma = bias_of(fit, position)
    return abs(bias) <= threshold * sigma


def _search(fit: Fit, blame: Blame | None, threshold: float, may_follow: bool) -> tuple[Fit, list[_Step]]:
    steps: dict[int, _Step] = {}

    def take_out(fit: Fit) -> tuple[Fit, int] | None:
        if blame and (freed := blame.take_out(fit)):
            return freed
        if threshold == math.inf or (found := _take_out_one(fit, threshold, may_follow)) is None:
            return None
        after, step = found
        steps[step.taken] = step
        advance(f"{len(steps)} eliminated")
        return after, step.taken

    def put_back(fit: Fit, position: int) -> Fit | None:
        if blame and position < 0:
            return blame.put_back(fit, position)
        if not _agrees(fit, position, threshold):
            return None
        used = np.union1d(fit.used, [position])
        restored = (None if fit.is_searched else fit.followed(used)) or fit.again(used)
        return restored if restored.converged else None

    fit, taken = eliminate_serially(fit, take_out, put_back)
    if not (fit.is_searched or fit.solution.is_plausible) and (searched := fit.again()).converged:
        fit = searched
    return fit, [steps[position] for position in taken if position >= 0]


def _take_out_one(fit: Fit, threshold: float, may_follow: bool) -> tuple[Fit, _Step] | None:
    assert fit.state
    tests, observations = np.nan_to_num(fit.biases.test), fit.observations
    weights = np.array([fit.readings[position].failure_weight for position in fit.used])
    corrections = (observations.values - fit.state.x[observations.columns]) / observations.sigma
    ranked = ranked_suspects(tests, corrections, weights, threshold, fit.method.eliminate).tolist()
    trials = (
        found
        for chosen in ranked[:_MOST_TRIALS]
        if (found := _without(fit, chosen, weights, threshold, may_follow))
    )
    first = next(trials, None)
    if first is None or fit.solution.minima == 1 or first[0].solution.is_plausible:
        return first
    # The fault may have made a wrong root the cheapest, whose tests point at sound meters. Only solving can tell.
    return next((found for found in trials if found[0].solution.is_plausible), first)


def _without(
    fit: Fit, chosen: int, weights: Floats, threshold: float, may_follow: bool
) -> tuple[Fit, _Step] | None:
    """None unless leaving out this reading, or one that cannot be told from it, lowers the cost."""
    assert fit.state
    tests = np.nan_to_num(fit.biases.test)
    alike = next(likeness(fit.state.linearised, fit.biases, np.array([chosen])))[1][:, 0]
    group = most_prone(np.union1d(are_alike(alike), [chosen]).astype(int), weights)
    taken = stand_in(group, fit.biases.sigma / fit.observations.sigma)
    used = np.delete(fit.used, taken)
    after = (_without_search(fit, used, taken, threshold) if may_follow else None) or fit.again(used)
    if not (after.converged and after.cost < fit.cost):
        return None
    rivals = np.setdiff1d(rivals_among(alike, tests, chosen, weights), group)
    return after, _Step(
        int(fit.used[taken]), _report(fit, after, group, rivals, tests, threshold), after.is_searched
    )


def _without_search(fit: Fit, used: Indices, taken: int, threshold: float) -> Fit | None:
    if _may_wait(fit, taken, threshold):
        return fit.followed(used)
    after = fit.restarted(used)
    # From a plausible cost the whole search is short, and it may be the last.
    return after.again() if after and after.solution.is_plausible else after


def _may_wait(fit: Fit, taken: int, threshold: float) -> bool:
    """Whether the search can: another suspect is to follow, so the cost will stay high for a known reason."""
    assert fit.state
    if fit.problem.core.is_linear or fit.solution.minima > 1:
        return False
    next_test = next(islice(worst_tests(fit.state.linearised, fit.biases, taken), 1, None), 0.0)
    return next_test > threshold and (
        is_large(fit.problem.core, fit.observations) or bool(culprits(fit.solution))
    )


def rivals_among(alike: Floats, tests: Floats, chosen: int, weights: Floats) -> Indices:
    is_close = (np.abs(alike) > _RIVAL_LIKENESS) & (tests**2 > tests[chosen] ** 2 - RIVAL_MARGIN)
    return np.flatnonzero(is_close & (weights > 0))


def _report(
    fit: Fit, after: Fit, group: Indices, rivals: Indices, tests: Floats, threshold: float
) -> Elimination:
    readings = [fit.readings[position] for position in fit.used[group]]
    factors = np.array([reading.conversion.factor for reading in readings])
    return Elimination(
        labels=tuple(reading.label for reading in readings),
        eliminated=len(group) == 1,
        test=float(tests[group[0]]),
        threshold=threshold,
        biases=tuple((fit.biases.estimate[group] / factors).tolist()),
        bias_half_widths=tuple((COVERAGE_FACTOR * fit.biases.sigma[group] / factors).tolist()),
        rivals=tuple(fit.readings[position].label for position in fit.used[rivals]),
        cost_before=fit.cost,
        cost_after=after.cost,
    )


def _with_final_bias(fit: Fit, step: _Step) -> Elimination:
    """At the time of the step, faults that were found later still distorted the bias."""
    bias, sigma = np.array(bias_of(fit, step.taken)) / fit.readings[step.taken].conversion.factor
    if not (step.report.eliminated and np.isfinite(sigma)):
        return step.report
    return replace(step.report, biases=(float(bias),), bias_half_widths=(float(COVERAGE_FACTOR * sigma),))


def bias_of(fit: Fit, position: int) -> tuple[float, float]:
    """A reading that was not used, less what the others say; and the sigma of that difference."""
    assert fit.state
    stated, column = fit.stated, fit.stated.columns[position]
    variance = stated.sigma[position] ** 2 + fit.statistics.sigma[column] ** 2
    if stated.is_correlated[position] and np.isfinite(variance):
        gain = next(gains(fit.state.linearised, np.array([column])))[1][:, 0]
        variance -= (
            2 * stated.sigma[position] * float(stated.correlation[[position]].toarray()[0, fit.used] @ gain)
        )
    return float(stated.values[position] - fit.state.x[column]), float(np.sqrt(variance))
