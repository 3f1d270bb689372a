import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from networks import dense_reference, networks, random_network
from support import EDF, document, pairs, values

import reconcile

HEAD = "Label;Measured data value;Uncertainty value;Failure weight\n"
LINE = "Real a, b, c, d; equation a = b; b = c; c = d;"


def statuses(result, wanted):
    return [item.label for item in result.measurements if item.status == wanted]


@pytest.mark.parametrize("ranking", ["impact", "penalty"])
@pytest.mark.parametrize(("case", "faulty"), [("1-1-3", "q4[t]"), ("3-1-2", "x2[t]")])
def test_only_the_planted_fault_of_edf_is_eliminated(cli, case, faulty, ranking):
    run = cli(
        EDF / case / "model.mo",
        EDF / case / "inputs.xlsx",
        "-o",
        "o.xlsx",
        "--eliminate-by",
        ranking,
        "--json",
        "-",
        "--strict",
    )
    result = json.loads(run.out)
    assert [m["label"] for m in result["measurements"] if m["status"] == "eliminated"] == [faulty]
    assert (result["global_test"], run.status) == (True, 3)


def test_bias_and_its_half_width(load):
    result = load(LINE).reconcile({"a": (10, 1), "b": (15, 1), "c": (10.3, 1), "d": (9.7, 1)}, eliminate=True)
    [step] = result.eliminations
    assert (step.labels, step.biases, step.bias_half_widths) == (
        ("b",),
        pytest.approx([5]),
        pytest.approx([(4 / 3) ** 0.5]),
    )
    assert step.cost_before - step.cost_after == pytest.approx(step.test**2)
    assert pairs(result)["b"] == pytest.approx((10, 3**-0.5))
    assert (result.redundancy, len(result.conditions)) == (2, 2)
    assert all("b" not in condition.text for condition in result.conditions)


def test_one_of_several_readings_of_a_variable(load):
    result = load("Real q;").reconcile({"q.1": (9, 1), "q.2": (5, 1), "q.3": (5.2, 1)}, eliminate=True)
    assert (statuses(result, "eliminated"), values(result)["q"]) == (["q.1"], pytest.approx(5.1))
    assert [condition.text for condition in result.conditions] == ["q.2 = q.3"]


@pytest.mark.parametrize("options", [{"eliminate": "impact"}, {"eliminate": "penalty"}, {"robust": True}])
def test_meters_of_one_balance_are_named_as_a_group(load, options):
    result = load("Real a, b, c; equation a = b + c;").reconcile(
        {"a": (20, 1), "b": (6, 0.9), "c": (4, 0.8)}, **options
    )
    assert statuses(result, "suspect") == ["a", "b", "c"]
    assert any("a, b, c" in text and "cannot be told apart" in text for text in result.warnings)


def test_group_does_not_hide_another_fault_or_accuse_its_neighbours(load):
    model = load("Real a, b, c, d, e, x, y, z; equation a + b = c; c = d; d = e; x = y; y = z;")
    readings = {"a": 25, "b": 5, "c": 10, "d": 10, "e": 10, "x": 1, "y": 1, "z": 5}
    result = model.reconcile({name: (value, 1) for name, value in readings.items()}, eliminate=True)
    assert [(step.labels, step.eliminated) for step in result.eliminations] == [
        (("a", "b"), False),
        (("z",), True),
    ]
    assert (statuses(result, "eliminated"), result.global_test) == (["z"], False)


@pytest.mark.parametrize(("weights", "expected"), [(("", 3, ""), ["b"]), ((0, 0, 1), ["c"]), ((0, 0, 0), [])])
def test_failure_weights_decide_and_protect(load, write, weights, expected):
    sheet = write("in.csv", HEAD + "a;20;1;{}\nb;6;1;{}\nc;4;1;{}".format(*weights))
    assert (
        statuses(load("Real a, b, c; equation a = b + c;").reconcile(sheet, eliminate=True), "eliminated")
        == expected
    )


