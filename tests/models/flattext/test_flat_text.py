import pytest
from support import HEATER_READINGS, RECORDED, assert_same_numbers, pairs, values

import reconcile
from reconcile.models.flattext.detection import is_flat_text


def test_annotated_flat_form_gives_the_sources_result():
    result = reconcile.load(RECORDED / "Heaters.flat.mo").reconcile(HEATER_READINGS)
    assert_same_numbers(result, reconcile.load(RECORDED / "Heaters.mo").reconcile(HEATER_READINGS))
    assert result.redundancy == 4
    assert "may have lost its marks" in result.warnings[0]


@pytest.mark.parametrize("name", ["Heaters.bmo", "Heaters.scalarized.bmo"])
def test_base_modelica_has_lost_its_boundary_conditions_and_says_so(name):
    result = reconcile.load(RECORDED / name).reconcile(HEATER_READINGS)
    assert (values(result)["heater[1].m"], values(result)["heater[1].Tin"]) == pytest.approx((2, 300))
    assert "boundary conditions as known" in result.warnings[0]
    freed = reconcile.load(RECORDED / name, free=["source.m0", "source.T0", "sink.p0"]).reconcile(
        HEATER_READINGS
    )
    assert_same_numbers(freed, reconcile.load(RECORDED / "Heaters.mo").reconcile(HEATER_READINGS))


def test_connections_are_not_taken_for_balances():
    result = reconcile.load(RECORDED / "Heaters.flat.mo", balances=["energy"]).reconcile(HEATER_READINGS)
    dropped = [item.subject for item in result.dropped if "balances are not selected" in item.reason]
    assert "heater[1].a.m + heater[1].b.m = 0" in dropped
    assert not any("heater[1]" in text and "heater[2]" in text for text in dropped)


def flat(write, declarations, rest="", functions=""):
    text = f"{functions}\nclass P.M\n  Real a.u(uncertainty = Uncertainty.refine);\n  {declarations}\n{rest}\nend P.M;"
    return pairs(reconcile.load(write("flat.mo", text)).reconcile({"a.u": (2, 0.1)}))


PAIR = "function P.pair\n input Real x;\n output Real a;\n output Real[2] b;\nalgorithm\n a := 3*x; b := {x, x*x};\nend P.pair;"
POINT = """function P.Point "Automatically generated record constructor for P.Point"
  input Real x; input Real y; output Point res;
end P.Point;
function P.norm input P.Point p; output Real n; algorithm n := p.x + 10*p.y; end P.norm;"""


@pytest.mark.parametrize(
    ("declarations", "rest", "functions", "expected"),
    [
        ("Real y;", "equation y = P.pair(a.u)[1] + P.pair(a.u)[2][2];", PAIR, 10),
        ("Real y; Real b[1]; Real b[2];", "equation (_, b) = P.pair(a.u); y = sum(b);", PAIR, 6),
        (
            "Real y; Real p.x = 1.0; Real p.y = a.u;",
            "equation y = P.norm(p) + P.norm(P.Point(0.0, 1.0));",
            POINT,
            31,
        ),
        ("Real y; parameter Integer i = 2;", "equation y = {5.0, 7.0}[i]*a.u;", "", 14),
        (
            "Real y; Real c[1].z; Real c[2].z;",
            "equation y = c[1].z + c[2].z; algorithm c[1].z := a.u; algorithm c[2].z := 5.0;",
            "",
            7,
        ),
        (
            "Real y; Real z[1]; Real z[2];",
            "algorithm for i in 1:2 loop z[i] := i*a.u; end for; y := z[2];",
            "",
            4,
        ),
        ("Real y; Real[2] c.z = {1.0, 5.0};", "equation y = c[2].z*a.u;", "", 10),
        (
            "Real y; parameter enumeration(off, on) m = P.Mode.on;",
            "equation y = if m == P.Mode.on then a.u else 0.0;",
            "",
            2,
        ),
        (
            "Real y = 4.0 * ($OMC$PositiveMax(-a.u, 0.5) * 7.0 + $OMC$PositiveMax(a.u, 0.5) * 3.0)"
            " / ($OMC$PositiveMax(-a.u, 0.5) + $OMC$PositiveMax(a.u, 0.5)) / 2.0;",
            "",
            "",
            6,
        ),
    ],
)
def test_forms_that_only_flat_text_has(write, declarations, rest, functions, expected):
    assert flat(write, declarations, rest, functions)["y"][0] == pytest.approx(expected)


def test_only_a_name_without_a_dot_is_a_boundary_condition_by_its_binding(write):
    found = flat(write, "Real q = 1.0; Real b.q = 4.0; Real y;", "equation q = a.u; y = b.q;")
    assert (found["q"], found["y"]) == ((2, pytest.approx(0.1)), (4, 0))


def test_literal_of_doubtful_type_is_refused(write):
    types = "Real y(uncertainty = Uncertainty.sought); parameter enumeration(a, b) m = P.A.a; parameter enumeration(b, a) n = P.B.a;"
    with pytest.raises(reconcile.ReconcileError, match=r"the literal P\.C\.b"):
        flat(write, types, "equation y = if m == P.C.b then a.u else 0.0;")


def test_base_modelica_with_whole_arrays(write):
    text = """//! base 0.1.0
    package 'M' model 'M' Real[2] 'pipe.q'; equation for 'i' in 1:1 loop 'pipe.q'['i'] = 'pipe.q'['i' + 1]; end for; end 'M'; end 'M';"""
    result = reconcile.load(write("m.bmo", text)).reconcile({"pipe[1].q": (1, 1), "pipe.q[2]": (2, 1)})
    assert [item.reconciled for item in result.measurements] == pytest.approx([1.5, 1.5])


@pytest.mark.parametrize(
    "text",
    [
        "model M\n  Real x[1];\n  Real y[2];\nend M;",
        "model M\n/*\n  Real a.b;\n*/ end M;",
        "class M\n  P.Real x;\nend M;",
    ],
)
def test_source_is_not_taken_for_flat_text(text):
    assert not is_flat_text(text)
