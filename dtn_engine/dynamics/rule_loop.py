"""A responsive plan's rules, run against the simulator inside its step loop."""

from dataclasses import replace

import numpy as np

from dtn_engine.dynamics.kernel import laws
from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.layout import positions
from dtn_engine.dynamics.rule_operator import compiled_law, new_memory
from dtn_engine.dynamics.simulator import NEVER, NO_SERIES, Simulator
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.plan import Plan
from dtn_engine.model.ramps import ramp_cells
from dtn_engine.model.rules import Rules
from dtn_engine.model.timetable import compact


class RuleLoop:
    """The rules, placed in a simulator. It also serves any other of the same network and time steps.

    Attributes
    ----------
    waking_vpkm
        By detector, the density of all its lanes below which it sets no rule off.
    readings_remembered
        How many readings back a rule that is dark can still remember anything.
    """

    def __init__(self, simulator: Simulator, rules: Rules) -> None:
        network, grid, at = simulator.inputs.network, simulator.inputs.grid, simulator.position
        self.rules, self._law = rules, compiled_law(rules)
        self._stride = min(grid.stride(rules.every_s), grid.steps)
        self.times_s = np.arange(0, grid.steps, self._stride, dtype=float) * grid.step_s
        self.detectors = network.index(np.array(rules.detector_cells, dtype=np.int64))
        self.waking_vpkm, self.readings_remembered = _waking_vpkm(rules), len(new_memory(self._law).queues)
        meters = network.index(np.array([rule.meter.cell_id for rule in rules.meters], dtype=np.int64))
        ramps = ramp_cells(network, meters)
        acted_on: list[Ints] = [*meters[:, None], *(network.index(rule.cells) for rule in rules.signs)]
        starts, members = np.cumsum([0, *map(len, acted_on)]), np.concatenate([meters[:0], *acted_on])
        self._places = (
            positions(at[self.detectors]),
            positions(self.detectors),
            network.length_m[self.detectors] / 1000,
        )
        self._groups = (
            r.Groups(positions(ramps.indptr), positions(at[ramps.indices])),
            r.Groups(positions(starts), positions(at[members])),
        )

    def start(self, simulator: Simulator, error: Floats | None = None) -> "RuleRun":
        """Begin a run. `error` has a factor on each flow that is read, by interval and detector."""
        rows, rules = len(self.times_s), self.rules
        flow_vph, speed_kmh = np.full((2, rows, len(self.detectors)), np.nan)
        readings = laws.Readings(flow_vph, speed_kmh, np.full((rows, len(rules.meters)), np.nan))
        error = np.ones_like(flow_vph) if error is None else np.ascontiguousarray(error)
        shown = np.full((rows, len(rules.meters) + len(rules.signs)), np.inf)
        sensors = laws.Sensors(
            self._stride, *self._places, np.zeros((4, len(self.detectors))), error, *self._groups, shown
        )
        return RuleRun(self, simulator, self._law, sensors, readings)


def _waking_vpkm(rules: Rules) -> Floats:
    least_vpkm = dict.fromkeys(rules.detector_cells, np.inf)
    watches = [(rule.detectors, rule.switch_on) for rule in rules.meters] + [
        (rule.detectors, 1) for rule in rules.signs
    ]
    for detectors, share in watches:
        for one in detectors:
            least_vpkm[one.cell_id] = min(least_vpkm[one.cell_id], share * one.set_point_vpkmpl * one.lanes)
    return np.array(list(least_vpkm.values()))


class RuleRun:
    """One run in closed loop. It advances as a `Simulator` does.

    Attributes
    ----------
    readings
        What the rules read, with a row for the start of each interval.
    """

    def __init__(
        self, loop: RuleLoop, simulator: Simulator, law: laws.Law, sensors: laws.Sensors, readings: laws.Readings
    ) -> None:
        self._loop, self._simulator, self._sensors, self.readings = loop, simulator, sensors, readings
        self._state = (law, new_memory(law), sensors, readings)

    def advance(self, series: r.Series | None, first: int, last: int) -> None:
        """Take steps `first` to `last` - 1, reporting into the series. With none, the totals just go on growing."""
        simulator = self._simulator
        reporting, series = (NEVER, NO_SERIES) if series is None else (simulator.reporting, series)
        laws.advance_with_rules(
            simulator.kernel, simulator.vehicles, simulator.totals, reporting, series, *self._state, first, last
        )

    def go_dark(self) -> None:
        """Leave the simulator with no rate or limit in force, for its next run."""
        cells = self._simulator.cells[self._sensors.acted_on.members]
        for kind in (r.METER_RATE, r.SPEED_LIMIT):
            self._simulator.override(kind, cells, np.full(len(cells), np.inf), -1)

    def as_run(self, plan: Plan) -> Plan:
        """Return the plan with timetables of what its rules did."""
        rules, times_s = self._loop.rules, self._loop.times_s
        rates, limits = np.split(self._sensors.shown, [len(rules.meters)], axis=1)
        meters = np.array([rule.meter.cell_id for rule in rules.meters], dtype=np.int64)
        signed = np.array([cell for rule in rules.signs for cell in rule.cells], dtype=np.int64)
        limits = np.repeat(limits, np.array([len(rule.cells) for rule in rules.signs], dtype=np.int64), axis=1)
        return replace(
            plan, meter_rate_vph=compact(meters, times_s, rates), speed_limit_kmh=compact(signed, times_s, limits)
        )
