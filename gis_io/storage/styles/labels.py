"""Text on the map, bare or on a plate like a road sign's."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Literal

from gis_io.core.palettes import INK
from gis_io.storage.styles.markup import computed, rgba, tag

_SHAPES = {"rectangle": 0, "diamond": 1, "circle": 3}
_AROUND_POINT, _OVER_POINT, _ALONG_LINE = 0, 1, 2
_ROADSIDE_MM = 4.5  # from a road's line, which clears its widest drawing
_QUADRANTS = "array(1, 2, 5, 8, 7, 6, 3, 0)"  # QGIS's numbers for them, clockwise from above
_OBSTACLE_WEIGHT = 1.1  # turns away labels of priority 5 and below; the others only prefer another place

# A line's bearing on the screen, in degrees. A layer with no CRS cannot be transformed.
_ON_MAP = "try(transform($geometry, @layer_crs, @map_crs), $geometry)"
HEADING = f"(line_interpolate_angle(coalesce({_ON_MAP}, $geometry), 0) + coalesce(@map_rotation, 0))"


@dataclass(frozen=True)
class Label:
    """One kind of label.

    Attributes
    ----------
    text, where
        QGIS expressions: what to write (nothing where it is NULL), and on which features.
    at
        An expression for the point to label; by default a point's own place or a line's middle.
    side
        1 or -1 to stand beside a line, on its right or left. Without it, the label finds room nearby.
    rotation
        An expression for the angle, clockwise in degrees.
    is_obstacle
        Draws nothing, and keeps other labels off the features.
    within_scale
        If given, it is shown only when zoomed in beyond 1 : `within_scale`.
    """

    name: str
    text: str
    _: KW_ONLY
    where: str = ""
    at: str = "point_on_surface($geometry)"
    colour: str = INK
    plate: Literal["rectangle", "diamond", "circle"] | None = None
    fill: str = "#ffffff"
    edge: str = INK
    edge_mm: float = 0.3
    size_pt: float = 8
    priority: int = 5
    side: int = 0
    rotation: str = ""
    is_obstacle: bool = False
    within_scale: int | None = None


def labelling(labels: Sequence[Label]) -> str:
    """Return the XML of a layer's labels. Each kind is a rule that users can turn off."""
    rules = [
        tag(
            "rule",
            _settings(label),
            description=label.name,
            key=f"label{i}",
            filter=label.where,
            **({"scalemaxdenom": label.within_scale} if label.within_scale else {}),
        )
        for i, label in enumerate(labels)
    ]
    return tag("labeling", tag("rules", *rules, key="labels"), type="rule-based")


@lru_cache(maxsize=64)  # each of a result's views has nearly the same labels
def _settings(label: Label) -> str:
    return tag("settings", _text_style(label), *_placement(label))


def _text_style(label: Label) -> str:
    margin_mm = 0.7 if label.plate == "rectangle" else 0.35
    plate = tag(
        "background",
        shapeDraw=int(label.plate is not None),
        shapeType=_SHAPES[label.plate or "rectangle"],
        shapeFillColor=rgba(label.fill),
        shapeBorderColor=rgba(label.edge),
        shapeBorderWidth=label.edge_mm,
        shapeSizeX=margin_mm,
        shapeSizeY=0.3,
        shapeRadiiX=0.6,
        shapeRadiiY=0.6,
        shapeRotationType=2,
        shapeRotation=45 * (label.plate == "diamond"),
        shapeOpacity=1,
        **dict.fromkeys(("shapeSizeUnit", "shapeBorderWidthUnit", "shapeRadiiUnit"), "MM"),
    )
    halo = tag("text-buffer", bufferDraw=int(label.plate is None), bufferSize=0.8, bufferColor=rgba("#ffffff"))
    font = {"fontSize": label.size_pt, "fontSizeUnit": "Point", "fontWeight": 75, "namedStyle": "Bold"}
    return tag("text-style", halo, plate, fieldName=label.text, isExpression=1, textColor=rgba(label.colour), **font)


def _placement(label: Label) -> tuple[str, ...]:
    if label.is_obstacle:
        return (
            tag("placement", placement=_ALONG_LINE),
            tag("rendering", drawLabels=0, obstacle=1, obstacleFactor=_OBSTACLE_WEIGHT),
        )
    placement = tag(
        "placement",
        placement=_OVER_POINT if label.side else _AROUND_POINT,
        quadOffset=4,
        dist=_ROADSIDE_MM,
        distUnits="MM",
        offsetUnits="MM",
        priority=label.priority,
        geometryGenerator=label.at,
        geometryGeneratorEnabled=1,
        geometryGeneratorType="PointGeometry",
    )
    rendering = tag("rendering", drawLabels=1, obstacle=0, zIndex=label.priority, upsidedownLabels=2)
    return placement, computed("dd_properties", _roadside(label)), rendering


def _roadside(label: Label) -> dict[str, str]:
    if not label.side:
        return {}
    outward = f"({HEADING} + {360 + 90 * label.side})"
    if label.rotation:  # it lies along the road, and is centred
        aside_mm, more = _ROADSIDE_MM + 1, {"LabelRotation": label.rotation}
    else:
        aside_mm, more = _ROADSIDE_MM, {"OffsetQuad": f"{_QUADRANTS}[to_int(round({outward} / 45) % 8)]"}
    offset = f"with_variable('a', radians({outward}), array({aside_mm} * sin(@a), -{aside_mm} * cos(@a)))"
    return {"OffsetXY": offset, **more}
