"""Rows by the short way must be what the solver gives for each alone, and must really go that way."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import load_text, random_network
from row_series import assert_as_alone, solved

from reconcile.estimators.figures import STATUSES
from reconcile.estimators.outcome import MISSING
from reconcile.estimators.warm import Warm


def assert_row(outcome, solver, row, result, values):
    columns = [solver.problem.column[item.variable] for item in result.measurements]
    for i, (column, item) in enumerate(zip(columns, result.measurements, strict=True)):
        found = outcome.x[row, column], 1.96 * outcome.sigma[row, column], outcome.tests[row, i]
        if np.isnan(values[row, i]):
            assert outcome.statuses[row, i] == MISSING
            assert (
                np.isnan(found[0])
                if item.reconciled is None
                else found[0] == pytest.approx(item.reconciled, abs=1e-6)
            )
            continue
        expected = (
            item.reconciled,
            item.reconciled_half_width,
            np.nan if item.local_test is None else item.local_test,
        )
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-6, nan_ok=True)
        assert STATUSES[outcome.statuses[row, i]] == item.status
    assert (outcome.cost[row], outcome.redundancy[row]) == (
        pytest.approx(result.cost, abs=1e-5),
        result.redundancy,
    )
    groups = [item.text for item in result.diagnostics if item.code == "faulty-group"]
    assert outcome.remarks[row].count("cannot be told apart") == len(groups)
    assert all(text in outcome.remarks[row] for text in groups)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([None, "impact", "penalty"]))
def test_networks_with_gaps_and_faults(seed, correlated, ranking):
    network, generator = random_network(seed, 6, 12, 0.9, correlated), np.random.default_rng(seed)
    labels = [network.names[i] for i in network.measured]
    values = np.array([network.redrawn(generator).readings for _ in range(14)])
    values += 6 * network.half_widths * (generator.random(values.shape) < 0.1)
    values[generator.random(values.shape) < 0.05] = np.nan
    places = zip(*np.nonzero(np.tril(network.correlation, -1)), strict=True)
    pairs = {(labels[i], labels[j]): network.correlation[i, j] for i, j in places}
    outcome, solver, alone = solved(
        network.load(), labels, values, network.half_widths, pairs, eliminate=ranking
    )
    for row in range(len(values)):
        assert_row(outcome, solver, row, alone(row), values)


STAGES = 40
LINE = f"""model Line
  Real q(start = 10), p[{STAGES + 1}](each start = 50), v[{STAGES}](each start = 1), power;
equation
  for i in 1:{STAGES} loop
    v[i]*(p[i] + p[i + 1]) = 100;
    p[i] - p[i + 1] = 0.005*v[i]*q^2;
  end for;
  power = q*(p[1] - p[end]);
