import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import dense_reference, load_text, networks, random_mixing_plant, random_network
from scipy import optimize, stats
from support import close, numbers, pairs, values

seeds = st.integers(0, 2**31)


def assert_same(result, expected, scale=None):
    assert result.converged
    assert result.redundancy == expected["redundancy"] == len(result.conditions)
    assert result.cost == pytest.approx(expected["cost"], rel=1e-7, abs=1e-9)
    for name, pair in expected["pairs"].items():
        ours = [None if x is None else x / (scale[name] if scale else 1) for x in pairs(result)[name]]
        assert numbers(ours) == close(pair, rel=1e-7, abs=1e-7), name


@given(networks())
def test_agrees_with_the_dense_reference(network):
    result, expected = network.reconcile(), dense_reference(network)
    assert_same(result, expected)
    assert numbers(item.local_test for item in result.measurements) == close(
        expected["local_tests"], abs=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_selected_inversion_agrees_with_the_dense_reference(seed):
    network = random_network(seed, nodes=220, streams=640, measured_share=0.85)
    result, expected = network.reconcile(), dense_reference(network)
    assert_same(result, expected)
    assert numbers(item.local_test for item in result.measurements) == close(
        expected["local_tests"], abs=1e-6
    )


@given(networks())
def test_balances_close_and_no_half_width_grows(network):
    result = network.reconcile()
    x = np.array([values(result)[name] for name in network.names], dtype=float)
    for row in network.balances:
        assert not abs(row[row != 0] @ x[row != 0]) > 1e-9  # NaN where a stream is unobservable.
    assert all(abs(condition.at_result) < 1e-9 for condition in result.conditions)
    assert all(item.reconciled_half_width <= item.half_width for item in result.measurements)


@given(networks(), seeds)
def test_renaming_and_reordering_change_nothing(network, seed):
    generator = np.random.default_rng(seed)
    names = [f"v{number}" for number in generator.permutation(len(network.names))]
    other = replace(network, names=names, balances=generator.permutation(network.balances))
    result = other.reconcile(
        other.load(generator.permutation(len(names))), generator.permutation(len(other.measured))
    )
    assert_same(result, dense_reference(replace(network, names=names)))


@given(networks(), seeds)
def test_units_change_nothing(network, seed):
    generator = np.random.default_rng(seed)
    unit = 10 ** generator.uniform(-7, 7, len(network.names))
    balances = network.balances / unit * 10 ** generator.uniform(-7, 7, (len(network.balances), 1))
    read = unit[network.measured]
    other = replace(
        network, balances=balances, readings=network.readings * read, half_widths=network.half_widths * read
    )
    assert_same(other.reconcile(), dense_reference(network), dict(zip(network.names, unit, strict=True)))


@given(networks(), seeds)
def test_repeated_and_combined_equations_change_nothing(network, seed):
    mixes = np.random.default_rng(seed).uniform(-2, 2, (2, len(network.balances)))
    balances = np.vstack([mixes @ network.balances, network.balances, network.balances[:1]])
    balances[np.abs(balances) < 1e-12] = 0
    assert_same(replace(network, balances=balances).reconcile(), dense_reference(network))


def noisy(truth, generator, unmeasured=()):
    widths = {name: 1.0 if name[0] == "T" else 0.03 * value for name, value in truth.items()}
    return {
        n: (generator.normal(v, widths[n] / 1.96), widths[n]) for n, v in truth.items() if n not in unmeasured
    }


@given(seeds, st.integers(1, 5))
def test_bilinear_plants_reach_the_optimum_of_another_solver(seed, nodes):
    text, residuals, truth = random_mixing_plant(seed, nodes)
    generator = np.random.default_rng(seed)
    readings = noisy(truth, generator, unmeasured=[generator.choice(list(truth))])
    result = load_text(text).reconcile(readings)

    centre = np.array([readings.get(name, (value,))[0] for name, value in truth.items()])
    sigma = np.array([readings.get(name, (0, 1))[1] / 1.96 for name in truth])
    weight = np.array([name in readings for name in truth])
    balances = {
        "type": "eq",
        "fun": lambda z: residuals(dict(zip(truth, centre + sigma * z, strict=True))) / 100,
    }
    best = optimize.minimize(
        lambda z: weight @ z**2, 0 * centre, jac=lambda z: 2 * weight * z, constraints=balances, tol=1e-12
    )
    assert result.converged
    assert result.cost == pytest.approx(best.fun, rel=1e-5, abs=1e-7)
    assert np.abs(residuals(values(result))).max() < 1e-7


def assert_calibrated(results, truth):
    """Each bound is some four standard errors wide."""
    covered = [
        abs(value - truth[name]) <= width
        for result in results
        for name, (value, width) in pairs(result).items()
        if value is not None and width > 0
    ]
    alarms = [
        item.status == "suspect" for r in results for item in r.measurements if item.status != "unchecked"
    ]
    assert 0.93 < np.mean(covered) < 0.97
    assert 0.03 < np.mean(alarms) < 0.07
    assert (
        stats.kstest([result.cost for result in results], stats.chi2(results[0].redundancy).cdf).pvalue
        > 0.001
    )
    assert 0.91 < np.mean([result.global_test for result in results]) < 0.99


def test_monte_carlo_on_a_linear_network():
    network, generator = random_network(7, nodes=6, streams=16, measured_share=0.8), np.random.default_rng(1)
    model = network.load()
    results = [network.redrawn(generator).reconcile(model) for _ in range(1000)]
    assert results[0].redundancy >= 2
    assert_calibrated(results, dict(zip(network.names, network.truth, strict=True)))


def test_monte_carlo_on_a_bilinear_plant():
    text, _, truth = random_mixing_plant(3, nodes=3)
    model, generator = load_text(text), np.random.default_rng(2)
    assert_calibrated([model.reconcile(noisy(truth, generator, ["q0_1", "T1"])) for _ in range(400)], truth)


def with_gross_error(readings, generator):
    name = generator.choice(list(readings))
    value, width = readings[name]
    return readings | {name: (value + generator.choice([0, -5, 10]) * width, width)}


@given(seeds, st.integers(1, 4), st.booleans())
def test_cost_is_never_above_the_truths(seed, nodes, has_starts):
    text, _, truth = random_mixing_plant(seed, nodes)
    generator = np.random.default_rng(seed)
    readings = with_gross_error(noisy(truth, generator, generator.choice(list(truth), nodes)), generator)
    result = load_text(text if has_starts else re.sub(r"\(start = [^)]*\)", "", text)).reconcile(readings)
    assert result.converged
    assert (
        result.cost <= sum((1.96 * (v - truth[n]) / width) ** 2 for n, (v, width) in readings.items()) + 1e-6
    )


@given(seeds, st.integers(1, 4), st.booleans())
def test_neither_dropping_an_equation_nor_freeing_a_parameter_raises_the_cost(seed, nodes, drops):
    text, _, truth = random_mixing_plant(seed, nodes)
    generator = np.random.default_rng(seed)
    readings = with_gross_error(noisy(truth, generator, [generator.choice(list(truth))]), generator)
    lines = text.splitlines()
    chosen = int(generator.integers(lines.index("equation") + 1, len(lines) - 1))
    lines[0] += " parameter Real k = 1;"
    lines[chosen] = f"k^2*({lines[chosen].replace(' = ', ') = ')}"
    whole = load_text("\n".join(lines)).reconcile(readings)
    if drops:
        del lines[chosen]
    looser = load_text("\n".join(lines), free=[] if drops else ["k"]).reconcile(readings)
    assert looser.converged
    assert looser.cost <= whole.cost * (1 + 1e-6) + 1e-6
