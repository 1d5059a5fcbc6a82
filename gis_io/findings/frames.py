"""Results and networks as tidy tables."""

from collections.abc import Callable, Iterator, Mapping
from threading import Lock
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from dtn_engine import InputError, Network, Result
from dtn_engine.measures.segment_table import PERIOD_S
from dtn_engine.measures.spans import Span, by_span
from dtn_engine.model.arguments import checked
from dtn_engine.model.plan import PLAN_TIMETABLES
from dtn_engine.model.timetable import change_times_s
from gis_io.core.network import CELL_COLUMNS, TURN_COLUMNS, GeoNetwork, as_geo_network, require_geometry
from gis_io.core.spelling import check_choice
from gis_io.core.units import columns_in_units, format_clock
from gis_io.findings.comparison import Study
from gis_io.findings.names import cell_names
from gis_io.findings.operator_sheets import rule_table
from gis_io.findings.run_totals import run_totals
from gis_io.findings.segments import segment_frame
from gis_io.findings.tables import bottleneck_table, managed_lane_table, ramp_wait_table, travel_time_table

SERIES = ("vehicles", "density_vpkmpl", "flow_vph", "speed_kmh", "speed_limit_kmh", "meter_rate_vph")
_FINDINGS: dict[str, Callable[[Study], pd.DataFrame]] = {
    "bottlenecks": bottleneck_table,
    "travel_times": travel_time_table,
    "ramp_waits": ramp_wait_table,
    "segments": segment_frame,
    "managed_lanes": managed_lane_table,
    "rules": rule_table,
}
RESULT_TABLES = ("series", "cells", "plan", "summary", *_FINDINGS)
_CHUNK_ROWS = 500_000


@checked
def to_frame(
    result: Result | Network,
    *,
    table: str = "series",
    units: str = "metric",
    period_s: float = PERIOD_S,
    facility: str = "urban",
) -> pd.DataFrame:
    """Return one of a result's tables, as ``dtn export`` writes it, or one of a network's.

    Parameters
    ----------
    result
        A result, or a network.
    table
        What each row is. For a result:

        - ``series``: a cell at a reporting time.
        - ``cells``: a cell, with its totals.
        - ``plan``: a change of a control.
        - ``summary``: the whole run.
        - ``bottlenecks``: a bottleneck, with its cause, delay and queue; most delay first.
        - ``travel_times``: a departure along a corridor. The time is empty if the trip outlasts the run.
        - ``ramp_waits``: a metered ramp, with the waiting there.
        - ``segments``: a segment of a corridor in one period, with its demand, speed, density and level of service as
          the Highway Capacity Manual tables them. The whole corridor has rows too, of the kind ``facility``.
        - ``managed_lanes``: a managed lane, or the general lanes beside it.
        - ``rules``: a meter or sign of a responsive plan, and one of its detectors.

        For a network, ``cells`` or ``turns``. A network has no series, so by default it gives its cells.
    units
        ``metric`` or ``us``. A column's name always ends in its unit.
    period_s
        The period of a level of service. It is never shorter than the result's reporting interval.
    facility
        ``urban`` or ``rural``: the manual's scale for a whole corridor's level of service.

    Returns
    -------
    pandas.DataFrame
        Its ``attrs["demand_origin"]`` says whether demand is assumed.

    Examples
    --------
    >>> import dtn_engine, gis_io
    >>> network, scenario = gis_io.example()
    >>> gis_io.to_frame(network, table="turns").columns.tolist()
    ['from_cell', 'to_cell', 'share']
    >>> bottlenecks = gis_io.to_frame(dtn_engine.simulate(network, scenario), table="bottlenecks")
    >>> print(bottlenecks.loc[0, "cell_id"], bottlenecks.loc[0, "cause"])
    27 incident
    """
    if isinstance(result, Network):
        frame = _network_table(as_geo_network(result), table, units)
    else:
        chunks = table_chunks(result, table=table, units=units, period_s=period_s, facility=facility)
        frame = pd.concat(chunks, ignore_index=True)
    frame.attrs["demand_origin"] = result.demand_origin
    return frame


