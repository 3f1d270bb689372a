"""A Modelica model that extends the user's, with the reconciled state written in."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from reconcile.errors import listing
from reconcile.estimators.fit import Fit

_SUBSCRIPTS = re.compile(r"('(?:[^'\\]|\\.)*')|\[([\d,]+)]")

_Elements = dict[tuple[int, ...], float | None]


def extended_model(fit: Fit, name: str, folder: Path) -> str:
    model, meaning = fit.problem.model, fit.problem.meaning
    assert model.home
    bindings: dict[str, _Elements] = {}
    starts: dict[str, _Elements] = {}
    kept = []
    for variable in model.variables.values():
        if variable.is_discrete:
            continue
        value = None if variable.is_locked else fit.value(variable.name)
        is_set = variable.name in meaning.declared and (variable.is_parameter or variable.binding is not None)
        is_set |= variable.is_top_input and variable.binding is None
        array, index = _array_and_index(variable.name)
        if is_set and value is None:
            kept.append(variable.name)
        declared = meaning.declared.get(variable.name) if is_set else None
        fallback = declared if isinstance(declared, int | float) and not variable.is_locked else None
        bindings.setdefault(array, {})[index] = value if is_set and value is not None else fallback
        starts.setdefault(array, {})[index] = None if variable.is_parameter else value
    unchanged = {_array_and_index(other)[0] for other in kept if "[" not in other}
    lines = list(_modifiers({n: e for n, e in bindings.items() if n not in unchanged}, starts))
    kept += [
        n
        for n, items in bindings.items()
        if None in items.values() and any(v is not None for v in items.values())
    ]
    notes = (
        f"  // Left as they were, being unobservable or not open to modification: {listing(kept, 1000)}\n"
        if kept
        else ""
    )
    modifiers = "(\n" + ",\n".join(f"    {line}" for line in lines) + ")" if lines else ""
    return (
        f'model {name} "The reconciled boundary conditions and start values"\n'
        f"  extends {model.name}{modifiers};\n{notes}"
        f'  annotation(__Reconcile(source = "{_way_to(model.home, folder)}"));\n'
        f"end {name};\n"
    )


def _way_to(source: Path, folder: Path) -> str:
    try:
        way = Path(os.path.relpath(source.resolve(), folder.resolve()))
    except ValueError:  # On another drive.
        way = source.resolve()
    return way.as_posix().replace("\\", "\\\\").replace('"', '\\"')


def _array_and_index(name: str) -> tuple[str, tuple[int, ...]]:
    """`a[2].b[1]` as `a.b` and (1, 0). Modelica can modify only a whole array."""
    index = (int(i) - 1 for _, text in _SUBSCRIPTS.findall(name) if text for i in text.split(","))
    return _SUBSCRIPTS.sub(r"\1", name), tuple(index)


def _modifiers(bindings: dict[str, _Elements], starts: dict[str, _Elements]) -> Iterator[str]:
    for name in starts:
        binding, start = _literal(bindings.get(name, {})), _literal(starts[name])
        if binding:
            yield f"{name} = {binding}"
        elif start:
            yield f"{name}(start = {start})"


def _literal(elements: _Elements) -> str:
    """Empty unless every element has a value."""
    if not elements or None in elements.values():
        return ""
    shape = [max(sizes) + 1 for sizes in zip(*elements, strict=True)]
    if np.prod(shape) != len(elements):
        return ""
    nested = np.array([elements[index] for index in sorted(elements)], dtype=float).reshape(shape).tolist()
    return repr(nested).replace("[", "{").replace("]", "}")
