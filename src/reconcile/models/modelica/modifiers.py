"""Modifiers, kept as a stack of layers with the outermost first. The first layer that speaks wins."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from reconcile.errors import Location, ReconcileError, suggest
from reconcile.models.modelica.gaps import gap
from reconcile.models.modelica.parsing import syntax as s

ATTRIBUTES = frozenset(
    {"quantity", "unit", "displayUnit", "min", "max", "start", "fixed", "nominal", "unbounded"}
    | {"stateSelect", "uncertain", "uncertainty", "distribution"}
)


@dataclass(frozen=True, slots=True)
class Position:
    """One element of an array of components."""

    index: tuple[int, ...]
    shape: tuple[int, ...]

    def innermost(self, rank: int) -> "Position":
        return Position(self.index[-rank:], self.shape[-rank:])


SCALAR = Position((), ())


@dataclass(eq=False, slots=True)
class Layer:
    """One written modification, with the scope in which its expressions are evaluated."""

    syntax: s.Modification
    scope: Any
    """A `classes.Scope`, which this module only carries along."""
    selectors: tuple[Position | str, ...] = ()
    """The elements and record fields to take from a value that was given for a larger whole."""
    is_indexed: bool = False
    """The last selector comes from this component's own dimensions, so `each` undoes it."""
    redeclaration: s.Component | s.Class | None = None
    is_final: bool = False
    overrides: Location | None = None
    """Where what it modifies is made final."""

    @property
    def arguments(self) -> dict[str, Sequence[s.Argument]]:
        return self.syntax.by_name


Modifier: TypeAlias = tuple[Layer, ...]


def layer(modification: s.Modification | None, scope: object) -> Modifier:
    return (Layer(modification, scope),) if modification else ()


def of_member(modifier: Modifier, name: str, *, is_field: bool = False) -> Modifier:
    """The layers that concern one member. A record's field also takes its part of the record's value."""
    found: list[Layer] = []
    for outer in modifier:
        earlier = len(found)
        for argument in outer.syntax.by_name.get(name, ()):
            selectors = outer.selectors[:-1] if argument.each and outer.is_indexed else outer.selectors
            element, is_final = argument.redeclaration, outer.is_final
            if len(argument.names) > 1:
                inner = replace(argument, names=argument.names[1:], each=False)
                syntax = s.Modification((inner,), None, argument.at)
            else:
                syntax = argument.modification or s.Modification((), None, argument.at)
                is_final |= argument.final
                # The standard library itself modifies what lies within a final medium.
                if argument.final and earlier and not isinstance(element, s.Class):
                    mark_overriding(found[:earlier], argument.at)
            found.append(Layer(syntax, outer.scope, selectors, False, element, is_final, outer.overrides))
        if is_field and outer.syntax.value is not None:
            whole = s.Modification((), outer.syntax.value, outer.syntax.at)
            found.append(Layer(whole, outer.scope, (*outer.selectors, name), overrides=outer.overrides))
    return tuple(found)


def mark_overriding(layers: Iterable[Layer], final: Location) -> None:
    """The value of a whole record may cover a final field."""
    for outer in layers:
        if not (outer.selectors and isinstance(outer.selectors[-1], str)):
            outer.overrides = final


def overridden_final(name: str, overriding: Layer) -> ReconcileError:
    message = f"{name} is final (see {overriding.overrides}), so it cannot be modified."
    return ReconcileError(message, overriding.syntax.at)


def of_element(modifier: Modifier, position: Position) -> Modifier:
    return tuple(
        Layer(
            outer.syntax,
            outer.scope,
            (*outer.selectors, position),
            True,
            None,
            outer.is_final,
            outer.overrides,
        )
        for outer in modifier
    )


def binding_of(modifier: Modifier) -> Layer | None:
    for candidate in modifier:
        if candidate.syntax.value is not None:
            return None if candidate.syntax.value is s.BREAK else candidate
    return None


def lasting(element: s.Component | s.Class) -> s.Modification | None:
    """The modifications that outlive a redeclaration (Modelica 3.6, section 7.3.2)."""
    if element.constraint or "redeclare" in element.prefixes:
        return element.constraint
    if isinstance(element, s.Component):
        return element.modification
    base = element.body.elements[0] if element.body.is_short else None
    return base.modification if isinstance(base, s.Extends) else None


def check_names(modifier: Modifier, names: Collection[str], owner: Callable[[], str]) -> None:
    for outer in modifier:
        for name, (argument, *_) in outer.arguments.items():
            if argument.is_removal:
                raise gap("selective model extension (break)", argument.at)
            if name not in names:
                raise ReconcileError(
                    f"{owner()} has no member {name} to modify.{suggest(name, names)}", argument.at
                )
