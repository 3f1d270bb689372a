"""Elements of arrays whose dimensions are enumerations. Flat names number them, and labels may name them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from reconcile.models.flat.model import Variable


@dataclass(frozen=True, slots=True)
class NamedElement(Variable):
    spelling: str = ""
    """As in `x[CH4]`."""


def spelling_of(name: str, literals: Mapping[tuple[str, int], Sequence[str]]) -> str:
    """`literals` are those of each array's name and axis."""

    def spelled(found: re.Match[str]) -> str:
        array, indices = name[: found.start()], enumerate(found[1].split(","))
        words = (literals[array, axis][int(i) - 1] if (array, axis) in literals else i for axis, i in indices)
        return f"[{','.join(words)}]"

    return re.sub(r"\[([\d,]+)]", spelled, name)


def find_spelled(label: str, variables: Mapping[str, Variable]) -> Variable | None:
    """The type before a literal may be written in full, in short or not at all."""
    bare = re.sub(r"(?<=[\[,])(?:\w+\.)+", "", label)
    return next((v for v in variables.values() if isinstance(v, NamedElement) and v.spelling == bare), None)
