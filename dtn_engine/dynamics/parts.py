"""Running a large network in parts, on several cores, with the same result to the last bit.

In one step a cell can influence only those at its two junctions. So a part that also simulates a border of so many
junctions around its own cells can go that many steps alone, and then takes its border's true state from the others.
"""

import os
from concurrent.futures import Executor

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, reverse_cuthill_mckee

from dtn_engine.dynamics.kernel.records import Series
from dtn_engine.dynamics.layout import junction_labels
from dtn_engine.dynamics.machine import Machine
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.model.arrays import Floats
from dtn_engine.model.network import Network

STEPS_ALONE = 30
_LEAST_CELLS_A_PART = 5000  # with fewer, waiting for each other outweighs the gain
_LEAST_CELL_STEPS = 5e7  # and with less work than this, so does dividing the network


def useful_threads(inputs: RunInputs) -> int:
    """Return how many of this process's cores a run can put to use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cells = len(inputs.network)
    return 1 if cells * inputs.grid.steps < _LEAST_CELL_STEPS else max(1, min(cores, cells // _LEAST_CELLS_A_PART))


def _neighbours(network: Network) -> csr_array:
    """Which cells meet at a junction."""
    junction = np.concatenate(junction_labels(len(network), network.turn_from, network.turn_to)).astype(np.int32)
    cell = np.tile(np.arange(len(network), dtype=np.int32), 2)
    meets = csr_array((np.ones(len(cell)), (cell, junction)))
    return (meets @ meets.T).tocsr()


class Parts:
    """Machines that between them simulate a network. It stands in for one `Machine`."""

    def __init__(self, inputs: RunInputs, count: int, pool: Executor) -> None:
        neighbours = _neighbours(inputs.network)
        self._pool, self._vehicles = pool, inputs.initial_vehicles.copy()
        self._machines = []
        for own in np.array_split(
            reverse_cuthill_mckee(neighbours, symmetric_mode=True), min(count, len(inputs.network))
        ):
            hops = dijkstra(neighbours, indices=own, unweighted=True, min_only=True, limit=STEPS_ALONE + 0.5)
            self._machines.append(Machine(inputs, np.flatnonzero(np.isfinite(hops)), hops == 0))
        borders = [machine.cells[~machine.owned[machine.cells]] for machine in self._machines]
        shared = np.unique(np.concatenate(borders))
        self._takes = [(m, cells, m.position[cells]) for m, cells in zip(self._machines, borders, strict=True)]
        self._gives = [(m, shared[m.owned[shared]], m.position[shared[m.owned[shared]]]) for m in self._machines]

    def advance(self, series: Series, first: int, last: int) -> None:
        """Take steps `first` to `last` - 1, reporting into the series."""
        mine, *others = self._machines
        for start in range(first, last, STEPS_ALONE):
            stop = min(start + STEPS_ALONE, last)
            running = [self._pool.submit(machine.advance, series, start, stop) for machine in others]
            mine.advance(series, start, stop)
            for job in running:
                job.result()
            for machine, cells, positions in self._gives:
                self._vehicles[cells] = machine.vehicles[positions]
            for machine, cells, positions in self._takes:
                machine.vehicles[positions] = self._vehicles[cells]

    def run_totals(self) -> tuple[Floats, Floats]:
        """Return the arrivals by cell and the diverted by turn."""
        arrivals, diverted = zip(*(machine.run_totals() for machine in self._machines), strict=True)
        return np.sum(arrivals, axis=0), np.sum(diverted, axis=0)
