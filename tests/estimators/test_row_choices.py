"""In a series, each row chooses its discrete states and the sides of its limiters as it would alone."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from networks import load_text
from row_series import assert_as_alone, column, solved

PUMP = (
    "Real u, q; Boolean on = not pre(on) and u > 3 or pre(on) and u >= 1; equation q = if on then 5 else 0;"
)
VALVE = """model Valve Real q, dp, s; Boolean off = s < 0 or pre(off) and s <= 0;
  equation q = if off then 0 else s; dp = if off then s else 2*s; end Valve;"""


def test_a_row_just_past_a_threshold_keeps_the_state_and_one_clearly_past_it_does_not(load):
    """With a sigma of 0.1, the threshold of 3 is passed by 2 sigmas at 3.2, and by 6 at 3.6."""
    u = np.array([2.0, 2.8, 2.99, 3.01, 3.2, 2.9, 3.4, 3.6, 2.95, 3.1])
    outcome, solver, _ = solved(load(PUMP), ["u", "q"], np.column_stack([u, 0 * u]), [0.196, 0.196])
    assert column(outcome, solver, "q").tolist() == [0] * 7 + [5, 0, 0]
    assert outcome.cost == pytest.approx([0] * 7 + [50**2, 0, 0])
    assert ["within its uncertainty" in text for text in outcome.remarks] == list((u > 3) & (u < 3.3))
    assert "would fit on = false better" in outcome.remarks[7]
    assert solver.searches <= 3


def test_a_rival_comes_near_and_then_wins(load):
    """Within the band both states may last. Their costs are q^2 and (q - 5)^2, which differ by 25 - 10 q."""
    q = np.array([0.0, 0.5, 2.1, 2.2, 2.4, 2.6, 2.8, 2.9, 5.0, 1.0, 4.0])
    outcome, solver, _ = solved(load(PUMP), ["u", "q"], np.column_stack([2 + 0 * q, q]), [0.196, 1.96])
    assert column(outcome, solver, "q").tolist() == [5 * (value > 2.5) for value in q]
    assert ["about as well" in text for text in outcome.remarks] == list(np.abs(25 - 10 * q) < 3.84)
    assert "on = true about as well (cost 7.84 against 4.84)" in outcome.remarks[3]
    assert solver.searches <= 3


def test_of_two_choices_that_cost_the_same_each_row_keeps_its_own_guess(load):
    """Nothing checks q. Just past 3 the guess from the readings is on, and below it the start value stays."""
    u = np.array([[2.0], [2.9], [3.05], [2.95], [3.5], [2.0], [0.5]])
    outcome, solver, _ = solved(load(PUMP), ["u"], u, [0.196])
    assert column(outcome, solver, "q").tolist() == [0, 0, 5, 0, 5, 0, 0]
    assert_as_alone(outcome, solver, u, 0.1)


@settings(max_examples=4)
@example(179, None)
@given(st.integers(0, 10**6), st.sampled_from([None, "impact"]))
def test_two_check_valves_that_open_and_shut_with_gaps_and_a_fault(seed, ranking):
    model = load_text(f"model Plant {VALVE} Valve a, b; Real total = a.q + b.q, again = total; end Plant;")
    generator = np.random.default_rng(seed)
    a, b = np.linspace(8, -6, 14), generator.normal(5, 3, 14)
    flows, drops = np.maximum([a, b], 0), np.maximum([a, b], np.multiply(2, [a, b]))
    values = generator.normal(np.column_stack([*flows, *drops, flows.sum(axis=0), flows.sum(axis=0)]), 1.0)
    values[generator.random(values.shape) < 0.04] = np.nan
    values[generator.integers(14, size=2), 4] += 9
    labels = ["a.q", "b.q", "a.dp", "b.dp", "total", "again"]
    outcome, solver, _ = solved(model, labels, values, [1.96] * 6, eliminate=ranking)
    assert_as_alone(outcome, solver, values, 1.0)


def test_each_row_has_its_own_asserts(load):
    model = load('Real a, b; equation b = a*a; assert(a > 2, "low"); assert(b < 9, "high");')
    a = np.array([2.5, 1.9, 2.2, 3.1, 2.9, 1.8])
    outcome, solver, _ = solved(model, ["a", "b"], np.column_stack([a, a * a]), [1, 1])
    assert [text.rpartition(" ")[2] for text in outcome.remarks] == ["", "low", "", "high", "", "low"]
    assert solver.searches == 1


def test_rounding_does_not_put_an_exact_zero_outside_its_min(load):
    model = load(
        "Real a, b, c(start = 1), over(min = 0), under(min = 0); equation b = a; c*c = 2; over = c*c - 2; under = 2 - c*c;"
    )
    assert not model.reconcile({"a": (1, 1), "b": (1, 1)}).warnings


@pytest.mark.parametrize(
    "limit", ["min(max(u, 2), 20)", "max(min(u, 20), 2)", "if u > 20 then 20 elseif u < 2 then 2 else u"]
)
def test_noise_moves_a_limiter_in_and_out_of_saturation(load, limit):
    """At the limit, equal meters of a and a + 20 share what b - a exceeds 20 by. 19.995 lies within the trial's step."""
    step = np.array([21, 20.5, 19, 20.01, 19.995, 20.3, 19.8, 22, 18.5, 20.002])
    model = load(f"input Real u(start = 50); Real a, b = a + ({limit});")
    outcome, solver, _ = solved(model, ["a", "b"], np.column_stack([7 + 0 * step, 7 + step]), [1.96, 1.96])
    assert column(outcome, solver, "a") == pytest.approx(7 + np.maximum(step - 20, 0) / 2)
    assert outcome.redundancy.tolist() == list(step > 20)
    assert ["chose this side" in text for text in outcome.remarks] == list(step > 20)
    assert solver.searches <= 3


@pytest.mark.parametrize(
    ("other", "step", "expected"),
    [
        ("5", [0.0, 1, 2.4, 2.6, 2.45, 4, 0.5], [0, 0, 0, 5, 0, 5, 0]),
        ("4 + t", [0.0, 1, 1.5, 0.2, 5, 6, 1], [0, 0, 0, 0, 5, 6, 0]),
    ],
)
def test_the_other_side_of_a_switch_wins_once_it_fits_better(load, other, step, expected):
    model = load(f"input Real t(start = 0); Real a, b = a + (if t > 0.5 then {other} else 0);")
    outcome, solver, _ = solved(model, ["a", "b"], np.column_stack([np.ones(7), np.add(step, 1)]), [1.96] * 2)
    assert column(outcome, solver, "b") - column(outcome, solver, "a") == pytest.approx(expected)
    assert solver.searches <= 3


@pytest.mark.parametrize(
    ("width", "law"), [(0.196, "q = if on then 5 else 0"), (1.96, "q = if on then u*u + 1 else 0")]
)
def test_a_rival_that_shuts_off_a_flow_is_ruled_out_in_rows_with_gaps(load, width, law):
    """With on = false, the two meters of 5 would cost 2 (5 / sigma)^2, and one of them half of that."""
    model = load(
        PUMP.replace("q = if on then 5 else 0", f"{law}; w = q; v*v*v = u").replace("u, q;", "u, q, w, v;")
    )
    values = np.tile([2.0, 5, 5], (6, 1))
    values[2, 1] = values[4, 2] = np.nan
    outcome, solver, _ = solved(model, ["u", "q", "w"], values, [0.196, width, width])
    assert column(outcome, solver, "q") == pytest.approx([5] * 6)
    assert all("on = true" in text and "about as well" not in text for text in outcome.remarks)
    assert solver.searches == 1
