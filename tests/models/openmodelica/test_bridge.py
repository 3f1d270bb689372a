"""The compiler bridge, against the recorded exchange and against a real `omc` if there is one."""

import contextlib
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from support import EDF, HEATER_READINGS, RECORDED, assert_same_numbers, pairs

import reconcile
from reconcile.models.openmodelica import compiler

REAL_OMC = compiler.find_omc()
REPLAY = Path(__file__).with_name("replay.py")
needs_omc = pytest.mark.skipif(not REAL_OMC, reason="needs OpenModelica's omc on PATH")


@pytest.fixture(autouse=True)
def leaves_nothing_behind(monkeypatch, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = psutil.Process().children()
    yield
    assert not list(scratch.iterdir())
    assert psutil.Process().children() == before


@pytest.fixture
def replay(monkeypatch, write):
    if sys.platform == "win32":
        pytest.skip("the stand-in for omc is a shell script")

    def install(with_server):
        omc = write("fake/bin/omc", f'#!/bin/sh\nexec "{sys.executable}" "{REPLAY}" "$@"\n')
        omc.chmod(0o755)
        shutil.copy(REPLAY, omc.with_name("OMPython.py"))
        monkeypatch.setenv("PATH", f"{omc.parent}{os.pathsep}{os.environ['PATH']}")
        monkeypatch.setenv("PYTHONPATH", str(omc.parent), prepend=os.pathsep)
        monkeypatch.setenv("REPLAY_RECORDED", str(RECORDED))
        monkeypatch.setattr(compiler, "server_may_start", lambda: with_server)
        if with_server == "only":
            omc.write_text("#!/bin/sh\nexit 1\n")

    return install


@pytest.fixture(params=["recorded server", "recorded script", pytest.param("real", marks=needs_omc)])
def omc(request, replay):
    if request.param != "real":
        replay("only" if request.param == "recorded server" else False)


@pytest.mark.parametrize("balances", [None, ["mass"], ["energy"]])
def test_marks_and_their_lines_survive(omc, balances):
    through, built_in = (
        reconcile.load(RECORDED / "Heaters.mo", frontend=name, balances=balances).reconcile(HEATER_READINGS)
        for name in ("omc", "builtin")
    )
    assert_same_numbers(through, built_in)
    found, expected = (
        [(d.reason, d.at[:2]) for d in r.dropped if re.search("annotation|approximated", d.reason)]
        for r in (through, built_in)
    )
    assert found == expected
    assert ("equation dropped: it is marked as approximated", (str(RECORDED / "Heaters.mo"), 65)) in found


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "Broken",
            "model Broken\n  Real x = y;\nend Broken;",
            r"Broken\.mo:2: OpenModelica says: Variable y not found",
        ),
        ("Syntax", "model Syntax\n  Real x\nend Syntax;", r"Syntax\.mo:3: OpenModelica says: .*SEMICOLON"),
    ],
)
def test_errors_come_with_file_and_line(omc, write, name, text, message):
    with pytest.raises(reconcile.ReconcileError, match=message):
        reconcile.load(write(f"{name}.mo", text), frontend="omc")


def test_script_takes_over_if_the_server_does_not_start(replay, monkeypatch):
    replay(True)
    monkeypatch.setenv("REPLAY_REFUSES", "1")
    assert reconcile.load(RECORDED / "Heaters.mo", frontend="omc").reconcile(HEATER_READINGS).redundancy == 4


@pytest.mark.parametrize("with_server", [False, True])
def test_hanging_compiler_is_stopped_with_its_children(replay, monkeypatch, tmp_path, with_server):
    replay(with_server)
    monkeypatch.setenv("REPLAY_HANGS", str(tmp_path / "pids"))
    monkeypatch.setenv("RECONCILE_OMC_TIMEOUT", "4")
    with pytest.raises(reconcile.ReconcileError, match="time limit of 4 s"):
        reconcile.load(RECORDED / "Heaters.mo", frontend="omc")
    for pid in map(int, (tmp_path / "pids").read_text().split()):
        with contextlib.suppress(psutil.NoSuchProcess):
            psutil.wait_procs([process := psutil.Process(pid)], timeout=0.5)
            assert process.status() == psutil.STATUS_ZOMBIE


def test_unsupported_construct_brings_in_the_bridge(omc, write):
    text = (RECORDED / "Heaters.mo").read_text()
    path = write(
        "Heaters.mo",
        text.replace(
            "  Sink sink;",
            "  Sink sink; model V end V; model A V v; end A; model B extends A(break v); end B; B b;",
        ),
    )
    result = reconcile.load(path).reconcile(HEATER_READINGS)
    assert_same_numbers(result, reconcile.load(RECORDED / "Heaters.mo").reconcile(HEATER_READINGS))
    assert "OpenModelica flattened this model" in result.warnings[0]
    assert "selective model extension" in result.warnings[0]
    with pytest.raises(reconcile.ReconcileError, match="selective model extension"):
        reconcile.load(path, frontend="builtin")


def test_without_omc_the_error_says_how_to_get_it(load, monkeypatch):
    monkeypatch.setattr(compiler, "find_omc", lambda: None)
    with pytest.raises(reconcile.ReconcileError, match=r"selective model extension.*openmodelica\.org"):
        load("model A Real v; end A; model B extends A(break v); end B; B b;")
    with pytest.raises(reconcile.ReconcileError, match=r"--frontend omc: .*openmodelica\.org"):
        load("Real x;", frontend="omc")


