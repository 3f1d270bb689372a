"""A Modelica model that extends the user's, with the reconciled state written in."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from reconcile.errors import cut, listing
from reconcile.estimators.fit import Fit
from reconcile.jobs.snapshot.initial_state import InitialState, initial_state
from reconcile.models.flat.spelling import array_and_index

_MOST_IN_WARNING, _MOST_IN_FILE = 5, 1000
"""Items named for each gap: few in a warning, which must stay short, and many in the file's comments."""
_LONGEST_EQUATION = 100
"""Characters of an equation that is quoted: about one line."""


def extended_model(fit: Fit, name: str, folder: Path) -> tuple[str, list[str]]:
    """The text, and warnings of what keeps a simulation from starting and staying at the result."""
    model, state = fit.problem.model, initial_state(fit)
    assert model.home
    arrays = {array_and_index(element)[0] for element in state.fixed}
    flags = {
        element: element in state.fixed for element in state.starts if array_and_index(element)[0] in arrays
    }
    fixed = {array: f", fixed = {literal}" for array, literal in _literals(flags)}
    lines = [
        *(f"{setting} = {text}" for setting, text in state.settings.items()),
        *(f"{array} = {literal}" for array, literal in _literals(state.bindings)),
        *(f"{array}(start = {literal}{fixed.get(array, '')})" for array, literal in _literals(state.starts)),
    ]
    modifiers = "(\n" + ",\n".join(f"    {line}" for line in lines) + ")" if lines else ""
    notes = "".join(f"  // {' '.join(text.split())}\n" for text in _gaps(state, fit, _MOST_IN_FILE))
    text = (
        f'model {name} "The reconciled boundary conditions and start values"\n'
        f"  extends {model.name}{modifiers};\n{notes}"
        f'  annotation(__Reconcile(source = "{_way_to(model.home, folder)}"));\n'
        f"end {name};\n"
    )
    return text, [f"{name}.mo: {gap}" for gap in _gaps(state, fit, _MOST_IN_WARNING)]


def _gaps(state: InitialState, fit: Fit, most: int) -> Iterator[str]:
    unmet = [f"{cut(str(equation), _LONGEST_EQUATION)} ({equation.at})" for equation in state.unmet]
    for opening, items in (
        ("Left as they were, since the readings do not determine them", state.undetermined),
        ("Left as they were, since no modifier can reach them", state.unset),
        ("A simulation obeys these, though the result may not, so it can start elsewhere", unmet),
        ("These sources start at the result, and then follow the time", state.driven),
        ("These were ignored, and act again in a simulation", fit.problem.model.ignored),
    ):
        if items:
            yield f"{opening}: {listing(dict.fromkeys(items), most)}."
    if state.may_drift:
        yield "The state may not be at rest, since it was reconciled without --steady-state."


def _way_to(source: Path, folder: Path) -> str:
    try:
        way = Path(os.path.relpath(source.resolve(), folder.resolve()))
    except ValueError:  # On another drive.
        way = source.resolve()
    return way.as_posix().replace("\\", "\\\\").replace('"', '\\"')


def _literals(values: Mapping[str, float | bool | int]) -> Iterator[tuple[str, str]]:
    """Each array by its name, with all its elements."""
    arrays: dict[str, dict[tuple[int, ...], float]] = {}
    for name, value in values.items():
        array, index = array_and_index(name)
        arrays.setdefault(array, {})[index] = value
    for array, elements in arrays.items():
        shape = [max(sizes) + 1 for sizes in zip(*elements, strict=True)]
        nested = np.array([elements[index] for index in sorted(elements)]).reshape(shape).tolist()
        yield array, repr(nested).lower().replace("[", "{").replace("]", "}")
