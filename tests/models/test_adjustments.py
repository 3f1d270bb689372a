"""--ignore, --free and --set, and the patterns that they take."""

import json

import pytest
from support import pairs, values

import reconcile
from reconcile import ReconcileError
from reconcile.models.flat.patterns import matches, split_list

NAMES = ["a", "ab", "a.b", "x[1,2]", "x[2,2]", "p[1].k", "p[12].k", "'a, b'"]
TWO = {"a": (10, 3), "b": (15, 4)}
MEAN = pytest.approx((11.8, 2.4))
LOOP = """connector In = input Real; connector Out = output Real;
  block Gain In u; Out y = 100*u; end Gain;
  block Control In u; Out y; Gain g; Real z;
    equation connect(u, g.u); connect(g.y, y); z = spatialDistribution(u); assert(false, "never");
    Connections.nonsense(u); end Control;
  model Valve In y; end Valve;
  Control c[2]; Valve v; Real a = v.y, b = a; equation connect(c[1].y, v.y); c[1].u = b;"""


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("a", ["a"]),
        ("a*", ["a", "ab", "a.b"]),
        ("*b", ["ab", "a.b"]),
        ("x[1, 2], ab", ["x[1,2]", "ab"]),
        ("x[*,2]", ["x[1,2]", "x[2,2]"]),
        ("x", ["x[1,2]", "x[2,2]"]),
        ("p[1].*", ["p[1].k"]),
        ("'a, b',a", ["'a, b'", "a"]),
    ],
)
def test_patterns(text, found):
    assert [name for pattern in split_list(text) for name in matches(pattern, NAMES, "")] == found


@pytest.mark.parametrize("pattern", ["c", "c*", "c[1],c[2]", "c[*].*"])
def test_ignored_component_frees_what_it_sets_whatever_it_holds(load, pattern):
    result = load(LOOP, ignore=pattern).reconcile(TWO)
    assert (pairs(result)["a"], result.redundancy) == (MEAN, 1)
    assert [item.subject for item in result.dropped] == ["c[1]", "c[2]"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ignore": "c,d*"}, "--ignore d.: no component"),
        ({"ignore": "c,w"}, "no component w"),
        ({"ignore": "c,a"}, "a variable, not a component"),
        ({"ignore": "c", "free": "k*"}, "--free k.: no variable"),
    ],
)
def test_pattern_that_matches_nothing_is_an_error(load, options, message):
    with pytest.raises(ReconcileError, match=message):
        load(LOOP, **options)


def flat_text(write, equation):
    declarations = "".join(f"  Real {name};\n" for name in ("c.u", "c.y", "a", "b"))
    return write(
        "flat.mo",
        f"class M\n{declarations}equation\n  a = c.y;\n  b = a;\n  c.u = b;\n  {equation}\nend M;\n",
    )


def test_ignore_in_flat_text(write):
    result = reconcile.load(flat_text(write, "c.y = 100.0 * c.u;"), ignore="c").reconcile(TWO)
    assert (pairs(result)["a"], result.redundancy) == (MEAN, 1)
    with pytest.raises(ReconcileError, match="cannot tell"):
        reconcile.load(flat_text(write, "0.0 = c.y * a - c.u;"), ignore="c")


def test_free_with_a_star_spares_the_equations_of_variables(load):
    model = load(
        "model Part parameter Real k = 1; parameter Integer n = 1; Real u, y = k*u; end Part; Part p;",
        free="p.*",
    )
    assert values(model.reconcile({"p.u": (2, 1), "p.y": (6, 1)}))["p.k"] == pytest.approx(3)


def test_set_makes_inputs_exact(load):
    result = load(
        "input Real k[2]; Real a, b; equation b = (k[1] - k[2])*a;", settings={"k": "{3, 2}"}
    ).reconcile(TWO)
    assert (pairs(result)["a"], result.warnings) == (MEAN, ())


PLANT = """model M parameter Real k1 = 1, k2 = 2; Real a, y[2]; model C Real u; equation u = 1; end C; C c;
           equation y = {k1, k2}*a; a = c.u; end M;"""


def test_targets_take_patterns(cli, write):
    candidates = write("c.csv", "Label;Uncertainty\na;0.1\n")
    run = cli("design", write("m.mo", PLANT), candidates, "--targets", "y*", "--ignore", "c", "--json", "-")
    assert list(json.loads(run.out)["targets"]) == ["y[1]", "y[2]"]


def test_track_takes_patterns(load, write, tmp_path):
    sensors = write("s.csv", "Label;Uncertainty value\na;0.001\ny[1];0.001\ny[2];0.001\n")
    data = write("d.csv", "time,a,y[1],y[2]\n" + "".join(f"{i},2,3,5\n" for i in range(5)))
    result = load(PLANT, ignore="c").series(sensors, data, tmp_path / "o.csv", track={"k*": 1})
    assert result.latest_parameters == pytest.approx({"k1": 1.5, "k2": 2.5}, rel=1e-4)