@pytest.mark.parametrize(
    "text",
    [
        'function f input Real u; output Real v; external "C" v = erf(u); end f; Real x, y; equation y = f(x);',
        "Real x, y; equation y = hold(sample(x, Clock(0.1)));",
    ],
    ids=["external function", "clock"],
)
def test_openmodelica_is_not_advised_where_it_does_not_help(load, monkeypatch, text):
    readings = {"x": (1, 1), "y": (1, 1)}
    if REAL_OMC:
        with pytest.raises(reconcile.ReconcileError):
            load(text, frontend="omc").reconcile(readings)
    monkeypatch.setattr(compiler, "find_omc", lambda: None)
    with pytest.raises(reconcile.ReconcileError, match="not supported") as refusal:
        load(text).reconcile(readings)
    assert "OpenModelica" not in str(refusal.value)


@pytest.mark.parametrize("settings", [{"k": '1); system("touch x"'}, {'k=1);end a;system("x");model': "1"}])
def test_setting_cannot_become_a_command(replay, settings):
    replay(False)
    with pytest.raises(reconcile.ReconcileError, match=r"--set .*syntax error"):
        reconcile.load(RECORDED / "Heaters.mo", frontend="omc", settings=settings)


@needs_omc
@pytest.mark.parametrize("case", sorted(EDF.iterdir()), ids=lambda path: path.name)
def test_front_ends_agree_on_edf_cases(case):
    through, built_in = (reconcile.load(case / "model.mo", frontend=name) for name in ("omc", "builtin"))
    assert_same_numbers(through.reconcile(case / "inputs.xlsx"), built_in.reconcile(case / "inputs.xlsx"))


@needs_omc
def test_marks_survive_in_libraries_loops_branches_and_arrays(write, tmp_path):
    write(
        'odd "folder"/Lib/package.mo',
        """package Lib model Tie
      parameter Real w = 0.3; Real a, b; equation a = b "é \\" x" annotation(__Reconcile(halfWidth = 2*w)); end Tie; end Lib;""",
    )
    write(
        'odd "folder"/Lib/Part.mo',
        """within Lib; model Part
      parameter Real k = 1; Real x[2], y[2], z; Tie tie;
    equation
      x = k*y annotation(__Reconcile(balance = "energy"));
      for i in 1:2 loop x[i] = 7; end for annotation(__OpenModelica_ApproximatedEquation = true);
      if z > 0 then z = x[1] annotation(__Reconcile(balance = "mass")); else z = 0 annotation(__Reconcile(balance = "mass")); end if;
      if k > 0 then y[1] = y[2]; else y[1] = -y[2]; end if;
    end Part;""",
    )
    path = write("model.mo", "model M Lib.Part p; end M;")
    readings = {
        f"p.{name}": (1 + i / 10, 0.5)
        for i, name in enumerate(["x[1]", "x[2]", "y[1]", "y[2]", "z", "k", "tie.a", "tie.b"])
    }
    for balances, redundancy in ((None, 5), (["mass"], 3), (["energy"], 4)):
        options = {
            "libraries": [tmp_path / 'odd "folder"'],
            "balances": balances,
            "settings": {"p.tie.w": "0.1"},
        }
        through, built_in = (
            reconcile.load(path, frontend=n, **options).reconcile(readings) for n in ("omc", "builtin")
        )
        assert_same_numbers(through, built_in)
        assert through.redundancy == redundancy


MARKED_DECLARATIONS = """model M
  type Warmth = Real(unit = "K") annotation(absoluteValue = true);
  record Pair Real u = 1, v = 2; end Pair;
  model Plain parameter Real k = 1; end Plain;
  model Marked parameter Warmth k = 1 annotation(__OpenModelica_BoundaryCondition = true); end Marked;
  model Holder replaceable Plain part; parameter Pair pair annotation(__OpenModelica_BoundaryCondition = true); end Holder;
  Holder holder[1](redeclare each Marked part);
  parameter Warmth prior = 300 annotation(__Reconcile(halfWidth = 2));
  Real a, b, c;
equation
  a = holder[1].part.k; b = holder[1].pair.u; c = prior;
end M;"""


def assert_marks_hold(result):
    assert [pairs(result)[name][0] for name in "abc"] == pytest.approx([5, 6, 301])


def test_marks_that_flat_text_lacks_are_looked_up_in_the_source(write, monkeypatch):
    flat = """class M
      parameter Real holder[1].part.k(unit = "K") = 1.0 annotation(absoluteValue = true);
      parameter Real holder[1].pair.u = 1.0; parameter Real holder[1].pair.v = 2.0;
      parameter Real prior(unit = "K") = 300.0 annotation(absoluteValue = true);
      Real a; Real b; Real c;
    equation a = holder[1].part.k; b = holder[1].pair.u; c = prior;
    end M;"""
    monkeypatch.setattr(compiler, "find_omc", lambda: Path("omc"))
    monkeypatch.setattr(
        "reconcile.models.openmodelica.bridge.run_commands",
        lambda _, commands: [compiler.Answer(flat, [])] * len(commands),
    )
    model = reconcile.load(write("m.mo", MARKED_DECLARATIONS), "M", frontend="omc")
    assert_marks_hold(model.reconcile({"a": (5, 1), "b": (6, 1), "c": (302, 2)}))


@needs_omc
def test_marks_survive_on_records_and_on_types_with_annotations(write):
    model = reconcile.load(write("m.mo", MARKED_DECLARATIONS), "M", frontend="omc")
    assert_marks_hold(model.reconcile({"a": (5, 1), "b": (6, 1), "c": (302, 2)}))


@needs_omc
def test_front_ends_agree_on_the_steam_cycle():
    case = EDF.parent / "steam-cycle"
    through, built_in = (reconcile.load(case / "model.mo", frontend=name) for name in ("omc", "builtin"))
    assert_same_numbers(through.reconcile(case / "inputs.xlsx"), built_in.reconcile(case / "inputs.xlsx"))
