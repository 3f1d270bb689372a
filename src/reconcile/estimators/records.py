"""The records of which results are made."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from reconcile.models.flat.model import Omission

Status = Literal["ok", "suspect", "unchecked", "eliminated"]


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True, slots=True)
class Listing:
    """A table of further findings. It becomes a sheet, a section of the page and a key of the JSON."""

    key: str
    title: str
    note: str
    columns: dict[str, str]
    """The head of each column, by its key."""
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Measurement:
    """One reading and what became of it, in the unit in which it was given."""

    label: str
    variable: str
    measured: float
    half_width: float
    reconciled: float | None
    """None only for a reading that was switched off, if nothing else determines its variable."""
    reconciled_half_width: float | None
    local_test: float | None
    status: Status
    unit: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimate:
    """An unmeasured variable. Value and half-width are None if the readings do not determine it."""

    variable: str
    value: float | None
    half_width: float | None
    unit: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Condition:
    """An auxiliary condition. Its f is the left side minus the right, in the model's units."""

    text: str
    is_linearised: bool
    sources: tuple[str, ...]
    """`file:line` of the equations behind it."""
    at_readings: float | None
    at_result: float | None
    gradient: dict[int, float | None]
    """At the readings, by position in `Result.measurements`. Zeros may be left out."""


@dataclass(frozen=True, slots=True, kw_only=True)
class UncertainEquation:
    """An equation with a `halfWidth`. Its residual is the left side minus the right, at the result."""

    text: str
    source: str
    half_width: float
    residual: float | None
    residual_half_width: float | None
    local_test: float | None
    status: Status


@dataclass(frozen=True, slots=True, kw_only=True)
class Elimination:
    """One step of the search for faulty meters."""

    labels: tuple[str, ...]
    """The meter; or a group that cannot be told apart, of which none is eliminated."""
    eliminated: bool
    test: float
    threshold: float
    biases: tuple[float, ...]
    """For each label, in its own unit: how much too high it reads, if it is the faulty one."""
    bias_half_widths: tuple[float, ...]
    rivals: tuple[str, ...]
    """Other meters whose fault would explain the readings nearly as well."""
    cost_before: float
    cost_after: float


def omissions(dropped: Sequence[Omission]) -> Listing:
    columns = {"subject": "What", "reason": "Why", "source": "From"}
    rows = [[item.subject, item.reason, str(item.at)] for item in dropped]
    return Listing("dropped", "Dropped or freed", "", columns, rows)
