"""A sheet checked against a model."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from reconcile.arrays import Matrix
from reconcile.diagnostics import Diagnostic, diagnostic
from reconcile.errors import ReconcileError, listing, raise_all
from reconcile.models.flat.frozen import frozen
from reconcile.models.flat.model import Variable
from reconcile.readings.labels import Target, resolve_label
from reconcile.readings.sheets.entries import Entry
from reconcile.readings.sheets.sheet import Sheet
from reconcile.readings.uncertainties import COVERAGE_FACTOR, NotPositiveDefinite, decorrelation_of
from reconcile.readings.units.conversion import (
    STANDARD_ATMOSPHERE,
    Conversion,
    check_share,
    conversion,
    unit_warnings,
)

_Pairs = dict[tuple[int, int], float]

_AS_WRITTEN = Conversion()
_MOST_HINTS = 20
"""Each search for a near name goes through all variables."""
_NEAR_ONE = 0.99
"""From this correlation on, two readings share 98 % of their variance, which deserves a warning."""
_SIZES = (1e-100, 1e100)
"""Their squares and ratios then stay within the range of a float."""


@frozen
class Reading:
    """Value and half-width are in the unit that the user wrote."""

    label: str
    variable: str
    value: float
    half_width: float
    unit: str = ""
    conversion: Conversion = Conversion()
    failure_weight: float = 1.0
    is_off: bool = False

    @property
    def model_value(self) -> float:
        return self.conversion.to_model(self.value)

    @property
    def model_sigma(self) -> float:
        return self.half_width * self.conversion.factor / COVERAGE_FACTOR


@dataclass(frozen=True, slots=True)
class SheetUnits:
    """How the user writes each variable that has a row."""

    rows: tuple[tuple[str, str], ...] = ()
    """Variable and unit, which may be empty. Rows with a reading come first."""
    atmosphere: float = STANDARD_ATMOSPHERE


@dataclass(frozen=True)
class Readings:
    items: tuple[Reading, ...]
    listed: tuple[str, ...]
    """The variables that have a row, with or without a value."""
    correlation: Matrix
    decorrelation: Matrix
    warnings: tuple[Diagnostic, ...]
    units: SheetUnits = SheetUnits()

    @property
    def measured(self) -> tuple[str, ...]:
        """Each variable that is read, once."""
        return tuple(dict.fromkeys(item.variable for item in self.items))


def bind(sheet: Sheet, variables: Mapping[str, Variable]) -> Readings:
    problems = list(sheet.problems)
    entries: dict[Target, Entry] = {}
    readings: dict[Target, Reading] = {}
    for entry in sheet.entries:
        try:
            target = resolve_label(entry.label, variables, with_hints=len(problems) < _MOST_HINTS)
            earlier = entries.setdefault(target, entry)
            if earlier is not entry and (earlier.value, entry.value) != (None, None):
                raise ReconcileError(
                    f"{entry.label} is listed twice (also at {earlier.where}). For several readings of one "
                    f"variable, write {target.variable}[t].1 and {target.variable}[t].2."
                )
            if entry.value is not None:
                readings[target] = _reading(entry, variables[target.variable], sheet.atmosphere)
        except ReconcileError as error:
            problems.append(error.at(entry.where))
    warnings = [*sheet.warnings, *unit_warnings((item.label, item.conversion) for item in readings.values())]
    if unitless := [
        item.label for item in readings.values() if item.unit and not variables[item.variable].unit
    ]:
        warnings.append(
            diagnostic(
                "no-unit",
                unitless,
                f"The model gives no unit for {listing(unitless)}, so their values are not converted.",
            )
        )
    positions = {target: i for i, target in enumerate(readings)} if sheet.coefficients else {}
    pairs = _correlated_pairs(sheet, variables, positions, warnings, problems)
    raise_all(problems)
    items = tuple(readings.values())
    listed = tuple(dict.fromkeys(target.variable for target in entries))
    rows = [(item.variable, item.unit) for item in items]
    if len(entries) > len(readings):
        rows += [(target.variable, entry.unit) for target, entry in entries.items() if target not in readings]
    units = SheetUnits(tuple(rows), sheet.atmosphere)
    return Readings(items, listed, *_checked_matrices(pairs, items, sheet), tuple(warnings), units)


def _as_defined(written: str, variable: Variable, atmosphere: float) -> Conversion | None:
    """None where the name says more. Some tools leave the radian, or the zero of a scale, out of a definition."""
    if (defined := variable.unit_definition) is None:
        return None
    with suppress(ReconcileError):
        named = conversion(variable.unit, defined.base, False)
        if math.isclose(named.factor, defined.factor) and not defined.offset:
            return None
    with suppress(ReconcileError):
        base = conversion(written, defined.base, variable.is_difference, atmosphere)
        offset = 0.0 if variable.is_difference else base.offset - defined.offset
        return Conversion(base.factor / defined.factor, offset / defined.factor, base.doubts)
    return None


def conversion_of(entry: Entry, variable: Variable, atmosphere: float) -> Conversion:
    try:
        if not (entry.unit and variable.unit) or entry.unit == variable.unit:
            return _AS_WRITTEN
        check_share(entry.unit, variable.unit, variable.quantity)
        return _as_defined(entry.unit, variable, atmosphere) or conversion(
            entry.unit, variable.unit, variable.is_difference, atmosphere
        )
    except ReconcileError as error:
        raise ReconcileError(f"{entry.label}: {error.message}", entry.unit_where) from None


def _reading(entry: Entry, variable: Variable, atmosphere: float) -> Reading:
    assert entry.value is not None and entry.half_width is not None
    if not (_SIZES[0] < entry.half_width < _SIZES[1] and abs(entry.value) < _SIZES[1]):
        raise ReconcileError(
            f"the value or the uncertainty of {entry.label} is too large or too small to use."
        )
    return Reading(
        entry.label,
        variable.name,
        entry.value,
        entry.half_width,
        entry.unit,
        conversion_of(entry, variable, atmosphere),
        entry.failure_weight,
        entry.is_off,
    )


def _correlated_pairs(
    sheet: Sheet,
    variables: Mapping[str, Variable],
    positions: dict[Target, int],
    warnings: list[Diagnostic],
    problems: list[ReconcileError],
) -> _Pairs:
    pairs: _Pairs = {}
    measured = {target.variable for target in positions}
    for item in sheet.coefficients:
        names = f"{item.first} and {item.second}"
        try:
            targets = [resolve_label(label, variables) for label in (item.first, item.second)]
            if not abs(item.value) < 1:
                raise ReconcileError(
                    f"the correlation of {names} is {item.value:g}; it must lie between -1 and 1."
                )
            missing = [target for target in targets if target not in positions]
            if targets[0] == targets[1] or any(target.variable in measured for target in missing):
                raise ReconcileError(
                    f"the correlation of {names} must name two readings as the sheet labels them."
                )
            if missing:
                warnings.append(
                    diagnostic(
                        "correlation-unused",
                        [item.first, item.second],
                        f"{item.where}: the correlation of {names} is unused, as one has no reading.",
                    )
                )
                continue
            first, second = (positions[target] for target in targets)
            if pairs.setdefault((first, second), item.value) != item.value:
                raise ReconcileError(f"the correlation of {names} is given twice, with different values.")
            pairs[second, first] = item.value
        except ReconcileError as error:
            problems.append(error.at(item.where))
        if _NEAR_ONE <= abs(item.value) < 1:
            warnings.append(
                diagnostic(
                    "correlation-near-one",
                    [item.first, item.second],
                    f"{item.where}: the correlation of {names} is {item.value:g}, so near to one that they count "
                    "almost as one reading. Check it.",
                )
            )
    return pairs


@lru_cache(maxsize=4)
def _matrices(pairs: tuple[tuple[tuple[int, int], float], ...], size: int) -> tuple[Matrix, Matrix]:
    """Building them takes longer than a repeated reconciliation of a small model."""
    places = np.array([place for place, _ in pairs], dtype=int).reshape(-1, 2)
    between = sparse.csr_array((np.array([r for _, r in pairs]), (places[:, 0], places[:, 1])), (size, size))
    correlation = sparse.csr_array(between + sparse.eye_array(size, format="csr"))
    return correlation, decorrelation_of(correlation)


def _checked_matrices(pairs: _Pairs, readings: tuple[Reading, ...], sheet: Sheet) -> tuple[Matrix, Matrix]:
    try:
        return _matrices(tuple(pairs.items()), len(readings))
    except NotPositiveDefinite as error:
        names = listing(readings[index].label for index in error.members)
        raise ReconcileError(
            f"the correlation matrix is not positive definite: the coefficients between {names} "
            "cannot all hold at once. Lower the largest ones.",
            sheet.coefficients[0].where,
        ) from None
