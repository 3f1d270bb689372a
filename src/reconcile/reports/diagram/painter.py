"""Shapes as SVG. Each icon is defined once, however many components have it."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from markupsafe import Markup

from reconcile.models.graphics.drawing import Colour, Shape
from reconcile.models.graphics.geometry import IDENTITY, Affine, Extent, Point, bounds, corners, sizes
from reconcile.reports.diagram.lettering import LINE_HEIGHT, Lettering, lettering
from reconcile.reports.diagram.outlines import arrow_heads, is_open, outline, pairs, short
from reconcile.reports.page.svg import element

_DASHES = {"Dash": "5 3", "Dot": "1 3", "DashDot": "5 3 1 3", "DashDotDot": "5 3 1 3 1 3"}
_HATCHES = {
    "Horizontal": "M0 5H10",
    "Vertical": "M5 0V10",
    "Cross": "M0 5H10M5 0V10",
    "Forward": "M0 10L10 0",
    "Backward": "M0 0L10 10",
    "CrossDiag": "M0 0L10 10M0 10L10 0",
}
_STYLES = {
    "Bold": {"font_weight": "bold"},
    "Italic": {"font_style": "italic"},
    "UnderLine": {"text_decoration": "underline"},
}
_HAIRLINE, _THICKEST = 0.25, 2.0
"""Millimetres. As in OMEdit, a line's width does not follow the scale of its component."""
_FONT = 20
"""Texts are set at this size and scaled, since browsers round or refuse very small fonts."""


def _hex(colour: Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour)


def _transform(matrix: Affine) -> dict[str, str]:
    return {} if matrix == IDENTITY else {"transform": f"matrix({' '.join(map(short, matrix))})"}


def reach(shapes: Iterable[Shape], matrix: Affine) -> Iterator[Point]:
    """Points around all but the texts."""
    for shape in shapes:
        if shape.kind != "Text":
            points = shape.points if shape.kind in ("Line", "Polygon") else corners(shape.extent)
            yield from (matrix @ shape.matrix).each(points)


class Painter:
    def __init__(self) -> None:
        self._ids: dict[object, str] = {}
        self._definitions: list[Markup] = []
        self.texts: list[Extent] = []
        """Where texts have been put, so that the meters' labels can keep clear of them."""

    @property
    def definitions(self) -> Markup:
        return element("defs", Markup().join(self._definitions))

    def _define(self, key: object, tag: str, content: object, **attributes: object) -> str:
        if key not in self._ids:
            self._ids[key] = f"d{len(self._ids)}"
            self._definitions.append(element(tag, content, id=self._ids[key], **attributes))
        return self._ids[key]

    def paint(self, shapes: Sequence[Shape], matrix: Affine, is_shared: bool = True) -> Markup:
        painted: list[Markup] = []
        for is_text, group in groupby(shapes, lambda shape: shape.kind == "Text"):
            run = tuple(group)
            if is_text:
                painted += [self._text(shape, found) for shape in run if (found := lettering(shape, matrix))]
            elif is_shared:
                name = self._ids.get(run) or self._define(run, "g", Markup().join(map(self._shape, run)))
                painted.append(element("use", href=f"#{name}", **_transform(matrix)))
            else:
                painted += [self._shape(shape.moved(matrix)) for shape in run]
        return Markup().join(painted)

    def _text(self, shape: Shape, found: Lettering) -> Markup:
        self.texts.append(found.box)
        place = f"translate({pairs(found.middle)})" + f"rotate({short(found.angle)})" * bool(found.angle)
        top = 0.35 - LINE_HEIGHT * (len(found.lines) - 1) / 2
        lines = (
            element("tspan", line, x=0, y=short(_FONT * (top + LINE_HEIGHT * i)))
            for i, line in enumerate(found.lines)
        )
        styles = {key: value for word in shape.styles for key, value in _STYLES.get(word, {}).items()}
        transform = f"{place}scale({short(found.size / _FONT)})"
        return element("text", Markup().join(lines), transform=transform, fill=_hex(shape.colour), **styles)

    def _shape(self, shape: Shape) -> Markup:
        if shape.kind == "Bitmap":
            (left, _), (_, top) = bounds(shape.extent)
            image = self._define(
                shape.text, "symbol", element("image", href=shape.text, width="100%", height="100%")
            )
            width, height = map(short, sizes(shape.extent))
            upright = shape.matrix @ Affine(1, 0, 0, -1, left, top)
            return element("use", href=f"#{image}", width=width, height=height, **_transform(upright))
        pen: dict[str, object] = {"class_": "pen", **_transform(shape.matrix)}
        if shape.pattern != "None":
            pen["stroke"] = _hex(shape.colour)
        if shape.thickness > _HAIRLINE:
            pen["style"] = f"--width:{short(min(shape.thickness, _THICKEST) / _HAIRLINE)}"
        dashes = {"stroke_dasharray": _DASHES[shape.pattern]} if shape.pattern in _DASHES else {}
        heads = (
            element("path", d=path, fill=_hex(shape.colour) if is_filled else "none", **pen)
            for path, is_filled in (arrow_heads(shape) if shape.kind == "Line" else ())
        )
        body = element("path", d=outline(shape), fill=self._fill(shape), **pen, **dashes)
        return Markup().join([body, *heads, *self._bevel(shape)])

    def _bevel(self, shape: Shape) -> Iterator[Markup]:
        if shape.kind == "Rectangle" and shape.border in ("Raised", "Sunken", "Engraved"):
            (left, low), (right, high) = bounds(shape.extent)
            tones = ("#ffffff", "#606060") if shape.border == "Raised" else ("#606060", "#ffffff")
            for corner, tone in zip(((left, high), (right, low)), tones, strict=True):
                path = f"M{pairs((left, low), corner, (right, high))}"
                yield element(
                    "path", d=path, fill="none", stroke=tone, class_="pen", **_transform(shape.matrix)
                )

    def _fill(self, shape: Shape) -> str:
        kind, inside, edge = shape.fill_pattern, _hex(shape.fill_colour), _hex(shape.colour)
        key = kind, inside, edge
        if is_open(shape):
            return "none"
        if kind in _HATCHES:
            tile = element("rect", width=10, height=10, fill=inside)
            tile += element("path", d=_HATCHES[kind], stroke=edge)
            name = self._define(key, "pattern", tile, width=10, height=10, patternUnits="userSpaceOnUse")
        elif kind == "Sphere":
            name = self._define(key, "radialGradient", _stops(inside, edge), r="0.62")
        elif kind in ("HorizontalCylinder", "VerticalCylinder"):
            across = int(kind == "VerticalCylinder")
            name = self._define(key, "linearGradient", _stops(edge, inside, edge), x2=across, y2=1 - across)
        else:
            return inside if kind == "Solid" else "none"
        return f"url(#{name})"


def _stops(*colours: str) -> Markup:
    return Markup().join(
        element("stop", offset=short(i / (len(colours) - 1)), stop_color=colour)
        for i, colour in enumerate(colours)
    )
