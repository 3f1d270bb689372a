"""Writing and reading the tables of a series."""

import csv

import numpy as np


def read_rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def history(columns, times=None):
    """CSV text, with empty cells for NaN."""
    rows = np.column_stack(list(columns.values())).tolist()
    times = range(len(rows)) if times is None else times
    lines = (
        ",".join([str(t), *(repr(x) if x == x else "" for x in row)])
        for t, row in zip(times, rows, strict=True)
    )
    return "\n".join([",".join(["t", *columns]), *lines, ""])


def sensor_sheet(half_widths):
    return "Label;Uncertainty\n" + "".join(f"{label};{width}\n" for label, width in half_widths.items())
