"""The views of a result: animated ones first, then those of the whole run."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from dtn_engine import Result
from gis_io.core import palettes
from gis_io.core.network import require_geometry
from gis_io.storage.styles import qml, series, symbols
from gis_io.storage.styles.labels import Label
from gis_io.storage.styles.landmarks import traffic_landmarks
from gis_io.storage.styles.network_layers import cell_look, network_styles
from gis_io.storage.styles.qml import Paint, Style
from gis_io.storage.styles.series import Frames
from gis_io.storage.styles.widgets import Widget

_START, _END = "start_point($geometry)", "end_point($geometry)"
_TOTALS = {
    "delay_hours": partial(palettes.amounts, "Delay over the run", "veh·h"),
    "delay_saved_hours": partial(palettes.savings, "Delay saved by control", "veh·h"),
    "vehicles_diverted": partial(palettes.amounts, "Diverted into each cell", "vehicles"),
    "capacity_price": partial(palettes.amounts, "Value of more capacity", "veh·h per veh/h"),
}
_HIDDEN = {
    series.column_name(quantity, baseline=baseline): Widget("Hidden")
    for quantity in series.WIDTHS
    for baseline in (False, True)
}


def result_styles(result: Result, baseline: Result | None = None) -> dict[str, list[Style]]:
    """Return the styles of a result's file, by layer, for the columns of `series.traffic_columns`."""
    network = require_geometry(result.network)
    road, properties = cell_look(network, clears_managed=bool(network.beside))
    frames = Frames.of(result)
    if baseline is not None:
        frames = replace(frames, still=Frames.of(baseline).still)
    properties[series.PROPERTY] = frames.describe(network.units)
    style = partial(qml.style, widgets=_HIDDEN, title='"location"', properties=properties)
    landmarks = traffic_landmarks(network)
    views = [
        style(name, renderer, labels=[*labels, *landmarks], period=frames.period)
        for name, renderer, labels in _animated_views(result, baseline, frames, road)
    ]
    for column, values in series.totals(result, baseline).items():
        scale = _TOTALS[column](values)
        views.append(style(scale.title, qml.graduated(f'"{column}"', scale, road), labels=landmarks))
    styles = network_styles(network)
    # Dropped on QGIS together, the cells must not hide the traffic.
    styles["cells"].insert(0, qml.style("Centre lines", qml.single(symbols.line(palettes.INK, width_mm=0.1))))
    return {series.LAYER: views, **styles}


def _animated_views(
    result: Result, baseline: Result | None, frames: Frames, road: Paint
) -> Iterator[tuple[str, str, list[Label]]]:
    units, plan = require_geometry(result.network).units, result.plan
    events, signs = _events(frames), _signs(frames, left_hand=require_geometry(result.network).left_hand)
    labels = [*events, _queues(frames), *([*signs, _meters(frames)] if plan else [])]
    classes = replace(palettes.CONGESTION, breaks=tuple(range(len(palettes.CONGESTION.breaks))))
    slow_on_top = partial(qml.graduated, paint=road, low_on_top=True)

    yield "Congestion", slow_on_top(frames.value("congestion"), classes), labels
    if baseline is not None:
        before = slow_on_top(frames.value("congestion", baseline=True), classes)
        yield "Congestion without control", before, [*events, _queues(frames, baseline=True)]
        change = f"{frames.value('speed')} - {frames.value('speed', baseline=True)}"
        yield "Speed gained by control", qml.graduated(change, palettes.SPEED_CHANGE[units], road), labels
    yield "Speed", slow_on_top(frames.value("speed"), palettes.SPEED[units]), labels
    yield "Density", qml.graduated(frames.value("density"), palettes.DENSITY[units], road), labels
    yield "Flow", qml.graduated(frames.value("flow"), palettes.FLOW, road), labels
    if result.network.hcm_edition:
        graded = partial(qml.graduated, scale=palettes.SEGMENT_SERVICE, paint=road, missing="Ramp: not graded")
        yield "Level of service", graded(frames.value("service")), labels
        if baseline is not None:
            yield "Level of service without control", graded(frames.value("service", baseline=True)), events
    if plan is not None and plan.speed_limit_kmh is not None:
        limits = slow_on_top(frames.value("speed_limit"), palettes.SPEED[units], missing="No limit")
        yield "Speed limits", limits, [*events, *signs]
    if plan is not None and plan.meter_rate_vph is not None:
        rates = slow_on_top(frames.value("meter_rate"), palettes.METER_RATE, missing="Not metered")
        yield "Meter rates", rates, [*events, _meters(frames), _queues(frames)]
    if plan is not None and plan.supply_limit_vph is not None:
        yield "Supply limits", slow_on_top(frames.value("supply_limit"), palettes.FLOW, missing="No limit"), events


def _ever(quantity: str, *, baseline: bool = False) -> str:
    return f'"{series.column_name(quantity, baseline=baseline)}" IS NOT NULL'


def _signs(frames: Frames, *, left_hand: bool) -> list[Label]:
    side = -1 if left_hand else 1
    sign = partial(Label, text=frames.value("sign"), at=_START, side=side, colour="#000000", priority=9)
    where = f"""{_ever("sign")} AND "sign_unit" = """
    return [
        sign("Limits in km/h", where=f"{where}'kmh'", plate="circle", edge=palettes.SIGN_RING, edge_mm=0.7),
        sign("Limits in mph", where=f"{where}'mph'", plate="rectangle", edge="#000000", edge_mm=0.45, size_pt=9),
    ]


def _badge(name: str, text: str, colour: str, *, where: str, at: str, priority: int) -> Label:
    plate = partial(Label, plate="rectangle", colour="#ffffff", edge="#ffffff", size_pt=7)
    return plate(name, text, where=where, at=at, fill=colour, priority=priority)


def _meters(frames: Frames) -> Label:
    text = f"{frames.value('meter_rate')} || '/h'"
    return _badge("Meter rates", text, palettes.METER, where=_ever("meter_rate"), at=_END, priority=6)


def _queues(frames: Frames, *, baseline: bool = False) -> Label:
    text = f"{frames.value('queue', baseline=baseline)} || ' waiting'"
    where = _ever("queue", baseline=baseline)
    return _badge("Queues to enter", text, palettes.QUEUE, where=where, at=_START, priority=6)


def _events(frames: Frames) -> list[Label]:
    """A frame shows the interval that ends at it, so an event is marked if it touches that."""

    def passed(column: str, ago_s: float = 0) -> str:
        times = f"""string_to_array("{column}", ';')"""
        return f"array_length(array_filter({times}, to_real(@element) <= {frames.elapsed_s} - {ago_s}))"

    text = f"if({passed('event_starts_s')} > {passed('event_ends_s', frames.every_s)}, '!', NULL)"
    diamond = partial(Label, plate="diamond", fill=palettes.INCIDENT, size_pt=9, priority=10)
    return [diamond("Incidents and works", text, where='"events" IS NOT NULL')]
