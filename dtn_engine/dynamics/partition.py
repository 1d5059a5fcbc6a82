"""Running a large network in partitions, on several cores, with the same result to the last bit.

In one step a cell can influence only those at its two junctions. So a partition that also simulates a halo of so many
junctions around its own cells can go that many steps alone, and then takes its halo's true state from the others.
Partitions also help one core, when the whole network would not stay in its cache from step to step.
"""

from concurrent.futures import Executor
from functools import partial
from itertools import cycle
from threading import Barrier, BrokenBarrierError

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from dtn_engine.dynamics.kernel.records import Series
from dtn_engine.dynamics.layout import cached_by_topology, junction_labels
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.dynamics.simulator import Simulator
from dtn_engine.hcm.managed_lanes import friction
from dtn_engine.model.arrays import Bools, Floats, Ints
from dtn_engine.model.graphs import incidence
from dtn_engine.model.network import Network
from dtn_engine.workers import usable_cores

HALO_STEPS = 60
_LEAST_CELLS_A_PARTITION = 5000  # with fewer, waiting for each other outweighs the gain
_LEAST_CELL_STEPS = 5e7  # and with less work than this, so does dividing the network
_CELLS_IN_CACHE = 10_000  # a step touches about 100 bytes a cell
_MOST_HALO = 0.1  # simulating more cells twice than this share costs what the cache saves


def useful_threads(inputs: RunInputs) -> int:
    """Return how many of this process's cores a run can put to use."""
    cells = len(inputs.network)
    if cells * inputs.grid.steps < _LEAST_CELL_STEPS:
        return 1
    return max(1, min(usable_cores(), cells // _LEAST_CELLS_A_PARTITION))


def _end_to_end(neighbours: csr_array) -> Ints:
    """Order cells from one end of the largest connected piece to the other, so that a cut crosses few roads."""
    piece = connected_components(neighbours)[1]
    end, hops = np.argmax(piece == np.bincount(piece).argmax()), []
    for _ in range(3):  # the farthest cell from any is one end, and the farthest from that is the other
        hops.append(np.nan_to_num(dijkstra(neighbours, indices=end, unweighted=True), posinf=0.0))
        end = hops[-1].argmax()
    return np.lexsort((hops[1] - hops[2], piece))


@cached_by_topology
def _partition(
    turn_from: Ints, turn_to: Ints, cells: int, pairs: bytes, count: int, halo: int
) -> list[tuple[Ints, Bools]]:
    """Return the cells that each partition simulates, and which of the network's it owns."""
    junction = np.concatenate(junction_labels(cells, turn_from, turn_to, np.frombuffer(pairs, np.int64).reshape(2, -1)))
    meets = incidence(np.tile(np.arange(cells), 2), junction, (cells, 2 * cells))
    neighbours = (meets @ meets.T).tocsr()
    partitions = []
    for own in np.array_split(_end_to_end(neighbours), count):
        hops = dijkstra(neighbours, indices=own, unweighted=True, min_only=True, limit=halo + 0.5)
        partitions.append((np.flatnonzero(np.isfinite(hops)), hops == 0))
    return partitions


def _partitions_of(network: Network, count: int) -> list[tuple[Ints, Bools]]:
    pairs = friction(network).pairs.tobytes()
    return _partition(network.turn_from, network.turn_to, len(network), pairs, count, HALO_STEPS)


def useful_partitions(inputs: RunInputs, threads: int) -> int:
    """Return how many partitions to run on so many threads: one each, or more if that keeps each in cache."""
    network, cells = inputs.network, len(inputs.network)
    each = round(cells / threads / _CELLS_IN_CACHE)
    if each < 4 or cells * inputs.grid.steps < 2 * _LEAST_CELL_STEPS:
        return min(threads, cells)
    partitions = _partitions_of(network, each * threads)
    return each * threads if sum(len(held) for held, _ in partitions) <= (1 + _MOST_HALO) * cells else threads


class PartitionedSimulator:
    """Simulators that between them simulate a network. It stands in for one `Simulator`.

    The caller's is one of the `threads`, and the pool must have all the others.
    """

    def __init__(self, inputs: RunInputs, count: int, threads: int, pool: Executor) -> None:
        network = inputs.network
        self._pool, self._threads = pool, min(threads, count)
        self._buffers = np.empty((2, len(network)))
        partitions = _partitions_of(network, count)
        self._simulators = [Simulator(inputs, cells, owned) for cells, owned in partitions]
        halos = [simulator.cells[~simulator.owned[simulator.cells]] for simulator in self._simulators]
        shared = np.unique(np.concatenate(halos))
        self._receives = [(cells, s.position[cells]) for s, cells in zip(self._simulators, halos, strict=True)]
        self._sends = [(shared[s.owned[shared]], s.position[shared[s.owned[shared]]]) for s in self._simulators]

    def advance(self, series: Series, first: int, last: int) -> None:
        """Take steps `first` to `last` - 1, reporting into the series."""
        barrier = Barrier(self._threads)
        run = partial(self._run, series, first, last, barrier)
        try:
            others = [self._pool.submit(run, thread) for thread in range(1, self._threads)]
            run(0)
            for job in others:
                job.result()
        finally:
            barrier.abort()  # after a Ctrl-C, nobody must be left waiting

    def _run(self, series: Series, first: int, last: int, barrier: Barrier, thread: int) -> None:
        mine = list(zip(self._simulators, self._sends, self._receives, strict=True))[thread :: self._threads]
        try:
            # Two buffers in turn, so that a thread that runs ahead cannot overwrite what another has yet to read.
            for start, buffer in zip(range(first, last, HALO_STEPS), cycle(self._buffers)):
                for simulator, (cells, at), _ in mine:
                    simulator.advance(series, start, min(start + HALO_STEPS, last))
                    buffer[cells] = simulator.vehicles[at]
                barrier.wait()
                for simulator, _, (cells, at) in mine:
                    simulator.vehicles[at] = buffer[cells]
        except BrokenBarrierError:
            return  # the thread that broke off raises the cause
        except BaseException:
            barrier.abort()
            raise

    def run_totals(self) -> tuple[Floats, Floats]:
        """Return the arrivals by cell and the diverted by turn."""
        arrivals, diverted = zip(*(simulator.run_totals() for simulator in self._simulators), strict=True)
        return np.sum(arrivals, axis=0), np.sum(diverted, axis=0)
