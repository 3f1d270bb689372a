"""The examples of Ragot and Maquin (2006) and of Francken (2010), against independently computed values."""

import csv
import re

import pytest
from support import document, method_case, pairs, values

import reconcile


def readings_of(rows):
    return {row["name"]: (float(row["value"]), 1.96 * float(row["sigma"])) for row in rows}


def assert_matches(result, expected):
    assert (result.redundancy, result.cost) == (expected["dof"], pytest.approx(expected["J"], rel=1e-5))
    for name, value in expected["estimate"].items():
        assert pairs(result)[name] == pytest.approx((value, 1.96 * expected["sigma"][name]), rel=1e-5)
    tests = {item.variable: item.local_test for item in result.measurements}
    tests |= {item.text.split()[0]: item.local_test for item in result.uncertain_equations}
    for name, value in expected.get("normalized_correction", {}).items():
        assert tests[name] == pytest.approx(abs(value), abs=1e-5)


@pytest.mark.parametrize("name", ["gain_joint", "three_eq_exact", "three_eq_joint", "observability5"])
def test_least_squares(name):
    model, rows, expected = method_case(name)
    assert_matches(reconcile.load(model).reconcile(readings_of(rows)), expected["computed"])


def test_robust_estimator_finds_exactly_the_six_faults():
    model, rows, expected = method_case("flowsheet_robust")
    result = reconcile.load(model).reconcile(readings_of(rows), robust=True)
    assert [m.label for m in result.measurements if m.status == "suspect"] == expected["computed"]["faulty"]
    assert values(result) == pytest.approx(expected["computed"]["robust"], abs=1e-4)
    assert not result.passed


def test_elimination_finds_them_too():
    model, rows, expected = method_case("flowsheet_robust")
    result = reconcile.load(model).reconcile(readings_of(rows), eliminate=True)
    # y12 and y13 occur only in one sum, so elimination cannot choose between them.
    faulty = [("y12", "y13") if name == "y12" else (name,) for name in expected["computed"]["faulty"]]
    assert sorted(step.labels for step in result.eliminations) == sorted(faulty)


def test_sensitivities_include_curvature():
    model, rows, expected = method_case("three_eq_exact")
    result = reconcile.load(model).reconcile(readings_of(rows))
    found = document(result, details=True)["sensitivities"]
    assert len(found) == 40
    for row in found:
        name, index, width = row["label"], int(row["parameter"][1]) - 1, pairs(result)[row["label"]][1]
        assert row["derivative"] == pytest.approx(expected["computed"]["destimate_da"][name][index], abs=1e-4)
        variance_slope = 2 * width * row["half_width_derivative"] / 1.96**2
        assert variance_slope == pytest.approx(
            expected["computed"]["dvariance_da_total"][name][index], abs=1e-4
        )


@pytest.mark.parametrize("in_model", [False, True])
def test_priors_of_parameters_and_raw_balances(write, in_model):
    model, rows, expected = method_case("three_eq_penalty")
    computed, readings, text = expected["computed"], readings_of(rows), model.read_text()
    with open(model.with_name("parameters.csv"), newline="") as file:
        priors = readings_of(csv.DictReader(file))
    exact = document(reconcile.load(model).reconcile(readings), details=True)["balances"]
    assert [row["imbalance"] for row in exact] == pytest.approx(computed["residual"])
    assert [row["test"] for row in exact] == pytest.approx(computed["normalized_exact_model"], abs=1e-5)
    if in_model:
        text = re.sub(
            r"(Real (a\d) = .*);",
            lambda m: f"{m[1]} annotation(__Reconcile(halfWidth = {priors[m[2]][1]}));",
            text,
        )
    result = reconcile.load(write("m.mo", text)).reconcile(readings if in_model else readings | priors)
    assert_matches(result, computed["joint_estimation"])
    tests = [abs(row["test"]) for row in document(result, details=True)["balances"]]
    assert sorted(tests) == pytest.approx(sorted(map(abs, computed["normalized_uncertain_model"])), abs=1e-5)


def test_bounded_parameter_gives_a_range_of_estimates():
    model, rows, expected = method_case("pulp_density")
    by_value, readings = expected["computed"]["by_C"], readings_of(rows)
    for value, estimate in by_value.items():
        assert values(reconcile.load(model, settings={"C": value}).reconcile(readings)) == pytest.approx(
            estimate, abs=1e-5
        )
    for row in document(reconcile.load(model).reconcile(readings, between={"C": (1.5, 1.56)}))["between"]:
        ends = sorted(by_value[key][row["label"]] for key in ("1.5", "1.56"))
        assert [row["lowest"], row["highest"]] == pytest.approx(ends, abs=1e-5)


@pytest.fixture
def cyclone(write):
    def solve(partition_tolerance, o4_lower=0.01):
        model, rows, _ = method_case("cyclone_interval")
        text = re.sub(r"(\n  Qa.*);", r"\1 annotation(__Reconcile(halfWidth = 0.05));", model.read_text())
        text = re.sub(
            r"(\n  p\d.*);", rf"\1 annotation(__Reconcile(halfWidth = {partition_tolerance}));", text
        )
        lines = [f"{r['name']};;;{o4_lower if r['name'] == 'o4' else r['lower']};{r['upper']}" for r in rows]
        sheet = write("in.csv", "\n".join(["Label;Measured data value;Uncertainty value;Min;Max", *lines]))
        return reconcile.load(write("m.mo", text)).reconcile(sheet, intervals=True)

    return solve


def test_cyclone_is_infeasible_as_printed(cyclone):
    result, computed = cyclone(0.0025), method_case("cyclone_interval")[2]["computed"]
    assert (result.converged, result.global_test) == (True, False)
    assert [row["label"] for row in document(result)["relaxation"]] == ["o4"]
    assert 0.005 < 0.015 - document(result)["relaxation"][0]["needed"] < 0.01
    factor = {row["subject"]: row["factor"] for row in document(result)["widening"]}[
        "All uncertain equations"
    ]
    assert 0.0025 * factor <= computed["smallest_feasible_partition_tolerance"] + 1e-6
    assert (cyclone(0.01512).global_test, cyclone(0.01514).global_test) == (False, True)
    assert cyclone(0.0025, o4_lower=0.005).global_test


def test_cyclone_relaxed(cyclone):
    result, relaxed = cyclone(0.025), method_case("cyclone_interval")[2]["computed"]["relaxed"]
    assert values(result) == pytest.approx(relaxed["estimate"], rel=1e-3)
    assert result.cost / 1.96**2 == pytest.approx(relaxed["objective"], rel=1e-3)
