"""A result over other reporting intervals."""

from dataclasses import replace

import numpy as np

from dtn_engine.model.arrays import Floats, read_only
from dtn_engine.model.result import Result


def resampled(result: Result, time_s: Floats) -> Result:
    """Return the result as if it had been reported at these times, which start at 0 and lie within the run.

    It is exact at times that the run reported, and between them takes flows as steady.
    """
    if np.array_equal(time_s, result.time_s):
        return result
    position = np.interp(time_s, result.time_s, np.arange(len(result.time_s)))
    before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
    weight = (position - before)[:, None]

    def at_times(series: Floats) -> Floats:
        values = series[before]
        between = np.flatnonzero(before != after)
        values[between] += weight[between] * (series[after[between]] - values[between])
        return values

    def over_intervals(series: Floats) -> Floats:
        # Summed interval by interval: differences of one running total would lose a draining cell's last vehicles.
        totals = np.zeros((len(time_s), series.shape[1]))
        for row in range(1, len(time_s)):
            rows = np.arange(before[row - 1] + 1, after[row] + 1)
            totals[row] = (np.minimum(rows, position[row]) - np.maximum(rows - 1, position[row - 1])) @ series[rows]
        return totals

    return replace(
        result,
        time_s=time_s,
        vehicles=read_only(at_times(result.vehicles)),
        departures=read_only(over_intervals(result.departures)),
        vehicle_seconds=read_only(over_intervals(result.vehicle_seconds)),
    )
