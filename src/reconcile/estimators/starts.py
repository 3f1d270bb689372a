"""The places from which a problem is solved, in the order in which they are tried."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from reconcile.arrays import Floats, Indices
from reconcile.engine.iteration import SMALL_PROBLEM
from reconcile.engine.observations import Observations, independent
from reconcile.engine.relinearisation import relinearised
from reconcile.engine.solver import solve_near
from reconcile.errors import ReconcileError
from reconcile.problem.initialisation.damped_step import Pull
from reconcile.problem.initialisation.newton import Iterate
from reconcile.problem.initialisation.starter import Starter
from reconcile.problem.problem import Problem
from reconcile.readings.uncertainties import COVERAGE_FACTOR

_NEAR = 1e-5
"""A scaled residual from which plain Newton steps reach the equations."""
_FAR = 10.0
"""In sigmas. Such a state, as that of no flow, is likely the wrong root, so it waits until the others are tried."""
_SMALL = 40
"""Variables. Up to here the engine's own way to the equations is cheap enough to come first."""
_WORK, _FEWEST_GUESSES = 8000, 2
"""Guesses times variables. A plant that fails should say so within seconds."""
_DRAWS, _SPREAD = 3, 2.0
"""Antithetic pairs, and their spread in sigmas."""
_MOST_RANDOM = 30
"""Starts. The stopping rule needs so many for three minima."""
_FIRST_WHOLE_STEPS = 6
"""Random points. If whole steps meet the equations from none of them, there is likely nothing to meet."""
_NEAR_DECADES, _ANY_DECADES = (-0.5, 0.5), (-1.0, 2.0)
"""Around a guess: a factor of three if the model gives a size, and a tenth to a hundredfold if not."""
_NEGATIVE = 0.15
"""The chance of the other sign. Most quantities of a plant are positive."""


def may_scatter(problem: Problem) -> bool:
    """With discrete states, a wrong one is the likelier cause of a misfit, and each of their trials would pay."""
    return len(problem.names) <= SMALL_PROBLEM and not (problem.model.is_opaque or problem.assignment)


def has_calls(problem: Problem) -> bool:
    return any(row.terms.has_call() for row in problem.reduction.core)


def starts(problem: Problem, observations: Observations, from_readings: bool) -> Iterator[Floats]:
    whole = _from_all_balances(problem, observations)
    guessed = _guessed_starts(problem, observations, from_readings, whole)
    yield from islice(guessed, 1)
    yield from whole
    if may_scatter(problem):
        plain = problem.starter.with_values(_pull(problem, observations))
        if (found := relinearised(problem.core, observations, plain)) is not None:
            yield found
    yield from guessed


def _from_all_balances(problem: Problem, observations: Observations) -> Iterator[Floats]:
    """The optimum of the whole model meets any selection of its equations, so none can cost more."""
    if problem.core.is_linear or not (whole := problem.with_all_balances):
        return
    whole = whole.with_states(
        {name: problem.assignment.get(name, value) for name, value in whole.assignment.items()}
    )
    # Which equations have an error of their own depends on the selection.
    slacks = np.arange(len(whole.read), len(whole.measured))
    widths = np.array([slack.half_width for slack in whole.meaning.slacks.values()], dtype=float)
    readings = observations.subset(np.flatnonzero(observations.columns < len(problem.read)))
    readings = readings.joined(independent(slacks, np.zeros(len(slacks)), widths / COVERAGE_FACTOR))
    try:
        found = solve_near(whole.core, readings, next(_guessed_starts(whole, readings, True)))
    except ReconcileError:
        return  # What is unsupported may be why the balances were left out.
    if found.point.is_feasible:
        yield problem.start_near(whole.values_of(problem.names, found.point.x))


