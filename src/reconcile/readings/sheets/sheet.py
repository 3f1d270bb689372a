"""The sheet of readings or of instruments, as the user wrote it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from reconcile.diagnostics import Diagnostic, diagnostic
from reconcile.errors import ReconcileError
from reconcile.readings.sheets.correlations import Coefficient, read_matrix
from reconcile.readings.sheets.entries import Entry, Instrument
from reconcile.readings.sheets.layout import (
    FOR_INSTRUMENTS,
    FOR_READINGS,
    find_layout,
    is_correlation_table,
)
from reconcile.readings.sheets.plain_rows import PlainRows
from reconcile.readings.sheets.rows import RowReader, hidden_rows
from reconcile.readings.tables.reading import read_tables
from reconcile.readings.units.conversion import STANDARD_ATMOSPHERE


@dataclass(frozen=True, slots=True)
class Sheet:
    entries: tuple[Entry, ...]
    coefficients: tuple[Coefficient, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    problems: tuple[ReconcileError, ...] = ()
    """They wait for those that only the model reveals, so that all are reported at once."""
    instruments: tuple[Instrument, ...] = ()
    atmosphere: float = STANDARD_ATMOSPHERE
    """In Pa: the zero of its gauge pressures."""


def read_sheet(path: Path, correlations: Path | None = None) -> Sheet:
    return _sheet(path, correlations, [FOR_READINGS])


def read_instruments(path: Path, correlations: Path | None = None, are_candidates: bool = False) -> Sheet:
    """A sheet that needs no values."""
    lesser = [("label", "price"), ("label", "installed"), ("label",)]
    return _sheet(path, correlations, [FOR_INSTRUMENTS, *(lesser if are_candidates else [])])


def _sheet(path: Path, correlations: Path | None, needs: Sequence[Sequence[str]]) -> Sheet:
    tables = read_tables(path)
    layout, others = find_layout(tables, str(path), needs)
    warnings = [
        diagnostic(
            "sheet-unread",
            [str(name)],
            f"{path}: only the sheet '{layout.table.sheet}' is read, not '{name}'.",
        )
        for name in others
    ]
    warnings += layout.warnings()
    problems: list[ReconcileError] = []
    plain, read = PlainRows(layout) if FOR_READINGS in needs else None, list[Entry | RowReader]()
    for row in layout.data_rows:
        if plain and (entry := plain.entry(row)):
            read.append(entry)
        elif (reader := RowReader(layout, row, warnings, problems)).is_sound():
            read.append(reader)
    readers = [item for item in read if isinstance(item, RowReader)]
    warnings += hidden_rows(layout, readers)
    instruments = () if plain else tuple(reader.instrument() for reader in readers)
    entries = tuple(item.entry for item in instruments) or tuple(
        item if isinstance(item, Entry) else item.entry() for item in read
    )
    own = next(filter(is_correlation_table, tables), None)
    coefficients = read_matrix(own, *(([], []) if correlations else (warnings, problems))) if own else ()
    if own and coefficients and correlations:
        warnings.append(
            diagnostic(
                "sheet-unread",
                [str(own.sheet)],
                f"{correlations} takes the place of the sheet '{own.sheet}'.",
            )
        )
    sheet = Sheet(entries, coefficients, tuple(warnings), tuple(problems), instruments)
    return with_correlation_file(sheet, correlations) if correlations else sheet


def with_correlation_file(sheet: Sheet, path: Path) -> Sheet:
    tables, warnings, problems = read_tables(path), list(sheet.warnings), list(sheet.problems)
    table = next(filter(is_correlation_table, tables), None) or max(
        tables, key=lambda t: len(t.rows), default=None
    )
    coefficients = read_matrix(table, warnings, problems) if table else ()
    warnings += (
        [diagnostic("no-correlations", [str(path)], f"{path} holds no correlations.")]
        if not table or len(table.rows) < 2
        else []
    )
    return replace(sheet, coefficients=coefficients, warnings=tuple(warnings), problems=tuple(problems))
