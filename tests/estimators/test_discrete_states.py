"""The readings choose check valves, hystereses and modes."""

import csv

import pytest
from support import document, pairs, values

from reconcile import ReconcileError
from reconcile.estimators import discrete_states

CHECK_VALVE = """model Valve Real q, dp; Boolean open(start = {}), opens, closes;
  equation
    if open then dp = 2*q; opens = false; closes = not q > 0; else q = 0; opens = dp > 0.1; closes = false; end if;
    when {{pre(opens), pre(closes)}} then open = pre(opens); end when;
  end Valve;"""
MEAN = pytest.approx((11.8, 2.4))
FLOWING = {"v.q": (10, 3), "v.dp": (30, 8)}
HYSTERESES = [
    "equation on = not pre(on) and u > 3 or pre(on) and u >= 1;",
    "equation when u > 3 then on = true; elsewhen u < 1 then on = false; end when;",
    "algorithm when u > 3 then on := true; end when; when u < 1 then on := false; end when;",
    "algorithm if u > 3 then on := true; elseif u < 1 then on := false; end if;",
    "algorithm on := u > 3 or pre(on) and u >= 1;",
]


def pump(rule=HYSTERESES[0]):
    return f"Real u, q; Boolean on; equation q = if on then 5 else 0; {rule}"


