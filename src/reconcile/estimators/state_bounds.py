"""A lower bound on the cost of a choice of the discrete states, which needs no solve.

A pump that is off has no flow, whatever else is read. As in branch and bound, a choice whose bound is beyond the best
so far is not tried.
"""

import math

import numpy as np

from reconcile.arrays import Floats
from reconcile.engine.observations import Observations
from reconcile.errors import ReconcileError
from reconcile.problem.extraction.states import Assignment
from reconcile.problem.problem import Problem


def fixed_readings(problem: Problem, assignment: Assignment, observations: Observations) -> Floats:
    """The value that a chain of explicit equations gives each uncorrelated reading; NaN for the others."""
    try:
        point = _constants(problem.with_states(assignment))
    except ReconcileError:
        point = {}  # The trial will tell.
    values = np.array([point.get(problem.names[column], math.nan) for column in observations.columns])
    return np.where(observations.is_correlated, math.nan, values)


def least_cost(fixed: Floats, values: Floats, sigma: Floats) -> Floats:
    """For one set of readings, or for each row of them. A reading of NaN is left out."""
    return np.asarray(np.nansum(np.square((values - fixed) / sigma), axis=-1))


def _constants(problem: Problem) -> dict[str, float]:
    core, point = problem.reduction.core, dict[str, float]()
    unknown, users = [set(row.terms.names()) for row in core], dict[str, list[int]]()
    for index, names in enumerate(unknown):
        for name in names:
            users.setdefault(name, []).append(index)
    pending = [index for index, names in enumerate(unknown) if len(names) == 1]
    for index in pending:
        if unknown[index].isdisjoint(core[index].terms.nonlinear_names()):
            for name in list(unknown[index]):
                problem.work_out(name, core[index], point)
                for user in users[name]:
                    unknown[user].remove(name)
                    pending += [user] * (len(unknown[user]) == 1)
    return point
