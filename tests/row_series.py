"""Rows of readings solved as a series, and each alone."""

import numpy as np

from reconcile.api import loaded_of
from reconcile.estimators.batches import RowSolver
from reconcile.estimators.method import Method
from reconcile.estimators.reconciliation import refine, result_of
from reconcile.readings.binding import bind


class Counting(RowSolver):
    searches = 0

    def fit(self, *arguments):
        self.searches += 1
        return super().fit(*arguments)


def solved(model, labels, values, widths, correlations=None, **method):
    """The outcome, how many rows needed the solver, and the solver's own result for any row."""
    loaded = loaded_of(model)
    readings = bind(loaded.sheet(dict.fromkeys(labels, (1.0, 1.0)), correlations), loaded.flat.variables)
    sigma = np.broadcast_to(np.divide(widths, 1.96), values.shape)
    solver = Counting(loaded.problem_for(readings), readings, Method(**method))

    def alone(row):
        fit, steps, suspects = refine(RowSolver.fit(solver, values[row], sigma[row]))
        return result_of(fit, readings, steps, suspects)

    outcome = solver.solve(values, sigma)
    return outcome, solver, alone


def column(outcome, solver, name):
    return outcome.x[:, solver.problem.column[name]]


def assert_as_alone(outcome, solver, values, sigma):
    """Each row by a solver that has seen no other."""
    sigma = np.broadcast_to(sigma, values.shape).astype(float)
    for row in range(len(values)):
        fresh = RowSolver(solver.problem, solver._readings, solver._method)
        alone = fresh.solve(values[[row]], sigma[[row]])
        np.testing.assert_equal(
            (outcome.remarks[row], outcome.redundancy[row]), (alone.remarks[0], alone.redundancy[0])
        )
        assert (outcome.statuses[row] == alone.statuses[0]).all()
        shown = [*range(len(solver.problem.measured)), *solver.problem.wanted_columns]
        for part, columns in (("x", shown), ("sigma", shown), ("tests", ...), ("cost", ...)):
            found, expected = getattr(outcome, part)[row, columns], getattr(alone, part)[0, columns]
            np.testing.assert_allclose(found, expected, atol=1e-5, err_msg=f"{part} of row {row}")
