"""Where the measured queues begin: at a bottleneck, or beyond the network's downstream edge."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from dtn_engine.estimation.diagrams import given_capacity_vph
from dtn_engine.estimation.neighbours import Carriageways
from dtn_engine.estimation.series import mean_where, running_mean
from dtn_engine.estimation.speed_map import LASTING_ROWS, QUEUED, SpeedMap
from dtn_engine.model.arrays import Bools, Floats, Ints
from dtn_engine.model.network import Network

_RECOVERY = 0.15  # the gain in speed, as a share of free speed, from the station before a bottleneck to the one after
_TEMPORARY = 1.3  # a place that freely carried this much more than its queue discharged is no steady bottleneck
_TEMPORARY_ROWS = 6


@dataclass(frozen=True, eq=False)
class Heads:
    """The positions of some cells, and for each a column that says when a queue stood behind it.

    Attributes
    ----------
    temporary
        Which of them were restricted only for a time, as by an incident.
    """

    cells: Ints
    active: Bools
    temporary: Bools


def blocked_exits(network: Network, speeds: SpeedMap) -> Heads:
    """Find the sinks whose last station stood in a queue."""
    queued = speeds.lasting < QUEUED
    cells = np.flatnonzero(network.is_sink & (queued.sum(axis=0) >= LASTING_ROWS))
    return Heads(cells, queued[:, cells], np.ones(len(cells), dtype=bool))


def bottlenecks(network: Network, speeds: SpeedMap, flow_vph: Floats, *, steady: bool) -> Heads:
    """Find each stretch with a queue at its first station and faster traffic at the next, and take its busiest cell."""
    roads, relative, found = Carriageways(network), speeds.lasting, {}
    for first, second, stretch in _stretches(roads, speeds.stations):
        slow, fast = relative[:, first], relative[:, second]
        if (active := (slow < QUEUED) & (fast > QUEUED) & (fast > slow + _RECOVERY)).any():
            load = flow_vph[active][:, stretch].mean(axis=0) / given_capacity_vph(network)[stretch]
            found[int(stretch[np.argmax(load >= 0.99 * load.max())])] = active
    # A queue that reaches beyond the last station must end somewhere; the end of that station's reach is a guess.
    for cell in roads.tails[speeds.seen[roads.tails] & ~speeds.seen[roads.heads]]:
        found[int(cell)] = relative[:, cell] < QUEUED
    cells = np.array(sorted(cell for cell, active in found.items() if active.sum() >= LASTING_ROWS), dtype=np.int64)
    active = np.array([found[cell] for cell in cells], dtype=bool).reshape(-1, len(relative)).T
    passed_vph = running_mean(flow_vph[:, cells], LASTING_ROWS)
    temporary = np.where(active, 0.0, passed_vph).max(axis=0) > _TEMPORARY * mean_where(passed_vph, active)
    # A short spell of that kind is only a wave on its way through a queue that began elsewhere.
    unbroken = minimum_filter1d(active, _TEMPORARY_ROWS, axis=0, mode="constant").any(axis=0)
    kept = ~temporary | (unbroken & (not steady))
    return Heads(cells[kept], active[:, kept], temporary[kept])


def _stretches(roads: Carriageways, stations: Ints) -> Iterator[tuple[int, int, Ints]]:
    """Yield the cells of two stations that follow one another, and those after the first up to the second, in order."""
    behind, after = roads.upstream(stations), roads.downstream(stations).station
    before, distance_m = behind.station.copy(), behind.distance_m.copy()
    before[stations], distance_m[stations] = -1, np.inf
    into = np.isin(roads.heads, stations)
    before[roads.heads[into]] = behind.station[roads.tails[into]]
    for first, second in np.unique(np.column_stack([before, after])[(before >= 0) & (after >= 0)], axis=0):
        stretch = np.flatnonzero((before == first) & (after == second))
        yield stations[first], stations[second], stretch[np.argsort(distance_m[stretch], kind="stable")]
