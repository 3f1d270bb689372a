"""Scalar components to flat variables."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from operator import attrgetter
from typing import cast, get_args

from reconcile.errors import DomainError, ReconcileError, UnsupportedError
from reconcile.models.flat.expr import Expr, Node, fault
from reconcile.models.flat.model import BOOLEAN, Marks, Tag, Variable
from reconcile.models.flat.spelling import NamedElement, spelling_of
from reconcile.models.flat.walk import faults_in, names_in
from reconcile.models.modelica import values
from reconcile.models.modelica.components import is_true
from reconcile.models.modelica.declarations import Leaf, is_symbolic
from reconcile.models.modelica.environment import Context
from reconcile.models.modelica.marks import marks_of
from reconcile.models.modelica.modifiers import Layer, Modifier, binding_of, of_member
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.values import Literal, Value

_NUMERIC_ATTRIBUTES = ("start", "nominal", "min", "max")
_READ_ATTRIBUTES = frozenset({*_NUMERIC_ATTRIBUTES, "unit", "fixed", "uncertain", "uncertainty"})
_TAGS, _UNMARKED, _IS_FINAL = get_args(Tag), Marks(), attrgetter("is_final")
_DEPTH_OF_A_TYPE = 1000
"""Deeper than any component, so that what a type says ranks after what any model says."""
_UNITS_OF_TWO_QUANTITIES = ("K", "degC", "degF", "degRk", "Pa", "kPa", "MPa", "bar", "1", "%")
"""Only for these does the `quantity` bear on a reading: a level or a difference, a share by mass or by moles."""


def flat_variable(context: Context, leaf: Leaf) -> Variable:
    assert leaf.path
    at, is_top_level = leaf.declaration.at, leaf.owner.parent is None
    context.components.check_final(leaf.path, leaf.modifier)
    if not is_symbolic(leaf):
        if leaf.index and (binding := binding_of(leaf.modifier)):
            with suppress(DomainError, UnsupportedError):  # Its size must fit, even if nothing reads it.
                context.components.bound_value(binding)
        is_computed = not binding_of(leaf.modifier) and context.components.attribute(leaf, "fixed") is False
        return Variable(leaf.path, at, is_parameter=True, is_discrete=True, is_fixed=not is_computed)
    attributes = _attributes(context, leaf)
    binding = binding_of(leaf.modifier)
    start, nominal, minimum, maximum = map(_scalar, map(attributes.get, _NUMERIC_ATTRIBUTES))
    unit = text if isinstance(text := attributes.get("unit"), str) else ""
    quantity = _label(context, leaf, "quantity") if unit in _UNITS_OF_TWO_QUANTITIES else ""
    starts = of_member(leaf.modifier, "start")
    literals = context.components.literals
    spelling = spelling_of(leaf.path, literals) if literals else leaf.path
    kind: Callable[..., Variable] = (
        Variable if spelling == leaf.path else partial(NamedElement, spelling=spelling)
    )
    is_parameter, prefixes, annotation = leaf.is_parameter, leaf.prefixes, leaf.declaration.annotation
    return kind(
        leaf.path,
        at,
        is_parameter=is_parameter,
        is_discrete=not leaf.is_real,
        choices=BOOLEAN if leaf.type.predefined == "Boolean" else leaf.type.literals,
        is_flow="flow" in prefixes,
        is_top_level=is_top_level,
        is_top_input="input" in prefixes and _is_interface(leaf),
        connector=_connector(leaf),
        is_boundary="boundary" in prefixes,
        is_fixed=attributes.get("fixed") is not False if is_parameter else attributes.get("fixed") is True,
        tag=_tag(attributes.get("uncertain", attributes.get("uncertainty")), leaf),
        binding=_bound_expression(context, leaf, binding) if binding else None,
        binding_at=binding.syntax.at if binding else None,
        binding_marks=marks_of(annotation, _UNMARKED, partial(_half_width, context, leaf)),
        start=start,
        start_depth=depth_of(binding_of(starts)),
        nominal=nominal,
        minimum=minimum,
        maximum=maximum,
        unit=unit,
        display_unit=_label(context, leaf, "displayUnit") if unit and _says(leaf, "displayUnit") else "",
        quantity=quantity,
        is_difference=bool(unit) and _is_difference(leaf, quantity),
        description=leaf.declaration.description,
        is_sensor=is_true(annotation, "__Reconcile_Sensor"),
        is_locked=_is_locked(leaf, starts),
    )


def _scalar(value: Value) -> Expr | None:
    return None if value is None else values.scalar(value)


def check_variability(variables: Mapping[str, Variable]) -> None:
    """A parameter that followed a variable would be a further equation."""
    for variable in variables.values():
        if variable.is_parameter and variable.is_fixed and isinstance(value := variable.binding, Node):
            for name in names_in(value):
                if not (name in variables and variables[name].is_parameter) and not faults_in(value):
                    message = f"{variable.name} is a parameter, but its value depends on the variable {name}."
                    raise ReconcileError(message, variable.binding_at)


def _is_locked(leaf: Leaf, starts: Modifier) -> bool:
    if not leaf.prefixes.isdisjoint(("final", "protected")):
        return True
    is_potential = "bus" in leaf.prefixes and not leaf.is_parameter
    return is_potential or any(map(_IS_FINAL, starts))


def _half_width(context: Context, leaf: Leaf, width: s.Expression) -> Value:
    return context.environment(leaf.owner.members[leaf.declaration.name].home).evaluate(width)


def _attributes(context: Context, leaf: Leaf) -> dict[str, Value]:
    found: dict[str, Value] = {}
    for outer in leaf.modifier:
        for name in outer.syntax.by_name:
            if name in _READ_ATTRIBUTES and name not in found:
                try:
                    found[name] = context.components.attribute(leaf, name)
                except (DomainError, UnsupportedError):
                    if name not in _NUMERIC_ATTRIBUTES:  # Those are only hints to the solver.
                        raise
                    found[name] = None
    return found


def _says(leaf: Leaf, attribute: str) -> bool:
    return any(attribute in outer.arguments for outer in leaf.modifier)


def _label(context: Context, leaf: Leaf, attribute: str) -> str:
    with suppress(ReconcileError):  # It is a label, on which no equation depends.
        if isinstance(text := context.components.attribute(leaf, attribute), str):
            return text
    return ""


def _is_difference(leaf: Leaf, quantity: str) -> bool:
    annotations = [leaf.declaration.annotation, *(cls.body.annotation for cls in leaf.type.lineage)]
    marks = [
        found for annotation in annotations if annotation and (found := annotation.find("absoluteValue"))
    ]
    names = (quantity, *(cls.name for cls in leaf.type.lineage))
    return marks[0].value is False if marks else any("Differen" in name for name in names)


def depth_of(written: Layer | None) -> int:
    path = written.scope.instance.path if written else None
    return _DEPTH_OF_A_TYPE if path is None else path.count(".") + bool(path)


def _connector(leaf: Leaf) -> str:
    if leaf.owner.cls.is_connector:
        return leaf.owner.path or ""
    return leaf.path or "" if leaf.type.cls.kind == "connector" else ""


def _is_interface(leaf: Leaf) -> bool:
    """Whether the variable belongs to the top model, or to one of its connectors or records."""
    owner = leaf.owner
    while owner.parent and owner.cls.kind in ("connector", "record"):
        owner = owner.parent
    return owner.parent is None


def _tag(value: Value, leaf: Leaf) -> Tag | None:
    if value is None:
        return None
    if not isinstance(value, Literal) or value.name not in _TAGS or not leaf.is_real:
        choices = ", ".join(f"Uncertainty.{name}" for name in _TAGS)
        raise ReconcileError(
            f"{leaf.path}: 'uncertain' needs a Real, and one of {choices}.", leaf.declaration.at
        )
    return cast(Tag, value.name)


def _bound_expression(context: Context, leaf: Leaf, binding: Layer) -> Expr:
    try:
        value = context.components.bound_value(binding)
    except (DomainError, UnsupportedError) as error:
        return fault(error, *context.environment(binding.scope).mentioned(binding.syntax.value))
    try:
        return values.scalar(value)
    except ReconcileError as error:
        raise ReconcileError(f"the value of {leaf.path}: {error.message}", binding.syntax.at) from None
