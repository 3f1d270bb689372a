"""Points at which Gauss-Newton steps come to rest. Each optimum is from a fine scan of the one free variable."""

import numpy as np
import pytest
from support import pairs

GRID = np.linspace(-6, 6, 1_200_001) + 1e-12


def least(readings, curves):
    """The cost and the free variable, for readings that are functions of it."""
    costs = sum((1.96 * (curves[name] - value) / width) ** 2 for name, (value, width) in readings.items())
    return costs.min(), GRID[costs.argmin()]


@pytest.mark.parametrize("drop", [1, -1, 0.05])
@pytest.mark.parametrize(
    ("law", "curve"), [("q*abs(q)", GRID * abs(GRID)), ("q^3", GRID**3)], ids=["square", "cube"]
)
def test_flow_that_reads_zero_where_its_law_is_flat(load, law, curve, drop):
    readings = {"q": (0, 2), "dp": (drop, 0.05)}
    result = load(f"Real q, dp; equation dp = {law};").reconcile(readings)
    assert (result.cost, pairs(result)["q"][0]) == pytest.approx(
        least(readings, {"q": GRID, "dp": curve}), abs=1e-4
    )


@pytest.mark.parametrize(
    ("equation", "readings", "curves"),
    [
        ("a*b = 1", {"a": (3, 4), "b": (3, 4)}, {"a": GRID, "b": 1 / GRID}),
        ("a^2 + 4*b^2 = 4", {"a": (0.5, 4), "b": (0, 4)}, {"a": 2 * np.cos(GRID), "b": np.sin(GRID)}),
    ],
)
def test_readings_on_a_line_of_symmetry_leave_the_saddle(load, equation, readings, curves):
    result = load(f"Real a, b; equation {equation};").reconcile(readings)
    assert result.cost == pytest.approx(least(readings, curves)[0], rel=1e-6)


HIDDEN = "function f input Real x; output Real y; algorithm if x > 1 then y := 1; else y := x; end if; end f;"


@pytest.mark.parametrize("law", ["min(x, 1)", "if x > 1 then 1 else x", "f(x)"])
@pytest.mark.parametrize(
    "readings",
    [
        {"x": (1.05, 0.5), "y": (0.95, 0.1)},
        {"x": (2, 0.3), "y": (0.5, 0.01)},
        {"x": (0.9, 0.5), "y": (1.05, 0.1)},
    ],
    ids=["just saturated", "deep in saturation", "on the corner"],
)
def test_saturation_that_the_readings_contradict(load, law, readings):
    result = load(f"{HIDDEN} Real x, y; equation y = {law};").reconcile(readings)
    cost, x = least(readings, {"x": GRID, "y": np.minimum(GRID, 1)})
    assert result.converged
    assert (result.cost, pairs(result)["x"][0]) == pytest.approx((cost, x), rel=1e-4)
    assert pairs(result)["y"][1] > 0.005


def test_corner_between_two_readings_is_followed(load):
    readings = {"a": (1.0, 0.2), "b": (1.1, 0.2), "y": (0.6, 0.2)}
    result = load("Real a, b, y; equation y = max(a, b);").reconcile(readings)
    # Both must come down to y, so all three meet at their mean.
    assert [value for value, _ in pairs(result).values()] == pytest.approx([0.9] * 3, abs=1e-5)
    assert any("on a corner" in warning and "max(a, b)" in warning for warning in result.warnings)


def test_flow_that_reads_below_zero_under_a_root(load):
    result = load("Real a, b, q; equation q = sqrt(a - b);").reconcile(
        {"a": (10, 1), "b": (10.5, 1), "q": (-0.02, 0.1)}
    )
    assert result.converged
    assert [value for value, _ in pairs(result).values()] == pytest.approx([10.25, 10.25, 0], abs=1e-4)
    assert result.cost == pytest.approx(1.96**2 * (2 * 0.25**2 + 0.2**2), rel=1e-3)


@pytest.mark.parametrize("start", [1, 1e3])
def test_unknown_that_starts_where_an_exponential_underflows(load, start):
    model = load(f"Real a, b, s, W(start = {start}); equation 0 = s - b - (s - a)*exp(1e8*(a - b)/W);")
    result = model.reconcile({"a": (15, 1), "b": (25, 1), "s": (39, 1)})
    assert (result.redundancy, pairs(result)["W"][0]) == pytest.approx((0, 1e9 / np.log(24 / 14)))


@pytest.mark.parametrize(
    ("law", "inverse", "read"),
    [("sqrt(d)", GRID**2, 0.5), ("log(d)", np.exp(GRID), -2)],
    ids=["root", "logarithm"],
)
def test_noise_puts_the_start_outside_the_domain(load, law, inverse, read):
    readings = {"d": (-0.5, 1), "q": (read, 0.1)}
    result = load(f"Real d, q; equation q = {law};").reconcile(readings)
    assert result.cost == pytest.approx(least(readings, {"q": GRID, "d": inverse})[0], rel=1e-6)
