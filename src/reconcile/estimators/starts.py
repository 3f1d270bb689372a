"""The places from which a problem is solved, in the order in which they are tried."""

from collections.abc import Iterator, Mapping
from weakref import WeakKeyDictionary

import numpy as np

from reconcile.arrays import Floats
from reconcile.engine.observations import independent
from reconcile.engine.solver import solve
from reconcile.problem.problem import Problem

_simulated: WeakKeyDictionary[Problem, Floats] = WeakKeyDictionary()


def simulated(problem: Problem) -> Floats:
    """A solution near the model's own values, with no regard to readings; failing that, those values."""
    if problem not in _simulated:
        start, nothing = problem.start_from({}), np.empty(0)
        solution = solve(problem.core, independent(nothing.astype(int), nothing, nothing), [start])
        _simulated[problem] = start if solution.failure else solution.point.x
    return _simulated[problem]


def starts(problem: Problem, readings: Mapping[str, float], from_readings: bool) -> Iterator[Floats]:
    if not from_readings:
        yield simulated(problem)
    yield from problem.starts(readings, lambda: simulated(problem))