end Line;"""


def line_rows(loads, seed=0):
    """With p[i]^2 - p[i + 1]^2 = q^2/2, by hand."""
    flows, taps = 10 * np.asarray(loads), np.array([0, 10, 20, 30, STAGES])
    pressures = np.sqrt(60**2 - 0.5 * np.outer(flows**2, taps))
    true = np.column_stack([flows, pressures, flows * (60 - pressures[:, -1])])
    labels = ["q", *(f"p[{i + 1}]" for i in taps), "power"]
    return labels, np.random.default_rng(seed).normal(true, 0.01 * true / 1.96), 0.01 * true


def test_a_plant_follows_its_load_with_gaps_and_a_fault_on_few_searches():
    labels, values, widths = line_rows(0.7 + 0.3 * np.sin(np.arange(60) / 2))
    values[30:, 3] *= 1.1
    values[np.arange(5, 60, 5), np.arange(11) % 7] = np.nan
    outcome, solver, alone = solved(load_text(LINE), labels, values, widths, eliminate="impact")
    assert solver.searches <= 3
    assert (outcome.statuses[31:34, 3] == STATUSES.index("eliminated")).all()
    for row in (9, 10, 23, 35, 44, 58):
        assert_row(outcome, solver, row, alone(row), values)


@pytest.mark.parametrize(
    ("text", "a", "b"),
    [
        ("Real a, b, y = max(a - 3, 0); equation a = b;", np.linspace(0, 4, 30), np.linspace(0, 4, 30)),
        (
            "Real a, b; Boolean on = a > 2; equation b = if on then 2*a else a;",
            np.linspace(0.5, 1.9, 30),
            np.linspace(0.5, 1.9, 30),
        ),
        (
            "Real a, b; Boolean on = a > 3 or pre(on) and a > 1; equation b = if on then a + 1 else a;",
            [2] * 30,
            [2] * 15 + [3] * 15,
        ),
    ],
)
def test_a_saturation_or_a_state_is_looked_at_again_as_the_readings_move(load, text, a, b):
    values = np.random.default_rng(1).normal(np.column_stack([a, b]), 0.01)
    outcome, solver, alone = solved(load(text), ["a", "b"], values, [0.1, 0.1])
    assert solver.searches < 20
    for row in range(30):
        assert_row(outcome, solver, row, result := alone(row), values)
        for item in result.estimates:
            assert 1.96 * outcome.sigma[row, solver.problem.column[item.variable]] == pytest.approx(
                item.half_width, rel=1e-4
            )
        assert all(
            item.text in outcome.remarks[row] for item in result.diagnostics if item.code.startswith("states")
        )


def test_a_row_and_a_snapshot_leave_out_the_same_meter_of_a_group():
    """Only a = b^2 checks a and b. The loose b needs the least bias, though a comes first."""
    model = load_text("model M Real a, b, c, d, e; equation a = b^2; c = d; d = e; end M;")
    values, widths = np.array([[100.0, 10, 5, 5, 5]] * 4 + [[100.0, 12, 5, 5, 5]] * 4), [0.1, 0.5, 1, 1, 1]
    left_out, plain = [], Warm.solve

    def solve(warm, read, *more, **options):
        left_out.extend(np.nonzero(np.isnan(read))[1].tolist())
        return plain(warm, read, *more, **options)

    with mock.patch.object(Warm, "solve", solve):
        outcome, solver, alone = solved(model, list("abcde"), values, widths, eliminate="impact")
    assert set(left_out) == {1}
    assert_row(outcome, solver, 7, alone(7), values)


def test_a_corner_among_undetermined_variables_does_not_stop_the_short_way(load):
    """Nothing determines u. So no result sees whether the slope of w in s comes or goes."""
    model = load("""model Inside input Real s; Real u(start = 1), v(start = 1), w, z;
      equation u + v + 0.001*u*v = s; 0.01*w*w*w + w = max(s, 0) + u; 0.01*z*z*z + z = w + v; end Inside;
      Real a, b; Inside inside(s = a); equation b = a;""")
    mean = np.array([1.0, -1, 2, -2, 0.5, -0.5])
    outcome, solver, _ = solved(model, ["a", "b"], np.column_stack([mean + 0.5, mean - 0.5]), [1.96, 1.96])
    assert outcome.x[:, solver.problem.column["a"]] == pytest.approx(mean)
    assert solver.searches == 1


def test_a_reading_with_a_faint_check_has_the_test_of_its_condition(load):
    """The one condition gives every reading in it the test |b - a| / sqrt(2), however little c weighs."""
    model = load("Real a, b, c; equation b = a + 1e-13*c*c;")
    values = np.array([[1.0, 2, 5], [3, 1, 6], [2, 2.5, 4], [0, 1.5, 5.5]])
    outcome, solver, _ = solved(model, ["a", "b", "c"], values, [1.96] * 3)
    assert outcome.tests[:, 2] == pytest.approx(np.abs(values[:, 1] - values[:, 0]) / np.sqrt(2))
    assert solver.searches == 1


def test_a_meter_that_the_model_fixes_may_be_missing_or_faulty(load):
    model = load("Real a, b, c, d, e; equation b = a*c; c = 2; d = 3; e = 2*a;")
    values = np.tile([1.0, 2, 2, 3, 2], (5, 1))
    values[1, 2], values[2, 2:4], values[3, 3] = np.nan, np.nan, 9
    outcome, solver, _ = solved(model, list("abcde"), values, [0.196] * 5, eliminate="impact")
    named = [text.partition("fixes ")[2].partition(", whatever")[0] for text in outcome.remarks]
    assert (named, outcome.redundancy.tolist()) == (["c, d", "d", "", "c", "c, d"], [4, 3, 2, 3, 4])
    assert (outcome.biases[3, 3], outcome.tests[3, 3], solver.searches) == pytest.approx((6, 60, 1))
    assert_as_alone(outcome, solver, values, 0.1)
