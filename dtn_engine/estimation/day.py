"""One day as unknowns: its demand and start, the queues from beyond the network, and what it lost of its capacity."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dtn_engine.dynamics.adjustable import CAPACITY, JAM_VEHICLES, AdjustableTape, Adjustment
from dtn_engine.estimation.conservation import Carried
from dtn_engine.estimation.delay import StationDelay
from dtn_engine.estimation.demand import Demand
from dtn_engine.estimation.misfit import Delay, Flows, Misfit, NoHiddenQueues, Speeds, Term
from dtn_engine.estimation.neighbours import Carriageways
from dtn_engine.estimation.observations import INTERVAL_S, Observations
from dtn_engine.estimation.queue_heads import Incident, blocked_exits
from dtn_engine.estimation.road import MOST_DAY_LOSS
from dtn_engine.estimation.search import Values
from dtn_engine.estimation.series import running_mean
from dtn_engine.estimation.speed_map import LASTING_ROWS, SpeedMap
from dtn_engine.estimation.unknowns import Unknown, along_road, in_time
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.events import Event
from dtn_engine.model.network import Network
from dtn_engine.model.scenario import Scenario
from dtn_engine.model.timetable import Timetable

DAY_CAPACITY = "The day's capacity"
_SHORTFALL = 0.98  # queues start a little too long, since one that is missing has no gradient to grow by
_SMOOTH_M = 400.0
_FLOW_SPREAD_VPH, _MOST_FLOW_SPREAD = 100.0, 0.15
_IN_TIME = {np.inf: 1.0, 8.0: 1.0, 2.0: 0.6}
_STATION_WEIGHT, _BETWEEN_WEIGHT_PER_KM, _FLOW_WEIGHT, _DELAY_WEIGHT = 1.5, 1.5, 1.0, 1.0


class Day:
    """A day's unknowns, its run and its misfit.

    Parameters
    ----------
    network, cells
        The road at its first guess, and the positions of the cells whose diagrams each run is given.
    frame
        The period, step and junction rule.
    own_capacity
        Whether one factor may lower all its capacities.
    """

    def __init__(
        self,
        network: Network,
        cells: Ints,
        frame: Scenario,
        observations: Observations,
        speeds: SpeedMap,
        carried: Carried,
        *,
        incidents: Sequence[Incident] = (),
        own_capacity: bool = False,
    ) -> None:
        self._network, self._cells, self._frame, self._incidents = network, cells, frame, incidents
        self._demand, self._times_s = Demand.of(network), observations.times_s
        self._exits, self._blocked = blocked_exits(network, speeds)
        self._struck = np.unique([incident.cell for incident in incidents]).astype(np.int64)
        delay = StationDelay(network, observations)
        self._terms, self._delay = _terms(network, observations, speeds), Delay(delay, _DELAY_WEIGHT * len(delay.cells))
        one, in_time_ = np.ones((1, 1)), in_time(len(self._times_s), _IN_TIME)
        smooth = along_road(Carriageways(network).closeness(np.flatnonzero(speeds.seen), _SMOOTH_M))
        kept = [_SHORTFALL * incident.flow_vph / network.capacity_vph[incident.cell] for incident in incidents]
        self.unknowns = _demand_unknowns(self._demand, carried, in_time_) | {
            "exit": Unknown(
                _SHORTFALL * running_mean(carried.flow_vph[:, self._exits], LASTING_ROWS),
                in_time_,
                0.03,
                counts_vehicles=True,
            ),
            "initial": Unknown(carried.vehicles[:, None], smooth, 0.1, counts_vehicles=True),
            "incident": Unknown(np.array([kept]) / (1 - frame.capacity_drop), one, 0.05, 0.0, 1.0),
            "capacity": Unknown(one, one, 0.005 * own_capacity, 1 - MOST_DAY_LOSS, 1.0),
        }
        first = {name: unknown.guess for name, unknown in self.unknowns.items()}
        varying = _timetable(network, self._struck, self._times_s, self._kept(first))
        self._tape = AdjustableTape(network, replace(self._with_demand(first), capacity_vph=varying), cells)

    def _with_demand(self, values: Values) -> Scenario:
        limits_vph = np.where(self._blocked, values["exit"].round(), np.nan)
        limits = _timetable(self._network, self._exits, self._times_s, limits_vph)
        return replace(self._frame, **self._demand.timetables(values), exit_limit_vph=limits)

    def _kept(self, values: Values) -> Floats:
        """The share of its capacity that each cell with an incident keeps, in each interval."""
        kept = np.ones((len(self._times_s), len(self._struck)))
        for incident, share in zip(self._incidents, values["incident"][0], strict=True):
            kept[incident.rows, np.searchsorted(self._struck, incident.cell)] = share
        return kept

    def misfit(self, values: Values, diagrams: Floats, theta: float, *, with_delay: bool = True) -> Misfit:
        """Run the day on a road with these diagrams."""
        diagrams, jam_vehicles = diagrams.copy(), self._network.jam_vehicles.copy()
        diagrams[CAPACITY] *= values["capacity"].item()
        jam_vehicles[self._cells] = diagrams[JAM_VEHICLES]
        tables = self._demand.settings(values) | {
            "exit_limit_vph": np.where(self._blocked, values["exit"], np.inf),
            "capacity_vph": self._kept(values) * diagrams[CAPACITY, np.searchsorted(self._cells, self._struck)],
        }
        adjustment = Adjustment(tables, diagrams, np.minimum(values["initial"][:, 0], jam_vehicles))
        return Misfit.of(
            self._tape.adjust(adjustment, theta), [*self._terms, self._delay] if with_delay else self._terms
        )

    def slopes(self, values: Values, diagrams: Floats, misfit: Misfit) -> tuple[Values, Floats]:
        """Return the gradient of the last run's misfit by the day's unknowns, and by the diagrams."""
        tables, by_diagram, by_initial = self._tape.slopes(
            departures=misfit.departures, vehicle_seconds=misfit.vehicle_seconds
        )
        factor, kept = values["capacity"].item(), self._kept(values)
        by_struck, struck = tables.get("capacity_vph", kept), np.searchsorted(self._cells, self._struck)
        by_diagram[CAPACITY, struck] += (by_struck * kept).sum(axis=0)
        by_kept = by_struck * factor * diagrams[CAPACITY, struck]
        by_incident = [by_kept[each.rows, np.searchsorted(self._struck, each.cell)].sum() for each in self._incidents]
        slopes = self._demand.pull_back(values, tables) | {
            "exit": tables.get("exit_limit_vph", values["exit"]),
            "initial": by_initial[:, None],
            "incident": np.array([by_incident]),
            "capacity": np.full((1, 1), by_diagram[CAPACITY] @ diagrams[CAPACITY]),
        }
        by_diagram[CAPACITY] *= factor
        return slopes, by_diagram

    def scenario(self, values: Values, network: Network) -> Scenario:
        """Return the day with these values, on the finished road."""
        struck = zip(self._incidents, values["incident"][0].tolist(), strict=True)
        events = [
            Event(
                cells=(int(network.cell_id[incident.cell]),),
                start_s=incident.rows.start * INTERVAL_S,
                end_s=incident.rows.stop * INTERVAL_S,
                capacity_factor=round(kept, 3),
                name=f"Suspected incident {number}",
            )
            for number, (incident, kept) in enumerate(struck, 1)
            if kept < 1
        ]
        if (factor := round(values["capacity"].item(), 4)) < 1:
            events.append(Event("weather", capacity_factor=factor, name=DAY_CAPACITY))
        return started(replace(self._with_demand(values), events=tuple(events)), network, values["initial"][:, 0])


def capacity_factor(day: Scenario) -> float:
    """Return the factor that a fitted day has on all its capacities."""
    return next((event.capacity_factor for event in day.events if event.name == DAY_CAPACITY), 1.0)


def started(scenario: Scenario, network: Network, vehicles: Floats) -> Scenario:
    """Return a scenario that starts with these vehicles, and whose demand is rounded to readable digits."""
    vehicles = np.floor(np.minimum(vehicles, network.jam_vehicles) * 100) / 100
    tables = {
        name: replace(table, values=table.values.round(digits))
        for name, digits in (("inflow_vph", 1), ("share", 5))
        if (table := getattr(scenario, name)) is not None
    }
    initial = dict(zip(network.cell_id.tolist(), vehicles.tolist(), strict=True))
    return replace(scenario, initial_vehicles=initial, **tables)


def _timetable(network: Network, cells: Ints, times_s: Floats, values: Floats) -> Timetable | None:
    return Timetable(network.cell_id[cells], times_s, values) if len(cells) else None


def _demand_unknowns(demand: Demand, carried: Carried, basis: Floats) -> dict[str, Unknown]:
    """Each entrance and branch may stray by about as many vehicles, since a queue feels them all alike."""
    mean_vph, found = carried.flow_vph.mean(axis=0), carried.demand
    turning_vph = mean_vph[demand.network.turn_from[demand.turns]] * demand.shares(found["split"]).mean(axis=0)
    return {
        name: Unknown(
            found[name],
            basis,
            np.minimum(_FLOW_SPREAD_VPH / (size_vph + 1), _MOST_FLOW_SPREAD),
            counts_vehicles=name == "inflow",
        )
        for name, size_vph in (("inflow", mean_vph[demand.sources]), ("split", turning_vph))
    }


def _terms(network: Network, observations: Observations, speeds: SpeedMap) -> list[Term]:
    """Interpolated speeds count a little too: without them a queue's tail feels no pull until it meets a station."""
    cells = np.flatnonzero(speeds.seen)
    between = _BETWEEN_WEIGHT_PER_KM * network.length_m[cells] / 1000
    weight = np.where(np.isin(cells, speeds.stations), _STATION_WEIGHT, between)
    measured_kmh = (speeds.free_speed_kmh * speeds.relative)[:, cells]
    return [
        Flows.counted(network, observations, _FLOW_WEIGHT),
        Speeds(cells, measured_kmh, weight),
        NoHiddenQueues(network),
    ]
