"""The tables of a series' summary."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from reconcile.arrays import Mask
from reconcile.diagnostics import Code, Diagnostic, diagnostic
from reconcile.estimators.outcome import FAILED, Block
from reconcile.estimators.records import BalanceListing, Listing
from reconcile.jobs.series.balances import Balances
from reconcile.jobs.series.components import Verdicts
from reconcile.jobs.series.result import Drift
from reconcile.jobs.series.variances import Scatter
from reconcile.readings.sheets.entries import Instrument
from reconcile.readings.sheets.heads import HEADS

SCATTER_WARNING = diagnostic(
    "scatter-only",
    (),
    "The estimated uncertainties cover random scatter only. Add what you know of each meter's constant error.",
)


class Tally:
    """Counts of what single rows were found to be."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._labels, self.unsteady = labels, 0
        self._named: dict[str, Counter[str]] = {"bank": Counter(), "components": Counter()}
        self._first: dict[tuple[str, str], str] = {}
        self._notes: Counter[bool] = Counter()
        self._first_note: dict[bool, str] = {}

    def add(self, block: Block, is_moving: Mask, verdicts: Verdicts | None) -> None:
        outcome = block.outcome
        self.unsteady += int(is_moving.sum())
        found = [("bank", row, outcome.faulty[row]) for row in np.flatnonzero(outcome.faulty != "").tolist()]
        for row, columns in sorted(verdicts.suspects.items()) if verdicts else ():
            found.append(("components", row, " or ".join(self._labels[column] for column in columns)))
        for kind, row, name in found:
            self._named[kind][name] += 1
            self._first.setdefault((kind, name), block.stamps[row])
        for row in np.flatnonzero(outcome.remarks != "").tolist():
            self._notes[has_failed := bool(outcome.state[row] == FAILED)] += 1
            self._first_note.setdefault(has_failed, f"{block.stamps[row]}: {outcome.remarks[row]}")

    def warnings(self) -> list[Diagnostic]:
        kinds: dict[bool, tuple[Code, str]] = {
            True: ("rows-failed", "Rows that failed"),
            False: ("rows-with-remarks", "Rows with remarks"),
        }
        return [
            diagnostic(code, (), f"{kind}: {self._notes[key]:,}. The first is {self._first_note[key]}")
            for key, (code, kind) in kinds.items()
            if self._notes[key]
        ]

    def listings(self) -> list[Listing]:
        titles = {
            "bank": "Faults located by the bank of estimators",
            "components": "Faults located by principal components",
        }
        columns = {"label": "Meter", "rows": "Rows", "first": "First"}
        return [
            Listing(
                kind,
                title,
                "",
                columns,
                [[name, n, self._first[kind, name]] for name, n in self._named[kind].most_common()],
            )
            for kind, title in titles.items()
        ]


def of_drifts(drifts: Sequence[Drift], balances: Balances | None) -> Listing:
    names = dict(zip(balances.texts, balances.names, strict=True)) if balances else {}
    columns = {
        "kind": "Kind",
        "subject": "What",
        "side": "Side",
        "onset": "Since",
        "alarm": "Alarm",
        "end": "Until",
        "causes": "Likely cause",
    }
    rows = [
        [
            d.kind,
            names.get(d.subject, d.subject),
            "high" if d.is_high else "low",
            d.onset,
            d.alarm,
            d.end or "the end",
            " or ".join(d.causes) or None,
        ]
        for d in drifts
    ]
    note = "A fault moves the tests of the meters around it too. The cause is what best explains all balances at that time."
    return Listing("drift_table", "Drift", note, columns, rows)


def of_signatures(balances: Balances | None) -> list[Listing]:
    if balances is None:
        return []
    rows = []
    for row, text in enumerate(balances.texts):
        columns = balances.columns[balances.rows == row]
        rows.append(
            [
                balances.names[row],
                text,
                ", ".join(balances.labels[c] for c in columns if c >= balances.meters) or None,
            ]
        )
    return [
        BalanceListing(
            "balances",
            "Balances and their parameters",
            "",
            {"name": "Balance", "text": "Formula", "parameters": "Parameters"},
            rows,
        )
    ]


def sensor_sheet(
    instruments: Sequence[Instrument], read: Sequence[Instrument], scatter: Sequence[Scatter]
) -> Listing:
    """The user's sheet with new uncertainties. A percentage stays a percentage."""
    found, rows = {item.entry.label: estimate for item, estimate in zip(read, scatter, strict=False)}, []
    for item in instruments:
        entry, estimate = item.entry, found.get(item.entry.label, Scatter(None, "no readings"))
        width: object = None
        if item.uncertainty:
            width = item.uncertainty.scaled(estimate.factor or 1.0).written(digits=6)
        remark = (
            f"{estimate.factor:.3g} times the stated one, {estimate.method}"
            if estimate.factor
            else f"unchanged: {estimate.method}"
        )
        limits = (limit if math.isfinite(limit) else None for limit in (entry.minimum, entry.maximum))
        rows.append(
            [
                entry.label,
                item.comment or None,
                entry.value,
                width,
                entry.unit or None,
                item.tag or None,
                *limits,
                entry.failure_weight,
                remark,
            ]
        )
    heads = (*HEADS, "Unit", "Tag", "Min", "Max", "Failure weight", "Estimate")
    return Listing("uncertainties", "Measurements", "", {head: head for head in heads}, rows)
