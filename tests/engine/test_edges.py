"""Optima at the edge of a model. The expected values are weighted means, worked out by hand."""

import numpy as np
import pytest
from row_series import assert_as_alone, column, solved
from support import pairs

# Enough unmeasured variables for the engine to take the way of a whole plant.
BALLAST = "Real z[200](each start = 1.1), w; equation w = z[200]; z[1]^3 = q; for i in 2:200 loop z[i]^3 = z[i - 1]^2 + 1; end for;"


def test_a_valve_whose_gauges_cross_is_held_wide_open(load):
    model = load(f"Real p1, p2, q, q2, Cv(start = 0.05); {BALLAST} q = q2; q = Cv*sqrt(p1 - p2);")
    result = model.reconcile({"p1": (1000, 30), "p2": (1010, 40), "q": (10, 3), "q2": (15, 4)})
    found = pairs(result)
    assert result.converged
    assert found["q"] == pytest.approx((11.8, 2.4), rel=1e-2)
    # The gauges meet at their weighted mean. The true drop may be well above zero, so they narrow nothing.
    assert (found["p1"][0], found["p2"][0]) == pytest.approx((1003.6, 1003.6), abs=3)
    assert (found["p1"][1], found["p2"][1]) == pytest.approx((30, 40))
    assert found["Cv"] == (None, None)
    assert any("edge of the model" in warning for warning in result.warnings)


def test_a_large_problem_without_edges_reaches_the_exact_optimum(load):
    model = load(f"Real q, q2, k(start = 1); {BALLAST} k^2 = q; k*abs(k) = q2;")
    result = model.reconcile({"q": (10, 3), "q2": (15, 4)}, correlations={("q", "q2"): 0.5})
    # With a covariance of 6: the mean is 10 + 5*(9 - 6)/(9 + 16 - 12), and its square half-width (144 - 36)/13.
    assert pairs(result)["q"] == pytest.approx((10 + 15 / 13, (108 / 13) ** 0.5), rel=1e-7)
    assert not result.warnings


def test_a_high_cost_on_a_wrong_root_is_not_the_answer(load):
    model = load("Real a, b, x(start = -1); equation a = x^2; b = x^3 + x;")
    result = model.reconcile({"a": (4, 0.01), "b": (10, 0.01)})
    assert (result.cost, pairs(result)["x"][0]) == pytest.approx((0, 2), abs=1e-8)


def test_a_row_after_one_at_an_edge_is_solved_as_it_is_alone(load):
    model = load(f"Real p1, p2, q, q2, Cv(start = 0.05); {BALLAST} q = q2; q = Cv*sqrt(p1 - p2);")
    values = np.array([[1000, 1010, 10, 15], [1000, 1005, 11, 13], [1000, 900, 10, 14.0]])
    outcome, solver, _ = solved(model, ["p1", "p2", "q", "q2"], values, [30, 40, 3, 4])
    assert_as_alone(outcome, solver, values, np.array([30, 40, 3, 4]) / 1.96)
    assert column(outcome, solver, "Cv")[2] == pytest.approx(11.44 / 10)
