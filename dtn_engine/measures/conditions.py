"""What the road offered in each of a result's reporting intervals, and what traffic asked of it."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.hcm.diagrams import CAPACITY
from dtn_engine.hcm.managed_lanes import friction
from dtn_engine.model.arrays import Floats, Numbers
from dtn_engine.model.events import covers
from dtn_engine.model.result import Result
from dtn_engine.model.scenario import all_events
from dtn_engine.model.speed_curve import shape_speed_ratio


class IntervalConditions:
    """Series like a result's own, with a row for each interval. Settings are those of the interval's middle."""

    def __init__(self, result: Result, inputs: RunInputs | None = None) -> None:
        """The excerpts of one result can share its `inputs`."""
        self._result, self._inputs = result, inputs or RunInputs(result.network, result.scenario, result.plan)
        edges = np.rint(result.time_s / self._inputs.grid.step_s).astype(np.int64)
        self._edges = np.minimum(edges, self._inputs.grid.steps)
        self._middles = np.append(self._edges[0], (self._edges[:-1] + self._edges[1:] - 1) // 2)
        self._periods = np.searchsorted(self._inputs.demand.steps, self._middles, side="right") - 1

    def _setting(self, kind: int) -> Floats:
        """A setting in each interval, or as one row if it does not change between them."""
        series = self._inputs.defaults[kind][None].copy()
        for changes in self._inputs.changes:
            if changes.kind == kind:
                rows = np.searchsorted(changes.steps, self._middles, side="right") - 1
                if rows[0] != rows[-1]:
                    series = self._in_each_interval(series).copy()
                rows = rows[: len(series)]
                series[np.ix_(rows >= 0, changes.at)] = changes.values[rows[rows >= 0]]
        return series

    def _in_each_interval(self, setting: Floats) -> Floats:
        return np.broadcast_to(setting, self._result.vehicles.shape)

    @cached_property
    def room_factor(self) -> Floats:
        """The share of its capacity that a merge, diverge or weave leaves each cell, times that of opened lanes."""
        return self._in_each_interval(self._setting(r.SHAPE + CAPACITY) * self._setting(r.LANE_FACTOR))

    @cached_property
    def capacity_vph(self) -> Floats:
        """Each cell's capacity before any queue, with events and segments."""
        network, given_vph = self._result.network, self._setting(r.CAPACITY)
        base_vph = np.where(given_vph == network.capacity_vph, network.max_flow_vph, given_vph)
        factor = self._setting(r.SHAPE + CAPACITY) * self._setting(r.CAPACITY_FACTOR) * self._setting(r.LANE_FACTOR)
        return self._in_each_interval(np.where(factor > 0, base_vph, 0.0) * factor)

    @cached_property
    def free_speed_kmh(self) -> Floats:
        """Each cell's free speed, with events."""
        return self._in_each_interval(self._setting(r.FREE_SPEED) * self._setting(r.SPEED_FACTOR))

    @property
    def open_lanes(self) -> Floats:
        """Each cell's lanes, with those that are opened and without those that are closed."""
        network, middle_s = self._result.network, self._middles * self._inputs.grid.step_s
        lanes = network.lanes * self._in_each_interval(self._setting(r.LANE_FACTOR))
        for event in all_events(network, self._result.scenario):
            during = (event.start_s <= middle_s) & (middle_s < event.end_s)
            lanes -= (event.lanes_closed or 0) * np.outer(during, covers(event, network.cell_id))
        return np.where(lanes > 0, lanes, network.lanes)

    def speed_ratio(self, load: Numbers, *, most_friction: bool = False) -> Floats:
        """Return the share of its free speed that each cell has at a load, where no queue holds it up.

        A managed lane feels the friction of the general lanes' mean density, or with `most_friction` of the highest
        that they are known to have had in the interval.
        """
        ratio = np.empty(self._result.vehicles.shape)
        periods, firsts = np.unique(self._periods, return_index=True)
        for period, rows in zip(periods.tolist(), map(slice, firsts, [*firsts[1:], None]), strict=True):
            period_load = load[rows] if isinstance(load, np.ndarray) else load
            ratio[rows] = shape_speed_ratio(self._inputs.demand.diagrams(period), period_load)
        result, lanes = self._result, friction(self._result.network)
        beside = result.vehicle_seconds[:, lanes.beside] / np.diff(result.time_s, prepend=-1.0)[:, None]
        if most_friction:
            at_ends = result.vehicles[:, lanes.beside]
            beside[1:] = np.maximum.reduce([beside[1:], at_ends[:-1], at_ends[1:]])
        weight = np.clip((beside / lanes.dense_vehicles - 1) / r.FRICTION_ONSET + 0.5, 0.0, 1.0)
        lane_load = np.broadcast_to(load, ratio.shape)[:, lanes.cell]
        loss = np.maximum(ratio[:, lanes.cell] - shape_speed_ratio(lanes.shape, lane_load), 0.0)
        ratio[:, lanes.cell] -= weight * loss
        return ratio

    @cached_property
    def demand_vph(self) -> Floats:
        """The flow that each cell would have if nothing held traffic up, and it crossed the network at once.

        Drivers who stayed away are no part of it.
        """
        inputs, result = self._inputs, self._result
        if result.response_totals.get("vehicles_stayed_away"):
            came = result.departures + np.diff(result.vehicles, axis=0, prepend=result.vehicles[:1])
            came_vph = came * result.network.is_source * (3600 / np.diff(result.time_s, prepend=-1.0))[:, None]
            for period, (_, routing, _) in enumerate(inputs.demand.routed()):
                if (during := self._periods == period).any():
                    came_vph[during] = routing.first_pass_vph(came_vph[during].T).T
            return came_vph
        so_far = np.append(0.0, np.cumsum(inputs.inflow_factor))
        spans = pairwise([*inputs.demand.steps.tolist(), inputs.grid.steps])
        demand = np.zeros(self._result.vehicles.shape)
        for (first, stop), (_, _, flow_vph) in zip(spans, inputs.demand.routed(), strict=True):
            weights = np.diff(so_far[np.clip(self._edges, first, stop)]) / np.maximum(np.diff(self._edges), 1)
            for row in np.flatnonzero(weights):
                demand[row + 1] += weights[row] * flow_vph
        return demand

    def ramp_shares(self) -> Floats:
        """Return the share of each section's demand that enters at its start and exits at its end, by interval."""
        return self._inputs.demand.section_shares()[:, self._periods]
