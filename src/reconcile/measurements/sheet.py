"""The measurement sheet and the correlation matrix, as the user wrote them."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from reconcile.errors import ReconcileError, listing, raise_all
from reconcile.measurements.table import Cell, Row, Table, read_tables

HEADS = ("Label", "Comment", "Measured data value", "Uncertainty value")
CORRELATIONS = "Correlations"

_KNOWN_HEADS = {
    "label": re.compile(r"labels?|variables?(names?|tobeestimated)?|names?"),
    "comment": re.compile(r"comments?|descriptions?"),
    "value": re.compile(r"measured(data)?(values?x?)?|values?|initialmeasuredvalue"),
    "half_width": re.compile(r"uncertainty(values?)?|halfwidths?(confidenceintervals?)?|initialuncertainty"),
    "unit": re.compile(r"units?"),
    "minimum": re.compile(r"min(imum)?"),
    "maximum": re.compile(r"max(imum)?"),
    "failure_weight": re.compile(r"failureweights?"),
    "old_correlation": re.compile(r"rxik"),
}
_REQUIRED = ("label", "value", "half_width")


@dataclass(frozen=True, slots=True)
class Entry:
    """One row. Without a value it names a variable that is not measured this time."""

    label: str
    value: float | None
    half_width: float | None
    where: str
    unit: str = ""
    unit_where: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    failure_weight: float = 1.0
    is_off: bool = False
    """Out of range, and so not used."""


@dataclass(frozen=True, slots=True)
class Coefficient:
    first: str
    second: str
    value: float
    where: str


@dataclass(frozen=True, slots=True)
class Sheet:
    entries: tuple[Entry, ...]
    coefficients: tuple[Coefficient, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Layout:
    table: Table
    head_row: Row
    columns: dict[str, int]

    @property
    def data_rows(self) -> list[Row]:
        return [row for row in self.table.rows if row.number > self.head_row.number]


def is_correlation_table(table: Table) -> bool:
    return (table.sheet or "").strip().lower() in ("correlations", "correlation")


def find_layout(tables: list[Table], file: str) -> tuple[Layout, list[str]]:
    """The first sheet with the heads of a measurement table, and the names of any further ones."""
    layouts = [layout for table in tables if not is_correlation_table(table) and (layout := _layout(table))]
    if not layouts:
        first = next((table.rows[0] for table in tables if table.rows), None)
        found = f"Its first row is: {listing(c.text[:40] for c in first.cells)}." if first else "It is empty."
        needed = f"{HEADS[0]}, {HEADS[2]} and {HEADS[3]}"
        raise ReconcileError(f"no row of this file has the heads {needed}. {found}", file)
    return layouts[0], [layout.table.sheet or "" for layout in layouts[1:]]


def _layout(table: Table) -> Layout | None:
    for row in table.rows[:100]:
        heads = [re.sub(r"[^a-z]", "", re.sub(r"\(.*\)|\[.*]", "", cell.text.lower())) for cell in row.cells]
        found = {
            role: [i for i, h in enumerate(heads) if form.fullmatch(h)] for role, form in _KNOWN_HEADS.items()
        }
        if not all(found[role] for role in _REQUIRED):
            continue
        for role, standard in zip(
            _KNOWN_HEADS, (*HEADS, "Unit", "Min", "Max", "Failure weight"), strict=False
        ):
            exact = [i for i in found[role] if row[i].text.lower() == standard.lower()]
            found[role] = exact or found[role]
            if len(found[role]) > 1 and role != "comment":
                names = " and ".join(f"'{row[i].text}'" for i in found[role])
                raise ReconcileError(
                    f"the columns {names} mean the same. Rename one.", table.place(row, found[role][1])
                )
        for column in (found["value"][0], found["half_width"][0]):
            if re.search(r"[(\[]", row[column].text) and not re.search(
                r"[(\[]\s*95\s*%\s*[)\]]$", row[column].text
            ):
                message = (
                    f"the note in the head '{row[column].text}' would be ignored. Put units in a Unit column."
                )
                raise ReconcileError(message, table.place(row, column))
        return Layout(table, row, {role: columns[0] for role, columns in found.items() if columns})
    return None


def read_sheet(path: Path, correlations: Path | None = None) -> Sheet:
    tables = read_tables(path)
    layout, others = find_layout(tables, str(path))
    warnings = [f"{path}: only the sheet '{layout.table.sheet}' is read, not '{name}'." for name in others]
    problems: list[ReconcileError] = []
    entries = []
    for row in layout.data_rows:
        try:
            entries += _entry(layout, row, warnings)
        except ReconcileError as error:
            problems.append(error)
    raise_all(problems)
    sheet = Sheet(tuple(entries), (), tuple(warnings))
    own = next(filter(is_correlation_table, tables), None)
    sheet = _with_matrix(sheet, own) if own and not correlations else sheet
    if correlations and own and _with_matrix(sheet, own).coefficients:
        sheet = replace(
            sheet, warnings=(*warnings, f"{correlations} takes the place of the sheet '{own.sheet}'.")
        )
    return with_correlation_file(sheet, correlations) if correlations else sheet


def with_correlation_file(sheet: Sheet, path: Path) -> Sheet:
    tables = read_tables(path)
    return _with_matrix(sheet, next(filter(is_correlation_table, tables), tables[0]))


def _entry(layout: Layout, row: Row, warnings: list[str]) -> list[Entry]:
    columns, table = layout.columns, layout.table

    def place(role: str) -> str:
        return table.place(row, columns[role])

    label, value, width = (row[columns[role]] for role in _REQUIRED)
    if table.sheet is None and any(cell.text for cell in row.cells[len(layout.head_row.cells) :]):
        raise ReconcileError(
            "this row has more fields than the head. Is a decimal comma unquoted?", place("label")
        )
    if row[columns.get("old_correlation")].text:
        raise ReconcileError("correlations belong in a file of their own (--correlations).", place("label"))
    if not label.text:
        if value.text or width.text:
            raise ReconcileError("this row has a reading but no label.", place("label"))
        return []

    def optional(role: str, default: float) -> float:
        try:
            return cell.number() if (cell := row[columns.get(role)]).text else default
        except ReconcileError as error:
            raise error.at(place(role)) from None

    unit = row[columns.get("unit")].text
    limits, weight = (
        (optional("minimum", -math.inf), optional("maximum", math.inf)),
        optional("failure_weight", 1.0),
    )
    if limits[0] > limits[1]:
        raise ReconcileError(f"the Min of {label.text} is above its Max.", place("minimum"))
    if weight < 0:
        raise ReconcileError(
            "a failure weight cannot be negative; 0 protects a meter.", place("failure_weight")
        )
    entry = Entry(
        label.text, None, None, place("label"), unit, place("unit") if unit else "", *limits, weight
    )
    if not value.text:
        return [entry]
    try:
        measured = value.number()
    except ReconcileError as error:
        hint = "" if value.is_unsaved_formula else " Leave the cell empty if there is no reading."
        raise ReconcileError(f"the value of {label.text}: {error.message}{hint}", place("value")) from None
    if value.is_percent and width.is_percent:
        warnings.append(
            f"{place('half_width')}: the percentage is taken as a share of the reading, not as points."
        )
    half_width = half_width_of(label.text, measured, width, place("half_width"))
    return [replace(entry, value=measured, half_width=half_width)]


def half_width_of(label: str, measured: float, cell: Cell, where: str) -> float:
    if not cell.text:
        raise ReconcileError(f"{label} has a value but no uncertainty. Give the 95 % half-width.", where)
    is_percent_text = isinstance(cell.value, str) and cell.text.endswith("%")
    if isinstance(cell.value, str) and not cell.is_unsaved_formula:
        cell = Cell(cell.text.removesuffix("%").removeprefix("±"))
    try:
        number = cell.number()
    except ReconcileError as error:
        raise ReconcileError(f"the uncertainty of {label}: {error.message}", where) from None
    if number <= 0:
        advice = "For an exact value, make it a parameter of the model."
        raise ReconcileError(
            f"the uncertainty of {label} is {number:g}, but a half-width must be above zero. {advice}", where
        )
    if not (is_percent_text or cell.is_percent):
        return number
    if measured == 0:
        raise ReconcileError(
            f"{label} reads zero, so a percentage gives no uncertainty. Give a half-width.", where
        )
    return abs(measured) * (number / 100 if is_percent_text else number)


def _with_matrix(sheet: Sheet, table: Table) -> Sheet:
    """Add the coefficients below the diagonal. OpenModelica ignores the rest of the matrix, and so do we."""
    if not table.rows:
        return sheet
    head, *rows = table.rows
    if head[0].text == "Sxij" and rows and rows[0][1].text not in ("", "0", "1"):
        advice = "It describes results, which must not be fed back in as readings."
        raise ReconcileError(
            f"this is a reconciled covariance, not a correlation matrix. {advice}", table.file
        )
    labels = {cell.text: column for column, cell in enumerate(head.cells) if column and cell.text}
    problems: list[ReconcileError] = []
    lower: dict[tuple[str, str], Coefficient] = {}
    upper: list[Coefficient] = []
    if len(labels) < sum(bool(cell.text) for cell in head.cells[1:]) or len({r[0].text for r in rows}) < len(
        rows
    ):
        raise ReconcileError("a label stands twice in this correlation matrix.", table.place(head, 0))
    for row in rows:
        for column, cell in enumerate(row.cells):
            if not (column and cell.text):
                continue
            where, names = table.place(row, column), (row[0].text, head[column].text)
            is_lower = column < labels.get(names[0], len(head.cells))
            try:
                if not all(names):
                    raise ReconcileError("this correlation has no label in its row or its column.")
                coefficient = Coefficient(*names, cell.number(), where)
            except ReconcileError as error:
                problems += [error.at(where)] * (is_lower or not all(names))
                continue
            if is_lower:
                lower[names] = coefficient
            else:
                upper.append(coefficient)
    raise_all(problems)
    warnings = list(sheet.warnings)
    for item in upper:
        mirror = lower.get((item.second, item.first))
        if item.value != (1 if item.first == item.second else mirror.value if mirror else 0) and item.value:
            warnings.append(
                f"{item.where}: the correlation {item.value:g} of {item.first} and {item.second} is ignored. "
                "Only cells below the diagonal count."
            )
    return Sheet(sheet.entries, tuple(item for item in lower.values() if item.value), tuple(warnings))
