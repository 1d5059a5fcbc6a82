"""What a simulation found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dtn_engine.model.arguments import check_fields, checked
from dtn_engine.model.arrays import Bools, Floats, freeze_fields, read_only
from dtn_engine.model.events import covers
from dtn_engine.model.network import Network, critical_density_vpkmpl, free_times_s, has_speed_curves
from dtn_engine.model.notebook import html_table, titled
from dtn_engine.model.plan import Plan, driven_speed_kmh
from dtn_engine.model.scenario import Scenario, all_events
from dtn_engine.model.timetable import Timetable

CONGESTED_SPEED_RATIO = 0.7  # about 45 mph on a 65 mph road
_CRAWLING_SPEED_RATIO = 0.5
_EMPTY = 1e-9  # fewer vehicle-seconds than this give no meaningful speed
_VEHICLE_COUNTS = {"vehicles_entered": "entered", "vehicles_exited": "left", "vehicles_final": "remain at the end"}
_RESPONSE = (
    "{vehicles_stayed_away:,.0f} vehicles stay away, and are charged {stayed_away_hours:,.1f} vehicle-hours on top of "
    "the delay. Had they come, the delay would be {delay_hours_without_response:,.1f}."
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """A run's series, complete with what it was run on.

    Every series has a row for each of `time_s`, from 0 to the end, and a column for each cell. A series over intervals
    holds in each row the interval that ends there; its first row is no traffic at free speed.

    Parameters
    ----------
    network, scenario, plan
        What was simulated. A controller's actions are kept as the plan.
    step_s
        The time step that was used.
    time_s
        The reporting times.
    vehicles
        In each cell at that instant, a source's queue included.
    departures
        The vehicles that left each cell in the interval.
    vehicle_seconds
        The time spent in each cell in the interval, counting the vehicles present as each step begins.
    arrivals
        The vehicles that arrived at each cell from outside over the whole run.
    diverted
        For each turn, the vehicles that took it over the whole run though they preferred another.
    warnings
        Sentences that anyone using the figures should read.
    response_totals
        With a drivers' response: ``vehicles_stayed_away``; ``stayed_away_hours``, the delay that they are charged,
        which is not part of `delay_hours`; and ``delay_hours_without_response``.

    Examples
    --------
    >>> from dtn_engine import Cell, build_network, simulate
    >>> road = build_network([Cell(1, "a", "b", inflow_vph=1500), Cell(2, "b", "c", capacity_vph=1200)])
    >>> result = simulate(road)
    >>> result.speed_kmh.shape  # every five minutes from 0 to 60, for two cells
    (13, 2)
    """

    network: Network
    scenario: Scenario
    plan: Plan | None = None
    step_s: float
    time_s: Floats
    vehicles: Floats
    departures: Floats
    vehicle_seconds: Floats
    arrivals: Floats
    diverted: Floats
    warnings: tuple[str, ...] = ()
    response_totals: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_fields(self)
        freeze_fields(self, "time_s", "vehicles", "departures", "vehicle_seconds", "arrivals", "diverted")

    def __repr__(self) -> str:
        return f"<Result: {self.vehicle_hours:,.1f} vehicle-hours, {self.delay_hours:,.1f} of them delay>"

    def _repr_html_(self) -> str:
        totals = self.summary()
        slowing = ", slowing in moving traffic included" if has_speed_curves(self.network) else ""
        rows = {
            "Run": f"{totals['duration_s'] / 60:,g} min on {len(self.network):,} cells, in steps of {self.step_s:g} s",
            "Control": self.plan.control if self.plan and self.plan.acts else "none",
            "Time spent": f"{self.vehicle_hours:,.1f} vehicle-hours",
            "Delay": f"{self.delay_hours:,.1f} vehicle-hours{slowing}",
            "Drivers' response": _RESPONSE.format(**totals) if self.response_totals else "",
            "Distance": f"{self.vehicle_km:,.0f} vehicle-km",
            "Vehicles": ", ".join(f"{totals[key]:,.0f} {words}" for key, words in _VEHICLE_COUNTS.items()),
        }
        return html_table(titled("Result", self.scenario.name), rows, self.warnings, demand_origin=self.demand_origin)

    @property
    def demand_origin(self) -> str:
        """``assumed``, ``calibrated`` or ``given``."""
        return self.scenario.demand_origin or self.network.demand_origin

    @property
    def final_vehicles(self) -> Floats:
        """The state at the end, from which another run can start."""
        return self.vehicles[-1]

    @property
    def flow_vph(self) -> Floats:
        """Mean outflow over each interval."""
        return self.departures * (3600 / np.diff(self.time_s, prepend=-1.0))[:, None]

    @property
    def speed_kmh(self) -> Floats:
        """Distance over time spent in each interval, a source's queue included; free speed where a cell was empty."""
        speed = self.departures * (3.6 * self.network.length_m)
        with np.errstate(all="ignore"):
            speed /= self.vehicle_seconds
        np.copyto(speed, self.network.free_speed_kmh, where=~(self.vehicle_seconds > _EMPTY))
        return speed

    @property
    def congested(self) -> Bools:
        """Where traffic moved at less than 70% of free speed, or of what drivers make of a lower speed limit.

        On a road with speed curves, traffic that is below critical density counts only at less than half that speed.
        """
        allowed = self.network.free_speed_kmh
        if self.plan is not None and self.plan.speed_limit_kmh is not None:
            limits = self.speed_limit_kmh
            allowed = driven_speed_kmh(allowed, np.fmin(limits, np.vstack([limits[:1], limits[:-1]])), self.plan)
        network, speed_kmh = self.network, self.speed_kmh
        slow = speed_kmh < CONGESTED_SPEED_RATIO * allowed
        if has_speed_curves(network):
            critical = critical_density_vpkmpl(network) * network.lanes * network.length_m / 1000
            dense = self.vehicle_seconds > np.outer(np.diff(self.time_s, prepend=0.0), critical)
            slow &= dense | (speed_kmh < _CRAWLING_SPEED_RATIO * allowed)
        return slow

    @property
    def density_vpkmpl(self) -> Floats:
        """Density on the lanes open at each instant. A source shows at most jam density, and the rest as its queue."""
        network = self.network
        density = self.vehicles / (network.length_m / 1000)
        lanes = network.lanes
        for event in all_events(self.network, self.scenario):
            if event.lanes_opened:
                open_now = (event.start_s <= self.time_s) & (self.time_s < event.end_s)
                lanes = lanes + event.lanes_opened * np.outer(open_now, covers(event, network.cell_id))
        density /= lanes
        return np.minimum(density, np.where(network.is_source, network.jam_density_vpkmpl, np.inf), out=density)

    @property
    def queue_vehicles(self) -> Floats:
        """The vehicles waiting outside the network at each source, beyond what the cell holds."""
        sources, queue = np.flatnonzero(self.network.is_source), np.zeros(self.vehicles.shape)
        queue[:, sources] = np.maximum(self.vehicles[:, sources] - self.network.jam_vehicles[sources], 0.0)
        return queue

    @property
    def speed_limit_kmh(self) -> Floats:
        """The plan's limit in force at each instant, NaN where none is."""
        return self.in_force(self.plan.speed_limit_kmh if self.plan else None)

    @property
    def meter_rate_vph(self) -> Floats:
        """The plan's meter rate in force at each instant, NaN where none is."""
        return self.in_force(self.plan.meter_rate_vph if self.plan else None)

    @checked
    def in_force(self, timetable: Timetable | None) -> Floats:
        """Return a timetable for cells as a series, NaN where it says nothing.

        Parameters
        ----------
        timetable
            Any of the scenario's or the plan's that names cells, or None.

        Returns
        -------
        ndarray
            A row for each reporting time and a column for each cell.

        Examples
        --------
        >>> from dtn_engine import Cell, Timetable, build_network, simulate
        >>> road = build_network([Cell(1, "a", "b", inflow_vph=1500), Cell(2, "b", "c", capacity_vph=1200)])
        >>> simulate(road).in_force(Timetable([2], [600], [80]))[-1].tolist()
        [nan, 80.0]
        """
        series = np.full(self.vehicles.shape, np.nan)
        if timetable is not None:
            series[:, self.network.index(timetable.cells)] = timetable.at(self.time_s)
        return series

    @property
    def delay_seconds(self) -> Floats:
        """Vehicle-seconds in each interval beyond what the same distance takes at the network's free speed."""
        delay = self.departures * free_times_s(self.network)
        np.subtract(self.vehicle_seconds, delay, out=delay)
        return np.maximum(delay, 0.0, out=delay)

    @cached_property
    def cell_vehicle_hours(self) -> Floats:
        """Each cell's vehicles after each step, summed and times the step."""
        growth = self.vehicles[-1] - self.vehicles[0]
        return read_only((self.vehicle_seconds.sum(axis=0) + growth * self.step_s) / 3600)

    @cached_property
    def cell_departures(self) -> Floats:
        """The vehicles that left each cell over the whole run; for a sink, those served at that exit."""
        return read_only(self.departures.sum(axis=0))

    @cached_property
    def cell_delay_hours(self) -> Floats:
        """Each cell's delay over the whole run."""
        spent = self.vehicle_seconds.sum(axis=0)
        delay = spent - self.cell_departures * free_times_s(self.network)
        return read_only(np.where(delay > 1e-9 * spent, delay, 0.0) / 3600)

    @property
    def vehicle_hours(self) -> float:
        """All time spent, that of vehicles queueing to enter included."""
        return float(self.cell_vehicle_hours.sum())

    @property
    def vehicle_km(self) -> float:
        """All distance driven."""
        return float(self.cell_departures @ self.network.length_m / 1000)

    @property
    def delay_hours(self) -> float:
        """All time lost against free speed."""
        return float(self.cell_delay_hours.sum())

    def summary(self) -> dict[str, float]:
        """Return the run's totals, under the names that ``dtn simulate --json`` prints.

        Returns
        -------
        dict
            ``cells``, ``step_s`` and ``duration_s``; ``vehicles_initial``, ``_entered``, ``_exited``, ``_final`` and
            ``_diverted``; ``vehicle_hours``, ``vehicle_km`` and ``delay_hours``; and any `response_totals`.

        Examples
        --------
        >>> from dtn_engine import Cell, build_network, simulate
        >>> road = build_network([Cell(1, "a", "b", inflow_vph=1500), Cell(2, "b", "c", capacity_vph=1200)])
        >>> round(simulate(road).summary()["vehicles_entered"])
        1500
        """
        return {
            "cells": len(self.network),
            "step_s": self.step_s,
            "duration_s": float(self.time_s[-1]),
            "vehicles_initial": float(self.vehicles[0].sum()),
            "vehicles_entered": float(self.arrivals.sum()),
            "vehicles_exited": float(self.cell_departures[self.network.is_sink].sum()),
            "vehicles_final": float(self.vehicles[-1].sum()),
            "vehicles_diverted": float(self.diverted.sum()),
            "vehicle_hours": self.vehicle_hours,
            "vehicle_km": self.vehicle_km,
            "delay_hours": self.delay_hours,
            **self.response_totals,
        }
