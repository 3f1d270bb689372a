"""Places for the components, and lines for the connections, that the model does not draw."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from reconcile.models.flat.spelling import owners_of
from reconcile.models.graphics.drawing import Layer, Part, Shape, View, Wire
from reconcile.models.graphics.geometry import Affine, Point, bounds, centre, corners, onto, sizes
from reconcile.reports.diagram.layout import cells, nearest

_SIDE, _COLUMN, _ROW = 20.0, 52.0, 44.0
"""The size that editors give a new component, and a pitch with room for its name and its meters."""
GREY = (91, 104, 120)
"""Of all that we draw ourselves."""
_BOX = Shape(
    "Rectangle",
    ((-100, -100), (100, 100)),
    colour=GREY,
    fill_colour=(241, 244, 248),
    fill_pattern="Solid",
    radius=16,
)


def containing(name: str) -> Iterator[str]:
    """A flat name, and each array and component around it, from the inside."""
    for path in (name, *owners_of(name)):
        yield path
        if path.endswith("]"):
            yield path.rpartition("[")[0]


def part_of(name: str, paths: Collection[str]) -> str | None:
    return next((path for path in containing(name) if path in paths), None)


def arranged(view: View, marked: Mapping[str, int]) -> tuple[View, int]:
    """And how many parts found no room. `marked` ranks the parts that must be seen, the most pressing first."""
    paths = {part.path for part in view.parts}
    ends = [
        (wire, a, b) for wire in view.wires for a, b in [[part_of(e, paths) for e in wire.ends]] if a and b
    ]
    needed = {end for _, *both in ends for end in both} | marked.keys()
    loose = [part for part in view.parts if not part.matrix and (part.path in needed or not ends)]
    placed, left_out = [part for part in view.parts if part.matrix], 0
    if len(loose) > len(placed):
        every = [*loose, *(part for part in placed if part.path in needed)]
        kept = _chosen(every, [(a, b) for _, a, b in ends], marked)
        left_out, number = len(every) - len(kept), {part.path: i for i, part in enumerate(kept)}
        grid = cells(len(kept), [(number[a], number[b]) for _, a, b in ends if a in number and b in number])
        parts = [_put(part, (_COLUMN * x, -_ROW * y), _SIDE) for part, (x, y) in zip(kept, grid, strict=True)]
        ends, view = [(Wire(wire.ends), a, b) for wire, a, b in ends], replace(view, background=())
        parts = _facing(parts, ends)
    else:
        parts = [*placed, *_beneath([part for part in loose if part.path in needed], placed)]
    by_path = {part.path: _dressed(part) for part in parts}
    ends = [(wire, a, b) for wire, a, b in ends if a in by_path and b in by_path]
    # The elements of two arrays share one line. Our own lines may cross parts, and so lie beneath them.
    drawn = {wire.shapes: wire for wire, _, _ in ends if wire.shapes}
    added = dict.fromkeys(_line(w, by_path[a], by_path[b]) for w, a, b in ends if a != b and not w.shapes)
    return View(
        view.path, tuple(by_path.values()), tuple(drawn.values()), (*view.background, *added)
    ), left_out


def _chosen(parts: list[Part], edges: list[tuple[str, str]], marked: Mapping[str, int]) -> list[Part]:
    number = {part.path: i for i, part in enumerate(parts)}
    seeds = [number[path] for path in sorted(marked.keys() & number.keys(), key=marked.__getitem__)[:5]]
    return [parts[i] for i in nearest(len(parts), [(number[a], number[b]) for a, b in edges], seeds)]


def _put(part: Part, middle: Point, side: float) -> Part:
    """With its name, unless its icon shows that."""
    (x, y), half, icon = middle, side / 2, part.icon
    is_named = any(shape.kind == "Text" and part.name in shape.text for shape in icon.shapes)
    if part.needs_caption and not (icon.is_blank or is_named):
        icon = replace(icon, shapes=(*icon.shapes, _caption(part).moved(onto(_BOX.extent, icon.extent))))
    return replace(
        part, icon=icon, matrix=onto(icon.extent, ((x - half, y - half), (x + half, y + half)), True)
    )


def _caption(part: Part) -> Shape:
    return Shape("Text", ((-240, -108), (240, -168)), colour=(29, 39, 51), text=part.name)


def _dressed(part: Part) -> Part:
    """The specification asks for an outline where there is no icon."""
    if not part.icon.is_blank:
        return part
    shapes = (shape.moved(onto(_BOX.extent, part.icon.extent)) for shape in (_BOX, _caption(part)))
    return replace(part, icon=Layer(tuple(shapes), part.icon.extent, is_blank=False))


def _beneath(loose: list[Part], placed: list[Part]) -> Iterator[Part]:
    """What was added as text to a drawn model."""
    if not loose:
        return
    boxes = [bounds((part.matrix or Affine()).each(corners(part.icon.extent))) for part in placed]
    (left, low), (right, _) = bounds(point for box in boxes for point in box)
    scale = (sorted(max(sizes(box)) for box in boxes)[len(boxes) // 2] or _SIDE) / _SIDE
    width = max(4, int((right - left) / (_COLUMN * scale)))
    for i, part in enumerate(loose):
        middle = left + scale * (_SIDE / 2 + _COLUMN * (i % width)), low - scale * _ROW * (1 + i // width)
        yield _put(part, middle, _SIDE * scale)


def _port(part: Part, connector: str) -> tuple[Point, Point]:
    """Where a line meets a part, and the direction in which it leaves."""
    ports = {port.path: port for port in part.ports}
    if (path := part_of(connector, ports)) is None or not part.matrix:
        return part.middle, (0.0, 0.0)
    (x, y), (from_x, from_y) = part.matrix(ports[path].middle), part.middle
    is_across = abs(x - from_x) >= abs(y - from_y)
    return (x, y), (math.copysign(1, x - from_x), 0.0) if is_across else (0.0, math.copysign(1, y - from_y))


def _facing(parts: list[Part], ends: list[tuple[Wire, str, str]]) -> list[Part]:
    """Each is mirrored if its ports then face their partners."""
    by_path, pull = {part.path: part for part in parts}, dict.fromkeys((part.path for part in parts), 0.0)
    for wire, a, b in (item for item in ends if item[1] in by_path and item[2] in by_path):
        for connector, own, other in ((wire.ends[0], a, b), (wire.ends[1], b, a)):
            pull[own] += _port(by_path[own], connector)[1][0] * (
                by_path[other].middle[0] - by_path[own].middle[0]
            )
    return [
        replace(part, matrix=Affine(-1, 0, 0, 1, 2 * part.middle[0], 0) @ part.matrix)
        if part.matrix and pull[part.path] < 0
        else part
        for part in parts
    ]


def _line(wire: Wire, first: Part, second: Part) -> Shape:
    (start, out), (end, back) = _port(first, wire.ends[0]), _port(second, wire.ends[1])
    lead = min(0.6 * _SIDE, math.dist(start, end) / 3)
    bends = [(x + lead * dx, y + lead * dy) for (x, y), (dx, dy) in ((start, out), (end, back))]
    points = tuple(dict.fromkeys([start, bends[0], centre((bends[0], bends[1])), bends[1], end]))
    return Shape("Line", points, colour=GREY, is_smooth=True)
