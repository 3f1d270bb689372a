"""The records of which results are made."""

import math
from collections.abc import Sequence
from dataclasses import MISSING, Field, dataclass, fields
from itertools import zip_longest
from typing import Literal

from reconcile.models.flat.model import Omission
from reconcile.readings.uncertainties import COVERAGE_FACTOR

Status = Literal["ok", "suspect", "unchecked", "eliminated"]

_VDI_FLOOR = 0.1
"""The least variance that VDI 2048 grants a correction, as a share of the reading's."""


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


@dataclass(frozen=True, slots=True)
class BalanceListing(Listing):
    """Each row is a balance, with its `name` and the `text` of its formula among the columns."""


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

    @property
    def adjustability(self) -> float | None:
        """The share of its half-width that reconciliation takes off. None for a reading that was left out."""
        if self.reconciled_half_width is None or self.status == "eliminated":
            return None
        return max(0.0, 1 - self.reconciled_half_width / self.half_width)

    @property
    def vdi_test(self) -> float | None:
        """The local test, with the variance of the correction floored at a tenth of the reading's."""
        if self.local_test is None or self.reconciled is None:
            return None
        least_sigma = math.sqrt(_VDI_FLOOR) * self.half_width / COVERAGE_FACTOR
        return min(self.local_test, abs(self.reconciled - self.measured) / least_sigma)

    @property
    def is_weakly_checked(self) -> bool:
        """It passes, but the variance of its correction is under that floor, so a bias of three half-widths could too."""
        if self.status != "ok" or self.local_test is None or self.reconciled_half_width is None:
            return False
        return 1 - (self.reconciled_half_width / self.half_width) ** 2 < _VDI_FLOOR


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
    name: str = ""
    """What it is and where, as in "energy balance over heater and drain". No two of a result share one."""
    components: tuple[str, ...] = ()
    """The full names of the components whose equations are behind it, those that matter most first."""

    def __setstate__(self, state: Sequence[object]) -> None:
        """A condition that an earlier version pickled lacks the last fields."""
        for item, value in zip_longest(fields(self), state, fillvalue=MISSING):
            assert isinstance(item, Field)
            object.__setattr__(self, item.name, item.default if value is MISSING else value)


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


@dataclass(frozen=True, slots=True, kw_only=True)
class SuspectParameter:
    """An exact parameter that would explain why the readings do not fit."""

    parameter: str
    change: float
    """The value that fits, less the model's, in the parameter's unit."""
    half_width: float
    test: float


@dataclass(frozen=True)
class Contest:
    """The causes that explain one misfit about equally well, the likeliest first."""

    suspects: tuple[SuspectParameter, ...]
    untried: tuple[str, ...]
    """Parameters that do so to first order, and were not solved for or gave no solution."""
    meters: tuple[str, ...]
    is_won: bool
    """The first parameter explains it better than any meter."""


def omissions(dropped: Sequence[Omission]) -> Listing:
    columns = {"subject": "What", "reason": "Why", "source": "From"}
    rows = [[item.subject, item.reason, str(item.at)] for item in dropped]
    return Listing("dropped", "Dropped or freed", "", columns, rows)
