"""The two-sheet result workbook of EDF's OpenProd prototype."""

import os
import textwrap
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from reconcile.estimators.records import Listing
from reconcile.estimators.result import Result
from reconcile.jobs.snapshot.findings import findings
from reconcile.progress import begin
from reconcile.readings.uncertainties import COVERAGE_FACTOR
from reconcile.reports.provenance import provenance_rows
from reconcile.reports.words import LOCAL_VERDICTS, WEAKLY_CHECKED, global_verdict
from reconcile.reports.workbook.xlsx import Book, Styled, heads, new_book

_Rows = Iterator[Sequence[object]]

_LARGEST_MATRIX = 10_000
"""Cells of the Jacobian, which is written in full. A larger one would only swell the workbook."""
_WIDEST_MATRIX = 200
"""Columns of the Jacobian, one for each reading. A wider one cannot be read by eye."""
_CONDITION_ROWS_RESERVED = 3
"""With up to this many conditions, what follows them always starts on the same row."""
_UNIT_HEAD = Styled("Unit", "bold")
_VALUE_HEADS = (
    "Label",
    "Measured value",
    "Reconciled measurement value",
    "Initial uncertainty value",
    "Reconciled uncertainty",
    "Local Test",
    "Local test value",
    "Margin to correctness (1.96)",
)
_FURTHER_HEADS = ("Adjustability", "VDI 2048 test value", "Remark")
"""After the prototype's columns and the unit, which keep their places."""


def write_workbook(result: Result, path: str | os.PathLike[str], *, details: bool = False) -> None:
    """Write the result workbook, whole or not at all.

    Args:
        result: What `Model.reconcile` returned.
        path: The .xlsx file, which is replaced if it exists.
        details: Add the tables of `--details`.

    Raises:
        ReconcileError: If the file cannot be written, or `details` are asked of a result that was pickled without them.

    Example:
        >>> import openpyxl, reconcile
        >>> result = reconcile.load("testcases/edf/1-1-1/model.mo").reconcile("testcases/edf/1-1-1/inputs.xlsx")
        >>> write_workbook(result, "result.xlsx")
        >>> openpyxl.load_workbook("result.xlsx").sheetnames
        ['Reconciled values', 'Global test']
    """
    begin("Conditions")
    names = [
        *(item.label for item in result.measurements),
        *result.parameters,
        *(e.variable for e in result.estimates),
    ]
    widths = [_width(names, 22, 60), *(len(head) + 4 for head in _VALUE_HEADS[1:])]
    widths[5] = 16
    widths += [_width([item.unit for item in result.measurements], 6, 20), 16, 22, 18]
    width = _width([condition.text for condition in result.conditions], 24, 90)
    name_width = _width([condition.name for condition in result.conditions], 18, 60)
    listings = findings(result, details)
    begin("Writing")
    with new_book(Path(path)) as book:
        book.add_sheet("Reconciled values", widths, _values_sheet(result))
        book.add_sheet(
            "Global test",
            [width, 18, 18, name_width, *[18] * 5],
            _conditions_sheet(result, width, name_width),
        )
        for listing in listings:
            add_listing(book, listing)


def add_listing(book: Book, listing: Listing) -> None:
    """Heads in row 1, data from row 2, and the note below them."""
    titles, sample = list(listing.columns.values()), listing.rows[:1000]
    texts = [[value for row in sample if isinstance(value := row[i], str)] for i in range(len(titles))]
    widths = [_width([title + "  ", *found], 12, 80) for title, found in zip(titles, texts, strict=True)]
    head = [
        Styled(title, "bold", "" if found else "right") for title, found in zip(titles, texts, strict=True)
    ]
    notes = ([line] for line in textwrap.wrap(listing.note, 110))
    book.add_sheet(listing.title, widths, chain([head], listing.rows, [[]], notes), has_heads=True)


