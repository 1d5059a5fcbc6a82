"""The loops of a network that can gridlock."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from dtn_engine.dynamics.gridlock import gridlock_waits
from dtn_engine.model.arrays import Bools, Ints
from dtn_engine.model.graphs import link_graph
from dtn_engine.stability.timeline import Timeline

MOST_CYCLES = 100
_FIRST_REACH_M = 2000.0
_BATCH_VALUES = 1_000_000


def gridlock_cycles(lasting: Timeline) -> tuple[Bools, tuple[Ints, ...]]:
    """Return which cells lie on a loop that would never clear once full, and the shortest such loops, by cell id.

    Loops are far too many to list. These are the shortest through each arm of each merge, which fill first.
    """
    network, dynamics, count = lasting.network, lasting.dynamics, len(lasting.network)
    origin, target = gridlock_waits(network, lasting.used, dynamics.theta, dynamics.by_priority, ~network.is_source)
    graph = link_graph(count, origin, target, network.length_m[target])
    entering = np.bincount(target, minlength=count)
    _, first = np.unique(connected_components(graph, connection="strong")[1], return_index=True)
    starts = np.union1d(origin[entering[target] > 1], first[entering[first] > 0])
    cycles: dict[frozenset[int], list[int]] = {}
    reach_m = _FIRST_REACH_M
    while len(starts) and len(cycles) < MOST_CYCLES:
        found = _shortest_loops(graph, starts, reach_m)
        cycles |= {frozenset(loop): loop for loop in found.values()}
        starts, reach_m = np.setdiff1d(starts, np.array(list(found), dtype=np.int64)), 4 * reach_m
    shortest = sorted(cycles.values(), key=lambda loop: network.length_m[loop].sum())[:MOST_CYCLES]
    return entering > 0, tuple(np.roll(ids, -ids.argmin()) for ids in (network.cell_id[loop] for loop in shortest))


def _shortest_loops(graph: csr_array, starts: Ints, reach_m: float) -> dict[int, list[int]]:
    """The shortest loop through each start that has one within reach, in driving order."""
    entries, loops, batch = graph.tocsc(), {}, max(1, _BATCH_VALUES // graph.shape[0])
    for first in range(0, len(starts), batch):
        chosen = starts[first : first + batch]
        searches = dijkstra(graph, indices=chosen, limit=reach_m, return_predecessors=True)
        for start, distance_m, before in zip(chosen.tolist(), *searches, strict=True):
            last = entries.indices[entries.indptr[start] : entries.indptr[start + 1]]
            loop = [int(last[distance_m[last].argmin()])]
            if np.isfinite(distance_m[loop[0]]):
                while loop[-1] != start:
                    loop.append(int(before[loop[-1]]))
                loops[start] = loop[::-1]
    return loops