def _guessed_starts(
    problem: Problem, observations: Observations, from_readings: bool, fallback: Iterable[Floats] = ()
) -> Iterator[Floats]:
    """The `fallback` comes as soon as a guess leads nowhere."""
    readings, starter = _pull(problem, observations), problem.starter
    columns = readings.columns
    problem.calculator.forget_branches()
    if not from_readings and not (problem.model.is_opaque or problem.core.is_linear):
        yield starter.simulated
    if problem.model.is_opaque or np.isin(np.flatnonzero(problem.core.is_nonlinear), columns).all():
        yield starter.with_values(readings)
    if problem.model.is_opaque:
        yield starter.unknowns.guess
        return
    failures, far = [], []
    guesses = _guesses(starter, readings, _DRAWS if len(columns) and not problem.assignment else 0)
    for guess, pull in islice(guesses, max(_FEWEST_GUESSES, _WORK // len(problem.names))):
        if len(guess) <= _SMALL and pull is readings:
            yield guess  # The engine's own way sees conditions between terms that are too small for any scale.
        found = starter.solved(guess, pull)
        if found.error >= _NEAR:
            failures.append(found)
        elif _misfit(found, readings) > _FAR:
            far.append(found)
        else:
            yield found.x
            continue
        yield from fallback
    yield from (found.x for found in sorted(far, key=lambda found: _misfit(found, readings)))
    if failures:
        yield min(failures, key=lambda found: found.distance).x


def random_starts(problem: Problem, observations: Observations) -> Iterator[Floats]:
    for number, x in enumerate(_random_points(problem, observations)):
        # The two ways of iterating end at different roots.
        found = relinearised(problem.core, observations, x) if number % 2 else None
        yield x if found is None else found


def screened_starts(problem: Problem, observations: Observations, rows: Indices) -> Iterator[Floats]:
    """Where IPOPT ends from the start values and from random points, and then where whole steps do.

    There are none if the equations call functions.
    """
    core = [row.terms for row in problem.reduction.core]
    if not (len(observations.columns) and 0 < len(rows) <= len(problem.names)) or has_calls(problem):
        return
    # CasADi takes a moment to load, and a sound run never needs it.
    from reconcile.engine.interior_point import InteriorPoint
    from reconcile.problem.compilation.algebraic import residual_function

    if (residuals := residual_function(core, problem.names)) is not None:
        method, unknowns = InteriorPoint(residuals, rows, observations), problem.starter.unknowns
        plain = problem.starter.with_values(_pull(problem, observations))
        places = chain([plain], _random_points(problem, observations))
        yield from method.ends(places, unknowns.lowest, unknowns.highest)
        ends = (relinearised(problem.core, observations, x) for x in _random_points(problem, observations))
        if first := [x for x in islice(ends, _FIRST_WHOLE_STEPS) if x is not None]:
            yield from chain(first, (x for x in ends if x is not None))


def _random_points(problem: Problem, observations: Observations) -> Iterator[Floats]:
    """Seeded. A variable without a start value may be of any size, and one with it is off by a small factor."""
    size = len(problem.names)
    starter, generator = problem.starter, np.random.default_rng(0)
    unknowns, readings = starter.unknowns, _pull(problem, observations)
    for _ in range(_MOST_RANDOM):
        decades = np.where(
            unknowns.has_size, generator.uniform(*_NEAR_DECADES, size), generator.uniform(*_ANY_DECADES, size)
        )
        signs = np.where(unknowns.has_size | (generator.random(size) > _NEGATIVE), 1.0, -1.0)
        x = np.clip(signs * unknowns.guess * 10**decades, unknowns.lowest, unknowns.highest)
        # The cost is implausible, so the optimum may be far from the readings.
        spread = _SPREAD * 10 ** generator.random()
        x[readings.columns] = generator.normal(readings.values, spread * readings.sigma)
        yield x


def _pull(problem: Problem, observations: Observations) -> Pull:
    means, sigma = observations.combined(len(problem.names))
    columns = np.flatnonzero(~np.isnan(means))
    return Pull(columns, means[columns], sigma[columns])


def _misfit(found: Iterate, readings: Pull) -> float:
    return float(np.linalg.norm(readings.errors(found.x)) / np.sqrt(max(1, len(readings.columns))))


def _guesses(starter: Starter, readings: Pull, draws: int) -> Iterator[tuple[Floats, Pull]]:
    """Noise alone can put readings on the wrong side of a corner, so some starts are drawn within their uncertainty."""
    generator = np.random.default_rng(0)
    for index, guess in enumerate(starter.guesses(readings)):
        yield guess, readings
        if 0 <= index + 1 - _FEWEST_GUESSES < draws:
            shift = generator.normal(0.0, _SPREAD * readings.sigma)
            for values in (readings.values + shift, readings.values - shift):
                drawn = readings._replace(values=values)
                yield from ((other, drawn) for other in islice(starter.guesses(drawn), _FEWEST_GUESSES))