def said(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("start", ["true", "false"])
def test_check_valve(load, start):
    model = load(CHECK_VALVE.format(start) + "Valve v;")
    result = model.reconcile(FLOWING)
    assert (pairs(result)["v.q"], document(result)["discrete_states"]) == (MEAN, {"v.open": True})
    assert len(result.warnings) == 1 and said(result, "v.open = true")
    result = model.reconcile({"v.q": (0.5, 1), "v.dp": (-30, 8)})
    assert (values(result), result.discrete_states) == ({"v.q": 0, "v.dp": -30}, {"v.open": False})


def test_set_overrules_the_readings(load):
    result = load(CHECK_VALVE.format("true") + "Valve v;", settings={"v.open": False}).reconcile(FLOWING)
    assert (values(result)["v.q"], result.discrete_states, result.global_test) == (0, {}, False)


def test_slight_backflow_shuts_the_valve(load):
    result = load(CHECK_VALVE.format("true") + "Valve v;").reconcile({"v.q": (-0.5, 1)})
    assert (values(result)["v.q"], result.discrete_states) == (0, {"v.open": False})


def test_a_dozen_valves(load):
    model = load(CHECK_VALVE.format("true") + "Valve v[12]; Real p[12] = v.dp + v.q;")
    readings = {f"p[{i}]": (30 if i % 3 else -30, 1) for i in range(1, 13)}
    assert model.reconcile(readings).discrete_states == {f"v[{i}].open": bool(i % 3) for i in range(1, 13)}


@pytest.mark.parametrize("rule", HYSTERESES)
def test_hysteresis(load, rule):
    model = load(pump(rule))
    for u, q in [(0, 0), (2, 0), (2, 5), (4, 5)]:
        result = model.reconcile({"u": (u, 0.1), "q": (q + 0.1, 0.5)})
        assert (values(result)["q"], result.discrete_states) == (q, {"on": bool(q)})
    assert values(model.reconcile({"u": (4, 0.1)}))["q"] == 5


def test_choice_that_the_readings_leave_open_is_flagged(load):
    assert said(load(pump()).reconcile({"u": (2, 0.1)}), "about as well")
    assert not said(load(pump()).reconcile({"u": (4, 0.1)}), "about as well")


def test_state_against_its_equation_is_not_chosen_to_please_a_meter(load):
    result = load(pump()).reconcile({"u": (4, 0.1), "q": (0, 0.5)})
    assert (result.discrete_states, result.global_test) == ({"on": True}, False)
    assert said(result, "would fit on = false better")


def test_reading_just_beyond_a_threshold_does_not_force_the_state(load):
    result = load(pump()).reconcile({"u": (3.02, 0.1), "q": (0, 0.5)})
    assert (result.discrete_states, result.global_test) == ({"on": False}, True)
    assert said(result, "within its uncertainty")


def test_state_that_can_never_rest_is_flagged(load):
    result = load(pump("on = not pre(on);")).reconcile({"q": (5, 1)})
    assert said(result, "contradicts a discrete state, clearly")


@pytest.mark.parametrize(
    "rule",
    [
        "equation on = time > 5;",
        "equation when sample(0, 1) then on = not pre(on); end when;",
        "Real t0, timer; equation when a > 0 then t0 = time; end when; timer = time - t0; on = timer > 60;",
        "",
    ],
)
def test_clocks_timers_and_open_inputs_are_states(load, rule):
    model = load(f"Real a, b; Boolean on; equation b = if on then a else -a; public {rule}")
    for sign in (1, -1):
        result = model.reconcile({"a": (10, 3), "b": (15 * sign, 4)})
        assert (pairs(result)["a"], result.discrete_states) == (MEAN, {"on": sign > 0})


def test_two_states_that_must_change_together(load):
    model = load("""Real a, b; input Boolean x, y;
                    equation b = if x and y then a elseif x or y then -9*a else -a;""")
    assert model.reconcile({"a": (10, 3), "b": (15, 4)}).discrete_states == {"x": True, "y": True}


def test_modes(load):
    model = load("""type Speed = enumeration(off, slow, fast); input Speed s; Integer n(start = 1); Real a, b, c;
        equation when a > 99 then n = 4; elsewhen a < 0 then n = 2; end when;
        b = n; c = if s == Speed.fast then 2*a elseif s == Speed.slow then a else 0;""")
    result = model.reconcile({"a": (5, 1), "b": (4, 0.1), "c": (10, 1)})
    assert result.discrete_states == {"s": "fast", "n": 4}


@pytest.mark.parametrize(
    "section",
    ["equation when sample(0, 1) then x = 2*a; end when;", "algorithm when a > 0 then x := 3; end when;"],
)
def test_real_that_a_when_sets_is_a_boundary_condition(load, section):
    text = f"model Part Real a, x; {section} end Part; Part p; Real a = p.x, b = a;"
    assert pairs(load(text).reconcile({"a": (10, 3), "b": (15, 4)}))["p.x"] == MEAN
    assert values(load(text, settings={"p.x": 7}).reconcile({"a": (10, 3)}))["b"] == 7


def test_reinit_and_counters_constrain_nothing(load):
    model = load("""Real a, b, x, c; Integer n; equation a = b; der(x) = a; c = n;
                    when x > 1 then reinit(x, 0); n = pre(n) + 1; end when;""")
    result = model.reconcile({"a": (10, 3), "b": (15, 4), "c": (7, 1)})
    assert (pairs(result)["a"], result.redundancy) == (MEAN, 1)


def test_unsupported_code_on_the_other_branch_does_no_harm(load):
    model = load("Real a, b; input Boolean on; equation b = if on then a else previous(a);")
    assert pairs(model.reconcile({"a": (10, 3), "b": (15, 4)}))["a"] == MEAN


def test_each_row_of_a_series_has_its_own_states(load, write, tmp_path):
    flows = [0, 0, 0, 5, 5, 0, 5, 5, 5, 5, 0, 0]
    sensors = write("sensors.csv", "Label;Uncertainty value\nu;0.1\nq;0.5\n")
    data = write("data.csv", "time,u,q\n" + "".join(f"{i},2,{q + 0.1}\n" for i, q in enumerate(flows)))
    load(pump()).series(sensors, data, tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig") as file:
        assert [float(row["q"]) for row in csv.DictReader(file)] == flows


def test_all_that_is_missing_is_listed_at_once(load):
    model = load("""model Part parameter Integer n; Integer mode; Real x, y; equation y = n*x + mode; x = y^2; end Part;
                    Part p, r;""")
    with pytest.raises(ReconcileError) as caught:
        model.reconcile({"p.x": (1, 1), "r.x": (1, 1)})
    for words in ("In p:", "In r:", "p.n has no value", "r.n has no value", "give p.mode", "give r.mode"):
        assert words in str(caught.value)


def test_window_does_not_pass_a_guess_off_as_the_state(load, write, tmp_path):
    sensors = write("sensors.csv", "Label;Uncertainty value\nu;0.1\nq;0.5\nm;0.1\n")
    data = write("data.csv", "time,u,q,m\n" + "".join(f"{i},2,5,{5 * i}\n" for i in range(6)))
    result = load(f"Real m; {pump()} der(m) = q;").series(sensors, data, tmp_path / "out.csv", dynamic=True)
    assert said(result, "depend on on are dropped")
    with open(tmp_path / "out.csv", encoding="utf-8-sig") as file:
        assert [float(row["q"]) for row in csv.DictReader(file)] == pytest.approx([5] * 6)


def test_a_large_plant_starts_afresh_when_the_first_choice_is_far_off(load):
    """With the machine off, x is -1, from which the logarithm of the other choice cannot be reached."""
    model = load(
        """Real x(start = 2), y, z, w[400]; Boolean on(start = false);
        equation on = pre(on); y = if on then log(x) else 0; 0 = if on then z - 2*x else x + 1;
        for i in 1:400 loop w[i] = i*z + 1; end for;"""
    )
    readings = {"y": (1, 0.01), "z": (5.43656366, 0.01)} | {
        f"w[{i}]": (i * 5.43656366 + 1, 1) for i in range(1, 401)
    }
    result = model.reconcile(readings)
    assert (result.discrete_states, result.cost) == ({"on": True}, pytest.approx(0, abs=1e-6))


def test_choice_that_the_equations_alone_put_far_from_a_reading_needs_no_solution(load):
    """Off has no real root for v. It would cost at least (5 / 0.255)^2 for q, so it cannot be right."""
    model = load(pump() + "public Real v; equation v*v = q - 1;")
    result = model.reconcile({"u": (2, 0.1), "q": (5, 0.5)})
    assert [item.code for item in result.diagnostics if item.code.startswith("states")] == ["states-chosen"]
    assert said(model.reconcile({"u": (2, 0.1), "q": (5, 6)}), "No solution was found with on = false")


@pytest.mark.parametrize(("u", "searched", "flow"), [(2.0, [True], 5), (0.0, [True, False], 0)])
def test_a_guess_that_the_readings_belie_waits_for_a_likelier_choice(load, monkeypatch, u, searched, flow):
    """The guess is off, which would cost (5 / 0.1)^2. It is still needed where u is clearly too low for on."""
    seen, search = [], discrete_states.search

    def noted(problem, *rest):
        seen.append(problem.assignment["on"])
        return search(problem, *rest)

    monkeypatch.setattr(discrete_states, "search", noted)
    result = load(pump()).reconcile({"u": (u, 0.196), "q": (5, 0.196)})
    assert (seen, values(result)["q"]) == (searched, flow)
