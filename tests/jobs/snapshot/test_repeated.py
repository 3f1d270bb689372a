"""New readings on a model that has been used before must give what a fresh model gives."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import dense_reference, load_text, networks, random_mixing_plant
from support import EDF, ROOT, assert_same_numbers, close, numbers, pairs

import reconcile
from reconcile.jobs.snapshot import repeat


def assert_as_fresh(result, fresh):
    assert_same_numbers(result, fresh, rel=1e-6)
    tests = [[m.local_test for m in found.measurements] for found in (result, fresh)]
    assert numbers(tests[0]) == close(tests[1], rel=1e-4, abs=1e-5)
    assert (result.warnings, result.global_test) == (fresh.warnings, fresh.global_test)


@given(networks())
def test_networks_agree_with_the_dense_reference(network):
    model, generator = network.load(), np.random.default_rng(0)
    network.reconcile(model)
    other = replace(
        network, half_widths=network.half_widths * 10 ** generator.uniform(-2, 2, len(network.measured))
    )
    other = other.redrawn(generator)
    result, reference = other.reconcile(model), dense_reference(other)
    for name, pair in reference["pairs"].items():
        assert numbers(pairs(result)[name]) == close(pair, rel=1e-6, abs=1e-5)
    assert numbers(m.local_test for m in result.measurements) == close(
        reference["local_tests"], rel=1e-4, abs=1e-5
    )
    assert result.cost == pytest.approx(reference["cost"], abs=1e-7)


@given(st.integers(0, 10**6), st.sampled_from([0.5, 0.8, 1.0]))
def test_bilinear_plants_with_unobservable_parts(seed, share):
    text, _, truth = random_mixing_plant(seed, 3)
    generator, model = np.random.default_rng(seed), load_text(text)
    measured = [name for name in truth if name == "f0" or generator.random() < share]
    first, second = ({n: (truth[n] * generator.normal(1, 0.002), "0.5%") for n in measured} for _ in range(2))
    model.reconcile(first)
    assert_as_fresh(model.reconcile(second), load_text(text).reconcile(second))


@pytest.mark.parametrize(
    "folder", [EDF / "1-2-1", EDF / "2-1-2", EDF / "4-1-1", ROOT / "testcases" / "steam-cycle"]
)
def test_the_short_way_is_taken_and_changes_nothing(folder, monkeypatch):
    model, generator = reconcile.load(folder / "model.mo"), np.random.default_rng(1)
    meters = model.reconcile(folder / "inputs.xlsx").measurements
    first, second = (
        {m.label: (generator.normal(m.reconciled, m.half_width / 4), m.half_width, m.unit) for m in meters}
        for _ in range(2)
    )
    fresh = reconcile.load(folder / "model.mo").reconcile(second)
    model.reconcile(first)
    monkeypatch.setattr(repeat, "reconcile_readings", None)
    result = model.reconcile(second)
    assert_as_fresh(result, fresh)
    assert len(result.conditions) == fresh.redundancy
    assert result.conditions[0].at_readings == pytest.approx(fresh.conditions[0].at_readings)


@pytest.mark.parametrize(
    ("text", "before", "after"),
    [
        ("Real a, b; equation b = if a > 10 then 2*a else a;", (9.5, 9.5), (10.5, 21)),
        ("Real a, b, c(min = 0); equation a = b + c;", (6, 5), (5, 6)),
        ("Real a, b, c(min = 0); equation a = b + c;", (5, 6), (6, 5)),
        ('Real a, b; equation a = b; assert(a < 10, "high");', (9.9, 9.9), (10.1, 10.1)),
        ('Real a, b; equation a = b; assert(a < 10, "high");', (10.1, 10.1), (9.9, 9.9)),
        ("Real a, b, k; equation b = k*a;", (0.1, 0.1), (0, 0)),
        ("Real a, b, k; equation b = k*a;", (0, 0), (0.1, 0.1)),
        ("Real a, b; equation b = max(a, 1);", (1.2, 1.2), (0.8, 1)),
        ("Real a, b, r = sqrt(a - 1); equation a = b;", (1.1, 1.1), (0.9, 0.9)),
    ],
)
def test_a_change_of_structure_or_of_warnings_is_noticed(load, text, before, after):
    model = load(text)
    model.reconcile({"a": (before[0], 0.2), "b": (before[1], 0.2)})
    readings = {"a": (after[0], 0.2), "b": (after[1], 0.2)}
    assert_as_fresh(model.reconcile(readings), load(text).reconcile(readings))
