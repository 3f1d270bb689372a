"""The long way to the optimum of a large problem, by proximal Gauss-Newton steps that need no analysis of rank.

Each step solves the regularised KKT system (Friedlander and Orban 2012), and Newton's method then restores the
equations. Every unmeasured variable has a trust radius of its own, which shrinks where the tangent misleads. So one
corner, or one coefficient that grows without bound, does not slow the rest of a plant.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.engine.linearised import Linearised
from reconcile.engine.projection import TOLERANCE, Point, Projector, log_step

_REGULARISATION = 1e-11
"""Equations that are dependent to within this share count as dependent."""
_FIRST_RADIUS, _WIDEST_RADIUS = 1.0, 1e3
"""A move of so many times a variable's size costs as much as one sigma of a reading."""
_GROWTH = 3.0
"""Of a trust radius after a good step, and its fall after a bad one. The usual factors are 2 to 4."""
_MOST_STEPS = 60
"""They need only come near, as the exact steps follow."""
_SETTLED = 1e-4
"""A gain in cost that the exact steps can take from there."""
_TO_THE_END = 10_000
"""Variables, from which these steps go on to the end, as an exact one takes three times as long."""
_WINDOW, _SLIGHT = 8, 0.2
"""So many steps that gain so little are creeping along a flat valley, for nothing of statistical weight."""
_MOST_FACTORISATIONS, _MOST_CORRECTIONS, _KEEPS_TANGENT = 3, 14, 0.5
"""For restoring one trial: new tangents, chord steps, and the fall in residual that keeps a tangent."""
_OFF_THE_TANGENT = 0.03
"""A scaled residual from which a chord step hardly ever gains."""
_REMEMBERED = 4
"""Chord steps. Only a few equations are far from their tangent, and each step learns one of them."""
_TARGET, _ROUNDING, _ON_THE_WAY = TOLERANCE / 1000, 1e-14, TOLERANCE / 5
"""Scaled residuals that need no new tangent; no further step; and no further step before the last point."""
_CONTRACTION = 0.2
"""Of one step to the next, near the optimum."""
_DUST = 1e-20
"""As a share of a variable's size: what the steps leave of a zero. A later start from there would take it for a size."""


class ProximalStep:
    def __init__(self, projector: Projector, point: Point, reach: Floats) -> None:
        """`reach` is the move of each unmeasured variable that costs one."""
        observations = projector.observations
        size, sigma = len(point.x), observations.combined(len(point.x))[1]
        self._observations, self._row_scale = observations, point.row_scale
        self._unit = np.where(np.isnan(sigma), point.evaluation.movable(reach), sigma)
        self._in_sigmas = self._unit[observations.columns] / observations.sigma
        jacobian, weights = point.evaluation.jacobian, observations.inverse_correlation
        rows = np.repeat(np.arange(jacobian.shape[0]), np.diff(jacobian.indptr))
        scaled = jacobian.data / self._row_scale[rows] * self._unit[jacobian.indices]
        rows, columns, scaled = (part[scaled != 0] for part in (size + rows, jacobian.indices, scaled))
        diagonal = np.concatenate([np.isnan(sigma), -np.ones(jacobian.shape[0])])
        every, read = np.flatnonzero(diagonal), observations.columns
        # Assembled by hand, since SciPy's products and blocks cost more than the factorisation.
        entries = (
            _REGULARISATION * weights.data * self._in_sigmas[weights.row] * self._in_sigmas[weights.col],
            _REGULARISATION * diagonal[every],
            scaled,
            scaled,
        )
        places = (
            np.concatenate([read[weights.row], every, rows, columns]),
            np.concatenate([read[weights.col], every, columns, rows]),
        )
        self._solve = projector.ordering.solver(*places, np.concatenate(entries), size, len(diagonal))

    def step(self, residual: Floats, misfit: Floats | None = None) -> Floats:
        """As `Linearised.step`."""
        observations, pull = self._observations, np.zeros(len(self._unit))
        if misfit is not None:
            np.add.at(pull, observations.columns, self._in_sigmas * observations.weighted(misfit))
        solution = self._solve(np.concatenate([pull * _REGULARISATION, -residual / self._row_scale]))
        return np.asarray(solution[: len(self._unit)] * self._unit)


def widest_radius(projector: Projector) -> Floats:
    return np.asarray(_WIDEST_RADIUS * ~projector.is_held)


def first_radius(projector: Projector) -> Floats:
    """A variable that is held has none."""
    return np.where(projector.equations.is_nonlinear, _FIRST_RADIUS, _WIDEST_RADIUS) * ~projector.is_held


@np.errstate(all="ignore")
def approach(projector: Projector, point: Point, limit: int, tolerance: float = np.inf) -> tuple[Point, int]:
    """A point near the optimum, and the number of steps. `tolerance` is that of the exact steps, in sigmas."""
    observations, is_nonlinear = projector.observations, projector.equations.is_nonlinear
    radius = first_radius(projector)
    costs, share, has_failed, further = list[float](), 1.0, False, 0
    point = _polished(projector, point, radius, _ON_THE_WAY)
    while point.is_feasible and len(costs) < min(limit, _MOST_STEPS):
        model, cost = ProximalStep(projector, point, radius * point.sizes), observations.cost(point.x)
        step = model.step(0 * point.evaluation.residual, observations.values - point.x[observations.columns])
        step *= share
        expected, moves = cost - observations.cost(point.x + step), np.abs(step) / point.sizes
        if expected < _SETTLED:
            if len(point.x) >= _TO_THE_END and share == 1:
                point, further = converged(projector, point, radius, limit - len(costs), tolerance, model)
            break
        reached, errors = restored(projector, point, step, model, radius, _ON_THE_WAY)
        gain = cost - observations.cost(reached.x) if reached else -np.inf
        share = min(1.0, share * (_GROWTH if gain > 0.25 * expected else 1 / _GROWTH if has_failed else 1))
        has_failed = gain <= 0.25 * expected
        if not has_failed:
            radius = np.minimum(radius * (_GROWTH if gain > 0.5 * expected else 1), _WIDEST_RADIUS)
        else:
            culprits = misleading(point, errors, moves * is_nonlinear)
            radius[culprits] = np.minimum(radius / _GROWTH, moves / np.sqrt(_GROWTH * expected))[culprits]
        if reached and gain > 0:
            log_step("approach", observations, point, reached)
            point = reached
        costs.append(cost)
        if len(costs) >= _WINDOW and costs[-_WINDOW] - observations.cost(point.x) < _SLIGHT:
            break
    # The rank is judged next, which takes all the digits.
    return _polished(projector, point, radius) if point.is_feasible else point, len(costs) + further


