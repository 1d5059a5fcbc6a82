"""The travel times of `measures.travel_time`, compiled, since an ensemble wants many paths' on every day.

Commands that time only a few trips use that module, and so need not load numba. A test holds the two together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtn_engine.dynamics.kernel.compiling import entry, inner
from dtn_engine.dynamics.kernel.packing import Packed
from dtn_engine.model.arrays import Bools, Floats, Ints
from dtn_engine.model.network import Network, free_times_s
from dtn_engine.model.result import Result


@dataclass(frozen=True, eq=False)
class Paths(Packed):
    """Paths end to end: where each starts, and for each of their cells its position and what it is like."""

    starts: Ints
    cell: Ints
    is_source: Bools
    length_m: Floats
    free_speed_kmh: Floats
    free_s: Floats


def paths_on(network: Network, cell_ids: Sequence[Ints]) -> Paths:
    """Return paths that are given as the ids of their cells."""
    cells = network.index(np.concatenate([np.zeros(0, dtype=np.int64), *cell_ids]))
    by_cell = (network.is_source, network.length_m, network.free_speed_kmh, free_times_s(network))
    starts = np.cumsum([0, *map(len, cell_ids)], dtype=np.int64)
    return Paths(starts, cells.astype(np.int64), *(values[cells] for values in by_cell))


def trip_times_s(result: Result, paths: Paths) -> Floats:
    """Return, by path, the time of a trip from each reporting time but the last; NaN if the run ends first."""
    departure_s = result.time_s[:-1]
    clock_s = np.tile(departure_s, (len(paths.starts) - 1, 1))
    series = (result.time_s, result.vehicles, result.departures, result.vehicle_seconds)
    drive(paths, _Series(*series, *np.empty((2, len(result.time_s)))), clock_s)
    return clock_s - departure_s


@dataclass(frozen=True, eq=False)
class _Series(Packed):
    """A result's series, and room for two running sums of one cell's."""

    time_s: Floats
    vehicles: Floats
    departures: Floats
    vehicle_seconds: Floats
    passed: Floats
    arrived: Floats


@inner
def _interpolate(x: float, xs: Floats, ys: Floats, near: int) -> tuple[float, int]:
    """`numpy.interp` with NaN beyond the end, and the row that it used. The search starts from the row `near`."""
    last = len(xs) - 1
    if not x <= xs[last]:
        return np.nan, near
    row = near
    while row < last and xs[row + 1] <= x:
        row += 1
    while row > 0 and xs[row] > x:
        row -= 1
    if row == last or x <= xs[row]:
        return ys[row], row
    return (ys[row + 1] - ys[row]) / (xs[row + 1] - xs[row]) * (x - xs[row]) + ys[row], row


@inner
def _leave_source(paths: Paths, place: int, series: _Series, clock_s: Floats) -> None:
    """A vehicle leaves a source after all those that came before it."""
    cell, time_s, served = paths.cell[place], series.time_s, 0.0
    for row in range(len(time_s)):
        served += series.departures[row, cell]
        series.passed[row], series.arrived[row] = served, served + series.vehicles[row, cell]
    for trip in range(len(clock_s)):
        leaves_s = _interpolate(series.arrived[trip] - 1e-6, series.passed, time_s, trip)[0]
        if leaves_s < clock_s[trip] + paths.free_s[place]:
            leaves_s = clock_s[trip] + paths.free_s[place]
        clock_s[trip] = leaves_s if leaves_s <= time_s[len(time_s) - 1] else np.nan


@inner
def _cross(paths: Paths, place: int, series: _Series, clock_s: Floats) -> None:
    """A vehicle leaves a cell once it has covered its length at the speeds that it met there."""
    cell, length_m, time_s, odometer_m = paths.cell[place], paths.length_m[place], series.time_s, series.passed
    odometer_m[0] = 0.0
    for row in range(1, len(time_s)):
        speed_kmh, spent_s = paths.free_speed_kmh[place], series.vehicle_seconds[row, cell]
        if spent_s > 1e-9:
            speed_kmh = 3.6 * length_m * series.departures[row, cell] / spent_s
        odometer_m[row] = odometer_m[row - 1] + speed_kmh * ((time_s[row] - time_s[row - 1]) / 3.6)
    row = 0
    for trip in range(len(clock_s)):
        entered_m, row = _interpolate(clock_s[trip], time_s, odometer_m, row)
        clock_s[trip], row = _interpolate(entered_m + length_m, odometer_m, time_s, row)


@entry
def drive(paths: Paths, series: _Series, clock_s: Floats) -> None:
    """Move each path's row of clocks from the times at which trips leave to those at which they end."""
    for path in range(len(clock_s)):
        for place in range(paths.starts[path], paths.starts[path + 1]):
            if place == paths.starts[path] and paths.is_source[place]:
                _leave_source(paths, place, series, clock_s[path])
            else:
                _cross(paths, place, series, clock_s[path])
