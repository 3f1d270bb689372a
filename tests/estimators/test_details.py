import numpy as np
import openpyxl
import pytest
from hypothesis import given
from networks import networks
from scipy.linalg import null_space
from support import EDF, document

SPLIT, READINGS = (
    "Real a, b, c, d, twice = 2*a; equation a = b + c;",
    {"a": (14, 2), "b": (6, 1), "c": (4, 2), "d": (1, 1)},
)


def test_detectable_bias_and_the_uncertainty_needed_to_pass(load):
    model = load(SPLIT)
    first, *_, last = document(model.reconcile(READINGS), details=True)["detection"]
    # The imbalance is 4 ± 3. With a at ± √11 it would be 4 ± 4.
    assert first["detectable_bias"] == pytest.approx((1.96 + 1.644854) * 3 / 1.96)
    assert (first["bias"], first["half_width_needed"]) == pytest.approx((4, 11**0.5))
    assert model.reconcile(READINGS | {"a": (14, 11**0.5)}).measurements[0].local_test == pytest.approx(1.96)
    assert last["detectable_bias"] is None


def test_contributors(load):
    rows = [
        row
        for row in document(load(SPLIT).reconcile(READINGS), details=True)["contributors"]
        if row["label"] == "twice"
    ]
    # The reconciled a is (5a + 4b + 4c)/9, with variances 100 : 16 : 64.
    assert [(row["reading"], row["percent"], row["derivative"]) for row in rows] == [
        (name, pytest.approx(share / 1.8), pytest.approx(slope / 9))
        for name, share, slope in (("a", 100, 10), ("c", 64, 8), ("b", 16, 8))
    ]


@given(networks())
def test_correlation_of_corrections_agrees_with_the_textbook_formula(network):
    unmeasured = np.delete(network.balances, network.measured, axis=1)
    conditions = null_space(unmeasured.T).T @ network.balances[:, network.measured]
    conditions[np.abs(conditions) < 1e-12] = 0
    weighted = conditions @ network.covariance()
    covariance = weighted.T @ np.linalg.pinv(weighted @ conditions.T, 1e-11) @ weighted
    for i, row in enumerate(document(network.reconcile(), details=True)["correlations"]):
        for j, value in enumerate(list(row.values())[1:]):
            assert value is None or value == pytest.approx(
                covariance[i, j] / (covariance[i, i] * covariance[j, j]) ** 0.5, abs=1e-6
            )


def test_leak_shows_in_a_balance_that_is_no_condition(load):
    model = load("Real a, b, c; equation a = b; b = c; c = a;")
    rows = document(model.reconcile({"a": (10, 1), "b": (9, 1), "c": (8, 1)}), details=True)["balances"]
    assert sorted((row["text"], row["imbalance"], row["verdict"]) for row in rows) == [
        ("a = b", 1, "OK"),
        ("b = c", 1, "OK"),
        ("c = a", -2, "KO"),
    ]


def test_sheets_follow_the_two_standard_ones(cli, tmp_path):
    files = EDF / "1-1-3" / "model.mo", EDF / "1-1-3" / "inputs.xlsx"
    for name, extra in (("plain", []), ("full", ["--details"])):
        assert cli(*files, "-o", f"{name}.xlsx", "--eliminate", *extra).status == 0
    plain, full = (openpyxl.load_workbook(tmp_path / f"{name}.xlsx") for name in ("plain", "full"))
    assert full.sheetnames == [
        *plain.sheetnames,
        "Eliminations",
        "Detection",
        "Balance tests",
        "Contributors",
        "Correlations of corrections",
        "Sensitivities",
    ]
    assert list(full.worksheets[0].values) == list(plain.worksheets[0].values)
    assert plain.worksheets[0]["F6"].value == "Eliminated"
