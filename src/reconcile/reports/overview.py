"""A result in brief, as tables of text for the terminal and the notebook."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from reconcile.engine.influence import family_threshold
from reconcile.estimators.records import Estimate, Listing, Measurement
from reconcile.estimators.result import Result, workings_of
from reconcile.jobs.snapshot.findings import elimination_steps, suspect_parameters, uncertain_equations
from reconcile.jobs.snapshot.wanted import asked_for
from reconcile.reports.answers import answers
from reconcile.reports.display import Display, rounded
from reconcile.reports.words import FAULTY, count_of, local_verdict

_MOST_READINGS, _MOST_ROWS = 25, 60
"""A plant with more is large. The rows are those of readings, estimates and what was dropped."""
_FEW = 12
"""Rows of one table of a large plant."""
_NUMBER = re.compile(r"-?[\d.]+(?:e[-+]?\d+)?|unobservable|unknown|")


def is_large(result: Result) -> bool:
    count = len(result.measurements)
    return count > _MOST_READINGS or count + len(result.estimates) + len(result.dropped) > _MOST_ROWS


def tables(result: Result) -> list[Listing]:
    """The answers first. A small plant then has every row, and a large one only what is wrong."""
    display = Display(result)
    further = [
        uncertain_equations(result),
        rounded_eliminations(result),
        fitted_parameters(result, display),
        *workings_of(result).listings,
    ]
    if is_large(result):
        failed = tuple(item for item in result.uncertain_equations if item.status in FAULTY)
        further[0] = uncertain_equations(replace(result, uncertain_equations=failed))
        is_few = len(result.measurements) <= _FEW
        meters = _readings(result) if is_few else _suspects(result, display)
        found = [answers(result, display), meters, *(_first(replace(t, note="")) for t in further)]
    else:
        leading = [answers(result, display)] if asked_for(result) else []
        shown = {row[0] for table in leading for row in table.rows}
        others = _estimates(result, display, [e for e in result.estimates if e.variable not in shown])
        found = [*leading, _readings(result), others, *(replace(table, note="") for table in further)]
    return [table for table in found if table.rows]


def standing(result: Result) -> str:
    """How many meters have each verdict."""
    if not result.converged:
        return "Without convergence, the meters cannot be judged."
    counts = Counter("weak" if item.is_weakly_checked else item.status for item in result.measurements)
    words = {
        "eliminated": "eliminated",
        "suspect": "suspect",
        "ok": "OK",
        "weak": "OK but weakly checked",
        "unchecked": "not checked",
    }
    parts = [f"{counts[key]:,} {word}" for key, word in words.items() if counts[key]]
    is_clear = result.global_test is not None and counts.keys().isdisjoint(FAULTY)
    return f"Meters: {', '.join(['none suspect'] * is_clear + parts)}"


def in_full(result: Result) -> str:
    """What the brief form of a large plant leaves out."""
    parts = [count_of(len(result.measurements), "reading")]
    parts += [count_of(len(result.estimates), "estimate")] * bool(result.estimates)
    parts += [f"{len(result.dropped):,} dropped or freed"] * bool(result.dropped)
    return ", ".join(parts)


def as_text(listing: Listing) -> tuple[list[str], list[list[str]], list[int]]:
    """Heads and rows without the empty columns, and the positions of the columns that are not numbers."""
    filled = [
        (i, head)
        for i, head in enumerate(listing.columns.values())
        if any(row[i] is not None for row in listing.rows)
    ]
    rows = [
        [f"{x:.6g}" if isinstance(x := row[i], float) else "" if x is None else str(x) for i, _ in filled]
        for row in listing.rows
    ]
    worded = [k for k in range(len(filled)) if not all(_NUMBER.fullmatch(row[k]) for row in rows)]
    return [head for _, head in filled], rows, worded


def _first(listing: Listing, total: int = 0) -> Listing:
    """`total` counts the rows that it would have if they had all been made."""
    if (total := total or len(listing.rows)) <= _FEW:
        return listing
    title = f"{listing.title} (the first {_FEW} of {total:,})"
    return replace(listing, title=title, rows=listing.rows[:_FEW])


def _three_digits(value: float | None, half_width: float | None) -> str:
    """With the digits that three significant ones of the half-width call for, so that a small gain shows."""
    if value is None:
        return ""
    if not half_width or not 1e-5 < max(abs(value), half_width) < 1e10:
        return f"{value:.7g}"
    return f"{value:.{min(12, max(0, 2 - math.floor(math.log10(half_width))))}f}"


def _reading_columns(result: Result) -> dict[str, str]:
    return {
        "label": "Label",
        "measured": "Measured",
        "half_width": "±",
        "reconciled": "Reconciled" if result.converged else "Last iterate",
        "reconciled_half_width": "±",
        "unit": "Unit",
        "local_test": "Local test",
        "status": "",
    }


def _judged(item: Measurement) -> list[str]:
    return ["" if item.local_test is None else f"{item.local_test:.2f}", local_verdict(item)]


def _readings(result: Result) -> Listing:
    rows = [
        [
            item.label,
            f"{item.measured:.0f}" if 1e7 <= abs(item.measured) < 1e10 else f"{item.measured:.8g}",
            f"{item.half_width:.4g}" if item.half_width < 1e4 else f"{item.half_width:.0f}",
            _three_digits(item.reconciled, max(item.reconciled_half_width or 0, 1e-4 * item.half_width)),
            _three_digits(item.reconciled_half_width, item.reconciled_half_width),
            item.unit or None,
            *_judged(item),
        ]
        for item in result.measurements
    ]
    return Listing("readings", "", "", _reading_columns(result), rows)


def _worst_first(item: Measurement) -> tuple[bool, float]:
    return item.status != "eliminated", -(item.local_test or 0)


def _suspects(result: Result, display: Display) -> Listing:
    """The eliminated, and then the worst. Where the readings fail as a whole, the worst even if they pass."""
    ranked = [item for item in result.measurements if item.local_test is not None or item.status in FAULTY]
    chosen, title, note = [item for item in ranked if item.status in FAULTY], "Suspect meters", ""
    chosen.sort(key=_worst_first)
    if not result.converged or (not chosen and result.global_test is False):
        chosen, title = sorted(ranked, key=_worst_first)[:5], "Highest local tests"
    elif chosen and result.method == "least squares":
        is_chance = result.global_test and (chosen[0].local_test or 0) < family_threshold(len(ranked))
        note = (
            f"Among {len(ranked):,} sound meters, chance alone can give such a test."
            if is_chance
            else "A faulty meter can make its neighbours fail too. --eliminate finds which to blame."
        )
    rows = []
    for item in chosen[:_FEW]:
        width = item.reconciled_half_width
        is_exact = width is not None and width < 1e-3 * item.half_width
        reconciled = rounded(item.reconciled, item.half_width if is_exact else width)
        unit = item.unit or display.shown(item.variable, None, None).unit
        figures = [
            *rounded(item.measured, item.half_width),
            reconciled[0],
            "0" if is_exact else reconciled[1],
        ]
        rows.append([item.label, *figures, unit or None, *_judged(item)])
    return _first(Listing("suspects", title, note, _reading_columns(result), rows), len(chosen))


def _estimates(result: Result, display: Display, estimates: Sequence[Estimate]) -> Listing:
    missing = "unobservable" if result.converged else "unknown"
    rows = [
        [item.variable, shown.value or missing, shown.half_width, (shown.value and shown.unit) or None]
        for item, shown in zip(estimates, map(display.estimate, estimates), strict=True)
    ]
    columns = {"variable": "Estimate", "value": "Value", "half_width": "±", "unit": "Unit"}
    return Listing("estimates", "", "", columns, rows)


def rounded_eliminations(result: Result) -> Listing:
    table, units = elimination_steps(result), {item.label: item.unit for item in result.measurements}
    rows = []
    for cells in table.rows:
        row: dict[str, Any] = dict(zip(table.columns, cells, strict=True))
        row["bias"], row["half_width"] = rounded(row["bias"], row["half_width"])
        row |= {key: f"{row[key]:.2f}" for key in ("test", "threshold", "cost_before", "cost_after")}
        rows.append(row | {"unit": units.get(row["label"]) or None})
    heads = list(table.columns.items())
    after = list(table.columns).index("half_width") + 1
    columns = dict([*heads[:after], ("half_width", "±"), ("unit", "Unit"), *heads[after:]])
    return replace(table, columns=columns, rows=[[row[key] for key in columns] for row in rows])


def fitted_parameters(result: Result, display: Display) -> Listing:
    table, rows = suspect_parameters(result), []
    for item in result.suspect_parameters:
        if (value := result.parameters.get(item.parameter)) is None:
            return table
        fitted = display.shown(item.parameter, value + item.change, item.half_width)
        change = display.unit_for(item.parameter, value + item.change, item.half_width)[1]
        stated = rounded(change.to_written(value), None)[0]
        rows.append(
            [item.parameter, stated, fitted.value, fitted.half_width, fitted.unit or None, f"{item.test:.2f}"]
        )
    columns = {key: table.columns[key] for key in ("parameter", "value", "fitted")}
    return replace(
        table, columns=columns | {"half_width": "±", "unit": "Unit", "test": "Test value"}, rows=rows
    )
