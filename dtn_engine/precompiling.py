"""Compiling all the engine's loops before they are needed, on two cores where there are two."""

import gc
import multiprocessing

import loky
import numpy as np

from dtn_engine.control.bound import passes
from dtn_engine.control.bound.relaxation import Relaxation
from dtn_engine.control.feedback import Alinea
from dtn_engine.dynamics.kernel import laws, metering, stepping
from dtn_engine.dynamics.kernel.compiling import COMPILING, is_kept, must_compile
from dtn_engine.dynamics.rule_operator import Operator
from dtn_engine.dynamics.simulation import simulate
from dtn_engine.dynamics.state_space import Dynamics
from dtn_engine.model.building import Cell, build_network
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.rules import Rules
from dtn_engine.model.scenario import Scenario
from dtn_engine.progress import Progress, silent
from dtn_engine.reliability import trips
from dtn_engine.workers import usable_cores

_ENTRIES_OF_A_RUN = (
    stepping.refresh,
    stepping.advance,
    stepping.backward,
    laws.advance_with_rules,
    metering.advance_with_meters,
    passes.point_queues,
    passes.least_cost,
    passes.excess_flows,
)
_ENTRIES = (*_ENTRIES_OF_A_RUN, laws.decide, metering.decide, trips.drive)
_IDLE_S = 5.0  # after which the other process ends by itself, should this one have been killed


def compile_everything(progress: Progress = silent) -> None:
    """Compile whatever is not yet in numba's cache, and say so."""
    if not any(map(must_compile, _ENTRIES)):
        return
    progress(COMPILING, 0.0)
    compile_for_a_run()
    road = _road()
    Operator(Plan(rules=Rules())).act({}, {}, {})
    trips.trip_times_s(simulate(road, controller=Alinea().start(road, Scenario(), 60)), trips.paths_on(road, []))


def compile_for_a_run(progress: Progress = silent) -> None:
    """Compile what simulating, analysing and planning need, which is all but a few small loops."""
    if not any(map(must_compile, _ENTRIES_OF_A_RUN)):
        return
    progress(COMPILING, 0.0)
    if _can_share():
        pool = loky.ProcessPoolExecutor(1, timeout=_IDLE_S, initializer=gc.disable)  # a fifth quicker, and soon over
        try:
            backward = pool.submit(_compile_backward)
            _compile_forward()
            backward.exception()  # waits; whatever the other process failed to do is done below
        finally:
            pool.shutdown(kill_workers=True)
    _compile_forward()
    _compile_backward()


def _can_share() -> bool:
    """Whether another process could compile the adjoint meanwhile. It hands its work over through the cache."""
    may_have_children = not multiprocessing.current_process().daemon
    return must_compile(stepping.backward) and is_kept(stepping.backward) and may_have_children and usable_cores() > 1


def _road() -> Network:
    return build_network([Cell(0, 0, 1, length_m=1000)])


def _compile_forward() -> None:
    simulate(_road())
    simulate(_road(), plan=Plan(rules=Rules()))
    simulate(_road(), controller=Alinea())


def _compile_backward() -> None:
    """The adjoint and the bound, which together take about as long as the rest."""
    dynamics = Dynamics(_road(), Scenario())
    dynamics.jacobians(np.zeros(1))
    relaxation = Relaxation(dynamics)
    relaxation.gradient(relaxation.first_prices, 1.0, np.zeros((relaxation.roads.knots[-1], 1), dtype=np.float32))
