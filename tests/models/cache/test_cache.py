"""A cached model gives what a new flattening gives, whatever has become of the files or of the entry."""

import json
import math
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import reconcile
from reconcile import memo
from reconcile.models.cache import folder, functions, keeper
from reconcile.models.cache.freezing import freeze, thaw
from reconcile.models.flat.expr import TIME, Apply, Symbol
from reconcile.models.flat.walk import Substitution
from reconcile.models.modelica import flatten

PLANT = """model Plant
  parameter Real k = Lib.Curves.low(2);
  Real x, y, z;
equation
  y = k*Lib.Curves.gain(x) + Lib.offset;
  z = 2*y;
end Plant;"""
FUNCTION = "within Lib.Curves; function {} input Real u; output Real v; algorithm {} end {};"
CURVES = {
    "gain": "if u < 10 then v := low(u); else v := high(u); end if;",
    "low": "v := 0; for i in 1:3 loop v := v + u; end for;",
    "high": "v := 0; for i in 1:2 loop v := v + Far.square(u); end for;",
}
FAR = "package Far function square input Real u; output Real v; algorithm v := u*u; end square; end Far;"


class Site:
    """y = 6*3x + 1 below x = 10, and 6*2x² + 1 above."""

    def __init__(self, root, write):
        self.root, self.write, self.flattenings = root, write, 0
        self.model = write("plant/Plant.mo", PLANT)
        write("libs/Lib/package.mo", "package Lib constant Real offset = 1; end Lib;")
        write("libs/Lib/Curves/package.mo", "within Lib; package Curves end Curves;")
        write("libs/Far.mo", FAR)
        for name, body in CURVES.items():
            write(f"libs/Lib/Curves/{name}.mo", FUNCTION.format(name, body, name))

    @property
    def entries(self):
        return sorted((self.root / "cache").glob("*"))

    def load(self, **options):
        return reconcile.load(self.model, **options)

    def result(self, x, **options):
        return self.load(**options).reconcile({"x": (x, 0.01)})

    def y(self, x=1, **options):
        return y_of(self.result(x, **options))


def y_of(result):
    return pytest.approx(next(item.value for item in result.estimates if item.variable == "y"))