def _polished(projector: Projector, point: Point, radius: Floats, enough: float = _ROUNDING) -> Point:
    if not point.evaluation.is_defined or point.error <= max(_TARGET, enough):
        return point
    return restored(projector, point, 0 * point.x, None, radius, enough)[0] or point


def converged(
    projector: Projector,
    point: Point,
    radius: Floats,
    limit: int,
    tolerance: float,
    model: ProximalStep | None = None,
) -> tuple[Point, int]:
    """Further steps, for as long as they shrink quickly. The exact steps then mostly need only confirm the point."""
    observations, before = projector.observations, np.inf
    for steps in range(limit):
        model = model or ProximalStep(projector, point, radius * point.sizes)
        step = model.step(0 * point.evaluation.residual, observations.values - point.x[observations.columns])
        length = np.abs(observations.standardised(step[observations.columns])).max(initial=0.0)
        if not tolerance < length < _CONTRACTION * before:
            return point, steps
        reached = restored(projector, point, step, model, radius)[0]
        if not reached or observations.cost(reached.x) > observations.cost(point.x) * (1 + _TARGET):
            return point, steps
        log_step("approach", observations, point, reached)
        if steps and length**2 < tolerance * before:  # At this rate the next is within the tolerance.
            return reached, steps + 1
        point, before, model = reached, length, None
    return point, limit


def misleading(point: Point, errors: Floats, moves: Floats) -> Mask:
    """In the equations whose tangent erred most, the variables that moved most."""
    entries = point.evaluation.jacobian.tocoo()
    rows, columns = (part[errors[entries.row] >= 0.3 * errors.max()] for part in entries.coords)
    largest = np.zeros(len(errors))
    np.maximum.at(largest, rows, moves[columns])
    return (np.bincount(columns, moves[columns] >= 0.3 * largest[rows], len(moves)) > 0) & (moves > 0)


def restored(
    projector: Projector,
    point: Point,
    step: Floats,
    model: ProximalStep | Linearised | None,
    radius: Floats,
    enough: float = _ROUNDING,
) -> tuple[Point | None, Floats]:
    """The point near the end of the step at which the equations hold, if one is found; and the scaled residuals there.

    It is the chord method with Anderson's acceleration, and a new tangent whenever it slows down.
    """

    def scaled(residual: Floats) -> Floats:
        return np.nan_to_num(np.abs(residual) / point.row_scale, nan=np.inf)

    x, residual = projector.equations.completed(point.x + step)
    errors, tangents, past = scaled(residual), 0, deque[tuple[Floats, Floats]](maxlen=_REMEMBERED)
    error = errors.max(initial=0.0)
    model = model if error < _OFF_THE_TANGENT else None
    for _ in range(_MOST_CORRECTIONS if np.isfinite(error) else 0):
        is_fresh = model is None
        if error < enough or (is_fresh and (error < _TARGET or tangents == _MOST_FACTORISATIONS)):
            break
        if model is None:
            here, tangents = projector.at(x), tangents + 1
            if not here.evaluation.is_defined:
                break
            model = ProximalStep(projector, here, radius * here.sizes)
            past.clear()
        past.append((residual / point.row_scale, x + model.step(residual)))
        moved = projector.equations.completed(_mixed(past))
        left = scaled(moved[1]).max()
        model = model if left < _KEEPS_TANGENT * error else None
        is_stuck = is_fresh and model is None and (left < TOLERANCE or not left < error)
        if left < error:
            (x, residual), error = moved, left
        if is_stuck:
            break
    reached = _without_dust(projector, projector.at(x)) if error < TOLERANCE else None
    return reached if reached and reached.is_feasible else None, errors


def _mixed(past: Sequence[tuple[Floats, Floats]]) -> Floats:
    """Each item is a residual and where the chord step leads from there. They are mixed to the least residual."""
    residuals, ends = (np.array(part) for part in zip(*past, strict=True))
    if len(past) == 1:
        return np.asarray(ends[0])
    weights = np.linalg.lstsq((residuals[-1] - residuals[:-1]).T, residuals[-1], rcond=None)[0]
    return np.asarray(ends[-1] - weights @ (ends[-1] - ends[:-1]))


def _without_dust(projector: Projector, point: Point) -> Point:
    """Only where an equation is met by nothing but its being tiny. An exact zero may sit on a corner."""
    x, evaluation = point.x, point.evaluation
    if not (is_tiny := (np.abs(x) < _DUST * projector.floor) & (x != 0)).any():
        return point
    rows, columns = evaluation.jacobian.tocoo().coords
    is_unmet = np.abs(evaluation.residual) > TOLERANCE * evaluation.row_scale(np.abs(x))
    is_dust = is_tiny & (np.bincount(columns, is_unmet[rows], len(x)) > 0)
    return projector.at(np.where(is_dust, 0.0, x)) if is_dust.any() else point
