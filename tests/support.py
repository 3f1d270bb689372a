"""Small helpers that many tests share."""

import math
from pathlib import Path

import openpyxl
import pytest

ROOT = Path(__file__).parent.parent
EDF = ROOT / "testcases" / "edf"
HEADS = ["Label", "Comment", "Measured data value", "Uncertainty value"]
CSV_HEAD = "Variable Name;Measured Value;Half Width Confidence Interval\n"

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


def close(items, **tolerance):
    return pytest.approx(numbers(items), nan_ok=True, **tolerance)


def pairs(result):
    """(value, half-width) by variable, for readings and estimates alike."""
    found = {item.variable: (item.reconciled, item.reconciled_half_width) for item in result.measurements}
    return found | {item.variable: (item.value, item.half_width) for item in result.estimates}


def values(result):
    return {name: value for name, (value, _) in pairs(result).items()}


def save_workbook(path, rows, **other_sheets):
    workbook = openpyxl.Workbook()
    for title, content in {"Sheet": rows, **other_sheets}.items():
        sheet = workbook[title] if title in workbook else workbook.create_sheet(title)
        for row in content:
            sheet.append(row)
    workbook.save(path)
    return path
