"""Exact parameters compete with meters as the cause of a misfit."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import load_text
from scipy.optimize import least_squares
from support import document

import reconcile
from reconcile.estimators import blame, parameter_effects

# Three heaters on one stream. Each duty and each temperature is read twice.
HEATERS = """model M
  model Heater
    parameter Real Kth(unit = "W/K", min = 0) = 1000;
    Real Tin, Tout, W, m;
  equation
    W = Kth * (400 - (Tin + Tout) / 2);
    W = m * 4000 * (Tout - Tin);
  end Heater;
  Heater a(m = m), b(m = m, Tin = a.Tout), c(m = m, Tin = b.Tout);
  Real m;
end M;"""


def heater_state(m, inlet, factors):
    state = {"m": m, "a.Tin": inlet}
    for name, k in zip("abc", factors, strict=True):
        rise = k * (400 - inlet) / (4000 * m + k / 2)
        inlet += rise
        state |= {f"{name}.Tout": inlet, f"{name}.W": 4000 * m * rise}
    return state


def heater_readings(*factors):
    state = heater_state(1.0, 300.0, factors)
    return {name: (x, 0.3 if ".T" in name else 0.02 * x) for name, x in state.items()}


def codes(result):
    return [(item.code, *item.subjects) for item in result.diagnostics]


@pytest.mark.parametrize("eliminate", [False, True])
def test_fouled_heater_is_named_with_the_figures_of_an_independent_fit(load, eliminate):
    readings = heater_readings(1000, 800, 1000) | {"m": (1.005, 0.02)}
    result = load(HEATERS).reconcile(readings, eliminate=eliminate)

    def errors(x):
        state = heater_state(x[0], x[1], (1000, x[2] if len(x) > 2 else 1000, 1000))
        return [1.96 * (state[name] - value) / width for name, (value, width) in readings.items()]

    exact, free = (least_squares(errors, x, x_scale=x, xtol=1e-14) for x in ([1, 300], [1, 300, 1000]))
    assert document(result)["suspect_parameters"] == [
        {
            "parameter": "b.Kth",
            "change": pytest.approx(free.x[2] - 1000, rel=1e-5),
            "half_width": pytest.approx(1.96 * np.linalg.inv(free.jac.T @ free.jac)[2, 2] ** 0.5, rel=1e-4),
            "test": pytest.approx((2 * (exact.cost - free.cost)) ** 0.5, rel=1e-6),
        }
    ]
    assert (result.eliminations, result.global_test, result.cost) == (
        (),
        False,
        pytest.approx(2 * exact.cost),
    )
    assert "b.Kth is 20 % low (± 1 %)" in result.warnings[0] and "--free b.Kth" in result.warnings[0]
    assert (
        "b.Kth is 20 % low" in reconcile.to_html(result).partition('class="verdict')[2].partition("</div>")[0]
    )
    assert load(HEATERS, free="b.Kth").reconcile(readings).global_test


def test_faulty_meter_is_eliminated_and_no_parameter_blamed(load):
    readings = heater_readings(1000, 1000, 1000)
    readings["b.Tout"] = (readings["b.Tout"][0] + 3, 0.3)
    result = load(HEATERS).reconcile(readings, eliminate=True)
    assert (codes(result), result.suspect_parameters) == ([("eliminated", "b.Tout")], ())
    assert load(HEATERS).reconcile(readings).suspect_parameters == ()


def test_two_parameters_and_a_meter_are_each_found_undistorted(load):
    readings = heater_readings(700, 1000, 1200)
    readings["b.W"] = (1.1 * readings["b.W"][0], readings["b.W"][1])
    result = load(HEATERS).reconcile(readings, eliminate=True)
    changes = {item.parameter: item.change for item in result.suspect_parameters}
    assert changes == {"a.Kth": pytest.approx(-300), "c.Kth": pytest.approx(200)}
    assert [step.labels for step in result.eliminations] == [("b.W",)]
    assert result.eliminations[0].biases[0] == pytest.approx(readings["b.W"][0] / 11)


def test_parameters_that_look_alike_are_named_together_the_smaller_change_first(load):
    model = load("parameter Real L = 10, D = 2, idle = 3; Real q, dp = L / D^5 * q^2, y = idle * q;")
    result = model.reconcile(
        {"q[t].1": (4, 0.01), "q[t].2": (4, 0.01), "dp[t].1": (6, 0.05), "dp[t].2": (6, 0.05)}
    )
    assert [(item.parameter, item.change) for item in result.suspect_parameters] == [
        ("D", pytest.approx(2 / 1.2**0.2 - 2)),
        ("L", pytest.approx(2)),
    ]
    assert codes(result) == [("parameter-suspected", "D", "L")]


def test_look_alikes_of_a_parameter_that_was_hard_to_solve_for_are_only_named(load, monkeypatch):
    monkeypatch.setattr(blame, "_EASY", 0)
    model = load("parameter Real L = 10, D = 2; Real q, dp = L / D^5 * q^2;")
    result = model.reconcile(
        {"q[t].1": (4, 0.01), "q[t].2": (4, 0.01), "dp[t].1": (6, 0.5), "dp[t].2": (6, 0.5)}
    )
    assert [(item.parameter, item.change) for item in result.suspect_parameters] == [
        ("D", pytest.approx(2 / 1.2**0.2 - 2))
    ]
    assert codes(result) == [("parameter-suspected", "D", "L")]


def test_singular_trial_in_a_large_plant_clears_no_parameter(load, monkeypatch):
    solve = parameter_effects.solve_near
    monkeypatch.setattr(blame, "is_large", lambda *_: True)
    monkeypatch.setattr(
        parameter_effects, "solve_near", lambda *a: replace(solve(*a), linearised=None, failure="singular")
    )
    result = load("parameter Real L = 10, D = 2; Real q, dp = L / D^5 * q^2;").reconcile(
        {"q[t].1": (4, 0.01), "q[t].2": (4, 0.01), "dp[t].1": (6, 0.05), "dp[t].2": (6, 0.05)}
    )
    assert codes(result) == [("parameter-suspected", "D", "L")]


def test_meter_that_does_as_well_is_eliminated_and_the_parameter_named(load):
    model = load("parameter Real k = 2; Real a, b = k * a;")
    result = model.reconcile({"a[t].1": (1, 0.01), "a[t].2": (1, 0.01), "b": (2.5, 0.02)}, eliminate=True)
    assert codes(result) == [("eliminated", "b"), ("parameter-or-meter", "k", "b")]


@pytest.mark.parametrize(
    ("meters", "expected"),
    [
        (["b"], [("eliminated", "b"), ("parameter-or-meter", "k", "b")]),
        (["b[t].1", "b[t].2"], [("parameter-suspected", "k")]),
    ],
)
def test_parameter_whose_trial_finds_no_solution_is_still_named(load, monkeypatch, meters, expected):
    monkeypatch.setattr(parameter_effects, "_ITERATIONS", 0)
    readings = {"a[t].1": (1, 0.01), "a[t].2": (1, 0.01)} | dict.fromkeys(meters, (2.5, 0.02))
    model = load("parameter Real k = 2, other = 3; Real a, b = k * a, c = other * a;")
    result = model.reconcile(readings, eliminate=len(meters) == 1)
    assert (codes(result), result.suspect_parameters) == (expected, ())
    assert "No solution was found with the parameter free" in result.warnings[-1]


@pytest.mark.parametrize(
    "declaration",
    ["parameter Real k(max = 2.1) = 2;", "final parameter Real k = 2;", "constant Real k = 2;"],
)
def test_parameter_that_cannot_take_the_value_is_not_blamed(load, declaration):
    readings = {"a[t].1": (1, 0.01), "a[t].2": (1, 0.01), "b[t].1": (3, 0.02), "b[t].2": (3, 0.02)}
    assert load(f"{declaration} Real a, b = k * a;").reconcile(readings).suspect_parameters == ()
    assert load("parameter Real k = 2; Real a, b = k * a;").reconcile(readings).suspect_parameters[
        0
    ].change == pytest.approx(1)


def test_leak_from_zero_beside_a_parameter_that_only_gives_a_dropped_value(load):
    model = load("parameter Real leak = 0, q0 = 7; Real a = q0, b, y = q0 * b; equation b = a - leak;")
    result = model.reconcile(
        {"a[t].1": (10, 0.1), "a[t].2": (10, 0.1), "b[t].1": (9, 0.1), "b[t].2": (9, 0.1)}
    )
    (suspect,) = result.suspect_parameters
    assert (suspect.parameter, suspect.change, suspect.half_width) == (
        "leak",
        pytest.approx(1),
        pytest.approx(0.1),
    )


HEATER_MODEL = load_text(HEATERS)


@given(st.integers(0, 2), st.sampled_from([0.7, 0.85, 1.0, 1.15, 1.4]))
def test_the_verdict_does_not_depend_on_earlier_calls(heater, factor):
    factors = [1000 * factor if index == heater else 1000 for index in range(3)]
    found = HEATER_MODEL.reconcile(heater_readings(*factors)).suspect_parameters
    expected = [(f"{'abc'[heater]}.Kth", pytest.approx(1000 * (factor - 1)))] * (factor != 1)
    assert [(item.parameter, item.change) for item in found] == expected
