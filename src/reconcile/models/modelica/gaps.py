"""Unsupported constructs that OpenModelica removes when it flattens. The others are in its flat text too."""

from reconcile.errors import Location, UnsupportedError


class FlatteningGap(UnsupportedError):
    """Installing OpenModelica is worth advising."""


def gap(construct: str, where: Location | None = None) -> FlatteningGap:
    return FlatteningGap(f"{construct} is not supported", where)