@pytest.fixture
def site(tmp_path, write, monkeypatch):
    site, real = Site(tmp_path, write), flatten.flatten

    def counted(*arguments):
        site.flattenings += 1
        return real(*arguments)

    monkeypatch.setattr(flatten, "flatten", counted)
    monkeypatch.setattr(keeper, "LEAST_SECONDS", 0)
    monkeypatch.setattr(keeper, "is_as_imported", lambda: True)
    monkeypatch.setenv("RECONCILE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "libs"))
    return site


def as_json(result):
    return json.loads(reconcile.to_json(result)) | {"seconds": 0}


def test_second_run_flattens_nothing_and_gives_the_same_json_with_its_provenance(site):
    assert site.y(1) == 19
    second = site.result(2)
    assert (y_of(second), site.flattenings) == (37, 1)
    assert as_json(second) == as_json(site.result(2, cache=False))
    assert len(second.provenance.files) == 7


def test_second_run_cancels_a_common_factor_without_sympy(site, cli, monkeypatch):
    text = (
        "model Plant Real a, b, dp, rho(start = 2); equation dp = a*abs(a)/rho; dp = b*abs(b)/rho; end Plant;"
    )
    site.write("plant/Plant.mo", text)
    sheet = site.write("in.csv", "Label;Value;Uncertainty\na;3;1\nb;2;1")
    memo.answers.clear()
    assert cli(site.model, sheet).status == 0
    memo.answers.clear()
    monkeypatch.setitem(sys.modules, "sympy", None)
    [condition] = site.load().reconcile(sheet).conditions
    assert sorted(condition.text.split(" = ")) == ["a*abs(a)", "b*abs(b)"]


def test_other_meters_need_no_flattening(site):
    site.y()
    result = site.load().reconcile({"x": (1, 0.1), "z": (38, 1)})
    assert (y_of(result), result.redundancy, site.flattenings) == (19, 1, 1)


def test_branch_that_no_run_has_taken_needs_no_flattening(site):
    assert [site.y(1), site.y(20), site.y(30), site.y(2)] == [19, 4801, 10801, 37]
    assert site.flattenings == 1
    assert as_json(site.result(1)) == as_json(site.result(1, cache=False))


def test_function_past_the_limit_is_translated_when_it_is_called_and_then_kept(site, monkeypatch):
    monkeypatch.setattr(functions, "_MOST_IN_ADVANCE", 0)
    assert [site.y(1), site.y(20), site.y(30), site.y(2)] == [19, 4801, 10801, 37]
    assert site.flattenings == 2
    site.write("libs/Far.mo", FAR.replace("u*u", "u*u*u"))
    assert site.y(20) == 96001


def test_loaded_model_stays_as_it_was_read_if_its_files_change(site, monkeypatch):
    monkeypatch.setattr(functions, "_MOST_IN_ADVANCE", 0)
    site.y()
    model = site.load()
    site.write("plant/Plant.mo", PLANT.replace("Lib.offset", "5"))
    assert y_of(model.reconcile({"x": (20, 0.01)})) == 4801
    assert site.y(20) == 4805


def test_edit_shows_although_size_and_time_are_the_same(site):
    site.y()
    before = (file := site.root / "libs/Lib/package.mo").stat()
    file.write_text(file.read_text().replace("1", "7"))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert site.y() == 25


OTHER_LIB = """package Lib constant Real offset = 100; package Curves
function low input Real u; output Real v = u; end low; function gain = low; end Curves; end Lib;"""


def test_library_that_appears_earlier_on_the_path_wins(site, monkeypatch):
    site.write("other/Lib.mo", OTHER_LIB)
    assert site.y() == 19
    with monkeypatch.context() as patch:
        patch.setenv("MODELICAPATH", os.pathsep.join(str(site.root / name) for name in ("other", "libs")))
        assert site.y() == 102
    assert site.y() == 19
    site.write("plant/Lib.mo", OTHER_LIB)
    assert site.y() == 102


def test_new_file_of_a_package_shadows_an_outer_class(site):
    assert site.y(20) == 4801
    site.write("libs/Lib/Far.mo", "within Lib; " + FAR.replace("u*u", "u"))
    assert site.y(20) == 241


def test_results_beside_the_model_do_not_spoil_its_entry(site):
    site.y()
    site.write("plant/result.xlsx", "")
    assert (site.y(), site.flattenings) == (19, 1)


def test_resource_is_looked_for_again_in_the_working_folder(site, monkeypatch):
    site.model = site.write(
        "plant/Table.mo",
        """model Table
          function count input String name; output Integer n; external "C" n = ModelicaInternal_countLines(name); end count;
          parameter Integer n = count("rows.txt");
          Real x, y = n*x;
        end Table;""",
    )
    site.write("plant/rows.txt", "a\nb\n")
    monkeypatch.chdir(site.write("work/notes.txt", "").parent)
    assert (site.y(), site.y(), site.flattenings) == (2, 2, 1)
    site.write("work/rows.txt", "a\nb\nc\n")
    assert site.y() == 3
    monkeypatch.chdir(site.write("away/rows.txt", "a\n").parent)
    assert site.y() == 1


def test_options_and_other_code_have_other_entries(site, monkeypatch):
    assert [site.y(), site.y(settings={"k": 2}), site.y(), site.flattenings] == [19, 7, 19, 2]
    monkeypatch.setattr(keeper, "code_digest", lambda: b"another version")
    assert (site.y(), site.flattenings) == (19, 3)


def test_damaged_entry_is_replaced(site):
    site.y()
    [entry] = site.entries
    good = entry.read_bytes()
    one = b"G" + bytes.fromhex("4018000000000000")  # The 6.0 of the parameter, as pickle writes it.
    assert one in good
    kinds = [
        b"",
        good[:10],
        good[: len(good) // 2],
        good + b"x",
        good.replace(one, one[:2] + b"\x20" + one[3:]),
    ]
    for count, damaged in enumerate(kinds, 2):
        entry.write_bytes(damaged)
        assert (site.y(), site.y(), site.flattenings) == (19, 19, count)


def test_writers_at_the_same_time_leave_one_whole_entry(tmp_path):
    cache, versions = folder.CacheFolder(tmp_path), [bytes([n]) * 200_000 for n in range(4)]

    def work(data):
        cache.write("a" * 32, b"", data)
        return cache.read("a" * 32, b"")

    with ThreadPoolExecutor(4) as pool:
        found = set(pool.map(work, versions * 5))
    assert found - {None} <= set(versions) and cache.read("a" * 32, b"") in versions
    assert len(list(tmp_path.iterdir())) == 1


def test_least_recently_used_entries_go_and_other_files_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "LARGEST", 2500)
    cache, notes = folder.CacheFolder(tmp_path), tmp_path / "notes.model"
    notes.write_bytes(bytes(9000))
    for age, name in enumerate("ab"):
        cache.write(name * 32, b"", bytes(1000))
        os.utime(tmp_path / f"{name * 32}.model", (age, age))
    assert cache.read("a" * 32, b"")
    cache.write("c" * 32, b"", bytes(1000))
    assert sorted(path.name[0] for path in tmp_path.iterdir()) == ["a", "c", "n"]


@pytest.mark.parametrize("place", ["plant", "plant/cache", "libs/Lib/cache"])
def test_nothing_is_read_or_written_in_the_folder_of_a_model(site, monkeypatch, place):
    site.y()
    [entry] = site.entries
    (target := site.root / place).mkdir(0o700, exist_ok=True)
    entry.rename(target / entry.name)
    monkeypatch.setenv("RECONCILE_CACHE", str(target))
    monkeypatch.setattr(keeper, "thaw", lambda data: pytest.fail("unpickled"))
    before = {path: path.stat().st_ino for path in target.iterdir()}
    assert site.y() == 19
    assert before == {path: path.stat().st_ino for path in target.iterdir()}


@pytest.mark.skipif(sys.platform == "win32", reason="needs the permissions of POSIX")
@pytest.mark.parametrize("what", ["folder", "entry", "owner"])
def test_what_others_could_have_written_is_not_read(site, monkeypatch, what):
    site.y()
    if what == "owner":
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    else:
        (site.entries[0] if what == "entry" else site.root / "cache").chmod(0o777)
    assert (site.y(), site.flattenings) == (19, 2)


def test_folder_that_cannot_be_made_stops_nothing(site):
    site.write("cache", "a file")
    assert (site.y(), site.y(), site.flattenings) == (19, 19, 2)


def test_each_switch_and_a_quick_model_leave_no_entry(site, cli, monkeypatch):
    sheet = site.write("inputs.csv", "Label;Value;Uncertainty\nx;1;0.1")
    study = site.write("plant.toml", 'source = "plant/Plant.mo"\ncache = false')
    assert cli(site.model, sheet, "--no-cache").status == cli(study, sheet).status == 0
    reconcile.load(study).reconcile(sheet)
    for change in (
        lambda patch: patch.setenv("RECONCILE_CACHE", "off"),
        lambda patch: patch.setattr(keeper, "LEAST_SECONDS", math.inf),
    ):
        with monkeypatch.context() as patch:
            change(patch)
            site.y()
    assert not site.entries
    assert cli(study, sheet, "--cache").status == 0 and len(site.entries) == 1


def test_expression_of_any_depth_survives_freezing():
    expr = TIME
    for _ in range(8000):
        expr = Apply("+", (expr, Symbol("x")))
    thawed, time = thaw(freeze([expr, TIME]))
    assert Substitution({"x": 1.0, "time": 0.5}.get)(thawed) == 8000.5 and time is TIME


def test_only_plain_data_is_thawed():
    with pytest.raises(pickle.UnpicklingError):
        thaw(pickle.dumps(((), math.sqrt)))
