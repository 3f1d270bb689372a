import csv
import json
import shutil

import openpyxl
import pytest
from support import (
    CSV_HEAD,
    EDF,
    HEATER_READINGS,
    RECORDED,
    SPLITTER,
    SPLITTER_CSV,
    assert_same_numbers,
    cells_close,
    values,
)

import reconcile


def rows(path):
    with open(path, newline="") as file:
        return [[float(cell) if cell[:1].isdigit() else cell for cell in row] for row in csv.reader(file)]


def test_csv_files_are_those_of_openmodelica(cli, tmp_path):
    shutil.copytree(RECORDED / "workdir", tmp_path, dirs_exist_ok=True)
    assert cli("model.mo", "--export", "out").status == 0
    for name in ("SelfDescribed_Outputs.csv", "SelfDescribed_Reconciled_Sx.csv"):
        assert rows(tmp_path / "out" / name) == [cells_close(row, rel=1e-5) for row in rows(tmp_path / name)]


def test_outputs_can_be_read_back_as_inputs_and_as_a_result(cli, tmp_path):
    model, inputs = EDF / "2-1-2" / "model.mo", EDF / "2-1-2" / "inputs.xlsx"
    first = json.loads(cli(model, inputs, "-o", "a.xlsx", "--export", ".", "--json", "-").out)
    (tmp_path / "c.csv").write_text(correlation_text(inputs))
    for command in ([model], ["omedit"]):
        again = json.loads(
            cli(*command, "SteamCircuit_Outputs.csv", "--correlations", "c.csv", "--json", "-").out
        )
        assert (again["redundancy"], again["cost"]) == (first["redundancy"], pytest.approx(first["cost"]))
        for key in ("measured", "reconciled", "reconciled_half_width"):
            assert [m[key] for m in again["measurements"]] == pytest.approx(
                [m[key] for m in first["measurements"]]
            )
    blind = cli("omedit", "SteamCircuit_Outputs.csv", "--json", "-")
    assert (json.loads(blind.out)["global_test"], "--correlations" in blind.err) == (None, True)


def correlation_text(workbook):
    cells = openpyxl.load_workbook(workbook)["Correlations"].values
    return "\n".join(";".join(str(cell or "") for cell in row) for row in cells)


def test_covariance_is_not_taken_for_correlations(cli, write):
    files = write("model.mo", SPLITTER), write("inputs.csv", SPLITTER_CSV)
    cli(*files, "--export", ".")
    run = cli(*files, "--correlations", "Splitter_Reconciled_Sx.csv")
    assert (run.status, "must not be fed back" in run.err) == (2, True)


def test_exported_model_simulates_to_the_result_and_reconciles_alike(cli, write, tmp_path):
    model = write("plant/h.mo", (RECORDED / "Heaters.mo").read_text())
    inputs = write(
        "inputs.csv", CSV_HEAD + "".join(f"{n};{v};{w}\n" for n, (v, w) in HEATER_READINGS.items())
    )
    assert cli(model, inputs, "--export", "out").status == 0
    exported, original = tmp_path / "out" / "Reconciled_Heaters.mo", reconcile.load(model).reconcile(inputs)
    assert_same_numbers(reconcile.load(exported).reconcile(inputs), original)
    assert "sink.p0" in exported.read_text().partition("// Left as they were")[2]
    # With every mark taken off, the bindings alone decide, as in a simulation.
    text = model.read_text().replace("Condition = true", "Condition = false")
    model.write_text(text.replace("uncertain = Uncertainty.refine", "nominal = 1"))
    simulated = values(reconcile.load(exported).reconcile({"heater[2].Tout": (300, 1)}))
    assert simulated["heater[2].Tout"] == pytest.approx(values(original)["heater[2].Tout"], rel=1e-9)


def test_final_and_protected_variables_are_not_modified(cli, write, tmp_path):
    text = "model M model A Real x; final Real f = x; Real g; protected Real p = x; end A; A a(final g = a.x); end M;"
    cli(write("m.mo", text), write("i.csv", CSV_HEAD + "a.x;2;1"), "--export", ".")
    assert "extends M(\n    a.x(start = 2.0));" in (tmp_path / "Reconciled_M.mo").read_text()
