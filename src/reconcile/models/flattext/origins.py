"""Tickets in description strings, which carry marks and source lines through a compiler."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from reconcile.errors import Location, ReconcileError
from reconcile.models.modelica.marks import OURS, own_arguments
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.traversal import descendants

_TICKET = re.compile(r"@reconcile:(\d+)@")


def ticket(number: int) -> str:
    return f"@reconcile:{number}@"


@dataclass(frozen=True, slots=True)
class Origin:
    """What a ticket stands for."""

    at: Location
    annotations: tuple[s.Modification, ...] = ()
    """For an equation: its own, and then those of the `for` and `if` around it."""
    is_difference: bool = False


def half_width_in(annotation: s.Modification | None) -> s.Modification | None:
    found = (item.modification for item in own_arguments(annotation) if item.names == ("halfWidth",))
    return next(found, None)


def plain_width(width: object, at: Location) -> float:
    if not isinstance(width, int | float):
        raise ReconcileError("through OpenModelica, the halfWidth of a binding must be a plain number.", at)
    return width


class Restorer:
    """A `halfWidth` travels as `assert(time < width, ticket)` ahead of its equation, to get flat names."""

    def __init__(self, origins: Sequence[Origin]) -> None:
        self._origins = origins
        self._widths: dict[int, s.Expression] = {}

    def _number_in(self, text: object) -> int | None:
        found = _TICKET.search(text) if self._origins and isinstance(text, str) else None
        return int(found[1]) if found and int(found[1]) < len(self._origins) else None

    def component(self, component: s.Component) -> s.Component:
        if (number := self._number_in(component.description)) is None:
            return component
        at, annotation, modification = self._origins[number].at, component.annotation, component.modification
        if self._origins[number].is_difference:
            mark = s.Argument(("absoluteValue",), at, s.Modification((), False, at))
            annotation = s.Modification((*(annotation.arguments if annotation else ()), mark), None, at)
        if width := half_width_in(annotation):
            plain_width(width.value, at)
        return replace(
            component,
            at=at,
            annotation=annotation,
            description=_TICKET.sub("", component.description),
            modification=replace(modification, at=at) if modification else None,
        )

    def clause(self, clause: s.Clause, description: str) -> s.Clause:
        content = clause.content
        if isinstance(content, s.Call) and content.function.names == ("assert",) and len(content.args) > 1:
            test, number = content.args[0], self._number_in(content.args[1])
            if number is not None and isinstance(test, s.Operation):
                self._widths[number] = test.rest[0][1]
                return s.Clause(s.Branches("if", ()), None, clause.at)
        if (number := self._number_in(description)) is None:
            return clause
        origin = self._origins[number]
        restored = s.Clause(content, None, origin.at)
        for annotation in origin.annotations:
            if half_width_in(annotation):
                annotation = self._with_flat_width(annotation, number)
            restored = s.Clause(s.Branches("if", ((True, (restored,)),)), annotation, origin.at)
        return restored

    def place_within(self, node: s.Syntax, at: Location) -> Location:
        """A `when` and an algorithm have no ticket of their own, so they take that of their first clause."""
        places = (item.at for item in descendants(node) if isinstance(item, s.Clause))
        return next((place for place in places if place.file != at.file), at)

    def _with_flat_width(self, annotation: s.Modification, number: int) -> s.Modification:
        at = annotation.at
        if number not in self._widths:
            raise ReconcileError("OpenModelica lost this halfWidth. Use --frontend builtin.", at)
        width = s.Argument((OURS, "halfWidth"), at, s.Modification((), self._widths[number], at))
        others = [item for item in annotation.arguments if item.names[0] != OURS]
        ours = [
            replace(a, names=(OURS, *a.names)) for a in own_arguments(annotation) if a.names != ("halfWidth",)
        ]
        return s.Modification((*others, *ours, width), None, at)
