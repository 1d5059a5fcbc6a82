"""Class breaks, colours and the basemap, shared by QGIS styles, pages and figures.

The ramps are ColorBrewer's (Cynthia Brewer) and the role colours Okabe and Ito's, all safe for colour-blind readers.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from dtn_engine.model.arrays import Ints
from dtn_engine.model.result import CONGESTED_SPEED_RATIO

# It needs no key or account and sets no limit on views. OpenStreetMap's own server refuses a page that is opened from
# disk, which sends no Referer; CARTO's needs a key; and OpenTopoMap's raster tiles are being given up.
DEFAULT_TILES = "OpenFreeMap"

INK = "#22303c"
QUIET = "#cfd6dc"  # a road about which a view has nothing to say
SIGN_RING = "#d7191c"
DETECTOR = "#5b2a86"
METER = "#00694d"
INCIDENT = "#ffd92f"
QUEUE = "#762a83"
BASELINE = "#7b8794"
CONTROLLED = "#0072b2"

ROLES = {
    "mainline": ("Mainline", "#0072b2"),
    "on_ramp": ("On-ramp", "#009e73"),
    "off_ramp": ("Off-ramp", "#e69f00"),
    "connector": ("Connector", "#cc79a7"),
}

SLOW_TO_FAST = ("#a50026", "#f46d43", "#fdc776", "#c9e4f0", "#74add1", "#4575b4")
LOW_TO_HIGH = ("#ffffb2", "#fed976", "#feb24c", "#fd8d3c", "#e31a1c", "#800026")
BLUES = ("#edf8b1", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d74b4", "#0c2c84")
WORSE_TO_BETTER = ("#8c510a", "#d8a94f", "#e9ecee", "#5ab4ac", "#01665e")


@dataclass(frozen=True)
class Scale:
    """Classes of one quantity. Each runs from one break, exclusive, up to and including the next.

    Attributes
    ----------
    breaks
        The inner breaks, in `unit`: one fewer than `colours`.
    names
        What a legend calls the classes, if not by their ranges.
    """

    title: str
    unit: str
    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    names: tuple[str, ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        """A legend's text for each class."""
        edges = [f"{edge:,g}" for edge in self.breaks]
        ranges = [f"up to {edges[0]}", *(f"{low} to {high}" for low, high in pairwise(edges)), f"over {edges[-1]}"]
        return self.names or tuple(f"{text} {self.unit}".strip() for text in ranges)

    def classify(self, values: ArrayLike) -> Ints:
        """Return the class of each value."""
        values = np.asarray(values)
        classes = np.full(values.shape, len(self.breaks), dtype=np.int8)
        for edge in self.edges:  # for so few edges, several times as fast as a search
            classes -= values <= edge
        return classes.astype(np.int64)

    @property
    def edges(self) -> list[float]:
        """The breaks, raised by a hair: a free speed of 100 is worked out as 100 give or take a rounding error."""
        return [edge + 1e-6 * abs(edge) for edge in self.breaks]


CONGESTION = Scale(
    "Congestion",
    "of free speed",
    (0.25, 0.5, CONGESTED_SPEED_RATIO, 0.9),
    (*SLOW_TO_FAST[:3], "#f4f1c4", "#8fbbdc"),  # free flow is pale, so that queues stand out
    ("Jammed: under 25% of free speed", "Heavy: 25 to 50%", "Congested: 50 to 70%", "Slowed", "Free flow: over 90%"),
)
FLOW = Scale("Flow", "veh/h", (500, 1500, 3000, 5000, 7000), BLUES)
METER_RATE = Scale("Meter rate", "veh/h", (300, 500, 700, 900, 1400), BLUES[::-1])

# By `GeoNetwork.units`, each with round breaks of its own.
SPEED = {
    "metric": Scale("Speed", "km/h", (20, 40, 60, 80, 100), SLOW_TO_FAST),
    "us": Scale("Speed", "mph", (15, 25, 35, 45, 55), SLOW_TO_FAST),
}
DENSITY = {
    "metric": Scale("Density", "veh/km/lane", (10, 20, 30, 45, 70), LOW_TO_HIGH),
    "us": Scale("Density", "veh/mi/lane", (15, 30, 45, 70, 110), LOW_TO_HIGH),
}
# The Highway Capacity Manual's upper bounds of A to E, which it gives per mile.
LEVEL_OF_SERVICE = {
    units: Scale("Level of service", DENSITY[units].unit, breaks, SLOW_TO_FAST[::-1], tuple("ABCDEF"))
    for units, breaks in (("metric", (6.8, 11.2, 16.2, 21.7, 28.0)), ("us", (11, 18, 26, 35, 45)))
}
# The same letters by their places from 0, for a road that is graded segment by segment.
SEGMENT_SERVICE = Scale("Level of service", "", (0.5, 1.5, 2.5, 3.5, 4.5), SLOW_TO_FAST[::-1], tuple("ABCDEF"))
SPEED_CHANGE = {
    "metric": Scale("Change in speed", "km/h", (-25, -5, 5, 25), WORSE_TO_BETTER),
    "us": Scale("Change in speed", "mph", (-15, -3, 3, 15), WORSE_TO_BETTER),
}


def round_below(value: float) -> float:
    """Return the greatest of 1, 2 or 5 times a power of ten that is below a positive value."""
    power = 10.0 ** np.ceil(np.log10(value) - 1)
    return float(max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power < value))


def amounts(title: str, unit: str, values: ArrayLike) -> Scale:
    """Return round classes for an amount that is near 0 on most cells and large on a few, such as delay."""
    breaks = [round_below(_largest(values) / 1.5)]
    while len(breaks) < 4:
        breaks.insert(0, round_below(breaks[0] / 3))
    return Scale(title, unit, tuple(breaks), (QUIET, *LOW_TO_HIGH[1:2], *LOW_TO_HIGH[3:]))


def savings(title: str, unit: str, values: ArrayLike) -> Scale:
    """Return round classes, even about 0, for an amount that is good when positive."""
    outer = round_below(_largest(values) / 3)
    return Scale(title, unit, (-outer, -outer / 10, outer / 10, outer), WORSE_TO_BETTER)


def _largest(values: ArrayLike) -> float:
    sizes = np.abs(np.asarray(values, dtype=float))
    largest = float(sizes[np.isfinite(sizes)].max(initial=0.0))
    return largest if largest > 1e-6 else 1.0  # rounding noise is not worth a colour
