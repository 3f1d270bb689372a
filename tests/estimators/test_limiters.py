"""Limits and switches whose input no reading determines."""

import pytest
from support import pairs, values

LIMITS = ["min(max(u, 2), 20)", "if u > 20 then 20 elseif u < 2 then 2 else u"]


@pytest.mark.parametrize("start", [-50, 5, 50])
@pytest.mark.parametrize("limit", LIMITS)
def test_readings_choose_the_side_whatever_the_start(load, limit, start):
    model = load(f"input Real u(start = {start}); Real a = {limit}, b = a;")
    inside = model.reconcile({"a": (10, 3), "b": (15, 4)})
    assert (pairs(inside)["u"], inside.warnings) == (pytest.approx((11.8, 2.4)), ())
    beyond = model.reconcile({"a": (21, 3), "b": (22, 4)})
    assert values(beyond)["a"] == pytest.approx(20)


def test_switch_on_a_function_of_time(load):
    model = load("Real t = sin(time), a, b = if t > 0.5 then a else 0;")
    assert values(model.reconcile({"a": (10, 3), "b": (15, 4)}))["b"] == pytest.approx(11.8)
    off = model.reconcile({"a": (10, 3), "b": (1, 4)})
    assert values(off)["b"] == 0
    assert "t <= 0.5" in off.warnings[0]


def test_estimate_that_rests_on_the_start_is_flagged(load):
    result = load("input Real u(start = 1); Real a, b = if u > 0 then a else 0;").reconcile({"a": (10, 3)})
    assert "b on u >= 0" in result.warnings[0]


def test_a_side_is_not_called_chosen_if_the_other_has_no_solution(load):
    # Below the limit, y would be the root of a negative number.
    model = load("Real u(start = 9), y, a; equation y = if u > 5 then 2 else sqrt(u - 6); a = y;")
    result = model.reconcile({"a": (2.1, 0.5), "y": (1.9, 0.5)})
    assert [item.code for item in result.diagnostics if item.code.startswith("side")] == ["side-unsolved"]
