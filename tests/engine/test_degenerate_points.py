"""Half-widths where the tangent says nothing. The expected figures are worked out by hand."""

import pytest
from support import document, pairs

COOLER = """Real qh, qc, Thi, Tho, Tci, Tco, W, UA, a, b;
    equation W = 4.19*qh*(Thi - Tho); W = 4.19*qc*(Tco - Tci); a = Thi - Tco; b = Tho - Tci;"""


def balanced(zero=0.0, excess=0.0):
    temperatures = {"Thi": 80 + excess, "Tho": 50, "Tci": 20, "Tco": 50}
    return {"qh": (2, 0.04), "qc": (2, 0.04)} | {name: (zero + t, 0.5) for name, t in temperatures.items()}


@pytest.mark.parametrize("readings", [balanced(), balanced(273.15), balanced(0.1), balanced(excess=1e-9)])
@pytest.mark.parametrize("law", ["W = UA*{}", "UA = W/({})", "W = 8.38*{}; UA = 1"])
def test_logarithmic_mean_of_equal_differences_is_their_plain_mean(load, law, readings):
    result = load(f"{COOLER} {law.format('(a - b)/log(a/b)')};").reconcile(readings)
    plain = load(f"{COOLER} {law.format('(a + b)/2')};").reconcile(readings)
    assert result.redundancy == plain.redundancy
    for name, pair in pairs(plain).items():
        assert pairs(result)[name] == pytest.approx(pair, rel=1e-5), name


@pytest.mark.parametrize("excess", [0, 1e-13, 1e-9])
def test_later_call_that_lands_on_the_singularity(load, excess):
    model = load(f"{COOLER} UA = W/((a - b)/log(a/b));")
    model.reconcile(balanced(excess=0.7))
    result = model.reconcile(balanced(0.1, excess))
    plain = load(f"{COOLER} UA = W/((a + b)/2);").reconcile(balanced(0.1))
    assert pairs(result)["UA"] == pytest.approx(pairs(plain)["UA"], rel=1e-5)


@pytest.mark.parametrize(
    ("law", "reading", "expected"),
    [
        ("x*abs(x)", (0, 2), (0, 4)),
        ("x^2", (1e-9, 2), (0, 4)),
        ("abs(x)", (0, 1), (0, 1)),
        ("min(x, 1)", (1.05, 0.5), (1, 0.45)),
        ("if x > 0 then 7 else 5", (0.1, 0.5), (7, 2)),
        ("min(x, 1)", (5, 0.5), (1, 0)),
    ],
)
@pytest.mark.parametrize("before", [None, -3, 7])
def test_flat_output_is_as_uncertain_as_it_varies_over_the_interval(load, law, reading, expected, before):
    model = load(f"Real x, y; equation y = {law};")
    if before:
        model.reconcile({"x": (before, reading[1])})
    result = model.reconcile({"x": reading})
    assert pairs(result)["y"] == pytest.approx(expected, abs=1e-6)
    assert any("taken beside" in warning for warning in result.warnings) == (expected[1] > 0)


def test_reading_of_a_saturated_output_keeps_its_half_width(load):
    result = load("Real x(start = 3), y; equation y = min(x, 1);").reconcile({"y": (1.05, 0.1)})
    assert pairs(result)["y"] == pytest.approx((1, 0.1))
    assert not any("alone fixes" in warning for warning in result.warnings)


def test_flow_from_a_drop_of_zero_gets_no_half_width_and_a_reason(load):
    result = load("Real q, a, b; equation a - b = q*abs(q);").reconcile({"a": (10, 0.1), "b": (10, 0.1)})
    assert pairs(result)["q"] == (pytest.approx(0, abs=1e-3), None)
    assert any("No half-width is given for q" in warning for warning in result.warnings)


BYPASS = "Real q, q2, side, a, b, heat; equation q = q2 + side; side*a = side*b; heat = 4*side;"


def test_branch_that_is_idle_only_since_its_readings_differ_is_not_exact(load):
    result = load(BYPASS).reconcile({"q": (10, 1), "q2": (10, 1), "a": (50, 1), "b": (50.4, 1)})
    assert (result.cost, pairs(result)["side"], pairs(result)["heat"]) == (
        pytest.approx(0),
        (pytest.approx(0), None),
        (pytest.approx(0), None),
    )


def test_branch_with_flow_is_found_if_it_costs_less(load):
    result = load(BYPASS).reconcile({"q": (10.9, 1), "q2": (10, 1), "a": (50, 1), "b": (50.4, 1)})
    assert pairs(result)["side"] == pytest.approx((0.9, 2**0.5))


def test_branch_that_exact_equations_shut_is_exact(load):
    model = load("Real a, b, c, T, heat; equation a + b + c = 0; a + 2*b = 0; b = 3*c; heat = a*T;")
    assert pairs(model.reconcile({"T": (50, 1)}))["heat"] == pytest.approx((0, 0))


def test_details_give_no_shares_for_a_result_on_a_flat(load):
    result = load("Real x, y, z; equation y = x^2; z = 2*x;").reconcile({"x": (0, 2)})
    assert {row["label"] for row in document(result, details=True)["contributors"]} == {"x", "z"}
