"""A network's meters as arrays."""

from collections.abc import Sequence

import numpy as np

from dtn_engine.control.equipment import hold_intervals
from dtn_engine.model.arrays import Floats
from dtn_engine.model.equipment import Meter
from dtn_engine.model.network import Network
from dtn_engine.model.ramps import ramp_cells


class MeterBank:
    """Some meters' limits, for a law or plan that can change their rates every `interval_s`.

    Attributes
    ----------
    cell
        The position of each meter's cell.
    ramps
        A row for each meter that marks the cells whose vehicles count as its queue.
    hold
        The whole intervals for which each must keep a rate.
    """

    def __init__(self, network: Network, meters: Sequence[Meter], interval_s: float) -> None:
        self.cell_id = np.array([meter.cell_id for meter in meters], dtype=np.int64)
        self.cell = network.index(self.cell_id)
        self.min_rate_vph = np.array([meter.min_rate_vph for meter in meters], dtype=float)
        self.max_rate_vph = np.array([meter.max_rate_vph for meter in meters], dtype=float)
        self.queue_limit = np.array([meter.queue_limit_vehicles for meter in meters], dtype=float)
        self.longest_wait_s = np.array([meter.longest_wait_s for meter in meters], dtype=float)
        self.hold_s = np.array([meter.hold_s for meter in meters], dtype=float)
        self.hold = hold_intervals(self.hold_s, interval_s)
        self.ramps = ramp_cells(network, self.cell)

    def __len__(self) -> int:
        return len(self.cell)


def arrivals_within(time_s: Floats, arrived: Floats, until_s: Floats, span_s: Floats) -> Floats:
    """Return the vehicles that reached each ramp in its span before each time: the most that it may hold.

    `arrived` counts them from the start, with a row for each of `time_s` and a column for each ramp. A span that
    reaches back before the first time sets no limit, and gives infinity.
    """
    recent = np.empty((len(until_s), len(span_s)))
    for ramp, counts in enumerate(arrived.T):
        before = np.interp(until_s - span_s[ramp], time_s, counts, left=-np.inf)
        recent[:, ramp] = np.interp(until_s, time_s, counts) - before
    return recent
