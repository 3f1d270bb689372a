"""Problems on which rank, scaling or the iteration can go wrong. Expected values are worked by hand."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import pairs, values

from reconcile.estimators import search


def on_a_line(readings, direction):
    """The best t, and its half-width, if the readings are t times `direction`."""
    value, width = np.array(list(readings.values())).T
    weights = (np.array(direction) / width) ** 2
    return weights @ (value / direction) / weights.sum(), weights.sum() ** -0.5


@pytest.mark.parametrize(
    "laws",
    [
        "dp = q1*abs(q1)/rho; dp = 4*q2*abs(q2)/rho;",
        "dp = rho*q1^2; dp = 4*rho*q2^2;",
        "rho*dp = q1^2; rho*dp = 4*q2^2;",
        "q1 = sqrt(rho*dp); 2*q2 = sqrt(rho*dp);",
    ],
)
@pytest.mark.parametrize("second", [5.2, 8.0])
def test_unknown_density_cancels_between_parallel_branches(load, laws, second):
    readings = {"q1": (10.0, 0.2), "q2": (second, 0.1)}
    result = load(f"Real q1, q2, dp, rho(start = 1000); equation {laws}").reconcile(readings)
    best, width = on_a_line(readings, [2, 1])
    assert (result.converged, result.redundancy) == (True, 1)
    assert pairs(result)["q2"] == pytest.approx((best, width))
    assert pairs(result)["rho"] == pairs(result)["dp"] == (None, None)


def test_tiny_friction_counts_beside_huge_pressures(load):
    model = load("""
        Real q1, q2, p1, p2;
        equation p2 = p1 - 1e-9*q1^2; p1 - 4e-9*q2^2 = p2;""")
    flows = {"q1": (10.0, 0.2), "q2": (5.2, 0.1)}
    result = model.reconcile(flows | {"p1": (1e7, 1e4)})
    assert (result.converged, result.redundancy) == (True, 1)
    assert pairs(result)["q2"] == pytest.approx(on_a_line(flows, [2, 1]), rel=1e-9)


def test_energy_balances_of_a_closed_loop_lose_a_rank_only_at_the_solution(load):
    model = load("""
        Real a, b, c, ha, hb, hc, heat, cooling, work;
        equation
          a = b; b = c; c = a;
          heat = a*(hb - ha); work = b*(hb - hc); cooling = c*(hc - ha);
          heat = work + cooling;""")
    flows = {"a": (10.2, 0.3), "b": (9.9, 0.3), "c": (9.6, 0.3)}
    result = model.reconcile(flows | {"ha": (100, 1), "hb": (900, 5), "hc": (600, 4)})
    assert (result.converged, result.redundancy) == (True, 2)
    assert values(result)["work"] == pytest.approx(9.9 * 300)
    assert [item.status for item in result.measurements[3:]] == ["unchecked"] * 3


@pytest.mark.parametrize(("flow", "redundancy", "mixed"), [(5.0, 1, 305.0), (-5.0, 0, 310.0)])
def test_only_the_active_branch_counts(load, flow, redundancy, mixed):
    model = load("Real q, up, down, T; equation T = if q > 0 then up else down;")
    result = model.reconcile({"q": (flow, 0.1), "up": (300, 2), "T": (310, 2)})
    assert result.redundancy == redundancy
    assert values(result)["T"] == pytest.approx(mixed)
    assert (values(result)["down"] is None) == (flow > 0)


def test_inactive_branch_leaks_no_nan(load):
    model = load("Real x, y; equation y = if x > 0 then sqrt(x) else -sqrt(-x);")
    assert pairs(model.reconcile({"x": (-4, 0.4)}))["y"] == pytest.approx((-2, 0.1))
    assert pairs(model.reconcile({"y": (3, 0.1)}))["x"] == pytest.approx((9, 0.6))


def test_unknown_flow_that_starts_at_zero_is_no_constraint(load):
    model = load("Real p1, p2, q(start = 0); equation p1 - p2 = 2*q*abs(q);")
    result = model.reconcile({"p1": (10, 0.3), "p2": (2, 0.4)})
    assert result.redundancy == 0
    assert pairs(result)["q"] == pytest.approx((2, 0.5 / 8))


def test_meters_whose_precisions_are_far_apart(load):
    result = load("Real a, b; equation a = b;").reconcile({"a": (1.0, 1e-7), "b": (4.0, 1.96)})
    assert [item.local_test for item in result.measurements] == pytest.approx([3, 3], rel=1e-6)
    assert pairs(result)["b"] == pytest.approx((1.0, 1e-7), rel=1e-9)


def test_several_readings_of_one_variable(load):
    result = load("Real a, b; equation b = 2*a;").reconcile({"a[t].1": (10, 3), "a[t].2": (15, 4)})
    assert result.redundancy == 1
    assert [(m.reconciled, m.reconciled_half_width) for m in result.measurements] == [
        pytest.approx((11.8, 2.4))
    ] * 2
    assert result.cost == pytest.approx(1.96**2)
    assert result.conditions[0].text == "a[t].1 = a[t].2"


def test_unchecked_reading_follows_a_correlated_one_and_says_so(load):
    model = load("Real a, b, lone; equation a = b;")
    result = model.reconcile({"a": (10, 1), "b": (12, 1), "lone": (5, 2)}, correlations={("a", "lone"): -0.5})
    assert values(result)["lone"] == pytest.approx(5 - 0.5 * 2 * 1)
    assert (result.measurements[2].status, result.measurements[2].local_test) == ("unchecked", None)
    assert "Nothing checks lone" in result.warnings[0]


@pytest.mark.parametrize("x", [0.3, 3.0, 12.0])
def test_strong_curvature_where_plain_relinearisation_oscillates(load, x):
    result = load("Real x, y; equation y = x^2;").reconcile({"x": (x, 1), "y": (-3, 1)})
    best = minimize_scalar(lambda t: (t - x) ** 2 + (t * t + 3) ** 2, tol=1e-12)
    assert result.converged
    assert values(result)["x"] == pytest.approx(best.x, rel=1e-6)


def test_reading_outside_a_functions_domain(load):
    result = load("Real head, q; equation q = sqrt(head);").reconcile({"head": (-0.1, 1), "q": (0.5, 0.1)})
    best = minimize_scalar(lambda q: (q * q + 0.1) ** 2 + 100 * (q - 0.5) ** 2, tol=1e-12)
    assert result.converged
    assert values(result)["q"] == pytest.approx(best.x, rel=1e-6)


def test_algebraic_loop_of_unmeasured_variables(load):
    model = load("Real s, p, x(start = 5), y(start = 1); equation x + y = s; x*y = p;")
    # x = (s + sqrt(s^2 - 4p))/2, so dx/ds = 2 and dx/dp = -1/2.
    assert pairs(model.reconcile({"s": (6, 0.1), "p": (8, 0.3)}))["x"] == pytest.approx(
        (4, math.hypot(0.2, 0.15))
    )


def test_single_linearisation_is_a_success_and_says_what_it_is(load):
    result = load("Real x, y; equation y = x^2;").reconcile({"x": (2, 1), "y": (5, 1)}, max_iterations=1)
    assert (result.converged, result.iterations, result.single_linearisation) == (True, 1, True)
    assert values(result) == pytest.approx({"x": 2 + 4 / 17, "y": 5 - 1 / 17})
    assert "single linearisation" in result.warnings[0]


def test_single_linearisation_keeps_the_rank_of_the_solution(load):
    model = load("Real q1, q2, dp, rho(start = 1000); equation dp = q1^2/rho; dp = 4*q2^2/rho;")
    result = model.reconcile({"q1": (10.0, 0.2), "q2": (5.2, 0.1)}, max_iterations=1)
    assert result.redundancy == 1
    assert values(result)["rho"] is None


@pytest.mark.parametrize("impossible", ["a^2 + b^2 = -1", "a = b + 1", "0 = 1"])
def test_equations_without_a_solution_are_named(load, impossible):
    result = load(f"Real a, b;\nequation\na = b;\n{impossible};").reconcile({"a": (1, 1), "b": (2, 1)})
    assert (result.converged, result.global_test, result.passed) == (False, None, False)
    assert result.warnings[0].startswith("NOT CONVERGED")
    assert any("Furthest from zero" in line and "model.mo:4" in line for line in result.warnings)
    assert all(math.isfinite(item.reconciled) for item in result.measurements)


def test_iteration_limit_is_no_convergence(load):
    result = load("Real x, y; equation y = exp(x);").reconcile({"x": (3, 1), "y": (2, 1)}, max_iterations=2)
    assert (result.converged, result.iterations) == (False, 2)


def test_estimate_without_a_value_does_not_stop_the_rest(load):
    model = load("Real a, b, root; equation a = b; root = sqrt(a - 100);")
    result = model.reconcile({"a": (1, 1), "b": (2, 1)})
    assert values(result) == {"a": pytest.approx(1.5), "b": pytest.approx(1.5), "root": None}
    assert "root cannot be estimated" in result.warnings[0]


def test_nonlinear_estimate_of_unobservable_parts_can_be_observable(load):
    model = load("Real total, x, y, square; equation total = x + y; square = (x + y)^2;")
    result = model.reconcile({"total": (3, 0.1)})
    assert pairs(result)["square"] == pytest.approx((9, 0.6))
    assert values(result)["x"] is None


def test_start_that_is_orders_of_magnitude_too_small(load):
    result = load("Real q(start = 100); equation 2e5 = 1e-7*q*abs(q);").reconcile({"q": (100, 5)})
    assert values(result)["q"] == pytest.approx(2e12**0.5)


def test_smooth_step_may_overflow_inside(load):
    model = load("parameter Real far = 5000; Real x, y; equation y = x/(1 + exp(-far)) + 7/(1 + exp(far*x));")
    assert pairs(model.reconcile({"x": (2, 0.1)}))["y"] == pytest.approx((2, 0.1))


PHASES = """
  function enthalpy "Jumps by the latent heat at T = p" input Real p, T; output Real h;
  algorithm if T <= p then h := T; else h := T + 1000; end if; end enthalpy;
