"""What moves in a steady plant, and the ties between speeds."""

import pytest
from support import pairs, values

from reconcile import ReconcileError

TWO = {"a": (10, 3), "b": (15, 4)}
MEAN = pytest.approx((11.8, 2.4))
MECHANICS = """
  connector Flange Real phi(unit = "rad"); flow Real tau; end Flange;
  model Inertia Flange a, b; Real phi(unit = "rad"), w;
    equation phi = a.phi; phi = b.phi; w = der(phi); 2*der(w) = a.tau + b.tau; end Inertia;
  model Gear parameter Real ratio = 3; Flange a, b, housing;
    equation a.phi - housing.phi = ratio*(b.phi - housing.phi); 0 = ratio*a.tau + b.tau;
    a.tau + b.tau + housing.tau = 0; end Gear;
  model Fixed Flange f; equation f.phi = 0.5; end Fixed;
  model Coupling parameter Real c = 0; Flange a, b; Real phi(unit = "rad"), w;
    equation phi = b.phi - a.phi; w = der(phi); b.tau = c*phi + 4*w; a.tau = -b.tau; end Coupling;
  model Torque Flange f; Real tau; equation f.tau = -tau; end Torque;
  Inertia i, j; Torque drive, brake;
"""
ENDS = "equation connect(drive.f, i.a); connect(j.b, brake.f); connect(i.b, x.a); connect(x.b, j.a);"
GEARED = f"{MECHANICS} Gear x; Fixed ground; {ENDS} connect(ground.f, x.housing);"


@pytest.mark.parametrize("steady", [False, True])
def test_gear_ties_the_speeds(load, steady):
    result = load(GEARED, steady_state=steady).reconcile({"i.w": (30, 9), "j.w": (15, 4)})
    assert (pairs(result)["j.w"], result.redundancy) == (MEAN, 1)


def test_unknown_gear_ratio_comes_from_the_speeds(load):
    result = load(GEARED, steady_state=True, free="x.ratio").reconcile({"i.w": (30, 1), "j.w": (15, 1)})
    assert values(result)["x.ratio"] == pytest.approx(2)


@pytest.mark.parametrize(("spring", "steady", "slip"), [(9, True, 0), (0, True, 5), (9, False, 5)])
def test_only_a_steady_spring_stops_the_slip(load, spring, steady, slip):
    model = load(f"{MECHANICS} Coupling x(c = {spring}); Real slip = x.w; {ENDS}", steady_state=steady)
    result = model.reconcile({"i.w": (10, 3), "j.w": (15, 4)})
    assert values(result)["slip"] == pytest.approx(slip)
    assert values(result)["j.w"] == pytest.approx(15 if slip else 11.8)


@pytest.mark.parametrize("steady", [False, True])
def test_shaft_on_a_fixed_housing_stands_still(load, steady):
    model = load(f"{MECHANICS} Fixed ground; equation connect(ground.f, i.a);", steady_state=steady)
    assert values(model.reconcile({"i.w": (1, 1)}))["i.w"] == 0


def test_angle_that_time_drives_keeps_turning(load):
    model = load(
        'Real phi(unit = "rad"), a, b; equation phi = 9*time; a = der(phi); b = a;', steady_state=True
    )
    assert pairs(model.reconcile(TWO))["a"] == MEAN


@pytest.mark.parametrize(
    "total",
    [
        "der(x) = a;",
        "der(x) = a + b;",
        "der(x/3600) = a*b; y = sqrt(x);",
        "der(x) = y; y = a*(b - 3);",
        "der(x) = a; y = x - delay(x, 60);",
    ],
)
def test_total_keeps_growing(load, total):
    result = load(f"Real a, b, x, y; equation a = b; {total}", steady_state=True).reconcile(TWO)
    assert (pairs(result)["a"], result.redundancy) == (MEAN, 1)


@pytest.mark.parametrize(
    "store",
    [
        "der(x) = a - b;",
        "der(x) = y; y = a - b;",
        "der(x) = (a - b)/(1 + a^2); y = 2*x;",
        "der(x) = (a - x)/5; b = x;",
        "der(x) = y; y = a - b; b = 2*(x + y);",
        "der(x) = a - b + (b - y); y = x + 3*(a - b); b = min(max(y, 0), 100);",
        "der(der(x)) = a - b;",
        "b = delay(a, 60);",
    ],
)
def test_stores_filters_and_controllers_come_to_rest(load, store):
    text = f"Real a, b, x, y; equation {store}"
    assert pairs(load(text, steady_state=True).reconcile(TWO))["a"] == MEAN
    assert load(text).reconcile(TWO).redundancy == 0


def test_delays_of_one_variable_are_different_unknowns(load):
    assert load("Real a, b, x; equation a = delay(x, 1); b = delay(x, 2);").reconcile(TWO).redundancy == 0


TANKS = """model Tank Real m, level, i, o; equation der(m) = i - o; m = 5*level; end Tank;
           Tank t[2]; Real a = t[1].i, b = t[2].o, c = t[1].o, shown = t[1].level, rise = der(shown);
           equation t[2].i = c;"""


@pytest.mark.parametrize("pattern", ["der(t[1].*)", "der(t[1].m)", "der(t[1].level)", "der(shown, t[1].m)"])
def test_freed_store_moves_together_with_its_aliases(load, pattern):
    model = load(TANKS, steady_state=True, free=pattern)
    result = model.reconcile({"a": (21.8, 1), "b": (10, 3), "c": (15, 4)})
    assert (pairs(result)["b"], result.redundancy) == (MEAN, 1)
    assert values(result)["rise"] == pytest.approx(2)


@pytest.mark.parametrize(("pattern", "message"), [("der(u*)", "matches u"), ("der(a)", "no der.. of a")])
def test_freed_store_must_exist(load, pattern, message):
    with pytest.raises(ReconcileError, match=f"--free der.*{message}"):
        load(TANKS, steady_state=True, free=pattern).reconcile(TWO)
