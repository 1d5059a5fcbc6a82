"""The kernel loaded with one run's inputs, for a whole network or for a part of it."""

import numpy as np

from dtn_engine.dynamics.aligned import LINE, padded_rows, zero_rows
from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.kernel import stepping
from dtn_engine.dynamics.layout import grouped, lay_out, positions
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.hcm.managed_lanes import friction
from dtn_engine.model.arrays import Bools, Floats, Ints
from dtn_engine.model.choices import CONVEX_CONTROLS, diverts
from dtn_engine.model.curve import intercepts_vphpl, slopes_kmh
from dtn_engine.model.network import Network, has_speed_curves, triangle_capacity_vph
from dtn_engine.model.plan import Plan
from dtn_engine.model.speed_curve import BENDS

CELL_STEPS_PER_CALL = 30_000_000  # about a tenth of a second, after which Python can report and see a Ctrl-C
NO_TAPE = np.zeros((0, 0))
_NOTHING = np.zeros(0, dtype=np.uint32)
NEVER = r.Reporting(np.array([0, np.iinfo(np.int64).max]), _NOTHING, _NOTHING)
NO_SERIES = r.Series(NO_TAPE, NO_TAPE, NO_TAPE)
_LEAST_PRIORITY = 1e-12  # a turn of no priority still takes what the others leave


def _ranks(chosen: Ints, count: int) -> Ints:
    """Invert a list of indices below `count`: return each index's place in the list, -1 if it has none."""
    ranks = np.full(count, -1)
    ranks[chosen] = np.arange(len(chosen))
    return ranks


