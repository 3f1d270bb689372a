"""The long way to the optimum of a large problem, by proximal Gauss-Newton steps that need no analysis of rank.

Each step solves the regularised KKT system (Friedlander and Orban 2012), and Newton's method then restores the
equations. Every unmeasured variable has a trust radius of its own, which shrinks where the tangent misleads. So one
corner, or one coefficient that grows without bound, does not slow the rest of a plant.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from reconcile.arrays import Floats, Mask
from reconcile.engine.linearised import Linearised
from reconcile.engine.observations import Observations
from reconcile.engine.projection import TOLERANCE, Point, Projector

_REGULARISATION = 1e-11
"""Equations that are dependent to within this share count as dependent."""
_FIRST_RADIUS, _WIDEST_RADIUS = 1.0, 1e3
"""A move of so many times a variable's size costs as much as one sigma of a reading."""
_GROWTH = 3.0
_MOST_STEPS = 60
_SETTLED = 1e-8
_SLIGHT = 1e-2
"""Gains in cost. The second is of no statistical weight, and ends the way at an edge."""
_MOST_FACTORISATIONS, _MOST_CORRECTIONS = 3, 12


class ProximalStep:
    def __init__(self, point: Point, observations: Observations, reach: Floats) -> None:
        """`reach` is the move of each unmeasured variable that costs one."""
        size, count, sigma = len(point.x), len(observations.columns), observations.combined(len(point.x))[1]
        self._observations, self._row_scale = observations, point.row_scale
        self._unit = np.where(np.isnan(sigma), reach, sigma)
        entries = (
            self._unit[observations.columns] / observations.sigma,
            observations.columns,
            np.arange(count + 1),
        )
        self._design = observations.decorrelation @ sparse.csr_array(entries, (count, size))
        weights = self._design.T @ self._design + sparse.diags_array(np.isnan(sigma) * 1.0)
        scaled = (
            sparse.diags_array(1 / self._row_scale)
            @ point.evaluation.jacobian
            @ sparse.diags_array(self._unit)
        )
        slack = sparse.eye_array(len(self._row_scale)) * -_REGULARISATION
        self._factors = splu(
            sparse.block_array([[weights * _REGULARISATION, scaled.T], [scaled, slack]], format="csc")
        )

    def step(self, residual: Floats, misfit: Floats | None = None) -> Floats:
        """As `Linearised.step`."""
        pull = (
            np.zeros(len(self._unit))
            if misfit is None
            else self._design.T @ self._observations.standardised(misfit)
        )
        solution = self._factors.solve(np.concatenate([pull * _REGULARISATION, -residual / self._row_scale]))
        return np.asarray(solution[: len(self._unit)] * self._unit)


def first_radius(projector: Projector) -> Floats:
    """A variable that is held has none."""
    return np.where(projector.equations.is_curved, _FIRST_RADIUS, _WIDEST_RADIUS) * ~projector.is_held


@np.errstate(all="ignore")
def approach(projector: Projector, point: Point, limit: int) -> tuple[Point, int]:
    """A point near the optimum, and the number of steps."""
    observations, is_curved = projector.observations, projector.equations.is_curved
    radius = first_radius(projector)
    steps, slight, share, has_failed = 0, 0, 1.0, False
    point = restored(projector, point, None, radius) or point
    while point.is_feasible and steps < min(limit, _MOST_STEPS):
        steps += 1
        model, cost = ProximalStep(point, observations, radius * point.sizes), observations.cost(point.x)
        step = model.step(0 * point.evaluation.residual, observations.values - point.x[observations.columns])
        step *= share
        expected, moves = cost - observations.cost(point.x + step), np.abs(step) / point.sizes
        if expected < _SETTLED:
            break
        trial = projector.at(projector.equations.completed(point.x + step))
        reached = restored(projector, trial, model, radius)
        gain = cost - observations.cost(reached.x) if reached else -np.inf
        share = min(1.0, share * (_GROWTH if gain > 0.25 * expected else 1 / _GROWTH if has_failed else 1))
        has_failed = gain <= 0.25 * expected
        if not has_failed:
            radius = np.minimum(radius * (_GROWTH if gain > 0.5 * expected else 1), _WIDEST_RADIUS)
        else:
            culprits = misleading(point, trial, moves * is_curved)
            radius[culprits] = np.minimum(radius / _GROWTH, moves / np.sqrt(_GROWTH * expected))[culprits]
        if reached and gain > 0:
            point = reached
        slight = slight + 1 if expected < _SLIGHT else 0
        if slight > 3:
            break
    return point, steps


def misleading(point: Point, trial: Point, moves: Floats) -> Mask:
    """In the equations whose tangent erred most, the variables that moved most."""
    errors = np.abs(trial.evaluation.residual) / point.row_scale
    errors[trial.evaluation.undefined_rows] = np.inf
    entries = point.evaluation.jacobian.tocoo()
    rows, columns = (part[errors[entries.row] >= 0.3 * errors.max()] for part in entries.coords)
    largest = np.zeros(len(errors))
    np.maximum.at(largest, rows, moves[columns])
    return (np.bincount(columns, moves[columns] >= 0.3 * largest[rows], len(moves)) > 0) & (moves > 0)


def restored(
    projector: Projector, point: Point, model: ProximalStep | Linearised | None, radius: Floats
) -> Point | None:
    """The chord method, with a new tangent whenever it slows down."""
    limit = projector.linearisations + _MOST_FACTORISATIONS
    for _ in range(_MOST_CORRECTIONS):
        if not point.evaluation.is_defined or point.error < TOLERANCE / 100:
            break
        is_fresh = model is None
        if model is None:
            if projector.linearisations == limit:
                break
            projector.linearisations += 1
            model = ProximalStep(point, projector.observations, radius * point.sizes)
        reached = projector.at(projector.equations.completed(point.x + model.step(point.evaluation.residual)))
        if reached.error > 0.1 * point.error:
            model = None
        if reached.error < point.error:
            point = reached
        elif is_fresh:
            break
    return point if point.is_feasible else None