@checked
def to_geoframe(
    result: Result | Network, *, table: str = "cells", time_s: float | None = None, units: str = "metric"
) -> gpd.GeoDataFrame:
    """Return each cell's line, with its totals in a result or its values in a network.

    Parameters
    ----------
    result
        A result, or a network. It must have geometry.
    table
        ``cells``; or for a network ``turns``, each a point at the end of the cell that it leaves.
    time_s
        One of a result's reporting times, for the cells' state then in place of their totals.
    units
        ``metric`` or ``us``.

    Returns
    -------
    geopandas.GeoDataFrame
        The columns of `to_frame`, and the geometry in the network's CRS.

    Examples
    --------
    >>> import dtn_engine, gis_io
    >>> network, scenario = gis_io.example()
    >>> len(gis_io.to_geoframe(network))
    91
    >>> at_eight = gis_io.to_geoframe(dtn_engine.simulate(network, scenario), time_s=7200, units="us")
    >>> "speed_mph" in at_eight
    True
    """
    check_choice("table", table, ("cells", "turns"))
    network = require_geometry(result if isinstance(result, Network) else result.network)
    if time_s is None or table == "turns":
        frame = to_frame(result, table=table, units=units)
    elif isinstance(result, Network):
        raise InputError("A network has no times. Leave time_s out, or give a result.")
    else:
        row = int(np.abs(result.time_s - time_s).argmin())
        if not np.isclose(nearest_s := result.time_s[row], time_s):
            raise InputError(f"The result did not report at {time_s:g} s. The nearest time is {nearest_s:g} s.")
        frame = _series(result, {name: getattr(result, name) for name in SERIES}, slice(row, row + 1), units)
    shapes = network.features.geometry.to_numpy()
    if table == "turns":
        shapes = shapely.line_interpolate_point(shapes[network.turn_from], 1.0, normalized=True)
    geoframe = gpd.GeoDataFrame(frame, geometry=shapes, crs=network.features.crs)
    geoframe.attrs["demand_origin"] = result.demand_origin
    return geoframe


def _network_table(network: GeoNetwork, table: str, units: str) -> pd.DataFrame:
    if table == "turns":
        return _converted({name: getattr(network, name) for name in TURN_COLUMNS}, units)
    if table not in ("cells", "series"):
        raise InputError(f"A network's table is cells or turns, not {table!r}. Simulate it for a result's tables.")
    columns = {"cell_id": network.cell_id, "location": cell_names(network)}
    cells = _converted(columns | {name: getattr(network, name) for name in CELL_COLUMNS}, units)
    own = network.features.drop(columns=[network.features.geometry.name, *cells.columns], errors="ignore")
    return cells.join(pd.DataFrame(own).reset_index(drop=True))


