"""One run, repeated many times with other values: what a fit needs, at little more than the kernel's own cost."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dtn_engine.dynamics.aligned import padded_rows
from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.kernel import stepping
from dtn_engine.dynamics.layout import positions
from dtn_engine.dynamics.schedule import SCENARIO_KINDS
from dtn_engine.dynamics.simulator import NO_TAPE
from dtn_engine.dynamics.tape import Tape
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.network import Network
from dtn_engine.model.result import Result
from dtn_engine.model.scenario import Scenario

# The rows of a diagram: free speed, wave speed, the vehicles at jam density, capacity, and then the curve's shape.
_DIAGRAM_KINDS = np.array([r.FREE_SPEED, r.WAVE_SPEED, r.JAM_VEHICLES, r.CAPACITY, *range(r.SHAPE, r.SEGMENT_FACTOR)])
FREE_SPEED, WAVE_SPEED, JAM_VEHICLES, CAPACITY = range(4)
SHAPE = slice(4, None)


class Adjustment(NamedTuple):
    """New values for a run, or a cost's derivatives by them. Nothing checks them.

    Attributes
    ----------
    tables
        By name, the values of some of the scenario's timetables. Infinity is no limit.
    diagrams
        A column for each adjustable cell.
    """

    tables: Mapping[str, Floats]
    diagrams: Floats
    initial_vehicles: Floats


class AdjustableTape(Tape):
    """A tape whose timetables, starting state and θ can be changed, and the diagrams of the cells at `cells`.

    The timetables' times must fall on steps. What the manual's merges and weaves take from the other cells stays as it
    is under the first demand. Between a gradient and the next run it holds no states, so there can be one for each of
    many days.
    """

    def __init__(self, network: Network, scenario: Scenario, cells: Ints) -> None:
        super().__init__(network, scenario)
        simulator = self._simulator
        self._rows, self._states = len(self._states), NO_TAPE
        self._at = np.ix_(_DIAGRAM_KINDS, simulator.position[cells])
        self._everywhere = positions(np.arange(len(network))), positions(np.arange(len(simulator.turns)))
        self._tables = {
            name: next(changes for changes in self._inputs.changes if changes.kind == kind)
            for name, kind in SCENARIO_KINDS.items()
            if getattr(scenario, name) is not None
        }
        simulator.kernel = replace(simulator.kernel, topology=simulator.kernel.topology._replace(diverts=False))

    def adjust(self, adjustment: Adjustment, theta: float = 1.0) -> Result:
        """Run again. Only the result's series are new: its network and scenario are the first ones."""
        simulator = self._simulator
        for name, changes in self._tables.items():
            if name in adjustment.tables:
                changes.values[:] = adjustment.tables[name]
        self._inputs.initial_vehicles = adjustment.initial_vehicles
        simulator.restart()
        simulator.kernel.topology.theta[:] = theta
        simulator.kernel.settings.values[self._at] = adjustment.diagrams
        stepping.refresh(simulator.kernel, *self._everywhere, -1)
        if self._states is NO_TAPE:
            self._states = padded_rows(self._rows, len(simulator.cells), np.empty)
        self._run()
        return self.result

    def slopes(self, *, vehicle_seconds: Floats, departures: Floats) -> Adjustment:
        """Return the gradient of a cost of the last run, given its derivatives by these two series."""
        none = np.zeros((1, departures.shape[1]))
        g = self._backward(r.Series(none, vehicle_seconds * self.result.step_s, departures))
        self._states, by_change = NO_TAPE, self._by_change(g)
        tables = {name: by_change[changes.kind] for name, changes in self._tables.items()}
        return Adjustment(tables, g.values[self._at], g.vehicles[self._simulator.position])
