"""Running a large network in parts, on several cores, with the same result to the last bit.

In one step a cell can influence only those at its two junctions. So a part that also simulates a border of so many
junctions around its own cells can go that many steps alone, and then takes its border's true state from the others.
"""

import os
from concurrent.futures import Executor
from functools import partial
from itertools import cycle
from threading import Barrier, BrokenBarrierError

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, reverse_cuthill_mckee

from dtn_engine.dynamics.kernel.records import Series
from dtn_engine.dynamics.layout import junction_labels, remembered
from dtn_engine.dynamics.machine import Machine
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.model.arrays import Bools, Floats, Ints

STEPS_ALONE = 30
_LEAST_CELLS_A_PART = 5000  # with fewer, waiting for each other outweighs the gain
_LEAST_CELL_STEPS = 5e7  # and with less work than this, so does dividing the network


def useful_threads(inputs: RunInputs) -> int:
    """Return how many of this process's cores a run can put to use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cells = len(inputs.network)
    return 1 if cells * inputs.grid.steps < _LEAST_CELL_STEPS else max(1, min(cores, cells // _LEAST_CELLS_A_PART))


@remembered
def _divide(turn_from: Ints, turn_to: Ints, cells: int, count: int, border: int) -> list[tuple[Ints, Bools]]:
    """Return the cells that each part simulates, and which of the network's it owns."""
    junction = np.concatenate(junction_labels(cells, turn_from, turn_to)).astype(np.int32)
    meets = csr_array((np.ones(2 * cells), (np.tile(np.arange(cells, dtype=np.int32), 2), junction)))
    neighbours = (meets @ meets.T).tocsr()
    shares = np.array_split(reverse_cuthill_mckee(neighbours, symmetric_mode=True), min(count, cells))
    distances = (
        dijkstra(neighbours, indices=own, unweighted=True, min_only=True, limit=border + 0.5) for own in shares
    )
    return [(np.flatnonzero(np.isfinite(hops)), hops == 0) for hops in distances]


class Parts:
    """Machines that between them simulate a network. It stands in for one `Machine`.

    The calling thread runs the first, and the pool needs a thread for each of the others.
    """

    def __init__(self, inputs: RunInputs, count: int, pool: Executor) -> None:
        network = inputs.network
        self._pool, self._boards = pool, np.empty((2, len(network)))
        division = _divide(network.turn_from, network.turn_to, len(network), count, STEPS_ALONE)
        self._machines = [Machine(inputs, cells, owned) for cells, owned in division]
        borders = [machine.cells[~machine.owned[machine.cells]] for machine in self._machines]
        shared = np.unique(np.concatenate(borders))
        self._takes = [(cells, m.position[cells]) for m, cells in zip(self._machines, borders, strict=True)]
        self._gives = [(shared[m.owned[shared]], m.position[shared[m.owned[shared]]]) for m in self._machines]

    def advance(self, series: Series, first: int, last: int) -> None:
        """Take steps `first` to `last` - 1, reporting into the series."""
        meeting = Barrier(len(self._machines))
        run = partial(self._run, series, first, last, meeting)
        try:
            others = [self._pool.submit(run, part) for part in range(1, meeting.parties)]
            run(0)
            for job in others:
                job.result()
        finally:
            meeting.abort()  # after a Ctrl-C, nobody must be left waiting

    def _run(self, series: Series, first: int, last: int, meeting: Barrier, part: int) -> None:
        machine = self._machines[part]
        (given, given_from), (taken, taken_to) = self._gives[part], self._takes[part]
        try:
            # Two boards in turn, so that a part that runs ahead cannot overwrite what another has yet to read.
            for start, board in zip(range(first, last, STEPS_ALONE), cycle(self._boards)):
                machine.advance(series, start, min(start + STEPS_ALONE, last))
                board[given] = machine.vehicles[given_from]
                meeting.wait()
                machine.vehicles[taken_to] = board[taken]
        except BrokenBarrierError:
            return  # the part that broke off raises the cause
        except BaseException:
            meeting.abort()
            raise

    def run_totals(self) -> tuple[Floats, Floats]:
        """Return the arrivals by cell and the diverted by turn."""
        arrivals, diverted = zip(*(machine.run_totals() for machine in self._machines), strict=True)
        return np.sum(arrivals, axis=0), np.sum(diverted, axis=0)
