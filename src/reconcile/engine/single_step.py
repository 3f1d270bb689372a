"""The single linearisation of VDI 2048, at the readings."""

from dataclasses import replace

import numpy as np

from reconcile.arrays import Floats
from reconcile.engine.descent import gauss_newton_step
from reconcile.engine.linearised import Basis
from reconcile.engine.projection import TOLERANCE, Point, Projector
from reconcile.engine.solution import Solution
from reconcile.problem.evaluation import Equations


def linearise_once(projector: Projector, start: Point, reached: Solution) -> Solution:
    """`reached` meets the equations, and so tells which of them are independent."""
    assert reached.linearised
    projector = projector.on(reached.equations)
    point = (
        _at_readings(reached.equations, reached, projector.observations.combined(len(start.x))[0]) or start
    )
    linearised = projector.linearise(point, reached.linearised.basis)
    result = projector.at(point.x + gauss_newton_step(linearised, point))
    if not np.isfinite(result.x).all():
        return replace(reached, failure="singular")
    return Solution(reached.equations, result, linearised, point, 1, structure=reached)


def _at_readings(equations: Equations, solution: Solution, measured: Floats) -> Point | None:
    """The point where the measured variables have the given values, and the others follow from them."""
    linearised = solution.linearised
    assert linearised
    echelon, is_measured = linearised.echelon, linearised.is_measured
    rows = np.array(echelon.origins[: echelon.unmeasured_count], dtype=int)
    basis = Basis(rows, linearised.is_active & ~is_measured)
    projector = Projector(equations, linearised.observations, solution.point.sizes, 1.0)
    point = projector.at(np.where(is_measured, measured, solution.point.x))
    for _ in range(30):
        if not point.evaluation.is_defined:
            return None
        step = projector.linearise(point, basis).step(point.evaluation.residual)
        if (np.abs(step) <= 1e-12 * point.sizes).all():
            break
        point = projector.at(point.x + step)
    is_met = point.evaluation.is_defined and point.scaled_residuals[rows].max(initial=0.0) <= TOLERANCE
    return replace(point, sizes=solution.point.sizes) if is_met else None
