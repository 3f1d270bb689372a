"""Small helpers that many tests share."""

import csv
import json
import math
from pathlib import Path

import openpyxl
import pytest

import reconcile

ROOT = Path(__file__).parent.parent
EDF = ROOT / "testcases" / "edf"
HEADS = ["Label", "Comment", "Measured data value", "Uncertainty value"]
CSV_HEAD = "Variable Name;Measured Value;Half Width Confidence Interval\n"

RECORDED = ROOT / "tests" / "models" / "openmodelica" / "recorded"
HEATER_READINGS = {
    "heater[1].m": (2.03, 0.05),
    "heater[1].W": (1.02e5, 3e3),
    "heater[1].Tin": (300.3, 0.5),
    "heater[2].m": (1.98, 0.05),
    "heater[2].W": (0.99e5, 3e3),
    "heater[2].Tin": (311.8, 0.5),
    "heater[1].Tout": (312.2, 0.5),
    "heater[2].Tout": (323.7, 0.5),
}

SPLITTER = """model Splitter
  Real a(uncertain = Uncertainty.refine, unit = "kg/s") "Inlet";
  Real b(uncertain = Uncertainty.refine);
  Real c(uncertain = Uncertainty.refine);
equation
  a = b + c;
end Splitter;
"""
# With equal weights, the imbalance of 0.3 is shared equally: a = 10.2, b = 6.1, c = 4.1.
SPLITTER_CSV = CSV_HEAD + "a;10.3;0.5\nb;6;0.5\nc;4;0.5\n"


def numbers(items):
    """None as NaN, for comparisons with a tolerance."""
    return [math.nan if item is None else item for item in items]


def cells_close(cells, rel=1e-6):
    return [pytest.approx(cell, rel=rel) if isinstance(cell, float) else cell for cell in cells]


def close(items, **tolerance):
    return pytest.approx(numbers(items), nan_ok=True, **tolerance)


def pairs(result):
    """(value, half-width) by variable, for readings and estimates alike."""
    found = {item.variable: (item.reconciled, item.reconciled_half_width) for item in result.measurements}
    return found | {item.variable: (item.value, item.half_width) for item in result.estimates}


def values(result):
    return {name: value for name, (value, _) in pairs(result).items()}


def assert_same_numbers(result, reference, rel=1e-6):
    assert (result.converged, result.redundancy) == (True, reference.redundancy)
    assert result.cost == pytest.approx(reference.cost, rel=rel, abs=1e-12)
    assert [m.status for m in result.measurements] == [m.status for m in reference.measurements]
    found = pairs(result)
    for name, pair in pairs(reference).items():
        assert numbers(found[name]) == close(pair, rel=rel), name


def method_case(name):
    """The model's path, the rows of its data, and its expected figures."""
    folder = ROOT / "tests" / "estimators" / "cases" / name
    with open(folder / "data.csv", newline="") as file:
        return (
            folder / "model.mo",
            list(csv.DictReader(file)),
            json.loads((folder / "expected.json").read_text()),
        )


def document(result, **options):
    return json.loads(reconcile.to_json(result, **options))


def save_workbook(path, rows, **other_sheets):
    workbook = openpyxl.Workbook()
    for title, content in {"Sheet": rows, **other_sheets}.items():
        sheet = workbook[title] if title in workbook else workbook.create_sheet(title)
        for row in content:
            sheet.append(row)
    workbook.save(path)
    return path
