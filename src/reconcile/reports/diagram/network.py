"""The graph of meters and balances, for a model that has no components."""

import textwrap

from reconcile.models.flat.model import FlatModel
from reconcile.models.flat.walk import names_in
from reconcile.models.graphics.drawing import Layer, Part, Shape, View, Wire
from reconcile.reports.diagram.arranging import GREY
from reconcile.reports.diagram.marks import Findings

_LINE = 28
"""Characters of a caption."""


def _node(path: str, kind: str, half: float, name: str, caption: str) -> Part:
    box = (-half, -half), (half, half)
    body = Shape(kind, box, colour=GREY, fill_colour=(225, 231, 239), fill_pattern="Solid")
    lines = textwrap.wrap(caption, _LINE, max_lines=3, placeholder=" …")
    text = Shape(
        "Text", ((-250, -half - 6), (250, -half - 6 - 36 * len(lines))), colour=GREY, text="\n".join(lines)
    )
    class_name = "Balance" if kind == "Rectangle" else "Variable"
    return Part(path, name, class_name, icon=Layer((body, text), is_blank=False), needs_caption=False)


def balance_path(number: int) -> str:
    """No variable has such a name."""
    return f"#{number + 1}"


def network(model: FlatModel | None, findings: Findings) -> View:
    """Without the conditions of a result, the model's equations stand for the balances."""
    variables = [mark.variable for mark in findings.marks]
    balances = [(b.name, [name for i in b.marks if (name := variables[i])]) for b in findings.balances]
    if model and not balances and not model.is_opaque:
        free = {name for name, v in model.variables.items() if not v.is_parameter or name in variables}
        balances = [
            (str(equation), names)
            for equation in model.equations
            if len(names := [n for n in names_in(equation.left, equation.right) if n in free]) > 1
        ]
    nodes = dict.fromkeys(filter(None, [*variables, *(name for _, names in balances for name in names)]))
    measured = set(variables)
    parts = [_node(name, "Ellipse", 24, name, "" if name in measured else name) for name in nodes]
    wires = []
    for number, (text, members) in enumerate(balances):
        parts.append(_node(balance_path(number), "Rectangle", 44, text, text))
        wires += [Wire((name, balance_path(number))) for name in dict.fromkeys(members)]
    return View("", tuple(parts), tuple(wires))
