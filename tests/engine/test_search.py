"""Which root is reported, and what the search says of itself."""

import json
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from support import CSV_HEAD, ROOT, assert_same_numbers, pairs

import reconcile


@pytest.mark.parametrize(
    ("start", "law", "read", "root"),
    [
        ("(start = 0)", "sin(x)", -0.95, math.asin(-0.95)),
        ("", "sin(x)", -0.95, math.asin(-0.95)),
        ("(start = 3)", "sin(x)", 0.2, math.pi - math.asin(0.2)),
        ("(start = 0.01)", "cos(x)", -0.2, math.acos(-0.2)),
        ("(start = 12.6)", "cos(x)", -0.2, 4 * math.pi + math.acos(-0.2)),
        ("(min = 1.6, max = 4.7)", "sin(x)", -0.3, math.pi + math.asin(0.3)),
        ("(start = -50)", "x^2", 4, -2),
        ("(start = 5000)", "(3/x)^2", 2.25, 2),
        ("(start = 0)", "x^3 - x", 0.099, -0.1),
    ],
)
def test_of_equal_roots_the_nearest_to_the_start(load, start, law, read, root):
    result = load(f"Real x{start}, y; equation y = {law};").reconcile({"y": (read, 0.01)})
    assert pairs(result)["x"][0] == pytest.approx(root)


def test_root_of_another_sign_and_size_is_found_from_random_starts(load):
    # The cost has a second minimum near x = 1, where every guess leads.
    model = load("Real x, a, b; equation a = (x - 1)^2*(x + 30); b = x/(1 + x^2);")
    result = model.reconcile({"a": (-1024, 1), "b": (-31 / 962, 0.01)})
    assert (result.cost, pairs(result)["x"][0]) == pytest.approx((0, -31), abs=1e-6)


def test_noise_on_the_wrong_side_of_a_switch(load):
    # The readings ask for x > 1 in one equation, and have no solution there in the other.
    model = load("Real x, y, z; equation y = if x > 1 then 100 + x else x; z^2 = 50 - y;")
    assert pairs(model.reconcile({"x": (1.01, 0.2), "z": (7.01, 0.001)}))["x"][0] == pytest.approx(
        50 - 7.01**2, abs=2e-3
    )


def test_only_a_failed_test_calls_for_more_starts(cli, write):
    write("m.mo", "model M Real x, y; equation y = x^2; end M;")
    counts = []
    for y in (4.01, 9):
        write("in.csv", f"{CSV_HEAD}x;2;0.1\ny;{y};0.1\n")
        run = cli("m.mo", "in.csv", "--json", "r.json")
        counts.append(json.loads(write("other", "").with_name("r.json").read_text())["starts"])
        assert (f"best of {counts[-1]} starts" in run.out) == (y == 9)
    assert counts[0] == 1 < counts[1]


def test_verbose_logs_each_step(cli, write):
    write("m.mo", "model M Real x, y; equation y = x^2; end M;")
    write("in.csv", f"{CSV_HEAD}x;2;0.5\ny;5;0.5\n")
    run = cli("m.mo", "in.csv", "--verbose", "--json", "-")
    steps = re.findall(r"cost (\S+) +infeasibility (\S+) +step (\S+)", run.err)
    assert "Start 1" in run.err
    assert float(steps[-1][0]) == pytest.approx(json.loads(run.out)["cost"], rel=1e-5)
    assert float(steps[-1][1]) < 1e-8
    assert not cli("m.mo", "in.csv").err


@pytest.mark.parametrize("x", [-0.9, -0.3, 2.5])
def test_verdict_does_not_depend_on_an_earlier_call(load, x):
    text, readings = "Real x, y; equation y = x^2;", {"x": (x, 0.5), "y": (0.81, 0.01)}
    model = load(text)
    model.reconcile({"x": (0.5, 0.5), "y": (0.3, 0.01)})
    assert_same_numbers(model.reconcile(readings), load(text).reconcile(readings))
    assert math.copysign(1, x) == np.sign(pairs(model.reconcile(readings))["x"][0])


def test_row_of_a_series_does_not_keep_the_root_of_the_rows_before(load, write, tmp_path):
    sheet = write("sensors.csv", f"{CSV_HEAD}x;;0.5\ny;;0.01\n")
    rows = [(0.5, 0.3)] * 6 + [(-0.9, 0.81)] * 3
    data = write("data.csv", "t;x;y\n" + "".join(f"{t};{x};{y}\n" for t, (x, y) in enumerate(rows)))
    load("Real x, y; equation y = x^2;").series(sheet, data, tmp_path / "out.csv")
    last = re.split("[;,]", (tmp_path / "out.csv").read_text().splitlines()[-1])
    assert "-0.9" in last
    assert "0.9" not in last


@pytest.mark.parametrize("clash", ["a = b; a = b + 1", "y = a^2 + 1; a = b"])
def test_single_linearisation_of_a_contradiction_fails(load, clash):
    model = load(f"Real a, b, y; equation y = a^2; {clash};")
    assert not model.reconcile({"a": (2, 1), "b": (2, 1), "y": (4, 1)}, max_iterations=1).converged


