"""What some rules save on each of some days, in closed loop."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import pairwise

import numpy as np

from dtn_engine.control.responsive.days import Day
from dtn_engine.dynamics.rule_loop import RuleLoop
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.dynamics.simulator import Simulator
from dtn_engine.model.arrays import Floats
from dtn_engine.model.network import free_times_s
from dtn_engine.model.plan import Plan
from dtn_engine.model.rules import Rules

# For each vehicle more that is sent off its route with control than without. It is about what a vehicle that leaves a
# peak's queue saves all those behind it, so that nothing is gained by driving traffic away.
DIVERSION_CHARGE_H = 1.0
_CHECKPOINTS = 24
_ROUNDING = 1e-5


def saved_hours(before: Floats, after: Floats) -> Floats:
    """Return the saving from one pair of delay and diverted vehicles to another. Diverting fewer earns nothing."""
    return before[..., 0] - after[..., 0] - DIVERSION_CHARGE_H * np.maximum(after[..., 1] - before[..., 1], 0.0)


class DaySet:
    """Days that are kept ready to run again.

    Attributes
    ----------
    delay_hours, diverted, vehicle_hours
        Each day's with no control.
    cell_steps
        The work asked for so far.
    """

    def __init__(self, days: Sequence[Day], every_s: float, pool: Executor) -> None:
        self.days, self.pool, self.cell_steps = list(days), pool, 0
        self._ready = list(pool.map(partial(_ReadyDay, every_s=every_s), days))
        self._baseline = np.array([day.without_control for day in self._ready])
        self.delay_hours, self.diverted, self.vehicle_hours = self._baseline.T

    def __len__(self) -> int:
        return len(self.days)

    def savings(self, rules: Rules, numbers: Sequence[int] | None = None) -> Floats:
        """Return the vehicle-hours that rules save on some of the days, by default on all."""
        chosen = list(range(len(self)) if numbers is None else numbers)
        if not (rules.meters or rules.signs):
            return np.zeros(len(chosen))
        simulator = self._ready[0].simulator
        self.cell_steps += len(chosen) * len(simulator.cells) * simulator.inputs.grid.steps
        loop = RuleLoop(simulator, rules)
        totals = self.pool.map(lambda number: self._ready[number].under(loop), chosen)
        return saved_hours(self._baseline[chosen], np.array(list(totals)))


class _ReadyDay:
    """A day's simulator, with checkpoints of its run with no control.

    Until some rule first acts, every run is that one. So each starts from a checkpoint shortly before.
    Totals are the hours of delay, the vehicles diverted and the vehicle-hours.
    """

    def __init__(self, day: Day, every_s: float) -> None:
        self.simulator = simulator = Simulator(RunInputs(day.network, day.scenario, Plan(compliance=day.compliance)))
        grid = simulator.inputs.grid
        self._free_h = free_times_s(day.network)[simulator.cells] / 3600
        stride = grid.stride(every_s)
        edges = np.append(np.arange(0, grid.steps, stride), grid.steps)
        self._errors = day.detector_errors(len(edges) - 1)
        self._readings = np.unique(np.linspace(0, len(edges) - 1, _CHECKPOINTS + 1).astype(np.int64))
        self._steps = edges[self._readings]
        # At each checkpoint: the state, the totals, and the highest density that each cell has had in an interval.
        self._vehicles, self._totals = [simulator.vehicles.copy()], [np.zeros(3)]
        self._highest_vpkm = np.zeros((len(self._readings), len(day.network)), dtype=np.float32)
        for number, (first, last) in enumerate(pairwise(self._readings), 1):
            series = simulator.advance_reporting(edges[first : last + 1])
            highest_vpkm = series.vehicle_steps[1:].max(axis=0) / stride / day.network.length_m * 1000
            self._highest_vpkm[number] = np.maximum(self._highest_vpkm[number - 1], highest_vpkm)
            sums = (rows[1:].sum(axis=0)[simulator.cells] for rows in (series.vehicle_steps, series.departures))
            self._totals.append(self._totals[-1] + self._summed(*sums))
            self._vehicles.append(simulator.vehicles.copy())
            simulator.totals.diverted[:] = 0.0
        self.without_control = self._totals[-1]

    def under(self, loop: RuleLoop) -> Floats:
        """Return the totals under some rules."""
        simulator, errors = self.simulator, self._errors[:, loop.detectors % self._errors.shape[1]]
        read_vpkm = self._highest_vpkm[:, loop.detectors] * errors.max(axis=0) * (1 + _ROUNDING)
        is_dark = (read_vpkm < loop.waking_vpkm).all(axis=1)
        if is_dark[-1]:
            return self.without_control
        # The rules remember their last few readings, so they must have taken those too.
        latest = self._readings[is_dark][-1] - loop.readings_remembered
        start = max(int(np.searchsorted(self._readings, latest, side="right")) - 1, 0)
        simulator.vehicles[:] = self._vehicles[start]
        for total in simulator.totals:
            total[:] = 0.0
        run = loop.start(simulator, errors)
        run.advance(None, int(self._steps[start]), simulator.inputs.grid.steps)
        run.go_dark()
        return self._totals[start] + self._summed(simulator.totals.vehicle_steps, simulator.totals.departures)

    def _summed(self, vehicle_steps: Floats, departures: Floats) -> Floats:
        hours = vehicle_steps.sum() * self.simulator.inputs.grid.step_s / 3600
        return np.array([hours - (departures * self._free_h).sum(), self.simulator.totals.diverted.sum(), hours])
