"""An algorithm on scalars, with its branches and loops: what a front end gives the compiler.

It is in static single assignment form (Cytron et al. 1991). `Let` names a value once. Where paths meet,
each of them gives the values that differ to common names, by an `Assign`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from reconcile.errors import ReconcileError
from reconcile.models.flat.expr import Expr

Block: TypeAlias = "list[Let | Assign | Branch | Loop | Leave | Return | Fail]"


class Let(NamedTuple):
    name: str
    value: Expr


@dataclass
class Assign:
    """All at once."""

    values: dict[str, Expr] = field(default_factory=dict)


class Branch(NamedTuple):
    condition: Expr
    then: Block
    otherwise: Block


class Loop(NamedTuple):
    """Repeats until a `Leave`."""

    body: Block
    may_search: bool
    """It may be a search, whose result does not depend on the inputs as its steps do."""


class Leave:
    """Ends the innermost loop."""


class Return(NamedTuple):
    values: Sequence[Expr]


class Fail(NamedTuple):
    """A `DomainError` says that there is no value. Any other says that this path could not be translated."""

    error: ReconcileError


class Procedure(NamedTuple):
    inputs: Sequence[str]
    body: Block
