"""Elimination that follows one root from step to step, and what keeps it from blaming meters for a wrong one."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import load_text
from support import pairs

from reconcile.engine.culprits import culprits, worst_tests
from reconcile.engine.solver import solve_near
from reconcile.estimators import starts
from reconcile.estimators.result import workings_of

# Enough unmeasured variables for the engine to take the way of a whole plant.
BALLAST = "Real z[150](each start = 1.25992); equation for i in 1:150 loop z[i]^3 = 2; end for;"
IN_SERIES = "for i in 2:12 loop m[i] = m[1]; end for;"
NOISE = np.array([0.3, -0.5, 0.1, 0.8, -0.2, 0.4, -0.9, 0.0, 0.6, -0.3, 0.2, -0.4])
PIPE = load_text(f"model M Real m[12]; equation {IN_SERIES} end M;")


def on_pipe(values):
    return {f"m[{i}]": (float(value), 1.96) for i, value in enumerate(values, 1)}


def with_faults(*biases):
    return 100 + NOISE + np.pad(biases, (0, len(NOISE) - len(biases)))


@settings(max_examples=15)
@given(st.lists(st.floats(-30, 30), min_size=4, max_size=4))
def test_linear_elimination_gives_the_falls_of_a_sum_of_squares(biases):
    values = with_faults(*biases)
    fit = workings_of(PIPE.reconcile(on_pipe(values))).fit
    tests = list(worst_tests(fit.solution.linearised, fit.biases))
    assert len(tests) == len(values) - 1
    for test in tests:
        rest = np.delete(values, np.abs(values - values.mean()).argmax())
        assert test**2 == pytest.approx(len(values) * values.var() - len(rest) * rest.var(), abs=1e-6)
        values = rest


@pytest.mark.parametrize(
    ("biases", "count"), [((), None), ((20,), 1), ((20, -30, 9), 3), ((20, -30, 40, -50, 60), None)]
)
def test_only_a_few_meters_may_explain_a_misfit(biases, count):
    assert culprits(workings_of(PIPE.reconcile(on_pipe(with_faults(*biases)))).fit.solution) == count


def test_three_faults_in_a_large_plant_take_two_searches_of_few_starts(load, caplog):
    values = with_faults(12, -18, 7)
    with caplog.at_level(logging.INFO, "reconcile"):
        result = load(f"Real m[12]; {BALLAST} {IN_SERIES}").reconcile(on_pipe(values), eliminate=True)
    assert [step.labels for step in result.eliminations] == [("m[2]",), ("m[1]",), ("m[3]",)]
    assert pairs(result)["m[1]"] == pytest.approx((values[3:].mean(), 1.96 / 3))
    assert result.cost == pytest.approx(9 * values[3:].var())
    # The first fit and its witness, one for each step, and the fresh one at the end.
    assert sum(message.startswith("Start") for message in caplog.messages) == 6


def test_a_sound_meter_is_not_blamed_when_a_fault_leads_every_start_to_a_wrong_root(load):
    # x is 2. Its own meter reads -9, so the starts lead to x = -2, where the meter of its cube is far off too.
    model = load(f"Real m[12], x(start = 1), square, cube; {BALLAST} {IN_SERIES} square = x^2; cube = x^3;")
    readings = on_pipe(with_faults()) | {"x": (-9, 0.5), "square": (4, 0.01), "cube": (8, 3)}
    result = model.reconcile(readings, eliminate=True)
    assert [step.labels for step in result.eliminations] == [("x",)]
    assert pairs(result)["x"][0] == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("eliminate", [False, True])
def test_parameters_that_share_a_compilation_are_each_freed_alone(load, eliminate):
    model = load(
        f"parameter Real a = 2, b = 5; Real m[12], y[2]; {BALLAST} {IN_SERIES} y = fill(a*b*m[1], 2);"
    )
    readings = on_pipe(np.full(12, 100.0)) | {"y[1]": (1100, 19.6), "y[2]": (1100, 19.6)}
    result = model.reconcile(readings, eliminate=eliminate)
    # The product is 11, with the variances of a mean of twelve and a mean of two.
    width = 1.96 * np.hypot(10 / 2**0.5, 11 / 12**0.5) / 100
    assert {item.parameter: (item.change, item.half_width) for item in result.suspect_parameters} == {
        "a": pytest.approx((0.2, width / 5), rel=1e-3),
        "b": pytest.approx((0.5, width / 2), rel=1e-3),
    }
    assert not result.eliminations


def test_of_meters_that_look_alike_the_search_goes_on_without_the_least_far_off(load):
    # No gauge reading could make up for y, whose bias would need the logarithm of a pressure of 1e-200.
    model = load(f"Real m[12], p, y; equation {IN_SERIES} y = 50 + 0.05*log(p);")
    result = model.reconcile(on_pipe(with_faults(9)) | {"p": (1, 0.1), "y": (27, 1.96)}, eliminate=True)
    group, single = result.eliminations
    assert (group.labels, group.eliminated, single.labels) == (("p", "y"), False, ("m[1]",))
    assert single.cost_after == pytest.approx(11 * NOISE[1:].var())


def test_the_steps_on_a_small_plant_with_functions_make_no_random_starts(load, monkeypatch):
    # Three faults among seven meters are too many to stand out, so only a search can make the first cost stand.
    model = load(
        """function f input Real x; output Real y; algorithm y := x; while y > 1e6 loop y := y/2; end while; end f;
        Real m[7], x(start = 90); equation for i in 1:7 loop m[i] = f(x); end for;"""
    )
    values, drawn, points = with_faults(40, -25, 12)[:7], [], starts._random_points

    def counted(*parts):
        drawn.append(parts)
        yield from points(*parts)

    monkeypatch.setattr(starts, "_random_points", counted)
    result = model.reconcile(on_pipe(values), eliminate=True)
    assert [step.labels for step in result.eliminations] == [("m[1]",), ("m[2]",), ("m[3]",)]
    assert pairs(result)["x"] == pytest.approx((values[3:].mean(), 1.96 / 2))
    assert len(drawn) == 1


def test_a_solution_with_an_absent_species_is_a_sound_start(load):
    """What Newton's steps leave of the zero would pass for its size, beside which the balance is far from met."""
    model = load(f"Real m[12], c(start = 0.5), u(start = 9); {BALLAST} {IN_SERIES} 0 = c*u; u^2 = m[1] + c;")
    fit = workings_of(model.reconcile(on_pipe(with_faults()))).fit
    x, column = fit.solution.point.x.copy(), fit.problem.column["c"]
    x[column] = 1e-3
    for count in (10, 11, 12):
        trial = solve_near(fit.problem.core, fit.stated.subset(np.arange(count)), x)
        x = trial.point.x
        assert (trial.failure, trial.cost, x[column]) == (None, pytest.approx(count * NOISE[:count].var()), 0)
