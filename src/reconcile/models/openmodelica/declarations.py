"""Marks that OpenModelica drops from declarations, looked up again in the source.

Flat text has no declaration for a whole record or component. And where a variable's type has an annotation,
as the standard library's temperatures have, it takes the place of the variable's own.
"""

from collections.abc import Sequence
from dataclasses import replace

from reconcile.errors import listing
from reconcile.models.flat.model import FlatModel, Marks, Variable
from reconcile.models.flattext.origins import plain_width
from reconcile.models.modelica.classes import ClassRef
from reconcile.models.modelica.components import is_true
from reconcile.models.modelica.marks import is_marked, marks_of
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.openmodelica.lookup import SourceTree, parts_of

_BOUNDARY, _SENSOR = "__OpenModelica_BoundaryCondition", "__Reconcile_Sensor"


def with_declared_marks(model: FlatModel, tree: SourceTree, used: Sequence[ClassRef]) -> FlatModel:
    elements = (
        item for cls in used for item in cls.definition.body.elements if isinstance(item, s.Component)
    )
    marked = {e.name for e in elements if is_marked(e.annotation) or is_true(e.annotation, _BOUNDARY)}
    variables, doubtful = {}, []
    for name, variable in model.variables.items():
        names = parts_of(name)
        members = [tree.member(names[: depth + 1]) for depth in range(len(names))]
        found = [m.declaration for m in members if m and isinstance(m.declaration, s.Component)]
        if len(found) == len(names):
            variable = _restored(variable, found)
        elif not variable.is_boundary and not marked.isdisjoint(names):
            doubtful.append(name)
        variables[name] = variable
    warnings = [
        f"OpenModelica may have dropped a mark of {listing(doubtful)}. Check what was freed, and use --free."
    ]
    return replace(model, variables=variables, warnings=(*model.warnings, *warnings * bool(doubtful)))


def _restored(variable: Variable, declarations: list[s.Component]) -> Variable:
    own = declarations[-1]
    return replace(
        variable,
        at=own.at,
        binding_at=own.at
        if variable.binding_at and variable.binding_at.file == variable.at.file
        else variable.binding_at,
        description=variable.description or own.description,
        is_boundary=variable.is_boundary or any(is_true(item.annotation, _BOUNDARY) for item in declarations),
        is_sensor=variable.is_sensor or is_true(own.annotation, _SENSOR),
        binding_marks=marks_of(own.annotation, Marks(), lambda width: plain_width(width, own.at))
        if is_marked(own.annotation)
        else variable.binding_marks,
    )
