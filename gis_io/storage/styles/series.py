"""The ``traffic`` layer's columns: a row for each cell, with each series as one text of fixed-width whole numbers.

A style cuts the current frame out of the text. That draws several times faster than a row for each cell and time, from
a file a tenth of the size. These series are rounded for display, in the network's units; exports use the exact ones.
"""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dtn_engine import Result
from dtn_engine.measures.segment_table import segment_table
from dtn_engine.measures.spans import Span, by_span
from dtn_engine.model.arrays import Bools, Floats, Ints
from dtn_engine.model.choices import EQUIPMENT_CONTROLS
from dtn_engine.model.equipment import KMH_PER_MPH
from dtn_engine.model.scenario import all_events
from gis_io.core import palettes
from gis_io.core.network import require_geometry
from gis_io.core.units import DAY_S
from gis_io.findings.segments import cell_grades
from gis_io.storage.series_text import NO_VALUE, SeriesText, encode
from gis_io.storage.styles.landmarks import landmark_columns
from gis_io.storage.styles.symbols import MANAGED_BESIDE

LAYER = "traffic"
PROPERTY = "freeway_dtn/series"
CLOCK_VARIABLE = "freeway_dtn_clock_s"
WIDTHS = {
    "congestion": 1,
    "speed": 3,
    "density": 3,
    "flow": 5,
    "service": 1,
    "queue": 5,
    "speed_limit": 3,
    "sign": 3,
    "meter_rate": 5,
    "supply_limit": 5,
}
_FIRST_MIDNIGHT = datetime(2000, 1, 1)  # a run has a time of day but no date
_SLOWED = 3  # the class of `palettes.CONGESTION` between congested and free
_LEAST_QUEUE = 0.5
_NEVER_ABSENT = ("congestion", "speed", "density", "flow")

Column: TypeAlias = NDArray[Any] | pd.arrays.ArrowExtensionArray


def column_name(quantity: str, *, baseline: bool = False) -> str:
    """Return the name of the column that holds one of `WIDTHS`."""
    return f"{'baseline_' * baseline}{quantity}_series"


def traffic_columns(result: Result, baseline: Result | None = None) -> dict[str, Column]:
    """Return the layer's columns, in the order of the network's cells: a few totals, then the series."""
    network = result.network
    columns: dict[str, Column] = {"cell_id": network.cell_id, "role": network.role, "lanes": network.lanes}
    columns |= landmark_columns(require_geometry(network))
    if network.beside:
        managed, general = network.index(np.array(list(network.beside.items())).T)
        columns[MANAGED_BESIDE] = np.bincount(general, network.lanes[managed], len(network))
    columns |= totals(result, baseline) | _events(result) | _traffic(result)
    if result.plan is not None:
        columns |= _controls(result)
    if baseline is not None:
        columns |= {f"baseline_{name}": texts for name, texts in _traffic(baseline).items()}
    return columns


def totals(result: Result, baseline: Result | None) -> dict[str, Floats]:
    """Return each cell's figures for the whole run, leaving out those that it does not have."""
    network = result.network
    columns = {"delay_hours": result.cell_delay_hours}
    if baseline is not None:
        columns["delay_saved_hours"] = baseline.cell_delay_hours - result.cell_delay_hours
    if result.diverted.sum() >= 0.5:
        columns["vehicles_diverted"] = np.bincount(network.turn_to, result.diverted, len(network)).astype(float)
    if result.plan is not None and "capacity_price" in result.plan.cell_figures:
        columns["capacity_price"] = result.plan.cell_figures["capacity_price"]
    return columns


def congestion_classes(result: Result) -> Ints:
    """Return each cell's class of `palettes.CONGESTION` at each time. Keeping to a low limit is not congestion."""
    classes = palettes.CONGESTION.classify(result.speed_kmh / result.network.free_speed_kmh)
    return np.maximum(classes, ~result.congested * np.int8(_SLOWED), out=classes)


def posted_limits(result: Result) -> tuple[Floats, Bools]:
    """Return what a sign at each cell's start shows at each time, NaN for nothing, and which signs are in mph."""
    network, limit_kmh = result.network, result.speed_limit_kmh
    is_mph = np.full(len(network), require_geometry(network).units == "us")
    if result.plan is not None and result.plan.control in EQUIPMENT_CONTROLS and network.signs:
        gantries = network.index([sign.cell_id for sign in network.signs])
        is_mph[gantries] = [sign.unit == "mph" for sign in network.signs]
        posted = np.isin(np.arange(len(network)), gantries)
    else:
        posted = _where_limits_change(result, np.rint(limit_kmh))
    return np.where(posted, limit_kmh / np.where(is_mph, KMH_PER_MPH, 1.0), np.nan), is_mph


def _traffic(result: Result) -> dict[str, Column]:
    network, km_per_unit = result.network, _km_per_unit(result)
    graded = {}
    if network.hcm_edition:  # first, so that the table is gone before the texts take their room
        graded = _texts(service=cell_grades(segment_table(result), result.time_s))
    has_queue = network.is_source & (result.vehicles.max(axis=0) - network.jam_vehicles >= _LEAST_QUEUE)
    present = dict.fromkeys(_NEVER_ABSENT, np.ones(len(network), dtype=bool)) | {"queue": has_queue}
    texts = {name: SeriesText(len(result.time_s), cells, WIDTHS[name]) for name, cells in present.items()}

    def fill(span: Span) -> None:
        part, own, rows = span
        texts["congestion"].fill(rows, congestion_classes(part)[own])
        texts["speed"].fill(rows, part.speed_kmh[own] / km_per_unit)
        texts["density"].fill(rows, part.density_vpkmpl[own] * km_per_unit)
        texts["flow"].fill(rows, part.flow_vph[own])
        queue = part.queue_vehicles[own]
        queue[queue < _LEAST_QUEUE] = np.nan
        texts["queue"].fill(rows, queue)

    by_span(result, fill)
    return {column_name(name): text.column() for name, text in texts.items()} | graded


