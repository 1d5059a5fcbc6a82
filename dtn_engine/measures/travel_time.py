"""The travel time that a driver experiences, meeting each cell as it is on arrival and not as it was on departure."""

import numpy as np
from numpy.typing import ArrayLike

from dtn_engine.model.arrays import Floats
from dtn_engine.model.network import Network, free_times_s
from dtn_engine.model.result import Result


def trajectory_time_s(time_s: Floats, length_m: Floats, speed_kmh: Floats, departure_s: ArrayLike) -> Floats:
    """Return the time to drive some sections one after another, for each departure. It is NaN if the data end first.

    Parameters
    ----------
    speed_kmh
        Measured or simulated, laid out as a `Result`'s: a column for each section and a row for each of `time_s`, which
        holds over the interval that ends there. The first row is not used.
    """
    departure = np.asarray(departure_s, dtype=float)
    odometer_m = np.zeros((len(length_m), len(time_s)))
    np.cumsum(speed_kmh[1:].T * (np.diff(time_s) / 3.6), axis=1, out=odometer_m[:, 1:])
    clock = departure
    for odometer, length in zip(odometer_m, length_m, strict=True):
        clock = _time_of(np.interp(clock, time_s, odometer, left=np.nan, right=np.nan) + length, odometer, time_s)
    return clock - departure


def travel_time_s(result: Result, cell_ids: ArrayLike, departure_s: ArrayLike | None = None) -> Floats:
    """Return the experienced travel time along some cells, the wait to enter the network included.

    Parameters
    ----------
    cell_ids
        The path, from the start of its first cell to the end of its last.
    departure_s
        By default the result's reporting times. A trip that does not end within the run gives NaN.
    """
    network = result.network
    path = np.atleast_1d(network.index(cell_ids))
    departure = np.asarray(result.time_s if departure_s is None else departure_s, dtype=float)
    start = departure
    if network.is_source[path[0]]:
        start, path = _leaves_source_s(result, int(path[0]), departure), path[1:]
    # Only the path's columns: `Result.speed_kmh` would cost a whole network's worth on every call.
    spent, length_m = result.vehicle_seconds[:, path], network.length_m[path]
    speed_kmh = np.tile(network.free_speed_kmh[path], (len(spent), 1))
    np.divide(3.6 * length_m * result.departures[:, path], spent, out=speed_kmh, where=spent > 1e-9)
    return start - departure + trajectory_time_s(result.time_s, length_m, speed_kmh, start)


def free_flow_time_s(network: Network, cell_ids: ArrayLike) -> float:
    """Return the time to drive some cells at their free speeds."""
    return float(free_times_s(network)[network.index(cell_ids)].sum())


def _leaves_source_s(result: Result, source: int, arrival_s: Floats) -> Floats:
    """A source's queue has no length to drive along, so count instead: a vehicle leaves after all those before it."""
    time_s, network = result.time_s, result.network
    served = np.cumsum(result.departures[:, source])
    turn = np.interp(arrival_s, time_s, served + result.vehicles[:, source], left=np.nan, right=np.nan)
    unhindered = arrival_s + free_flow_time_s(network, network.cell_id[source])
    # The slack keeps a source that has drained, which it never quite does, from holding its last vehicle for ever.
    leaves = np.maximum(_time_of(turn - 1e-6, served, time_s), unhindered)
    return np.where(leaves <= time_s[-1], leaves, np.nan)


def _time_of(level: Floats, cumulative: Floats, time_s: Floats) -> Floats:
    return np.interp(level, cumulative, time_s, right=np.nan)
