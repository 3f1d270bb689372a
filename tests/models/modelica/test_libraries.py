import pytest
from support import values

import reconcile
from reconcile import ReconcileError


@pytest.fixture(autouse=True)
def no_outside_libraries(monkeypatch, tmp_path):
    for name in ("MODELICAPATH", "OPENMODELICALIBRARY", "OPENMODELICAHOME", "APPDATA"):
        monkeypatch.delenv(name, raising=False)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))


@pytest.fixture
def library(write):
    """A library whose constant Lib.Parts.Gain.k tells which copy was loaded."""

    def make(folder, k, version="1.0.0"):
        write(f"{folder}/package.mo", f'package Lib annotation(version = "{version}"); end Lib;')
        write(f"{folder}/package.order", "Parts\nBroken\nGone\n")
        write(f"{folder}/Broken.mo", "within Lib; model Broken this is not Modelica")
        write(f"{folder}/Parts/package.mo", "within Lib; package Parts model Odd 1 2 3 end Odd; end Parts;")
        gain = f'within Lib.Parts; model Gain "Débit" parameter Real k = {k}; Real u, v = k*u; end Gain;'
        return write(f"{folder}/Parts/Gain.mo", gain.encode("cp1252"))

    return make


def gain(model):
    return values(model.reconcile({"x": (1, 1)}))["y"]


USER = "Lib.Parts.Gain g(u = x); Real x, y = g.v;"


@pytest.mark.parametrize("variable", ["MODELICAPATH", "OPENMODELICALIBRARY"])
def test_found_through_the_environment_without_parsing_what_is_not_needed(
    load, library, monkeypatch, tmp_path, variable
):
    library("libs/Lib", 3)
    monkeypatch.setenv(variable, str(tmp_path / "libs"))
    assert gain(load(USER)) == 3


def test_found_in_openmodelicas_folder_unless_a_given_folder_has_it(load, library, tmp_path):
    library("home/.openmodelica/libraries/Lib 1.0.0+maint.om", 3)
    library("libs/Lib", 4)
    assert gain(load(USER)) == 3
    assert gain(load(USER, libraries=[tmp_path / "libs"])) == 4
    assert gain(load(USER, libraries=[tmp_path / "libs" / "Lib"])) == 4


@pytest.mark.parametrize(
    ("uses", "k", "warned"), [("1.2", 12, False), ("1.0", 12, False), ("2.0.0", 20, False), ("7", 20, True)]
)
def test_uses_chooses_the_version(load, library, tmp_path, uses, k, warned):
    library("a/Lib", 20, version="2.0.0")
    library("b/Lib 1.1", 11)
    library("b/Lib 1.2", 12)
    model = load(
        f'{USER} annotation(uses(Lib(version = "{uses}")));', libraries=[tmp_path / "a", tmp_path / "b"]
    )
    assert gain(model) == k
    assert bool(model.reconcile({"x": (1, 1)}).warnings) == warned


def test_model_inside_a_package_by_file_by_folder_and_by_package_file(library, write, tmp_path):
    library("Lib 1.0", 5)
    file = write(
        "Lib 1.0/Parts/Plant.mo", "within Lib.Parts; model Plant Gain g(u = x); Real x, y = g.v; end Plant;"
    )
    assert gain(reconcile.load(file)) == 5
    assert gain(reconcile.load(tmp_path / "Lib 1.0", "Lib.Parts.Plant")) == 5
    assert gain(reconcile.load(tmp_path / "Lib 1.0/Parts/package.mo", "Plant")) == 5


def test_file_copied_out_of_its_package_finds_the_library(library, load, tmp_path):
    library("libs/Lib", 6)
    text = "within Lib.Parts; model Plant Gain g(u = x); Real x, y = g.v; end Plant;"
    assert gain(load(text, libraries=[tmp_path / "libs"])) == 6


@pytest.mark.parametrize(
    ("name", "place"), [("Lib.Broken", "Broken.mo:1"), ("Lib.Parts.Odd", "package.mo:1")]
)
def test_syntax_error_in_a_needed_class_names_its_file(load, library, tmp_path, name, place):
    library("libs/Lib", 1)
    with pytest.raises(ReconcileError, match=f"{place}: syntax error"):
        load(f"{name} part;", libraries=[tmp_path / "libs"])


def test_modelica_address_reaches_into_a_library(cli, library, write):
    library("libs/Lib", 2)
    write("libs/Lib/Parts/my data/day.csv", "Label;Value;Uncertainty\nx;21;1\n")
    flags = '__OpenModelica_simulationFlags(sx = "modelica://Lib.Parts/my%20data/day.csv")'
    write("model.mo", f"model M {USER} annotation({flags}); end M;")
    assert "42.0" in cli("model.mo", "-L", "libs").out


LAPACK = """
  function dgesv input Real A[:, :], b[:]; output Real x[size(b, 1)] = b; output Integer info;
    external "FORTRAN 77" dgesv(size(A, 1), 1, A, x, info); end dgesv;
  function solve input Real A[:, :], b[:]; output Real x[size(b, 1)]; protected Integer info;
    algorithm (x, info) := dgesv(A, b); assert(info == 0, "singular"); end solve;
  function dgelsy input Real A[:, :], b[:], rcond; output Real x[size(b, 1)]; output Integer info, rank;
    external "FORTRAN 77" dgelsy(A, x); end dgelsy;
  function sine input Real u; output Real y; external "builtin" y = sin(u); end sine;
  Real x, y;
"""


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("solve([0, x; 2, 1], {3, 7})*{1, 10}", 32),
        ("x*dgelsy([1, 0; 1, 1; 1, 2], {1, 2, 5}, 0)*{3, 10, 0}", 22),
        ("sine(x)", 0.8414709848),
    ],
)
def test_standard_external_functions(load, expression, expected):
    assert gain(load(f"{LAPACK} equation y = {expression};")) == pytest.approx(expected)


CHECKER = """function check input Real u; algorithm assert(u > 0, "not positive"); end check;
             parameter Real k = {}; Real x, y = x; equation check(k); check(x - 5);"""


def test_call_that_only_checks_acts_as_an_assert(load):
    assert "not positive" in load(CHECKER.format(1)).reconcile({"x": (1, 1)}).warnings[0]
    with pytest.raises(ReconcileError, match="the call of check fails.*not positive"):
        load(CHECKER.format(-1)).reconcile({"x": (1, 1)})


def test_marks_and_data_of_a_library_are_read_on_demand(load, write):
    write(
        "Lib/package.mo",
        """package Lib record Data Real k[2, 2]; end Data; constant Data unused(k = this is not Modelica);
           constant Data data(k = [1, -2; 3e0, .5] /* ) */);
           model Part Real u, v annotation(Dialog(group = ")(")); equation v = data.k[integer(u + 0.5), :]*{1, 2};
             u = 0 annotation(Line(), __OpenModelica_ApproximatedEquation = true); end Part; end Lib;""",
    )
    result = load("Lib.Part p(u = x); Real x, y = p.v;").reconcile({"x": (2, 0.1)})
    assert (result.redundancy, values(result)["y"]) == (0, 4)
