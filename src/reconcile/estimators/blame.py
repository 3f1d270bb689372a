"""Exact parameters as causes of a misfit, in competition with the meters.

The generalised likelihood ratio (Narasimhan and Mah 1987) of either is what the cost falls by when it is set free. One
linearisation gives it for all, and the likeliest are then solved for in full.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from reconcile.arrays import Floats
from reconcile.engine.influence import RIVAL_MARGIN, family_threshold
from reconcile.engine.iteration import HUGE_PROBLEM, is_large
from reconcile.engine.statistics import assess
from reconcile.errors import ReconcileError
from reconcile.estimators.fit import Fit
from reconcile.estimators.parameter_effects import candidates, effects_of, on_problem, sharing_trials, size_of
from reconcile.estimators.records import Contest, SuspectParameter
from reconcile.progress import advance
from reconcile.readings.uncertainties import COVERAGE_FACTOR

_TRIALS, _WORK = (6, 30), 20_000
"""The fewest and the most parameters that are solved for in one contest; between them, trials times unknowns."""
_MOST_REMOTE = 2
"""Trials in a huge problem, of changes over 100 % that only match a meter."""
_EASY = 12
"""Iterations. A trial that needs more is creeping along a corner or a valley, at many times the usual work."""
_NEAR = 0.7
"""The share of the best first-order fall in cost from which a parameter is tried. Curvature may reorder them."""
_HOPELESS = 0.1
"""The share of the best meter's fall in cost that a trial in a large plant must reach by its regularised steps."""
_TIE = 1e-4
"""As a share of the fall. Causes that look exactly alike differ by the solver's tolerance."""
_BLUR = 1.0
"""In cost. Two starts on one plant end about so far apart, if they end at an edge."""
_FAR = 10.0
"""A parameter that is off by this factor, or in its sign, is no ordinary wear or slip."""
_MOST_FREED = 8
"""A model with more wrong parameters needs calibrating, not blaming."""


@dataclass(frozen=True)
class _Trial:
    suspect: SuspectParameter
    fit: Fit
    distance: float
    """The size of the logarithm of the fitted value over the model's."""


