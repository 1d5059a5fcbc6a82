"""A network, scenario and plan, checked against each other and ready for the kernel."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dtn_engine.dynamics.demand import Demand
from dtn_engine.dynamics.kernel.records import Series
from dtn_engine.dynamics.schedule import PLAN_KINDS, default_values, demand_kept, list_changes, with_values
from dtn_engine.errors import InputError, name_some
from dtn_engine.model.arrays import Bools, Floats, read_only
from dtn_engine.model.choices import RULES
from dtn_engine.model.events import covers
from dtn_engine.model.network import Network, is_managed
from dtn_engine.model.plan import Plan
from dtn_engine.model.result import Result
from dtn_engine.model.scenario import Scenario, all_events, fifo_weight, held_demand_warnings
from dtn_engine.model.time_grid import longest_steps_s, time_grid
from dtn_engine.model.timetable import Timetable, mean_factors


class RunInputs:
    """Everything that decides a run, in the network's own order.

    Attributes
    ----------
    theta, by_priority
        The rule at the junction where each cell ends.
    inflow_factor
        The demand level times the profile's mean over each step.
    """

    def __init__(
        self,
        network: Network,
        scenario: Scenario | None = None,
        plan: Plan | None = None,
        kept: Timetable | None = None,
    ) -> None:
        """`kept` repeats the drivers' response of another run: it has the share of each source's demand that comes."""
        scenario = scenario or Scenario()
        self.grid = time_grid(network, _with_plans_step(network, scenario, plan))
        self.network, self.scenario, self.plan = network, scenario, plan
        self.defaults = default_values(network)
        self.changes = list_changes(network, scenario, plan, self.grid, self.defaults)
        self.demand = Demand(network, self.grid, self.changes)
        self.changes += self.demand.changes + ([] if kept is None else [demand_kept(network, kept, self.grid)])
        self.theta, self.by_priority = _rules(network, scenario)
        self.initial_vehicles = _initial_vehicles(network, scenario)
        self.inflow_factor: Floats = np.full(self.grid.steps, float(scenario.demand_level))
        if scenario.demand_profile is not None:
            edges_s = np.arange(self.grid.steps + 1, dtype=float) * self.grid.step_s
            self.inflow_factor *= mean_factors(scenario.demand_profile, edges_s)

    def revise(self, plan: Plan) -> None:
        """Take the values of another plan with the same timetables, cells and times."""
        tables = {kind: getattr(plan, name) for name, kind in PLAN_KINDS.items() if getattr(plan, name) is not None}
        self.plan = plan
        self.changes = [
            with_values(self.network, changes, tables[changes.kind], self.defaults)
            if changes.kind in tables
            else changes
            for changes in self.changes
        ]

    def empty_series(self) -> Series:
        """Return series whose first row is the initial state. The others hold anything until the kernel fills them."""
        # One block, because NumPy asks the system for huge pages only for large ones, and small pages are slow to get.
        series = Series(*np.empty((len(Series._fields), len(self.grid.report_steps), len(self.network))))
        series.vehicles[0], series.vehicle_steps[0], series.departures[0] = self.initial_vehicles, 0.0, 0.0
        return series

    def result(self, series: Series, arrivals: Floats, diverted: Floats) -> Result:
        """Make the filled series into a result, which takes them over."""
        poor_fit = (self.network.fit_warning,) if self.network.fit_warning else ()
        of_demand = held_demand_warnings(self.scenario) + self.demand.detour_notes(self.inflow_factor)
        return Result(
            network=self.network,
            scenario=self.scenario,
            plan=self.plan,
            step_s=self.grid.step_s,
            time_s=self.grid.time_s,
            vehicles=read_only(series.vehicles),
            departures=read_only(series.departures),
            vehicle_seconds=read_only(np.multiply(series.vehicle_steps, self.grid.step_s, out=series.vehicle_steps)),
            arrivals=arrivals,
            diverted=diverted,
            warnings=poor_fit + self.grid.warnings + of_demand,
        )


def _with_plans_step(network: Network, scenario: Scenario, plan: Plan | None) -> Scenario:
    """A plan replays at the step it was made for, unless the scenario sets one or the network no longer allows it."""
    if scenario.step_s is not None or plan is None or plan.step_s is None:
        return scenario
    is_safe = plan.step_s <= longest_steps_s(network, scenario).min() * (1 + 1e-9)
    return replace(scenario, step_s=plan.step_s) if is_safe else scenario


def _rules(network: Network, scenario: Scenario) -> tuple[Floats, Bools]:
    theta = np.full(len(network), fifo_weight(scenario), dtype=float)
    by_priority = np.full(len(network), RULES[scenario.rule].by_priority)
    if network.beside:  # at an opening, a queue in the general lanes holds up only those who want to join it
        managed = is_managed(network)
        by_priority |= np.isin(network.to_node, np.union1d(network.to_node[managed], network.from_node[managed]))
    if unknown := [node for node in scenario.junction_rules if node not in network.to_node]:
        raise InputError(f"A junction rule names node {name_some(unknown)}, where no cell ends. Check the to_node ids.")
    for node, rule in scenario.junction_rules.items():
        arriving = network.to_node == node
        theta[arriving], by_priority[arriving] = rule.fifo_weight, RULES[rule.rule].by_priority
    return theta, by_priority


def _initial_vehicles(network: Network, scenario: Scenario) -> Floats:
    given, vehicles = scenario.initial_vehicles, np.zeros(len(network))
    if given is None:
        return vehicles
    if isinstance(given, Mapping):
        vehicles[network.index(list(given))] = list(given.values())
    elif given.shape == vehicles.shape:
        vehicles[:] = given
    else:
        raise InputError(f"The initial state has {given.size:,} values, but the network has {len(network):,} cells.")
    lanes = network.lanes.copy()
    for event in all_events(network, scenario):
        if event.lanes_opened and event.start_s <= 0:  # it may have been open until a moment ago
            lanes[covers(event, network.cell_id)] += event.lanes_opened
    jam = np.where(network.is_source, np.inf, network.jam_vehicles * (lanes / network.lanes))
    if (wrong := ~(np.isfinite(vehicles) & (vehicles >= 0) & (vehicles <= jam * (1 + 1e-6)))).any():
        raise InputError(
            f"The initial state of cell {name_some(network.cell_id[wrong])} is not between empty and jam density."
        )
    return np.minimum(vehicles, jam)
