"""Things that happen to the road for a while: incidents, work zones, weather and opened lanes."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from dtn_engine.errors import InputError
from dtn_engine.model.arguments import accepted, check_fields
from dtn_engine.model.arrays import Bools, Floats, Ints
from dtn_engine.model.choices import AREAS, BARRIERS, EVENT_KINDS, EventKind

# The Highway Capacity Manual's factors on the lanes left open: a row for 2 to 8 lanes, a column for the shoulder and
# for 1 to 4 closed lanes. Where the manual has no entry every lane is closed, and the last one given is repeated.
_OPEN_LANE_FACTORS = np.array(
    [
        [0.81, 0.70, 0.70, 0.70, 0.70],
        [0.83, 0.74, 0.51, 0.51, 0.51],
        [0.85, 0.77, 0.50, 0.52, 0.52],
        [0.87, 0.81, 0.67, 0.50, 0.50],
        [0.89, 0.85, 0.75, 0.52, 0.52],
        [0.91, 0.88, 0.80, 0.63, 0.63],
        [0.93, 0.89, 0.84, 0.66, 0.66],
    ]
)
WORK_ZONE_SETTING = ("barrier", "area", "clearance_m", "night", "speed_limit_kmh")
_SETTING_WORDS = "barrier, area, clearance, night or speed limit"


@dataclass(frozen=True)
class Event:
    """A change to some cells from `start_s` to `end_s`. Events that overlap multiply.

    Parameters
    ----------
    kind
        ``incident``, ``work_zone``, ``weather`` or ``extra_lane``.
    cells
        One cell id, or several. Weather may leave it out, and then covers every cell.
    start_s, end_s
        When it begins and ends, from the start of the run. By default it lasts throughout.
    lanes_closed
        0 blocks the shoulder alone. The lanes left open lose capacity too, by the Highway Capacity Manual's incident
        table. In a work zone they follow NCHRP 03-107 if the network has an `hcm_edition` or the zone is described
        below, and otherwise lose only what `capacity_factor` says.
    lanes_opened
        Lanes added to capacity and storage, such as a hard shoulder.
    capacity_factor, speed_factor
        Factors on capacity and on free speed.
    speed_kmh
        The free speed while it lasts, if lower than the cell's.
    name
        What reports call it.
    barrier, area, clearance_m, night, speed_limit_kmh
        A work zone's setting: ``cones`` or ``concrete``; ``urban`` or ``rural``; the gap between the open lanes and the
        barrier; whether it is dark; and the posted limit. By default it has cones right beside the lanes, in town, by
        day, and no lower limit. A `capacity_factor`, `speed_factor` or `speed_kmh` replaces what these would give.

    Examples
    --------
    >>> from dtn_engine import Event
    >>> crash = Event(cells=26, start_s=600, end_s=2400, lanes_closed=1, name="Crash")
    >>> crash.cells, crash.label
    ((26,), 'incident "Crash"')
    """

    kind: EventKind = "incident"
    _: KW_ONLY
    cells: tuple[int, ...] | None = None
    start_s: float = 0.0
    end_s: float = float("inf")
    lanes_closed: float | None = None
    lanes_opened: float = 0
    capacity_factor: float = 1.0
    speed_factor: float = 1.0
    speed_kmh: float | None = None
    name: str = ""
    barrier: str | None = None
    area: str | None = None
    clearance_m: float | None = None
    night: bool | None = None
    speed_limit_kmh: float | None = None

    def __post_init__(self) -> None:
        cells = accepted("Event", "cells", self.cells, int | Iterable[int] | None)
        if cells is not None:
            object.__setattr__(self, "cells", (cells,) if isinstance(cells, int) else tuple(dict.fromkeys(cells)))
        check_fields(self)
        if self.kind not in EVENT_KINDS:
            raise InputError(f"An event's kind must be one of {', '.join(EVENT_KINDS)}, not {self.kind!r}.")
        for broken, rule in (
            (not self.cells and (self.cells == () or self.kind != "weather"), "needs one or more cells"),
            (not self.start_s < self.end_s, "must end after it starts"),
            (min(self.lanes_closed or 0, self.lanes_opened) < 0, "cannot close or open fewer than 0 lanes"),
            (not 0 <= self.capacity_factor <= 1, "needs a capacity_factor from 0 to 1"),
            (not 0 < self.speed_factor <= 1, "needs a speed_factor above 0 and at most 1"),
            (self.speed_kmh is not None and not self.speed_kmh > 0, "needs a speed above 0"),
            (describes_work_zone(self) and self.kind != "work_zone", f"is no work zone, so it has no {_SETTING_WORDS}"),
            (self.barrier not in (None, *BARRIERS), f"needs a barrier of {' or '.join(BARRIERS)}"),
            (self.area not in (None, *AREAS), f"needs an area that is {' or '.join(AREAS)}"),
            (not 0 <= (self.clearance_m or 0) < math.inf, "needs a clearance of 0 or more"),
            (self.speed_limit_kmh is not None and not self.speed_limit_kmh > 0, "needs a speed limit above 0"),
        ):
            if broken:
                raise InputError(f"The {self.label} {rule}.")

    @property
    def label(self) -> str:
        """What to call it in a sentence."""
        return self.kind.replace("_", " ") + (f' "{self.name}"' if self.name else "")


def describes_work_zone(event: Event) -> bool:
    """Whether any of a work zone's setting is given."""
    return any(getattr(event, name) is not None for name in WORK_ZONE_SETTING)


def covers(event: Event, cell_ids: Ints) -> Bools:
    """Return which of these cells an event is on."""
    return np.isin(cell_ids, event.cells or cell_ids)


def capacity_factors(event: Event, lanes: Floats) -> Floats:
    """Return the share of their capacity that cells with so many lanes keep."""
    factors = np.full(len(lanes), event.capacity_factor, dtype=float)
    if event.lanes_closed is not None:
        factors *= np.maximum(lanes - event.lanes_closed, 0) / lanes
        if event.kind != "work_zone":
            rows = np.clip(np.rint(lanes).astype(int), 2, 8) - 2
            factors *= _OPEN_LANE_FACTORS[rows, min(math.ceil(event.lanes_closed), 4)]
    return factors


def speed_factors(event: Event, free_speed_kmh: Floats) -> Floats:
    """Return the share of their free speed that cells keep."""
    return event.speed_factor * np.minimum(1.0, (event.speed_kmh or np.inf) / free_speed_kmh)