def contest(fit: Fit) -> tuple[Contest, Fit] | None:
    """With the fit in which its first suspect is free, if it has one.

    None unless some parameter explains the misfit about as well as the best meter, or better.
    """
    if not (fit.converged and fit.state and candidates(fit.problem)):
        return None
    if fit.solution.passes_global_test and not fit.method.eliminate:
        return None
    weights = np.array([fit.readings[position].failure_weight for position in fit.used])
    falls = np.where(weights > 0, np.nan_to_num(fit.biases.test) ** 2, 0.0)
    checked = int(np.isfinite(fit.biases.sigma).sum())
    if fit.solution.passes_global_test and falls.max(initial=0) <= family_threshold(checked) ** 2:
        return None
    effects = effects_of(fit)
    changes, least = effects.changes(fit), family_threshold(checked + len(effects.names)) ** 2
    own = (changes / effects.sigma) ** 2
    best = max(own.max(initial=0), falls.max())
    shares = np.abs(changes) / np.where(effects.sizes > 0, effects.sizes, np.abs(changes) + 1e-300)
    # Among dozens that look alike, a small change is likelier than a large one: the tails of a Cauchy prior.
    order = [
        i
        for i in np.argsort(2 * np.log1p((4 * shares) ** 2) - own)
        if own[i] > max(least, _NEAR * best - RIVAL_MARGIN)
    ]
    count = int(np.clip(_WORK // len(fit.problem.names), *_TRIALS))
    is_remote = (shares > 1) & (own < falls.max() + RIVAL_MARGIN) & (len(fit.problem.names) > HUGE_PROBLEM)
    spared = [i for i in order[:count] if is_remote[i]][_MOST_REMOTE:]
    families = effects.families([int(i) for i in order[:count] if i not in spared])
    first_order = dict(zip(effects.names, own.tolist(), strict=True))
    solved = _solved(fit, families, first_order, _HOPELESS * falls.max())
    tried = (_trial(fit, freed, name) for name, freed in solved.items() if freed)
    trials = [trial for trial in tried if trial and trial.suspect.test**2 > least]
    unsolved = [i for i in order if effects.names[i] not in solved and shares[i] <= 1]

    def alike(level: float) -> tuple[str, ...]:
        return tuple(effects.names[i] for i in unsolved if own[i] > level - RIVAL_MARGIN)

    def meters(falls: Floats, fall: float) -> tuple[str, ...]:
        near = (i for i in np.argsort(-falls, kind="stable") if falls[i] > fall - RIVAL_MARGIN)
        return tuple(fit.readings[fit.used[i]].label for i in near if weights[i] > 0)

    promised = falls.max()
    shift = _fall_without(fit, int(falls.argmax()), promised) - promised if trials else 0.0
    if not (trials := _leading(trials, promised + shift)):
        # A trial without a solution clears no parameter, and a meter may go in its place.
        if families.keys().isdisjoint(doubted := alike(promised)):
            return None
        return Contest((), doubted, meters(falls, own[unsolved].max()), is_won=False), fit
    falls += shift
    fall = trials[0].suspect.test ** 2
    level = max(first_order[trial.suspect.parameter] for trial in trials)
    # Solves that end at an edge stop some way apart, which must not decide between causes that look alike.
    is_blurred = fit.solution.is_at_edge and is_large(fit.problem.core, fit.observations)
    is_alike = first_order[trials[0].suspect.parameter] < promised * (1 + _TIE)
    margin = (RIVAL_MARGIN if is_alike else _BLUR) if is_blurred else _TIE * (1 + falls.max())
    suspects = tuple(trial.suspect for trial in trials)
    return Contest(suspects, alike(level), meters(falls, fall), fall > falls.max() + margin), trials[0].fit


def _solved(
    fit: Fit, families: dict[str, int], first_order: dict[str, float], least_fall: float
) -> dict[str, Fit | None]:
    """Without those that did not converge; None for one that was given up as it gains too little.

    A family comes in the order of growing changes. Once one has gained its `first_order` fall, a hard trial spares the rest.
    """
    solved, shared = dict[str, Fit | None](), None
    sized, hard = set[int](), set[int]()
    if len(families) > 1 and is_large(fit.problem.core, fit.observations):
        with suppress(ReconcileError):
            shared = sharing_trials(fit, list(families), fit.cost - least_fall)
    for name, family in families.items():
        if family in sized & hard or not (freed := _freed(fit, name, shared)):
            continue
        is_given_up = freed.solution.failure == "stalled" and not freed.solution.linearised
        if freed.converged or is_given_up:
            solved[name] = freed if freed.converged else None
        if freed.converged and fit.cost - freed.cost > first_order[name] - RIVAL_MARGIN:
            sized.add(family)
        if not freed.converged or freed.solution.iterations > _EASY:
            hard.add(family)
    return solved


def _freed(fit: Fit, name: str, shared: Callable[[str], Fit] | None) -> Fit | None:
    advance(f"trying {name}")
    with suppress(ReconcileError):
        if shared and (freed := shared(name)).solution.point.is_feasible:
            return freed
    with suppress(ReconcileError):
        return on_problem(fit, fit.problem.with_unknown((name,)))
    return None


def _trial(fit: Fit, freed: Fit, name: str) -> _Trial | None:
    """None if the parameter does not help, or only outside its limits."""
    if not (freed.cost < fit.cost and (linearised := freed.solution.linearised)):
        return None
    x, column, variable = (
        freed.solution.point.x,
        freed.problem.column[name],
        fit.problem.model.variables[name],
    )
    value, nominal = float(x[column]), fit.problem.meaning.parameters[name]
    width = COVERAGE_FACTOR * float(assess(linearised, x, np.array([column])).sigma[column])
    low, high = (
        limit if isinstance(limit, int | float) else math.nan
        for limit in (variable.minimum, variable.maximum)
    )
    if not width > 0 or value + width < low or value - width > high:
        return None
    if not nominal:
        distance = math.log(_FAR)
    elif (size := size_of(nominal, variable.unit)) != abs(nominal):
        distance = math.log1p(abs(value - nominal) / size)
    else:
        distance = abs(math.log(value / nominal)) if value * nominal > 0 else math.inf
    return _Trial(
        SuspectParameter(
            parameter=name, change=value - nominal, half_width=width, test=math.sqrt(fit.cost - freed.cost)
        ),
        freed,
        distance,
    )


def _fall_without(fit: Fit, reading: int, first_order: float) -> float:
    if fit.problem.core.is_linear:
        return first_order
    solution = fit.trial(np.delete(fit.used, reading))
    return first_order if solution.failure else fit.cost - solution.cost


def _leading(trials: list[_Trial], meter: float) -> list[_Trial]:
    """Those near the best cause. One with an extreme value counts only if nothing ordinary comes near it."""
    best = max([meter, *(trial.suspect.test**2 for trial in trials)])
    near = [trial for trial in trials if trial.suspect.test**2 > best - RIVAL_MARGIN]
    ordinary = [trial for trial in near if trial.distance <= math.log(_FAR)]
    near = ordinary if ordinary or meter > best - RIVAL_MARGIN else near
    near.sort(key=lambda trial: -trial.suspect.test)
    level: dict[str, float] = {}
    for trial in near:  # Of those that look exactly alike, the smallest change comes first.
        last = min(level.values(), default=math.inf)
        level[trial.suspect.parameter] = (
            last if trial.suspect.test > last * (1 - _TIE) else trial.suspect.test
        )
    near.sort(key=lambda trial: (-level[trial.suspect.parameter], trial.distance))
    return [replace(t, suspect=replace(t.suspect, test=level[t.suspect.parameter])) for t in near]


class Blame:
    """The parameters' part in a serial search. One that wins is freed, so that further causes can show."""

    def __init__(self, fit: Fit) -> None:
        self._problem = fit.problem
        self._won: dict[int, tuple[Contest, Fit]] = {}
        self._ties: list[Contest] = []
        self._steps = 0

    def take_out(self, fit: Fit) -> tuple[Fit, int] | None:
        """Its number is negative, unlike that of a reading."""
        if self._steps >= _MOST_FREED or not (found := contest(fit)):
            return None
        won, freed = found
        if not won.is_won:
            self._ties.append(won)
            return None
        if len(freed.problem.kept) > len(fit.problem.kept) + 1:
            # It shares its equations with the other trials. The search goes on with equations of its own.
            problem = fit.problem.with_unknown((won.suspects[0].parameter,))
            if not (freed := on_problem(freed, problem)).converged:
                freed = on_problem(fit, problem)
            if not freed.converged:
                self._ties.append(won)
                return None
        self._steps += 1
        self._won[-self._steps] = won, freed
        return freed, -self._steps

    def put_back(self, fit: Fit, number: int) -> Fit | None:
        exact = self._without(fit, number)
        if not exact.converged or exact.cost - fit.cost > family_threshold(len(fit.used)) ** 2:
            return None
        del self._won[number]
        return exact

    def _without(self, fit: Fit, number: int) -> Fit:
        others = tuple(found.suspects[0].parameter for n, (found, _) in self._won.items() if n != number)
        return on_problem(fit, self._problem.with_unknown(others))

    def findings(self, last: Fit) -> Iterator[Contest]:
        """At the time of its step, causes that were found later still distorted a contest. So it is held again."""
        for number, found in self._won.items():
            yield (found if last is found[1] else contest(self._without(last, number)) or found)[0]
        yield from self._ties
