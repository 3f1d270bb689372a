"""What a reconciliation returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from reconcile.flat.model import Omission

if TYPE_CHECKING:
    from reconcile.analysis.fit import Fit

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


@dataclass(frozen=True, kw_only=True)
class Result:
    model: str
    converged: bool
    """False if the numbers are only the last good iterate; the warnings then say why."""
    iterations: int
    single_linearisation: bool
    redundancy: int | None
    cost: float
    chi_square: float | None
    global_test: bool | None
    """None without redundancy or without convergence."""
    measurements: tuple[Measurement, ...]
    estimates: tuple[Estimate, ...]
    parameters: dict[str, float]
    dropped: tuple[Omission, ...]
    warnings: tuple[str, ...]
    scaled_residual: float | None
    seconds: float
    method: str = "least squares"
    eliminations: tuple[Elimination, ...] = ()
    uncertain_equations: tuple[UncertainEquation, ...] = ()
    active_bounds: dict[str, float] = field(default_factory=dict)
    _listings: tuple[Listing, ...] = field(default=(), repr=False)
    _solved: "Callable[[], Fit] | None" = field(default=None, repr=False, compare=False)

    @cached_property
    def _fit(self) -> "Fit | None":
        return self._solved() if self._solved else None

    @cached_property
    def conditioning(self) -> float | None:
        """An estimate of the condition number of the scaled system."""
        linearised = self._fit.solution.linearised if self._fit else None
        return finite(linearised.conditioning) if linearised else None

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """As many as the redundancy. They are derived when first asked for."""
        count = len(self.measurements)
        found = self._fit.conditions if self._fit else ()
        if not self.uncertain_equations:
            return found
        return tuple(
            replace(item, gradient={i: g for i, g in item.gradient.items() if i < count}) for item in found
        )

    @cached_property
    def _details(self) -> tuple[Listing, ...]:
        from reconcile.analysis.findings import detail_tables

        return detail_tables(self)

    @property
    def passed(self) -> bool:
        """Whether it converged, and no test failed, and no reading was eliminated."""
        is_suspect = not {"suspect", "eliminated"}.isdisjoint(
            [m.status for m in self.measurements] + [e.status for e in self.uncertain_equations]
        )
        return self.converged and self.global_test is not False and not is_suspect
