"""What a reconciliation returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from reconcile.flat.model import Omission

if TYPE_CHECKING:
    from reconcile.analysis.solved import Solved


@dataclass(frozen=True, slots=True, kw_only=True)
class Measurement:
    """One reading and what became of it, in the unit in which it was given."""

    label: str
    variable: str
    measured: float
    half_width: float
    reconciled: float
    reconciled_half_width: float | None
    local_test: float | None
    status: Literal["ok", "suspect", "unchecked", "eliminated"]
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
    conditioning: float | None
    seconds: float
    _solved: "Solved | None" = field(default=None, repr=False, compare=False)

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """As many as the redundancy. They are derived when first asked for."""
        return self._solved.conditions() if self._solved else ()

    @property
    def passed(self) -> bool:
        """Whether it converged, and neither the global test nor a local test failed."""
        is_suspect = any(item.status == "suspect" for item in self.measurements)
        return self.converged and self.global_test is not False and not is_suspect
