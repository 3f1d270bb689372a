"""The type of an equation."""

from collections.abc import Mapping
from typing import NamedTuple

from reconcile.flat.model import Equation, Variable


class BalanceType(NamedTuple):
    name: str
    origin: str


def balance_type(equation: Equation, variables: Mapping[str, Variable]) -> BalanceType | None:
    return BalanceType(equation.marks.balance, "from its annotation") if equation.marks.balance else None
