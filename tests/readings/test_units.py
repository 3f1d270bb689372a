import pytest
from support import pairs

from reconcile import ReconcileError


@pytest.mark.parametrize(
    ("unit", "written", "reading", "in_model"),
    [
        ("Pa", "bar", (2, 0.1), (2e5, 1e4)),
        ("K", "°C", (20, 0.5), (293.15, 0.5)),
        ("K", "degF", (212, 1.8), (373.15, 1)),
        ("degC", "K", (300, 1), (26.85, 1)),
        ("K", "°C", (80, "2%"), (353.15, 1.6)),
        ("K", "delta_degC", (20, 0.5), (20, 0.5)),
        ("kg/s", "t/h", (36, 3.6), (10, 1)),
        ("W", "MW", (2, 0.1), (2e6, 1e5)),
        ("m3/s", "m³/h", (7200, 36), (2, 0.01)),
        ("m3.s-1", "l/min", (60, 6), (1e-3, 1e-4)),
        ("J/(kg.K)", "kJ/kg/°C", (4.2, 0.1), (4200, 100)),
        ("1", "%", (48, 2), (0.48, 0.02)),
        ("rev/min", "rpm", (1500, 10), (1500, 10)),
    ],
)
def test_reading_is_converted_to_the_model_and_back(load, unit, written, reading, in_model):
    result = load(f'Real x(unit = "{unit}"), y = x;').reconcile({"x": (*reading, written)})
    assert pairs(result)["y"] == pytest.approx(in_model)
    assert (result.measurements[0].reconciled, result.measurements[0].unit) == (reading[0], written)


def test_meters_in_different_units_check_each_other(load, write):
    sheet = write("in.csv", "Label;Measured data value;Uncertainty value;Unit\na;36;3.6;t/h\nb;12;1;\n")
    result = load('Real a(unit = "kg/s"), b(unit = "kg/s") = a;').reconcile(sheet)
    assert pairs(result) == {"a": pytest.approx((39.6, 3.6 / 2**0.5)), "b": pytest.approx((11, 1 / 2**0.5))}


@pytest.mark.parametrize(
    "declaration",
    ['Real x(unit = "K") annotation(absoluteValue = false);', "Reconcile.Units.TemperatureDifference x;"],
)
def test_temperature_difference_gets_no_offset(load, declaration):
    assert pairs(load(f"{declaration} Real y = x;").reconcile({"x": (5, 1, "°C")}))["y"] == pytest.approx(
        (5, 1)
    )


@pytest.mark.parametrize(
    ("unit", "written", "message"),
    [
        ("kg/s", "m3/h", "cannot be converted"),
        ("K", "C", "cannot be converted"),
        ("rad/s", "Hz", "cannot be converted"),
        ("Pa", "barg", "gauge pressure"),
        ("Pa", "wibble", "is not known"),
        ("Pa", "9**9**9", "cannot read"),
    ],
)
def test_wrong_unit_is_refused(load, write, unit, written, message):
    sheet = write("in.csv", f"Label;Measured data value;Uncertainty value;Unit\nx;1;1;{written}\n")
    with pytest.raises(ReconcileError, match=f"in.csv:2: x: .*{message}"):
        load(f'Real x(unit = "{unit}");').reconcile(sheet)


def test_unit_that_the_model_lacks_is_not_converted_silently(load):
    assert "gives no unit for x" in load("Real x;").reconcile({"x": (1, 1, "t/h")}).warnings[0]