"""


def test_state_on_a_phase_boundary(load):
    model = load(f"{PHASES} Real p, T, h; equation T^3 = p^3; h = enthalpy(p, T);")
    readings = {"p": (10.3, 0.4), "T": (9.9, 0.3), "h": (10.4, 0.5)}
    result = model.reconcile(readings)
    assert result.converged
    assert pairs(result)["h"] == pytest.approx(on_a_line(readings, [1, 1, 1]))


def test_gap_in_a_table_that_checks_nothing_is_set_aside_and_reported(load):
    model = load(f"{PHASES} Real a, b, T; equation a = b; a = enthalpy(100, T);")
    result = model.reconcile({"a": (500, 3), "b": (505, 4)})
    assert result.converged
    assert pairs(result)["a"] == pytest.approx((501.8, 2.4))
    assert values(result)["T"] is None
    assert "a = enthalpy(100, T)" in result.warnings[0]
    assert result.dropped[0].subject == "a = enthalpy(100, T)"


@pytest.mark.parametrize(("read", "expected", "count"), [(-2, 0, 1), (-3.5, -3.5, 2)])
def test_call_at_an_edge_is_set_aside_with_the_others_only_beyond_noise(
    load, monkeypatch, read, expected, count
):
    """Keeping c above zero costs 2 read², against 12."""

    def first_the_table(problem, *_):
        names = [set(row.terms.names()) for row in problem.reduction.core]
        return [[i for i, own in enumerate(names) if own & idle] for idle in ({"T"}, {"T", "k"})]

    monkeypatch.setattr(search, "_dispensable", first_the_table)
    monkeypatch.setattr(search, "may_scatter", lambda _: False)
    model = load(f"{PHASES} Real a, b, T, c, d, k; equation a = b; a = enthalpy(100, T); c = d; c = exp(k);")
    result = model.reconcile({"a": (500, 3), "b": (520, 4), "c": (read, 1.96), "d": (read, 1.96)})
    assert (values(result)["c"], len(result.dropped)) == (pytest.approx(expected, abs=0.05), count)


def test_variable_too_weak_to_explain_a_misfit_is_held(load):
    result = load("Real a, b, u(start = 1); equation a - b = 1e-6*sin(u);").reconcile(
        {"a": (10, 0.3), "b": (15, 0.4)}
    )
    assert (result.converged, result.redundancy, result.global_test) == (True, 1, False)
    assert pairs(result)["a"] == pytest.approx((11.8, 0.24))
    assert values(result)["u"] is None
    assert "u had too little influence" in result.warnings[0]


def test_flow_that_collapses_to_zero_is_pointed_out(load):
    result = load("Real q, a, b; equation q*a = q*b;").reconcile(
        {"q": (10, 1), "a": (100, 0.1), "b": (200, 0.1)}
    )
    assert values(result) == pytest.approx({"q": 0, "a": 100, "b": 200})
    assert "q came out as zero" in result.warnings[0]


def test_result_outside_the_models_limits_is_pointed_out(load):
    model = load("Real a, b, leak(min = 0); equation a = b + leak;")
    assert "leak = -5 (limit 0)" in model.reconcile({"a": (10, 1), "b": (15, 1)}).warnings[0]


def test_many_tiny_variances_along_a_line(load):
    # One precise reading at each end of a straight line, and 400 coarse ones between.
    count = 402
    model = load(
        f"Real x[{count}]; equation for i in 2:{count - 1} loop x[i + 1] - x[i] = x[i] - x[i - 1]; end for;"
    )
    widths = np.array([1e-5, *[1.0] * (count - 2), 2e-5])
    result = model.reconcile({f"x[{i + 1}]": (float(i), width) for i, width in enumerate(widths)})
    line = np.column_stack([np.linspace(1, 0, count), np.linspace(0, 1, count)])
    expected = np.linalg.norm(line @ np.linalg.pinv(line / widths[:, None]), axis=1)
    assert [m.reconciled_half_width for m in result.measurements] == pytest.approx(expected, rel=1e-7)


def test_a_faint_term_does_not_make_a_variable_look_huge(load):
    """Against a size of 1e23, any residual of the last two equations would pass for zero."""
    model = load("Real a, b, p(start = 1); equation a = b + 1e-25*p^2; p^2 = 4; p^3 = 27;")
    assert not model.reconcile({"a": (1, 1), "b": (1, 1)}).converged