class Simulator:
    """A state and the kernel that moves it.

    Parameters
    ----------
    cells, owned
        The cells to simulate, in rising order, and which of the network's to report. Both default to all.
    every_change
        Keep changes that repeat the value in force; a gradient needs them.

    Attributes
    ----------
    cells, turns
        The network's cell and turn at each kernel position.
    position, turn_position
        The reverse, -1 for what the kernel does not hold.
    """

    def __init__(
        self, inputs: RunInputs, cells: Ints | None = None, owned: Bools | None = None, *, every_change: bool = False
    ) -> None:
        self.inputs, network = inputs, inputs.network
        if cells is None:
            cells = np.arange(len(network))
        local = _ranks(cells, len(network))
        turns = np.flatnonzero((local[network.turn_from] >= 0) & (local[network.turn_to] >= 0))
        layout = lay_out(local[network.turn_from[turns]], local[network.turn_to[turns]], len(cells))
        self.cells, self.turns = cells[layout.cells], turns[layout.turns]
        self.position, self.turn_position = _ranks(self.cells, len(network)), _ranks(self.turns, len(network.share))
        self._friction = self._own_friction()
        self.kernel = r.Kernel(
            self._with_rules(layout.topology, network.turn_from[turns[layout.junction_turn]]),
            self._road(),
            self._settings(every_change),
            self.new_coefficients(),
            self.new_work(),
        )
        count = len(self.cells)
        self.vehicles, vehicle_steps, departures, arrivals = zero_rows(4, count)
        self.vehicles[:] = inputs.initial_vehicles[self.cells]
        self.totals = r.Totals(vehicle_steps, departures, arrivals, np.zeros(len(self.turns)))
        self._reported, self._rows_summed = np.zeros((3, len(network))), 0
        self.owned = np.ones(len(network), dtype=bool) if owned is None else owned
        columns = np.flatnonzero(self.owned)
        self.reporting = r.Reporting(inputs.grid.report_steps, positions(self.position[columns]), positions(columns))
        stepping.refresh(self.kernel, positions(np.arange(count)), positions(np.arange(len(self.turns))), -1)

    def advance(self, series: r.Series | None, first: int, last: int, tape: Floats = NO_TAPE) -> None:
        """Take steps `first` to `last` - 1, reporting into the series. With none, the totals just go on growing."""
        reporting, series = (NEVER, NO_SERIES) if series is None else (self.reporting, series)
        self._advance(reporting, series, first, last, tape)

    def advance_reporting(self, steps: Ints) -> r.Series:
        """Go from the first of these steps to the last, and return series whose later rows are for the others."""
        series = r.Series(*np.empty((len(r.Series._fields), len(steps), len(self.position))))
        self._advance(self.reporting._replace(steps=steps), series, int(steps[0]), int(steps[-1]), NO_TAPE)
        return series

    def _advance(self, reporting: r.Reporting, series: r.Series, first: int, last: int, tape: Floats) -> None:
        for start, stop in self._calls(first, last):
            rows = tape[start - first :]
            stepping.advance(self.kernel, self.vehicles, self.totals, reporting, series, rows, start, stop)

    def backward(self, g: r.Adjoint, weights: r.Series, first: int, last: int, tape: Floats) -> None:
        """Carry the gradient of a cost with these weights back over steps that `advance` taped."""
        for start, stop in reversed(self._calls(first, last)):
            stepping.backward(self.kernel, g, self.reporting, weights, tape[start - first :], start, stop)

    def _calls(self, first: int, last: int) -> list[tuple[int, int]]:
        stride = max(1, CELL_STEPS_PER_CALL // len(self.cells))
        return [(start, min(start + stride, last)) for start in range(first, last, stride)]

    def differentiate(self, g: r.Adjoint, vehicles: Floats, step: int, on_inflow: Floats, on_outflow: Floats) -> Floats:
        """Return the gradient by the vehicles of a weighted sum of one step's flows, all in the network's order."""
        # A cell's inflow is its vehicles after the step, less those before it, plus its outflow.
        g.vehicles[:-1] = on_inflow[self.cells]
        weights = r.Series(np.zeros((1, len(vehicles))), -on_inflow[None], (on_inflow + on_outflow)[None])
        self.backward(g, weights, step, step + 1, vehicles[self.cells][None])
        return g.vehicles[self.position]

    def restart(self) -> None:
        """Go back to the initial state, with the values that the inputs' changes now have."""
        self.go_to(-1)
        values = np.concatenate([np.zeros(0), *(changes.values.ravel() for changes in self.inputs.changes)])
        self.kernel.settings.change_value[:] = values[self.change_entry]
        self.vehicles[:] = self.inputs.initial_vehicles[self.cells]
        for total in self.totals:
            total[:] = 0.0

    def go_to(self, step: int) -> None:
        """Put the settings of a step in force."""
        stepping.refresh(self.kernel, _NOTHING, _NOTHING, step)

    def override(self, kind: int, cells: Ints, values: Floats, step: int) -> None:
        """Set one kind of setting on some of the network's cells, from this step on."""
        at = positions(self.position[cells])
        self.kernel.settings.values[kind, at] = values
        stepping.refresh(self.kernel, at, _NOTHING, step)

    def totals_so_far(self, series: r.Series, step: int) -> Floats:
        """Return each cell's vehicle-steps, departures and arrivals up to this step, in the network's order."""
        rows = int(np.searchsorted(self.inputs.grid.report_steps, step, side="right"))
        for total, reported in zip(self._reported, (series.vehicle_steps, series.departures), strict=False):
            total += reported[self._rows_summed : rows].sum(axis=0)
        self._rows_summed = rows
        return self._reported + np.array(self.totals[:3])[:, self.position]

    def run_totals(self) -> tuple[Floats, Floats]:
        """Return the arrivals by cell and the diverted by turn so far, in the network's order; 0 where not owned."""
        arrivals, diverted = np.zeros(len(self.position)), np.zeros(len(self.turn_position))
        cells, turns = self.owned[self.cells], self.owned[self.inputs.network.turn_from[self.turns]]
        arrivals[self.cells[cells]] = self.totals.arrivals[cells]
        diverted[self.turns[turns]] = self.totals.diverted[turns]
        return arrivals, diverted

    def new_coefficients(self) -> r.Coefficients:
        """Return zeros in the shape of the coefficients."""
        count = len(self.cells)
        by_cell = zero_rows(r.Coefficients._fields.index("share"), count)
        bends = padded_rows(2 * BENDS, count if has_speed_curves(self.inputs.network) else 0)
        friction_bends = np.zeros((2 * BENDS, len(self._friction.cell)))
        return r.Coefficients._make([*by_cell, np.zeros(len(self.turns)), bends, friction_bends])

    def new_work(self) -> r.Work:
        """Return zeros in the shape of a step's intermediate values."""
        count = len(self.cells)
        demand, supply = zero_rows(2, LINE + count)
        flow, accepted, passing = np.zeros((3, len(self.turns)))
        words = np.zeros(count // 8 + 1, dtype=np.uint64)
        return r.Work(
            demand=demand[LINE:],
            supply=supply[:count],
            demand_before=demand[LINE - 1 : -1],
            supply_after=supply[1 : count + 1],
            flow=flow,
            accepted=accepted,
            passing=passing,
            short=np.zeros(len(self.turns), dtype=np.uint32),
            limited=words.view(bool),
            limited_by_eight=words,
            listed=np.zeros(count + 1, dtype=np.uint32),
        )

    def new_adjoint(self) -> r.Adjoint:
        """Return zeros in the shape of a gradient."""
        count, settings = len(self.cells), self.kernel.settings
        names = ("vehicles", "vehicle_steps", "departures", "demand", "supply")
        by_cell = dict(zip(names, zero_rows(len(names), count + 1), strict=True))
        by_turn = {name: np.zeros(len(self.turns)) for name in ("flow", "accepted")}
        by_setting = {"values": np.zeros_like(settings.values), "changes": np.zeros_like(settings.change_value)}
        return r.Adjoint(**by_cell, **by_turn, **by_setting, coefficients=self.new_coefficients())

    def _with_rules(self, topology: r.Topology, junction_tail: Ints) -> r.Topology:
        inputs, network = self.inputs, self.inputs.network
        origin = network.turn_from[self.turns]
        priority = np.where(np.isnan(network.priority[origin]), network.lanes[origin], network.priority[origin])
        return topology._replace(
            theta=inputs.theta[junction_tail],
            by_priority=inputs.by_priority[junction_tail],
            priority=np.maximum(priority, _LEAST_PRIORITY),
            diverts=bool(diverts(inputs.theta).any() or (inputs.plan is not None and inputs.plan.share is not None)),
        )

    def _road(self) -> r.Road:
        network, step_h = self.inputs.network, self.inputs.grid.step_s / 3600
        cells, most, plan = self.cells, network.max_flow_vph, self.inputs.plan or Plan()
        cell, is_demand, slope, intercept = curve_lines(network, self.inputs.grid.step_s)
        at = self.position[cell]
        lines = grouped(at[at >= 0], np.flatnonzero(at >= 0), len(cells))
        return r.Road(
            step_h=step_h,
            capacity_drop=float(self.inputs.scenario.capacity_drop),
            compliance=float(plan.compliance),
            ideal_limits=plan.control in CONVEX_CONTROLS,
            crossing=step_h / (network.length_m[cells] / 1000),
            triangle_capacity_vph=np.where(most < network.capacity_vph, most, triangle_capacity_vph(network))[cells],
            is_source=network.is_source[cells],
            can_break_down=network.role[cells] != "on_ramp",
            line_cell=positions(at[lines.members]),
            cell_lines=lines.starts,
            line_is_demand=is_demand[lines.members],
            line_slope=slope[lines.members],
            line_intercept=intercept[lines.members],
            has_bends=has_speed_curves(network),
            friction=self._friction,
        )

    def _own_friction(self) -> r.Friction:
        lanes = friction(self.inputs.network)
        cell, beside = self.position[lanes.cell], self.position[lanes.beside]
        held = (cell >= 0) & (beside >= 0)
        shape, of_cell = np.ascontiguousarray(lanes.shape[:, held]), _ranks(cell[held], len(self.cells))
        return r.Friction(
            positions(cell[held]), positions(beside[held]), 1 / lanes.dense_vehicles[held], shape, of_cell
        )

    def _settings(self, every_change: bool) -> r.Settings:
        values = np.zeros((r.SETTING_KINDS, max(len(self.cells), len(self.turns))))
        for setting, everywhere in enumerate(self.inputs.defaults):
            held = self.cells if setting < r.PREFERRED_SHARE else self.turns
            values[setting, : len(held)] = everywhere[held]
        blocks = [(np.zeros(0, np.int64), np.zeros(0, np.uint8), _NOTHING, np.zeros(0), np.zeros(0, np.int64))]
        offset = 0
        for changes in self.inputs.changes:
            at = (self.position if changes.kind < r.PREFERRED_SHARE else self.turn_position)[changes.at]
            wanted = np.repeat((at >= 0)[None], len(changes.steps), axis=0)
            if not every_change and len(wanted) > 1:
                wanted[1:] &= changes.values[1:] != changes.values[:-1]
            row, column = np.nonzero(wanted)
            kinds = np.full(len(row), changes.kind, dtype=np.uint8)
            entry = offset + row * len(at) + column
            blocks.append((changes.steps[row], kinds, positions(at[column]), changes.values[wanted], entry))
            offset += changes.values.size
        step, kind, place, value, entry = (np.concatenate(column) for column in zip(*blocks, strict=True))
        order = np.argsort(step, kind="stable")
        self.change_entry: Ints = entry[order]  # where each change stands among all of `inputs.changes`' values
        done = np.zeros(1, dtype=np.int64)
        return r.Settings(values, step[order], kind[order], place[order], value[order], self.inputs.inflow_factor, done)


def curve_lines(network: Network, step_s: float) -> tuple[Ints, Bools, Floats, Floats]:
    """Return the curves' pieces in vehicles and steps: each one's cell, whether it caps demand, slope and intercept."""
    if not (network.demand_curves or network.supply_curves):
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=bool), np.zeros(0), np.zeros(0)
    pieces = [
        (cell_id, is_demand, slope, intercept)
        for is_demand, curves in ((True, network.demand_curves), (False, network.supply_curves))
        for cell_id, curve in curves.items()
        for slope, intercept in zip(slopes_kmh(curve), intercepts_vphpl(curve), strict=True)
    ]
    cell = network.index([piece[0] for piece in pieces])
    is_demand, slope, intercept = np.array([piece[1:] for piece in pieces], dtype=float).reshape(-1, 3).T
    used = (is_demand > 0) | ~network.is_source[cell]
    slope, intercept = slope * step_s / 3.6 / network.length_m[cell], intercept * network.lanes[cell] * step_s / 3600
    return cell[used], is_demand[used] > 0, slope[used], intercept[used]
