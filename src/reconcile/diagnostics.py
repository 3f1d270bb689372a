"""Warnings as records. Logic goes by the code and the subjects, and never by the sentence."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Code = Literal[
    # The solution
    "not-converged",
    "unmet-equation",
    "undefined-equation",
    "components-at-fault",
    "single-linearisation",
    "unobservable",
    "not-estimated",
    "fixed-by-model",
    "collapsed",
    "edge",
    "held",
    "corner",
    "rough-half-width",
    "no-half-width",
    "second-state",
    "calls-dropped",
    "outside-limits",
    "active-bounds",
    "assert-fails",
    "assert-unchecked",
    "adjusted-by-correlation",
    # Faulty meters and intervals
    "eliminated",
    "discounted",
    "faulty-group",
    "parameter-suspected",
    "parameter-or-meter",
    "intervals-widened",
    "intervals-not-nearest",
    # Discrete states and limiters
    "states-chosen",
    "states-assumed",
    "states-contradicted",
    "states-ambiguous",
    "states-ruled-out",
    "states-unsolved",
    "states-untried",
    "side-chosen",
    "side-unchecked",
    "side-unsolved",
    "side-guessed",
    # The model
    "library-version",
    "flattened-by-openmodelica",
    "units-clash",
    "marks-lost",
    "values-disputed",
    "record-defaults",
    "fmu-states-fixed",
    "fmu-not-at-rest",
    "parameter-unknown",
    "parameter-from-start",
    "given-but-measured",
    "set-only-start",
    "numbers-from-openmodelica",
    "covariance-mismatch",
    # The readings
    "no-value",
    "no-row",
    "no-unit",
    "ambiguous-unit",
    "gauge-as-difference",
    "out-of-range",
    "percent-of-percent",
    "readings-from-model",
    "sheet-unread",
    "column-unread",
    "row-unread",
    "row-hidden",
    "coverage-assumed",
    "shown-otherwise",
    "no-correlations",
    "correlation-unused",
    "correlation-near-one",
    # A series
    "no-column",
    "unused-columns",
    "missing-markers",
    "zero-readings",
    "row-skipped",
    "time-order",
    "rows-aligned",
    "rows-selected",
    "bad-quality",
    "driven",
    "nothing-checked",
    "rows-failed",
    "rows-with-remarks",
    "tracked-unseen",
    "tracked-alike",
    "states-in-window",
    "option-without-effect",
    "pca-blind",
    "scatter-only",
    # Sensor design
    "uncertainty-assumed",
    "no-prices",
    "arbitrary-size",
    "zero-target",
    "search-incomplete",
    "draws-failed",
    "far-from-linear",
]
"""They are part of the JSON, so none may be renamed. docs/warnings.md explains each."""


@dataclass(frozen=True, slots=True)
class Diagnostic:
    code: Code
    subjects: tuple[str, ...]
    """All that it is about, although the sentence may cut the list short."""
    text: str


def diagnostic(code: Code, subjects: Iterable[str], text: str) -> Diagnostic:
    return Diagnostic(code, tuple(dict.fromkeys(subjects)), text)


def sentences(diagnostics: Iterable[Diagnostic]) -> tuple[str, ...]:
    return tuple(item.text for item in diagnostics)