def test_sound_meter_between_two_faults_is_cleared_again(load):
    # Biases of opposite effect in x and y look first like a fault of m, which joins their balances.
    model = load("Real m, x, y, u, v; equation x = m + u; m + v = y;")
    readings = {"m": (5, 0.5), "x.1": (18, 1), "y.1": (18, 1)}
    readings |= dict.fromkeys(["u.1", "u.2", "v.1", "v.2"], (5, 0.1))
    readings |= dict.fromkeys(["x.2", "x.3", "y.2", "y.3"], (10, 2))
    plain, result = model.reconcile(readings), model.reconcile(readings, eliminate=True)
    assert max(plain.measurements, key=lambda item: item.local_test).label == "m"
    assert (statuses(result, "eliminated"), result.cost) == (["x.1", "y.1"], pytest.approx(0, abs=1e-12))


def test_sound_plant_of_many_meters_rarely_loses_one():
    network, generator = random_network(3, 60, 200, 1.0, correlated=False), np.random.default_rng(0)
    model = network.load()
    draws = (
        dict(
            zip(
                network.names,
                zip(network.redrawn(generator).readings, network.half_widths, strict=True),
                strict=True,
            )
        )
        for _ in range(200)
    )
    # At 5 % the count is binomial, and 18 of 200 is its 99 % point.
    assert 0 < sum(bool(model.reconcile(readings, eliminate=True).eliminations) for readings in draws) <= 18


def without(network, position):
    kept = np.delete(np.arange(len(network.measured)), position)
    return replace(
        network,
        measured=[network.measured[i] for i in kept],
        readings=network.readings[kept],
        half_widths=network.half_widths[kept],
        correlation=network.correlation[np.ix_(kept, kept)],
    )


@given(networks())
def test_estimated_bias_tells_what_the_cost_falls_by(network):
    result = network.reconcile()
    for position, row in enumerate(
        document(result, details=True)["detection"] if len(network.measured) > 1 else ()
    ):
        fall = 0.0 if row["bias"] is None else (1.96 * row["bias"] / row["bias_half_width"]) ** 2
        assert result.cost - fall == pytest.approx(
            dense_reference(without(network, position))["cost"], abs=1e-6
        )


def test_correlated_meter_is_eliminated_like_a_missing_one(load):
    readings, between = (
        {"a": (10, 1), "b": (16, 1), "c": (10.4, 1), "d": (9.8, 2)},
        {("a", "b"): 0.6, ("a", "c"): 0.3},
    )
    result = load(LINE).reconcile(readings, correlations=between, eliminate=True)
    reference = load(LINE).reconcile(readings | {"b": None}, correlations=between)
    assert pairs(result)["b"] == pytest.approx(pairs(reference)["b"])
    covariance = np.array([[1, 0.6, 0.3, 0], [0.6, 1, 0, 0], [0.3, 0, 1, 0], [0, 0, 0, 4]])
    weights = np.linalg.inv(covariance[np.ix_([0, 2, 3], [0, 2, 3])]).sum(axis=0)
    contrast = np.insert(-weights / weights.sum(), 1, 1)
    assert result.eliminations[0].bias_half_widths[0] == pytest.approx(
        (contrast @ covariance @ contrast) ** 0.5
    )


def test_leaking_balance_is_eliminated_in_place_of_a_meter(load):
    model = load("Real a, b, c, d; equation a = b; b = c annotation(__Reconcile(halfWidth = 0.5)); c = d;")
    result = model.reconcile({"a": (10, 0.2), "b": (10, 0.2), "c": (7, 0.2), "d": (7, 0.2)}, eliminate=True)
    [leak] = result.uncertain_equations
    assert (leak.text, leak.status, leak.residual, statuses(result, "eliminated")) == (
        "b = c",
        "eliminated",
        pytest.approx(3),
        [],
    )


def test_robust_estimator_leaves_sound_readings_almost_alone(load):
    readings = {"a": (10.1, 1), "b": (9.9, 1), "c": (10.2, 1), "d": (9.8, 1)}
    result = load(LINE).reconcile(readings, robust=True)
    assert (result.passed, pairs(result)["a"]) == (True, pytest.approx((10, 0.5), rel=1e-3))


def test_methods_that_exclude_each_other(load):
    with pytest.raises(reconcile.ReconcileError, match="excludes --eliminate"):
        load(LINE).reconcile({"a": (1, 1)}, intervals=True, eliminate=True)
