"""The reference cases, run through the command as a user would."""

import json
import shutil
import subprocess
import sys

import pytest
from support import EDF, ROOT, close, numbers

EDF_CASES = sorted(folder.name for folder in EDF.iterdir())
REPORTED = ROOT / "tests" / "jobs" / "snapshot" / "cases"


def by_variable(document):
    found = {m["variable"]: [m["reconciled"], m["reconciled_half_width"]] for m in document["measurements"]}
    return found | {e["variable"]: [e["value"], e["half_width"]] for e in document["estimates"]}


def assert_matches(document, expected, values):
    assert document["converged"]
    assert document["redundancy"] == expected["redundancy"] == len(document["conditions"])
    assert document["cost"] == pytest.approx(expected["cost"], rel=1e-6)
    for name, pair in values.items():
        assert numbers(by_variable(document)[name]) == close(pair or [None, None], rel=1e-6), name


@pytest.mark.parametrize("name", EDF_CASES)
def test_edf_case(cli, name):
    reference = json.loads((EDF / name / "expected.json").read_text(encoding="utf-8"))
    options = {"1-2-1-one-step": ["--max-iterations", 1], "1-2-1-mass-only": ["--balances", "mass"]}.get(
        name, []
    )
    run = cli(EDF / name / "model.mo", EDF / name / "inputs.xlsx", "-o", "out.xlsx", "--json", "-", *options)
    document, expected = json.loads(run.out), reference["expected"]
    assert run.status == 0
    assert_matches(document, expected, expected["values"] | expected["estimates"])
    tests = {item["variable"]: item["local_test"] for item in document["measurements"]}
    assert numbers(map(tests.get, expected["local_tests"])) == close(
        expected["local_tests"].values(), rel=1e-6
    )


@pytest.mark.parametrize("name", sorted(folder.name for folder in REPORTED.iterdir()))
def test_fault_reported_against_other_tools(cli, name):
    folder = REPORTED / name
    expected = json.loads((folder / "expected.json").read_text())
    options = [word for file in folder.glob("correlation.csv") for word in ("--correlations", file)]
    options += expected.get("options", [])
    run = cli(folder / "model.mo", folder / "inputs.csv", "-o", "out.xlsx", "--json", "-", *options)
    if "error_mentions" in expected:
        assert (run.status, run.out) == (2, "")
        assert all(word in run.err for word in expected["error_mentions"])
    else:
        assert run.status == 0
        assert_matches(json.loads(run.out), expected, expected["values"])


def test_correlation_near_one_is_named_in_a_warning(cli):
    folder = REPORTED / "correlation-near-one"
    run = cli(
        folder / "model.mo",
        folder / "inputs.csv",
        "-o",
        "o.xlsx",
        "--correlations",
        folder / "correlation.csv",
    )
    assert "trainB and trainA is 0.995" in run.err


def test_model_finds_the_readings_that_it_names(cli, tmp_path):
    shutil.copytree(REPORTED / "library-uri", tmp_path / "plant")
    run = cli("plant/model.mo", "--json", "-")
    assert json.loads(run.out)["cost"] == pytest.approx(1.846923077)
    assert (tmp_path / "plant" / "inputs_reconciled.xlsx").is_file()


def test_validate_shows_the_report_beside_our_figure(cli):
    run = cli("validate")
    assert run.status == 0
    assert ["q1", "5.2695", "5.2695652", "5.2695652", "OK"] in [line.split() for line in run.out.splitlines()]
    assert "DIFFERS" not in run.out


def test_validate_fails_on_a_wrong_figure(cli, tmp_path):
    file = shutil.copytree(EDF / "1-1-1", tmp_path / "case") / "expected.json"
    file.write_bytes(file.read_bytes().replace(b"0.3378319623", b"0.3378419623"))
    run = cli("validate", "case")
    assert run.status == 3
    assert "DIFFERS" in run.out


def test_linear_run_loads_no_heavy_library(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "reconcile", "-o", tmp_path / "out.xlsx"]
    run = subprocess.run(
        [*command, EDF / "1-1-1/model.mo", EDF / "1-1-1/inputs.xlsx"], capture_output=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.decode().splitlines()}
    assert "openpyxl" in imported
    assert not imported & {"llvmlite", "sympy", "pint", "scipy.stats"}
