"""Screening, bounds, uncertain equations and intervals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import load_text, random_network
from scipy.linalg import null_space
from scipy.optimize import linprog, minimize
from support import document, pairs, values

import reconcile

SPLIT = "Real a, b, c; equation a = b + c;"
SHEET = "Label;Measured data value;Uncertainty value;Min;Max\na;10;1;;\nb;6;1;0;\nc;40;1;0;7"


@pytest.mark.parametrize(
    ("action", "measured", "reconciled"), [("warn", 40, 28), ("clip", 7, 6), ("off", 40, 4)]
)
def test_reading_out_of_range(load, write, action, measured, reconciled):
    result = load(SPLIT).reconcile(write("in.csv", SHEET), out_of_range=action)
    last = result.measurements[-1]
    assert (last.measured, last.reconciled, last.status == "eliminated") == (
        measured,
        pytest.approx(reconciled),
        action == "off",
    )
    assert "in.csv:4: c reads 40, above its Max of 7" in result.warnings[0]


def test_reading_that_is_switched_off_may_be_unobservable(load, write):
    result = load(SPLIT).reconcile(write("in.csv", SHEET.replace("b;6;1;0;\n", "")), out_of_range="off")
    assert pairs(result)["c"] == (None, None)


@pytest.mark.parametrize("cells", ["9;1;", "low;;", ";;-1"])
def test_bad_limits_name_their_line(load, write, cells):
    with pytest.raises(reconcile.ReconcileError, match=r"in\.csv:2"):
        load(SPLIT).reconcile(
            write("in.csv", f"Label;Value;Uncertainty;Min;Max;Failure weight\na;1;1;{cells}")
        )


@pytest.mark.parametrize(
    "declared", ["Real a, b, c(min = 0);", "model S Real q(min = 0); end S; S s; Real a, b, c = s.q;"]
)
def test_bound_on_an_unmeasured_variable(load, declared):
    model, readings = load(f"{declared} equation a = b + c;"), {"a": (5, 1), "b": (6, 1)}
    assert "outside the model's min or max" in model.reconcile(readings).warnings[0]
    result = model.reconcile(readings, bounds=True)
    assert (values(result), result.active_bounds) == (pytest.approx({"a": 5.5, "b": 5.5, "c": 0}), {"c": 0})
    assert [text[:20] for text in result.warnings] == ["Active bounds: c = 0"]


def test_bounds_of_unobservable_parts_limit_their_sum(load):
    model = load("Real a, b(min = 1), c(min = 2); equation a = b + c;")
    assert values(model.reconcile({"a": (2, 1)}, bounds=True))["a"] == pytest.approx(3)
    assert values(model.reconcile({"a": (3.1, 1)}, bounds=True)) == {"a": 3.1, "b": None, "c": None}


def test_bounds_that_cannot_hold_are_no_result(load):
    result = load("Real a(max = 1), b(min = 2); equation a = b;").reconcile(
        {"a": (1, 1), "b": (2, 1)}, bounds=True
    )
    assert (result.converged, "within min and max" in result.warnings[0]) == (False, True)


def test_bound_in_a_nonlinear_model(load):
    result = load("Real x(max = 2), y; equation y = x^2;").reconcile({"x": (3, 1), "y": (9, 1)}, bounds=True)
    assert values(result) == pytest.approx({"x": 2, "y": 4})


@given(st.integers(0, 10**6), st.sampled_from([0.7, 1.0]))
def test_bounded_optimum_is_that_of_another_solver(seed, share):
    network = random_network(seed, 4, 10, share, correlated=False)
    balances = (
        " + ".join(f"({c})*{n}" for c, n in zip(row, network.names, strict=True)) for row in network.balances
    )
    declared = ", ".join(f"{name}(min = -10, max = 20)" for name in network.names)
    model = load_text(f"model M Real {declared}; equation {''.join(f'0 = {b};' for b in balances)} end M;")
    readings = {
        network.names[i]: pair
        for i, *pair in zip(network.measured, network.readings, network.half_widths, strict=True)
    }
    result, modes = model.reconcile(readings, bounds=True), null_space(network.balances)
    weighted, target = (
        modes[network.measured] / network.half_widths[:, None] / 100,
        network.readings / network.half_widths / 100,
    )
    limits = {
        "type": "ineq",
        "fun": lambda z: np.concatenate([modes @ z + 10, 20 - modes @ z]),
        "jac": lambda _: np.vstack([modes, -modes]),
    }
    best = minimize(
        lambda z: (np.sum((weighted @ z - target) ** 2), 2 * weighted.T @ (weighted @ z - target)),
        np.zeros(modes.shape[1]),
        jac=True,
        constraints=limits,
        method="SLSQP",
        options={"ftol": 1e-15, "maxiter": 1000},
    )
    assert (result.converged, result.cost) == (True, pytest.approx(best.fun * 196**2, rel=1e-4, abs=1e-4))


def test_uncertain_equation_shares_the_misfit(load):
    model = load("parameter Real w = 2; Real a, b; equation a = b annotation(__Reconcile(halfWidth = w/2));")
    result = model.reconcile({"a": (13, 1), "b": (10, 1)})
    assert pairs(result) == {
        "a": pytest.approx((12, (2 / 3) ** 0.5)),
        "b": pytest.approx((11, (2 / 3) ** 0.5)),
    }
    assert (result.redundancy, result.cost) == (1, pytest.approx(3 * 1.96**2))
    [equation] = result.uncertain_equations
    assert (equation.text, equation.residual, equation.status) == ("a = b", pytest.approx(1), "suspect")
    assert result.conditions[0].gradient == {0: 1, 1: -1}


def test_uncertain_equation_widens_what_it_gives(load):
    model = load("Real a, b[2]; equation b = {a, 2*a} annotation(__Reconcile(halfWidth = 4));")
    assert pairs(model.reconcile({"a": (1, 3)}))["b[1]"] == pytest.approx((1, 5))


def ranges(result):
    return {row["label"]: (row["lowest"], row["highest"]) for row in document(result)["ranges"]}


def test_intervals_of_a_splitter(load):
    result = load("Real a, b, c, d = 2*c, u, v; equation a = b + c; a = u + v;").reconcile(
        {"a": (12, 1), "b": (6, 1), "c": (4, 0.5)}, intervals=True
    )
    assert ranges(result) == {
        "a": pytest.approx((11, 11.5)),
        "b": pytest.approx((6.5, 7)),
        "c": pytest.approx((4, 4.5)),
        "d": pytest.approx((8, 9)),
    }
    assert (result.global_test, values(result)["a"], values(result)["u"]) == (
        True,
        pytest.approx(12 - 2 / 2.25),
        None,
    )


def test_intervals_of_a_product_and_a_turning_point(load):
    result = load("Real x, y, p = x*y, s = x*(4 - x);").reconcile(
        {"x": (2.5, 1.5), "y": (3, 1)}, intervals=True
    )
    assert (ranges(result)["p"], ranges(result)["s"][1]) == (pytest.approx((2, 16)), pytest.approx(4))


def test_smallest_relaxation(load):
    result = load(SPLIT).reconcile({"a": (15, 2), "b": (6, 1), "c": (4, 1)}, intervals=True)
    assert document(result)["relaxation"] == [{"label": "a", "half_width": 2, "needed": pytest.approx(3)}]
    assert document(result)["widening"] == [{"subject": "All readings", "factor": pytest.approx(1.25)}]
    assert (result.global_test, pairs(result)["a"]) == (False, (pytest.approx(12), None))


def test_readings_of_one_variable_that_do_not_overlap(load):
    result = load("Real q;").reconcile({"q.1": (1, 1), "q.2": (5, 2)}, intervals=True)
    assert (result.global_test, document(result)["widening"][0]["factor"]) == (False, pytest.approx(4 / 3))


@given(st.integers(0, 10**6))
def test_ranges_are_those_of_a_plain_linear_program(seed):
    network = random_network(seed, 3, 7, 0.7, correlated=False)
    readings = {
        network.names[i]: pair
        for i, *pair in zip(network.measured, network.readings, network.half_widths, strict=True)
    }
    result = network.load().reconcile(readings, intervals=True)
    box = [
        (readings[n][0] - readings[n][1], readings[n][0] + readings[n][1]) if n in readings else (None, None)
        for n in network.names
    ]

    def extreme(objective):
        return linprog(objective, A_eq=network.balances, b_eq=np.zeros(len(network.balances)), bounds=box)

    assert result.global_test == extreme(np.zeros(7)).success
    for name, found in ranges(result).items() if result.global_test else ():
        unit = np.eye(7)[network.names.index(name)]
        assert found == pytest.approx((extreme(unit).fun, -extreme(-unit).fun), abs=1e-6)