def table_chunks(
    result: Result, *, table: str, units: str, period_s: float = PERIOD_S, facility: str = "urban"
) -> Iterator[pd.DataFrame]:
    """Yield one of a result's tables in chunks that are small enough to write one by one."""
    check_choice("A result's table", table, RESULT_TABLES)
    network = result.network
    if table == "series":
        series, stride = {name: getattr(result, name) for name in SERIES}, max(1, _CHUNK_ROWS // len(network))
        for first in range(0, len(result.time_s), stride):
            yield _series(result, series, slice(first, first + stride), units)
    elif table == "cells":
        columns = {"cell_id": network.cell_id, "location": cell_names(network), "role": network.role}
        yield _converted(columns | {"length_m": network.length_m, "lanes": network.lanes} | cell_totals(result), units)
    elif table == "plan":
        yield _plan(result, units)
    elif table == "summary":
        totals = {**run_totals(result), "demand_origin": result.demand_origin}
        yield _converted({name: np.array([value]) for name, value in totals.items()}, units)
    else:
        yield _FINDINGS[table](Study.of(result, units=units, period_s=period_s, facility=facility))


def cell_totals(result: Result) -> dict[str, Any]:
    """Return each cell's figures for the whole run."""
    network, hours = result.network, result.vehicle_seconds.sum(axis=0) / 3600
    vehicle_km = result.cell_departures * network.length_m / 1000
    overflow = np.maximum(result.vehicles.max(axis=0) - network.jam_vehicles, 0)
    lowest_kmh, (most_vph, densest_vpkmpl) = np.full(len(network), np.inf), np.full((2, len(network)), -np.inf)
    congested, updating = np.empty(result.vehicles.shape, dtype=bool), Lock()

    def take_in(span: Span) -> None:
        part, own, rows = span
        congested[rows], density_vpkmpl, flow_vph = part.congested[own], part.density_vpkmpl, part.flow_vph
        with updating:
            np.minimum(lowest_kmh, part.speed_kmh[own].min(axis=0), out=lowest_kmh)
            np.maximum(most_vph, flow_vph[own].max(axis=0), out=most_vph)
            np.maximum(densest_vpkmpl, density_vpkmpl[own].max(axis=0), out=densest_vpkmpl)

    by_span(result, take_in)
    minutes = np.diff(result.time_s, prepend=0) / 60
    return {
        "vehicles_served": result.cell_departures,
        "vehicle_hours": result.cell_vehicle_hours,
        "vehicle_km": vehicle_km,
        "delay_hours": result.cell_delay_hours,
        "mean_speed_kmh": np.divide(vehicle_km, hours, out=network.free_speed_kmh.copy(), where=hours > 1e-12),
        "min_speed_kmh": lowest_kmh,
        "max_flow_vph": most_vph,
        "max_density_vpkmpl": densest_vpkmpl,
        "max_queue_vehicles": np.where(network.is_source, overflow, 0),
        "congested_minutes": np.einsum("t,tc->c", minutes, congested),  # `@` would copy the flags as floats
    }


def _converted(columns: Mapping[str, Any], units: str) -> pd.DataFrame:
    return pd.DataFrame(columns_in_units(columns, units))


def _series(result: Result, series: Mapping[str, Any], rows: slice, units: str) -> pd.DataFrame:
    times, ids = result.time_s[rows], result.network.cell_id
    columns = {"time_s": np.repeat(times, len(ids)), "cell_id": np.tile(ids, len(times))}
    return _converted(columns | {name: values[rows].ravel() for name, values in series.items()}, units)


def _plan(result: Result, units: str) -> pd.DataFrame:
    """A row for each change. An empty value lifts the control."""
    if result.plan is None:
        raise InputError("This result has no plan. Export the one that `dtn optimize` wrote.")
    network, changes = result.network, []
    locations = np.array(cell_names(network), dtype=object)
    for name in PLAN_TIMETABLES:
        if (timetable := getattr(result.plan, name)) is None:
            continue
        times = change_times_s(timetable, result.time_s[-1])
        values = timetable.at(times)
        before = np.vstack([np.full_like(values[:1], np.nan), values[:-1]])
        rows, columns = np.nonzero((values != before) & ~(np.isnan(values) & np.isnan(before)))
        ids = timetable.cells[columns]
        cells, targets = (ids[:, 0], ids[:, 1]) if name == "share" else (ids, [None] * len(ids))
        [(control, shown)] = columns_in_units({name: values[rows, columns]}, units).items()
        clocks = np.array([format_clock(result.scenario.start_clock_s + time) for time in times], dtype=object)
        change = {"time_s": times[rows], "clock": clocks[rows], "cell_id": cells, "to_cell": pd.array(targets, "Int64")}
        changes.append(
            pd.DataFrame(change | {"location": locations[network.index(cells)], "control": control, "value": shown})
        )
    if not changes:
        return pd.DataFrame(columns=["time_s", "clock", "cell_id", "to_cell", "location", "control", "value"])
    return pd.concat(changes).sort_values(["time_s", "cell_id"], kind="stable", ignore_index=True)
