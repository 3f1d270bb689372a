"""What the page tells of a selected component: its estimates and its equations."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from reconcile.errors import cut
from reconcile.models.flat.model import FlatModel, Variable
from reconcile.models.flat.ownership import component_of
from reconcile.reports.diagram.arranging import part_of
from reconcile.reports.diagram.marks import Findings

_MOST_ESTIMATES, _MOST_EQUATIONS, _LONGEST = 30, 30, 240
"""For each component, and characters of an equation."""
_MOST_IN_ALL = 6000
"""Of either, so that the page of a large plant stays light."""


def _shared(groups: Mapping[str, list[Any]], most: int) -> dict[str, list[Any]]:
    """The outer components are served first, as `groups` lists them."""
    found, room = {}, _MOST_IN_ALL
    for path, items in groups.items():
        found[path] = items[: max(0, min(most, room))]
        room -= len(found[path])
    return found


def _remoteness(variable: Variable) -> tuple[bool, int, bool]:
    """A component's own variables come first, then those of its ports, then its inner records; and arrays last."""
    return (
        variable.name.endswith("]"),
        2 * variable.name.count(".") - bool(variable.connector),
        variable.is_locked,
    )


def contents(model: FlatModel, findings: Findings, paths: Collection[str]) -> dict[str, dict[str, Any]]:
    variables: dict[str, list[str]] = {path: [] for path in paths}
    equations: dict[str, list[Any]] = {path: [] for path in paths}
    for name, variable in model.variables.items():
        is_state = not (variable.is_discrete or (variable.is_parameter and variable.is_fixed))
        if is_state and (path := part_of(name, paths)):
            variables[path].append(name)
    for equation in () if model.is_opaque else model.equations:
        if equation.origin != "initial" and (path := part_of(component_of(equation, model), paths)):
            equations[path].append(equation)
    for path in paths:
        variables[path].sort(key=lambda name: _remoteness(model.variables[name]))
        equations[path].sort(key=lambda equation: equation.origin == "connection")
    asked = _shared(variables, _MOST_ESTIMATES)
    known = findings.estimates([n for names in asked.values() for n in names]) if findings.estimates else {}
    found: dict[str, dict[str, Any]] = defaultdict(dict)
    for path, shown in _shared(equations, _MOST_EQUATIONS).items():
        texts = (str(equation).replace(f"{path}.", "") for equation in shown)
        found[path]["equations"] = [cut(text, _LONGEST) for text in texts]
        found[path]["moreEquations"] = len(equations[path]) - len(shown)
        found[path]["estimates"] = [
            [name.removeprefix(f"{path}."), *known[name], model.variables[name].description]
            for name in asked[path]
            if name in known
        ]
    return found
