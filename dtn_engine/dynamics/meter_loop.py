"""A built-in metering law at work: inside the simulator's step loop, or as a callback that a user's own can wrap."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from dtn_engine.dynamics.feedback_loop import Action, Callback, Controller, FeedbackLoop, Observation, logged_plan
from dtn_engine.dynamics.kernel import metering
from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.layout import positions
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.dynamics.simulator import NO_TAPE, Simulator
from dtn_engine.errors import InputError
from dtn_engine.model.arrays import Ints
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.scenario import Scenario


class PlacedLaw(NamedTuple):
    """A law, with the positions in the network of its meters, of their ramps and of the cells that they watch."""

    law: metering.Law
    cell: Ints
    ramps: csr_array
    watched: Ints


def _check_interval(every_s: float) -> None:
    if not every_s > 0:
        raise InputError(f"A controller must be asked at an interval above 0 s, not {every_s:g} s.")


def _new_memory(law: metering.Law, rows: int) -> metering.Memory:
    meters = len(law.hold)
    names = ("queue", "flow_vph", "last_queue", "arrivals_vph", "served", "excess_vpkmpl", "wanted_vph")
    return metering.Memory(
        **dict(zip(names, np.zeros((len(names), meters)), strict=True)),
        density_vpkmpl=np.zeros(law.target_vpkmpl.shape),
        integrator_vph=law.ceiling_vph.copy(),
        is_master=np.zeros(meters, dtype=bool),
        time_s=np.zeros(rows),
        arrived=np.zeros((rows, meters)),
        shown_vph=np.zeros((rows, meters)),
    )


class MeterCallback:
    """What a built-in law's `start` returns. `place` sets the law up, given the inputs of the run that it is for."""

    def __init__(
        self, place: Callable[[RunInputs], PlacedLaw], network: Network, scenario: Scenario, every_s: float
    ) -> None:
        _check_interval(every_s)
        self.place, self._network, self._scenario, self._every_s = place, network, scenario, every_s
        self._row = 0

    def is_fresh_for(self, inputs: RunInputs, every_s: float) -> bool:
        """Whether it was started for this very run, and has not been asked yet."""
        is_same_day = self._network is inputs.network and self._scenario is inputs.scenario
        return is_same_day and self._every_s == every_s and self._row == 0

    @cached_property
    def _placed(self) -> PlacedLaw:
        return self.place(RunInputs(self._network, self._scenario))

    def __call__(self, observation: Observation) -> Action:
        """Take one interval's readings, and return the rates for the next."""
        law, cell, ramps, watched = self._placed
        memory, row = self._memory_with_room(), self._row
        memory.time_s[row] = observation.time_s
        memory.queue[:] = ramps @ observation.vehicles
        memory.flow_vph[:] = observation.flow_vph[cell]
        memory.density_vpkmpl[:] = observation.density_vpkmpl[watched]
        metering.decide(law, memory, row)
        self._row += 1
        on = np.isfinite(memory.shown_vph[row])
        cell_ids, rates_vph = self._network.cell_id[cell[on]], memory.shown_vph[row, on]
        return Action(dict(zip(cell_ids.tolist(), rates_vph.tolist(), strict=True)))

    def _memory_with_room(self) -> metering.Memory:
        if self._row == 0:
            self._memory = _new_memory(self._placed.law, rows=1)
        elif self._row == len(self._memory.time_s):
            log = {name: getattr(self._memory, name) for name in ("time_s", "arrived", "shown_vph")}
            self._memory = replace(self._memory, **{name: np.concatenate([rows, rows]) for name, rows in log.items()})
        return self._memory


class MeterLoop:
    """One run under a built-in law, with no call back to Python. It advances as a `Simulator` does."""

    def __init__(self, simulator: Simulator, placed: PlacedLaw, name: str, stride: int) -> None:
        network, grid, at = simulator.inputs.network, simulator.inputs.grid, simulator.position
        self._simulator, self._placed, self._name = simulator, placed, name
        self._memory = _new_memory(placed.law, rows=len(range(0, grid.steps, stride)))
        self._sensors = metering.Sensors(
            stride=min(stride, grid.steps),
            step_s=float(grid.step_s),
            cell=positions(at[placed.cell]),
            column=positions(placed.cell),
            ramps=r.Groups(positions(placed.ramps.indptr), positions(at[placed.ramps.indices])),
            watched=positions(at[placed.watched]),
            lane_km=(network.lanes * network.length_m / 1000)[placed.watched],
            reported=np.zeros(len(placed.cell)),
            departed=np.zeros(len(placed.cell)),
        )

    def advance(self, series: r.Series, first: int, last: int) -> None:
        """Take steps `first` to `last` - 1, reporting into the series."""
        simulator, state = self._simulator, (self._placed.law, self._memory, self._sensors)
        run = (simulator.kernel, simulator.vehicles, simulator.totals, simulator.reporting, series, NO_TAPE)
        metering.advance_with_meters(*run, *state, first, last)

    def plan(self) -> Plan:
        """Return what the law did, which replays to the same result."""
        inputs, shown_vph = self._simulator.inputs, self._memory.shown_vph
        cell_ids = inputs.network.cell_id[self._placed.cell]
        order = np.argsort(cell_ids)
        lit = order[np.isfinite(shown_vph[:, order]).any(axis=0)]
        log = {"meter_rate_vph": (cell_ids[lit], shown_vph[:, lit])}
        return logged_plan(log, self._name, self._placed.law.every_s, inputs.grid.step_s)


def closed_loop(simulator: Simulator, controller: Controller | Callback, every_s: float) -> FeedbackLoop | MeterLoop:
    """Start a controller on a simulator, to be asked at the whole number of steps that is nearest to `every_s`."""
    _check_interval(every_s)
    inputs = simulator.inputs
    stride = inputs.grid.stride(every_s)
    every_s = stride * inputs.grid.step_s
    if not isinstance(controller, Controller):
        return FeedbackLoop(simulator, controller, "callback", stride)
    callback = controller.start(inputs.network, inputs.scenario, every_s)
    if isinstance(callback, MeterCallback) and callback.is_fresh_for(inputs, every_s):
        return MeterLoop(simulator, callback.place(inputs), controller.name, stride)
    return FeedbackLoop(simulator, callback, controller.name, stride)