def _controls(result: Result) -> dict[str, Column]:
    signs, is_mph = posted_limits(result)
    limits = result.speed_limit_kmh / _km_per_unit(result)
    texts = _texts(speed_limit=limits, sign=signs, meter_rate=result.meter_rate_vph)
    if result.plan is not None and result.plan.supply_limit_vph is not None:
        texts |= _texts(supply_limit=result.in_force(result.plan.supply_limit_vph))
    return {"sign_unit": np.where(is_mph, "mph", "kmh"), **texts}


def _where_limits_change(result: Result, limits: Floats) -> Bools:
    """A plan that knows no gantries gets a sign wherever a driver meets a new limit."""
    network = result.network
    posted = np.tile(network.is_source, (len(limits), 1))
    frames, turns = np.nonzero(limits[:, network.turn_to] != limits[:, network.turn_from])
    posted[frames, network.turn_to[turns]] = True
    return posted


def _events(result: Result) -> dict[str, Column]:
    """``events`` lists a cell's events in words; the other two say when each starts and ends, for its label."""
    network = result.network
    columns = {name: np.full(len(network), None) for name in ("events", "event_starts_s", "event_ends_s")}
    for event in all_events(network, result.scenario):
        words = (event.label, f"{event.start_s:.0f}", f"{min(event.end_s, result.time_s[-1] + 1):.0f}")
        for i in network.index(event.cells or []):
            for column, word in zip(columns.values(), words, strict=True):
                column[i] = word if column[i] is None else f"{column[i]};{word}"
    return columns


def _km_per_unit(result: Result) -> float:
    return KMH_PER_MPH if require_geometry(result.network).units == "us" else 1.0


def _texts(**series: NDArray[Any]) -> dict[str, Column]:
    return {column_name(name): encode(values, WIDTHS[name]) for name, values in series.items()}


@dataclass(frozen=True)
class Frames:
    """When a result's frames are, and QGIS expressions that read them.

    Attributes
    ----------
    still
        The frame shown while the Temporal Controller is off.
    """

    start: datetime
    every_s: float
    end_s: float
    count: int
    still: int

    @classmethod
    def of(cls, result: Result) -> "Frames":
        """Return a result's frames, standing still at its worst moment."""
        start = _FIRST_MIDNIGHT + timedelta(seconds=round(result.scenario.start_clock_s))
        delays_s = by_span(result, lambda span: span.result.delay_seconds[span.own].sum(axis=1))
        worst = max(1, int(np.concatenate(delays_s).argmax()))
        return cls(start, float(result.time_s[1]), float(result.time_s[-1]), len(result.time_s), worst)

    @property
    def period(self) -> tuple[str, str]:
        """Expressions for the first frame's start and the last one's end."""
        return _moment(self.start), _moment(self.start + timedelta(seconds=np.ceil(self.count * self.every_s)))

    @property
    def frame(self) -> str:
        """An expression for the frame on the map."""
        # QGIS labels and filters by the clock's face, whatever the time zone, so the frame must follow that too. It
        # evaluates this for every cell, so only the hands that move are read.
        start_s = (self.start - _FIRST_MIDNIGHT).total_seconds()
        hands = ["3600 * hour({t})", "60 * minute({t})"]
        if start_s % 60 or self.every_s % 60:
            hands.append("second({t})")
        if start_s + self.count * self.every_s > DAY_S:
            hands.append(f"{DAY_S} * round(day(age(to_date({{t}}), to_date('{_FIRST_MIDNIGHT.date()}'))))")
        elapsed_s = f"{' + '.join(hands).format(t='@map_start_time')} - {start_s}"
        current = f"clamp(0, ({elapsed_s}) // {self.every_s}, {self.count - 1})"
        # A print layout has no time of its own, and then shows the one that the plugin's panel is at.
        panel = f"clamp(0, (@{CLOCK_VARIABLE} - {start_s}) // {self.every_s}, {self.count - 1})"
        return f"CASE WHEN @map_start_time IS NULL THEN coalesce({panel}, {self.still}) ELSE {current} END"

    @property
    def elapsed_s(self) -> str:
        """An expression for the frame's time since the start."""
        return f"min({self.frame} * {self.every_s}, {self.end_s})"

    def value(self, quantity: str, *, baseline: bool = False) -> str:
        """Return an expression for a cell's value in the frame on the map, NULL where it has none."""
        width = WIDTHS[quantity]
        text = f'substr("{column_name(quantity, baseline=baseline)}", {self.frame} * {width} + 1, {width})'
        return f"to_int({text})" if quantity in _NEVER_ABSENT else f"to_int(nullif({text}, '{NO_VALUE * width}'))"

    def describe(self, units: str) -> str:
        """Return what a reader of the layer, such as the plugin, needs to animate and plot it, as JSON."""
        speed = palettes.SPEED[units].unit
        shown = {"speed": speed, "density": palettes.DENSITY[units].unit, "flow": "veh/h", "queue": "vehicles"}
        shown |= {"speed_limit": speed, "meter_rate": "veh/h"}
        series = {name: {"width": WIDTHS[name], "unit": unit} for name, unit in shown.items()}
        return json.dumps(vars(self) | {"start": self.start.isoformat(), "series": series})


def _moment(time: datetime) -> str:
    return f"make_datetime({', '.join(map(str, time.timetuple()[:6]))})"
