"""How long a fit searches, on how many threads, and how it reports progress. No result depends on the threads."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from dtn_engine.dynamics.tape import compile_gradients
from dtn_engine.errors import InputError
from dtn_engine.estimation.conservation import Carried, conserve
from dtn_engine.estimation.observations import INTERVAL_S, Observations
from dtn_engine.estimation.search import Values
from dtn_engine.estimation.speed_map import SpeedMap
from dtn_engine.model.network import Network
from dtn_engine.model.scenario import Scenario
from dtn_engine.progress import Progress
from dtn_engine.workers import usable_cores

_MOST_ROUNDS, _LEAST_ROUNDS = 200, 120
_CELL_STEPS = 5e8  # of all the rounds of one day; a larger problem gets fewer rounds, down to the least
_MOST_CELL_STEPS = 2e8  # in one run
_CELL_STEPS_AT_ONCE = 1e8  # in all threads together, which bounds the memory of their tapes
_FIRST_STAGE, _FIRST_STAGE_LIKE = 0.4, 0.2  # its rounds over the second's, from nothing and from another day's demand


@dataclass(frozen=True)
class Work:
    """The rounds of the second stage, the threads that run the days, and what to call after each day or round."""

    rounds: int
    pool: Executor
    on_day: Callable[[], None]
    on_round: Callable[[], None]

    def conserve(self, network: Network, day: Observations, speeds: SpeedMap) -> Carried:
        """Run the first stage for a day, from the network's own demand."""
        return conserve(network, day, speeds.speed_kmh, like=None, rounds=round(_FIRST_STAGE * self.rounds))

    def conserve_like(
        self, network: Network, days: Sequence[Observations], speeds: Sequence[SpeedMap], like: Values
    ) -> list[Carried]:
        """Run the first stage for some days, from another day's demand."""

        carried = []
        for each in self.pool.map(partial(conserve_like, network, like=like, rounds=self.rounds), days, speeds):
            carried.append(each)
            self.on_day()
        return carried


def conserve_like(network: Network, day: Observations, speeds: SpeedMap, *, like: Values, rounds: int) -> Carried:
    """Run the first stage for a day, from another day's demand. `rounds` are those of the second stage."""
    return conserve(network, day, speeds.speed_kmh, like=like, rounds=round(_FIRST_STAGE_LIKE * rounds))


def search_size(network: Network, frame: Scenario, effort: float) -> tuple[int, int]:
    """Return the second stage's rounds and the days that memory allows at once, or refuse too large a problem."""
    cell_steps = len(network) * frame.duration_s / (frame.step_s or INTERVAL_S)
    if cell_steps > _MOST_CELL_STEPS:
        raise InputError(
            f"Calibrating {len(network):,} cells over {frame.duration_s / 3600:g} h takes {cell_steps:,.0f} "
            f"cell-steps, and the limit is {_MOST_CELL_STEPS:,.0f}. Import only the roads with stations, or shorten "
            "the period."
        )
    rounds = round(effort * np.clip(_CELL_STEPS / cell_steps, _LEAST_ROUNDS, _MOST_ROUNDS))
    return rounds, max(1, int(_CELL_STEPS_AT_ONCE / cell_steps))


@contextmanager
def work_on(
    network: Network, frame: Scenario, days: int, effort: float, progress: Progress, stage: str
) -> Iterator[Work]:
    """Get ready to fit so many days of this period together. They meet after every round, so they share by threads."""
    (rounds, days_at_once), done = search_size(network, frame, effort), 0.0
    compile_gradients(progress)
    progress(stage, 0.0)

    def advance(share: float) -> None:
        nonlocal done
        done += share
        progress(stage, min(done / (1 + _FIRST_STAGE_LIKE), 1.0))

    pool = ThreadPoolExecutor(min(usable_cores(), days, days_at_once))
    try:
        yield Work(rounds, pool, lambda: advance(_FIRST_STAGE_LIKE / days), lambda: advance(1 / rounds))
    finally:
        pool.shutdown(cancel_futures=True)
