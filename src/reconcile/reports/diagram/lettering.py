"""Texts in icons. They follow their component, but are never mirrored, stretched or upside down."""

import math
from typing import NamedTuple

from reconcile.models.graphics.drawing import Shape
from reconcile.models.graphics.geometry import Affine, Extent, Point, bounds, centre, sizes, turned

LINE_HEIGHT = 1.15
"""In font sizes."""
_POINT = 25.4 / 72
"""In millimetres, the unit of a drawing."""
_MOST_LINES, _LONGEST = 40, 300


class Lettering(NamedTuple):
    lines: list[str]
    middle: Point
    angle: float
    size: float
    width: float

    @property
    def box(self) -> Extent:
        x, y, place = (
            self.width / 2,
            LINE_HEIGHT * self.size * len(self.lines) / 2,
            turned(self.angle, self.middle),
        )
        return bounds(place((a, b)) for a in (-x, x) for b in (-y, y))


def width_of(line: str) -> float:
    """In font sizes, for a face like Helvetica."""
    return sum(
        0.28
        if c in "iljtf.,:;'|!()[]/ I"
        else 0.86
        if c in "mwMW%" or c > "\u2e80"
        else 0.68
        if c.isupper()
        else 0.56
        for c in line
    )


def lettering(shape: Shape, around: Affine) -> Lettering | None:
    """A size of zero fills the extent, and a width of zero sets no limit. `around` leads to the page, where y runs down."""
    lines = [line[:_LONGEST] for line in shape.text.strip("\n").split("\n")[:_MOST_LINES]]
    matrix, (width, height), letters = around @ shape.matrix, sizes(shape.extent), max(map(width_of, lines))
    across, up = math.hypot(matrix.a, matrix.b), math.hypot(matrix.c, matrix.d)
    if not (shape.text.strip() and across and up):
        return None
    letters *= 1.07 if "Bold" in shape.styles else 1
    size = shape.font_size * _POINT * up if shape.font_size > 0 else height * up / (LINE_HEIGHT * len(lines))
    size = min(size, width * across / letters) if width and shape.font_size <= 0 else size
    side = {"Left": -1, "Right": 1}.get(shape.alignment, 0)
    x, y = centre(shape.extent)
    middle = matrix((x + side * (width - size * letters / across) / 2, y))
    angle = (round(math.degrees(math.atan2(matrix.b, matrix.a)), 3) + 90) % 180 - 90
    return Lettering(lines, middle, angle, size, size * letters) if size > 0 else None