@pytest.mark.parametrize("equation", ["a = 2*b", "a = b^2"])
@pytest.mark.parametrize("options", [{}, {"max_iterations": 1}, {"eliminate": True}])
def test_singular_factor_is_a_failure_with_a_reason(load, monkeypatch, equation, options):
    def singular(*_, **__):
        raise RuntimeError("Factor is exactly singular")

    monkeypatch.setattr("reconcile.factors.splu", singular)
    result = load(f"Real a, b; equation {equation};").reconcile({"a": (4.1, 1), "b": (2, 1)}, **options)
    assert not result.converged
    assert "singular" in result.warnings[0]


def test_meter_that_reads_backwards_does_not_empty_the_plant(load):
    model = load("Real a, b, c, Ta, Tb, Tc; equation a + b = c; a*Ta + b*Tb = c*Tc;")
    temperatures = {"Ta": (20, 0.1), "Tb": (40, 0.1), "Tc": (30, 0.1)}
    result = model.reconcile({"a": (10, 1), "b": (10, 1), "c": (-8, 2)} | temperatures)
    # Along a = b = c/2 the weighted mean of 10, 10 and -4 is 16/3.
    assert pairs(result)["a"][0] == pytest.approx(16 / 3, rel=1e-3)


def test_elimination_sees_through_a_wrong_root_that_the_fault_makes_cheapest():
    model = reconcile.load(ROOT / "tests" / "engine" / "optimum" / "pai-fisher" / "model.mo")
    # x1 is truly 4.5. IPOPT's least cost for these readings is on a root with x3 = 4.3.
    values = {"x1": -0.15694597, "x2": 5.58082749, "x3": 1.82498753, "x4": 1.43490639, "x5": 4.82086203}
    readings = {name: (value, 0.196) for name, value in values.items()}
    assert model.reconcile(readings).cost == pytest.approx(1125.77, rel=1e-5)
    result = model.reconcile(readings, eliminate=True)
    assert ([step.labels for step in result.eliminations], result.global_test) == ([("x1",)], True)


@pytest.mark.parametrize(("bound", "is_told"), [("", True), (", min = 0", False)])
def test_a_second_state_that_fits_nearly_as_well_is_told(load, bound, is_told):
    # y asks for x = ±2. z = 0.1 ± 1.96 puts them 1.9 and 2.1 sigmas off, and the repeated w makes the test fail.
    model = load(f"Real x(start = 1{bound}), y, z, w; equation y = x^2; z = x; w = 1;")
    result = model.reconcile({"y": (4, 0.001), "z": (0.1, 1.96), "w": (5, 1.96)})
    assert result.cost == pytest.approx(1.9**2 + 16, rel=1e-3)
    told = [text for text in result.warnings if "costs only 0.8 more" in text and "z = -2," in text]
    assert bool(told) == is_told


def test_screening_weighs_correlated_readings_as_the_main_iteration_does(load, caplog):
    # With y = x^2 exact at x = 3, the misfit is (1, 2) at a correlation of 0.5: (1 - 2 + 4)/0.75 = 4; and w adds 16.
    model = load("Real x, y, w; equation y = x^2; x*w = 3; w^3 = 1;")
    readings = {"x": (4, 1.96), "y": (11, 1.96), "w": (5, 1.96)}
    with caplog.at_level("INFO", "reconcile"):
        result = model.reconcile(readings, correlations={("x", "y"): 0.5})
    assert result.cost == pytest.approx(20)
    assert "screened to a cost of 20" in caplog.text


def test_a_sound_run_does_not_load_the_screening(write):
    model = write("m.mo", "model M Real x, y; equation y = x^2; end M;")
    script = "import sys, reconcile; reconcile.load(sys.argv[1]).reconcile({'x': (2, 1), 'y': (4.1, 1)}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, model], capture_output=True, text=True, check=True)
    assert {"reconcile", "casadi"} & set(loaded.stdout.split()) == {"reconcile"}


def test_a_second_state_is_not_told_again_for_readings_that_rule_it_out(load):
    model = load("Real x(start = 1), y, z, w; equation y = x^2; z = x; w = 1;")
    model.reconcile({"y": (4, 0.001), "z": (0.1, 1.96), "w": (5, 1.96)})
    later = model.reconcile({"y": (4, 0.001), "z": (2, 0.1), "w": (1, 1.96)})
    assert not any("Another state" in text for text in later.warnings)


def test_a_random_start_is_given_up_only_where_it_cannot_win(load):
    """The cost has minima near x = 1 and x = -31, and the second is a little lower. The function keeps IPOPT out."""
    model = load(
        """function f input Real x; output Real y; algorithm y := x; while y > 1e9 loop y := y/2; end while; end f;
        Real x, a, b, c; equation a = (f(x) - 1)^2*(x + 30); b = x/(1 + x^2); c = 0;"""
    )
    result = model.reconcile({"a": (-1024, 196), "b": (-31 / 962, 1.96), "c": (20, 1.96)})
    assert (result.cost, pairs(result)["x"][0]) == pytest.approx((400, -31), abs=1e-5)


def test_two_starts_that_hold_a_weak_variable_at_one_good_cost_end_the_search(load):
    model = load(
        """function wave input Real u; output Real y; algorithm y := 0;
           for i in 1:integer(3 + 0*u) loop y := y + sin(u); end for; end wave;
           Real a, b, u(start = 1); equation a - b = 1e-6*wave(u);"""
    )
    result = model.reconcile({"a": (10, 0.3), "b": (10.1, 0.4)})
    assert pairs(result)["a"] == pytest.approx((10.036, 0.24), rel=1e-6)
    assert (result.diagnostics[0].code, result.starts) == ("held", 2)
