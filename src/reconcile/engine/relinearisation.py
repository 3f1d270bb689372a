"""Successive linearisation in whole steps (Britt and Luecke 1973), as a way to another start.

Unlike the main iteration it need not meet the equations on its way. So it passes a pole, at which a concentration runs
to infinity as a flow changes sign. A proximal term keeps what no reading determines from running off.
"""

import numpy as np

from reconcile.arrays import Floats
from reconcile.engine.iteration import floor_of
from reconcile.engine.observations import Observations
from reconcile.engine.projection import Projector, log_step
from reconcile.engine.proximal import ProximalStep
from reconcile.problem.evaluation import Equations

_MOST_STEPS, _MOST_HALVINGS = 40, 8
"""Whole steps converge soon or never. Halvings only bring a step back into a function's range."""
_REACH = 10.0
"""A move of so many times a variable's size costs as much as one sigma of a reading."""
_NEAR = 1e-6
"""The scaled residual at which the main iteration takes over."""
_AT_REST = 1e-12
"""A step, in sizes, after which the next would be the same."""


@np.errstate(all="ignore")
def relinearised(equations: Equations, observations: Observations, start: Floats) -> Floats | None:
    """A point that nearly meets the equations, if the steps come to one. Only a function's range shortens them."""
    floor = floor_of(equations, start, observations.combined(len(start))[1])
    projector = Projector(equations, observations, np.maximum(floor, np.abs(start)), _REACH)
    point = projector.at(start)
    for _ in range(_MOST_STEPS if point.evaluation.is_defined else 0):
        try:
            model = ProximalStep(projector, point, _REACH * point.sizes)
        except np.linalg.LinAlgError:
            return None
        step = model.step(point.evaluation.residual, observations.values - point.x[observations.columns])
        trials = (projector.at(point.x + step / 2**halvings) for halvings in range(_MOST_HALVINGS))
        if (reached := next((trial for trial in trials if trial.evaluation.is_defined), None)) is None:
            return None
        log_step("leap", observations, point, reached)
        if reached.error < _NEAR:
            return reached.x
        if (np.abs(reached.x - point.x) <= _AT_REST * point.sizes).all():
            return None
        point = reached
    return None
