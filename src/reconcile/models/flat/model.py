"""The contract between a front end and the extraction."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from reconcile.diagnostics import Diagnostic
from reconcile.errors import Location
from reconcile.models.flat.expr import Expr
from reconcile.models.flat.frozen import frozen
from reconcile.models.flat.printing import show_equation

ANGLES = frozenset({"rad", "deg", "rev"})
BOOLEAN = ("false", "true")
BALANCES = ("mass", "energy", "momentum")

Tag = Literal["given", "sought", "refine", "propagate"]


@dataclass(frozen=True, slots=True)
class Marks:
    """What the annotation of an equation says."""

    approximated: bool = False
    balance: str | None = None
    half_width: Expr | None = None
    """The equation holds only within this margin."""


@dataclass(frozen=True, slots=True)
class UnitDefinition:
    """value in `base` = factor * value + offset."""

    base: str
    factor: float
    offset: float


@frozen
class Variable:
    """A scalar. Constants, and parameters that are not Real, are already written into the equations."""

    name: str
    at: Location
    is_parameter: bool = False
    is_discrete: bool = False
    """Integer, Boolean or enumeration."""
    choices: tuple[str, ...] = ()
    """The names of the values of a Boolean, which count from 0, or of an enumeration, which count from 1."""
    is_flow: bool = False
    is_top_level: bool = False
    is_top_input: bool = False
    connector: str = ""
    """The name of the connector that it belongs to, if any."""
    is_boundary: bool = False
    is_fixed: bool = False
    """The `fixed` attribute, which is true for a parameter unless the model says otherwise."""
    tag: Tag | None = None
    binding: Expr | None = None
    binding_at: Location | None = None
    binding_marks: Marks = Marks()
    start: Expr | None = None
    start_depth: int = 0
    """How deep in the model the start value was written. Among aliases, the shallowest wins."""
    nominal: Expr | None = None
    minimum: Expr | None = None
    maximum: Expr | None = None
    unit: str = ""
    display_unit: str = ""
    quantity: str = ""
    unit_definition: UnitDefinition | None = None
    """What the model itself says that its unit is."""
    is_difference: bool = False
    """A difference of two values, to which the offset between two temperature scales does not apply."""
    description: str = ""
    is_sensor: bool = False
    """Its component carries readings of it."""
    is_locked: bool = False
    """Final or protected, so that no other model may modify it."""
    is_set: bool = False
    """Its binding comes from --set."""


@frozen
class Equation:
    left: Expr
    right: Expr
    at: Location
    marks: Marks = Marks()
    origin: Literal["equation", "connection", "binding", "initial"] = "equation"
    component: str | None = field(default=None, compare=False)
    """The component in whose text it stands: "" for the top model, and None where the front end cannot tell."""
    description: str = field(default="", compare=False)
    written: "Equation | None" = field(default=None, compare=False, repr=False)
    """As the model has it, if extraction has put values into it."""

    def within(self, component: str | None) -> "Equation":
        """Five times as fast as `dataclasses.replace`."""
        return Equation(
            self.left, self.right, self.at, self.marks, self.origin, component, self.description, self.written
        )

    def __str__(self) -> str:
        return show_equation(self.left, self.right)


@dataclass(frozen=True, slots=True)
class Assertion:
    """A condition that should hold: an `assert`, or a choice that flattening made from parameter values."""

    condition: Expr
    message: str
    at: Location
    is_fatal: bool


@frozen
class Omission:
    """Something in the model that the reconciliation drops or frees."""

    subject: str
    reason: str
    at: Location


@dataclass(frozen=True, slots=True)
class FlatModel:
    name: str
    variables: dict[str, Variable]
    equations: tuple[Equation, ...]
    assertions: tuple[Assertion, ...] = ()
    omissions: tuple[Omission, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    sources: tuple[Path, ...] = ()
    measurement_file: Path | None = None
    """The readings that the model names for itself."""
    correlation_file: Path | None = None
    is_opaque: bool = False
    """Native code stands behind the equations, and uses every parameter."""
    home: Path | None = None
    """The Modelica source that defines the class `name`, if there is one."""
    whereabouts: tuple[Path, tuple[Path, ...]] | None = None
    """That source and the folders of its libraries, by paths that hold in any working folder."""
    settings: dict[str, str] = field(default_factory=dict)
    """What --set changed in that source, as it was written."""
    ignored: tuple[str, ...] = ()
    """The components whose equations are left out."""
    classes: dict[str, str] = field(default_factory=dict)
    """The full name of each component's class. Only the source tells it."""
    moving: dict[str, frozenset[str]] = field(default_factory=dict)
    """The variables whose der() stays unknown at steady state, by the pattern that names them."""
