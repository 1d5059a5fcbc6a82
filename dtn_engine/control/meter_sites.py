"""Where a network's meters stand, as the feedback laws see them: their merges, detectors and neighbours."""

import numpy as np

from dtn_engine.control.equipment import equipped, next_on_road
from dtn_engine.control.meter_bank import MeterBank
from dtn_engine.model.arrays import Ints
from dtn_engine.model.graphs import best_heads
from dtn_engine.model.network import Network, per_network

_WATCHED_M = 800.0  # how far past the merge a meter's detectors reach
_COORDINATED_M = 6000.0


class MeterSites(MeterBank):
    """A network's meters, or one for each on-ramp if it lists none.

    Attributes
    ----------
    watched
        A column for each meter, with the cells from just before its merge to some way past it. A cell model's queue
        stands before the merge.
    upstream
        For each meter, those that feed its road before it, the nearest first.
    crossing_h, storage
        The time to drive each ramp, and the vehicles that it may hold.
    """

    def __init__(self, network: Network) -> None:
        network = equipped(network)
        super().__init__(network, network.meters or (), 1.0)
        following, merge = next_on_road(network), merge_cells(network, self.cell)
        self.watched = _watched_cells(network, following, merge)
        self.upstream = _upstream_meters(network, following, merge)
        self.crossing_h = self.ramps @ (network.length_m / 1000 / network.free_speed_kmh)
        self.storage = np.where(np.isinf(self.queue_limit), self.ramps @ network.jam_vehicles, self.queue_limit)


meter_sites = per_network(MeterSites)


def merge_cells(network: Network, meter_cells: Ints) -> Ints:
    """Return the first mainline cell after each meter."""
    busiest = best_heads(np.arange(len(network)), network.turn_from, network.turn_to, network.share)
    cells = busiest[meter_cells]
    for _ in range(50):
        if (is_there := network.role[cells] == "mainline").all():
            break
        cells = np.where(is_there, cells, busiest[cells])
    return cells


def _watched_cells(network: Network, following: Ints, merge: Ints) -> Ints:
    before = np.arange(len(network))
    before[following[following >= 0]] = np.flatnonzero(following >= 0)
    columns, distance_m = [before[merge], merge], np.zeros(len(merge))
    for _ in range(12):
        distance_m += network.length_m[columns[-1]]
        after = following[columns[-1]]
        if not (goes_on := (after >= 0) & (distance_m < _WATCHED_M)).any():
            break
        columns.append(np.where(goes_on, after, columns[-1]))
    return np.array(columns)


def _upstream_meters(network: Network, following: Ints, merge: Ints) -> list[list[int]]:
    found: list[list[tuple[float, int]]] = [[] for _ in merge]
    merging: dict[int, list[int]] = {}
    for meter, cell in enumerate(merge.tolist()):
        merging.setdefault(cell, []).append(meter)
    next_cell, length_m = following.tolist(), network.length_m.tolist()
    for meter, cell in enumerate(merge.tolist()):
        distance_m = 0.0
        while (after := next_cell[cell]) >= 0 and distance_m < _COORDINATED_M:
            distance_m, cell = distance_m + length_m[cell], after
            for other in merging.get(cell, ()):
                if other != meter:
                    found[other].append((distance_m, meter))
    return [list(dict.fromkeys(meter for _, meter in sorted(near))) for near in found]