def _width(texts: Sequence[str], least: int, most: int) -> int:
    return min(most, max([least, max(map(len, texts), default=0) + 2]))


def _verdict(text: str, alignment: str = "") -> Styled:
    return Styled(text, "alarm" if text in ("KO", "Not converged", "Eliminated") else "", alignment)


def _values_sheet(result: Result) -> _Rows:
    has_units = any(item.unit for item in result.measurements)
    banner = [] if result.converged else [Styled("NOT CONVERGED: these numbers are not a result", "alarm")]
    yield [*heads(*_VALUE_HEADS), _UNIT_HEAD if has_units else None, *heads(*_FURTHER_HEADS)]
    yield banner
    verdicts = {status: _verdict(text, "right") for status, text in LOCAL_VERDICTS.items()}
    for item in result.measurements:
        margin = None if item.local_test is None else COVERAGE_FACTOR - item.local_test
        numbers = (item.measured, item.reconciled, item.half_width, item.reconciled_half_width)
        yield [
            item.label,
            *numbers,
            verdicts[item.status],
            item.local_test,
            margin,
            item.unit or None,
            item.adjustability,
            item.vdi_test,
            WEAKLY_CHECKED if item.is_weakly_checked else None,
        ]
    yield []
    yield heads("Parameters")
    yield from result.parameters.items()
    if result.estimates:
        yield []
        yield [
            *heads("Estimates", "Value", "Uncertainty"),
            *[_UNIT_HEAD] * any(e.unit for e in result.estimates),
        ]
    missing = Styled("Unobservable" if result.converged else "Unknown", alignment="right")
    for estimate in result.estimates:
        value = missing if estimate.value is None else estimate.value
        yield [estimate.variable, value, estimate.half_width, estimate.unit or None]
    if result.dropped:
        yield []
        yield heads("Dropped or freed")
        yield from ([f"{item.subject}  ({item.reason}; {item.at})"] for item in result.dropped)
    if result.warnings:
        yield []
        yield heads("Warnings")
        yield from ([warning] for warning in result.warnings)
    if result.provenance:
        yield []
        yield from provenance_rows(result.provenance)


def _conditions_sheet(result: Result, width: int, name_width: int) -> _Rows:
    conditions, readings = result.conditions, result.measurements
    run = ("Iterations", "Scaled residual", "Conditioning", "Time (s)", "Redundancy")
    yield heads("Global test", "Cost function", "Chi-square value", None, *run)
    yield []
    figures = (
        result.iterations,
        result.scaled_residual,
        result.conditioning,
        round(result.seconds, 4),
        result.redundancy,
    )
    yield [_verdict(global_verdict(result)), result.cost, result.chi_square, None, *figures]
    yield from ([], [], [])
    yield [*heads("Auxiliary conditions", "f(X)", "f(Xrec)"), Styled("Name", "bold"), Styled("From", "bold")]
    for item in conditions:
        text = f"{item.text}  (linearised)" if item.is_linearised else item.text
        places = ", ".join(map(os.path.basename, item.sources))
        shown = Styled(text, alignment="wrapped") if len(text) > width else text
        name = Styled(item.name, alignment="wrapped") if len(item.name) > name_width else item.name
        yield [shown, item.at_readings, item.at_result, name, places or None]
    yield from [[]] * (1 + max(0, _CONDITION_ROWS_RESERVED - len(conditions)))
    if len(readings) <= _WIDEST_MATRIX and len(readings) * len(conditions) <= _LARGEST_MATRIX:
        yield heads("Jacobian Matrix")
        for item in conditions:
            yield [item.gradient.get(position, 0.0) for position in range(len(readings))]
        return
    yield heads("Jacobian Matrix")
    yield heads("Condition", "Variable", "Value")
    labels = [reading.label for reading in readings]
    for number, item in enumerate(conditions, 1):
        yield from [(number, labels[place], slope) for place, slope in item.gradient.items() if slope != 0]
