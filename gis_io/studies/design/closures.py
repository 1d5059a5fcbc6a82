"""The lane-closure chart: one stretch, closed from each hour of the day for each length of time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dtn_engine import Event, InputError, Network, Result, Scenario, simulate
from dtn_engine.model.arguments import checked
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.network import free_times_s
from dtn_engine.model.scenario import held_demand_warnings
from dtn_engine.model.time_grid import choose_step_s
from dtn_engine.progress import Progress, silent
from gis_io.core.design import DAYS, Costs
from gis_io.core.network import as_geo_network
from gis_io.core.spelling import check_choice
from gis_io.findings.design.closure_queue import approach, longest_delay_s, longest_queue_m
from gis_io.findings.design.closure_wording import closure_cautions, closure_notes
from gis_io.findings.design.outcomes import Closures
from gis_io.findings.design.stretches import stretch_between, stretch_name
from gis_io.findings.design.user_cost import hourly_costs
from gis_io.studies.cluster import workers_at
from gis_io.studies.design.demand import demand_vph
from gis_io.studies.design.whole_day import part_of, whole_day

DEFAULT_HOURS = (1, 2, 4, 6, 8)
MAX_QUEUE_M = 1500.0
MAX_DELAY_S = 900.0
_HOUR_S = 3600.0
_WARM_UP_H = 3
_RECOVERY_H = (1, 1, 2, 2, 3, 3, 4, 8)  # the runs after a closure, until traffic is as usual; a day in all
_AS_USUAL_VEHICLES = 0.5
_SERIES = ("vehicles", "departures", "vehicle_seconds")


@checked
def chart_closures(
    network: Network,
    scenario: Scenario | None = None,
    *,
    between: tuple[int, int],
    lanes: Sequence[int] | None = None,
    hours: Sequence[int] = DEFAULT_HOURS,
    max_queue_m: float = MAX_QUEUE_M,
    max_delay_s: float = MAX_DELAY_S,
    day: str | None = None,
    daily_total: float | None = None,
    counts_vph: Sequence[float] | None = None,
    costs: Costs | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Closures:
    """Simulate a work zone on a stretch from each hour of the day, and say which closures keep within the limits.

    Parameters
    ----------
    network, scenario
        The road and its demand. A scenario of less than a day is filled out with an assumed weekday.
    between
        The ids of the stretch's first and last cells.
    lanes
        The numbers of lanes to close. By default each that leaves one open, up to 3.
    hours
        The closures' lengths, in whole hours. One hour is always among them.
    max_queue_m, max_delay_s
        The longest queue that is allowed, and the most that may be added to any driver's time.
    day
        ``weekday`` or ``weekend``, to use that assumed shape for the hours of the day.
    daily_total
        The vehicles that use the stretch in a day, to which all demand is scaled.
    counts_vph
        In place of those two: the flow on the stretch, in equal steps through a day from midnight.
    costs
        The value of an hour's delay.
    workers
        How many cores to use. By default all.
    scheduler
        The address of a Dask scheduler, whose workers then do the simulating.
    progress
        Called with each stage's name and the fraction done. It may raise to stop the job.

    Returns
    -------
    Closures
        Its `table` has a row for each number of lanes closed, start hour and length.

    Examples
    --------
    >>> import gis_io
    >>> from dtn_engine import Cell, build_network
    >>> road = build_network(Cell(i, i, i + 1, lanes=2, inflow_vph=2500 * (i == 0)) for i in range(6))
    >>> table = gis_io.chart_closures(road, between=(4, 4), hours=[1]).table
    >>> table.loc[table["start_hour"].isin([2, 7]), "allowed"].tolist()
    [True, False]
    """
    road, costs = as_geo_network(network), costs or Costs()
    path = stretch_between(road, *between)
    lanes, hours = _lanes_to_close(road, path, lanes), sorted({1, *hours})
    if hours[0] < 1 or hours[-1] > 24:
        raise InputError("A closure lasts from 1 to 24 whole hours.")
    if not (max_queue_m >= 0 and max_delay_s >= 0):
        raise InputError("The limits on the queue and on the delay must be 0 or more.")
    if day is not None:
        check_choice("day", day, DAYS)
    daily, basis = whole_day(
        road, scenario or Scenario(), int(path[0]), day=day, daily_total=daily_total, counts_vph=counts_vph
    )
    daily = replace(daily, step_s=_step_s(road, daily))
    horizon_h = _WARM_UP_H + 24 + hours[-1] + sum(_RECOVERY_H)
    usual = simulate(road, part_of(daily, -_WARM_UP_H * _HOUR_S, horizon_h * _HOUR_S, None), progress=progress)
    if not usual.cell_departures[path].any():
        raise InputError(f"No traffic uses cell {between[0]}. Set inflow_vph on the sources upstream of it.")

    trials = _Trials(daily, usual, path, approach(usual, path), hours, hourly_costs(road, costs))
    with workers_at(scheduler, workers) as team:
        found = team.map(trials.closures, list(product(lanes, range(24))), "Simulating closures", progress)
    table = pd.DataFrame([row for rows in found for row in rows])
    is_within = (table["longest_queue_m"] <= max_queue_m) & (table["longest_delay_s"] <= max_delay_s)
    table.insert(len(table.columns) - 1, "allowed", is_within)
    return Closures(
        network=road,
        scenario=daily,
        costs=costs,
        table=table,
        cautions=(*closure_cautions(usual, basis, table, trials.road), *held_demand_warnings(scenario or Scenario())),
        notes=closure_notes(road, daily, basis, costs),
        stretch=stretch_name(road, path),
        path=path,
        demand_vph=tuple(demand_vph(road, daily, int(path[0]), _HOUR_S).tolist()),
        max_queue_m=max_queue_m,
        max_delay_s=max_delay_s,
    )


def _lanes_to_close(network: Network, path: Ints, asked: Sequence[int] | None) -> list[int]:
    narrowest = path[network.lanes[path].argmin()]
    most = int(np.ceil(network.lanes[narrowest])) - 1
    lanes = sorted(set(asked or range(1, min(most, 3) + 1)))
    if not lanes or lanes[0] < 1 or lanes[-1] > most:
        raise InputError(
            f"A closure takes at least one lane and leaves one open, and cell {network.cell_id[narrowest]} has "
            f"{network.lanes[narrowest]:g}. Close fewer lanes, or choose another stretch."
        )
    return lanes


def _step_s(network: Network, day: Scenario) -> float:
    """The scenario's step, or the next shorter one that fits a whole number of times into a reporting interval."""
    every_s = day.every_s or _HOUR_S
    return float(every_s / np.ceil(every_s / choose_step_s(network, day) - 1e-9))


@dataclass(frozen=True, eq=False)
class _Trials:
    """Closures against the usual days. Each starts from the usual traffic, and is followed until that is back."""

    day: Scenario
    usual: Result
    path: Ints
    road: Ints
    hours: list[int]
    hourly_costs: Floats

    def closures(self, task: tuple[int, int]) -> list[dict[str, Any]]:
        """Return a row for each length. They all begin alike, so the longest is run once and the others leave it."""
        lanes, start_hour = task
        zone = Event("work_zone", cells=tuple(self.usual.network.cell_id[self.path].tolist()), lanes_closed=lanes)
        longest = self._run(start_hour, self.hours[-1], self.usual.vehicles[self._row(start_hour)], zone)
        rows = []
        for hours in self.hours:
            stop = self._row(start_hour + hours) - self._row(start_hour) + 1
            parts = {name: [getattr(longest, name)[:stop]] for name in _SERIES}
            now_h, cleared = start_hour + hours, False
            for span_h in _RECOVERY_H:
                after = self._run(now_h, span_h, parts["vehicles"][-1][-1])
                for name in _SERIES:
                    parts[name].append(getattr(after, name)[1:])
                now_h += span_h
                if np.abs(after.final_vehicles - self.usual.vehicles[self._row(now_h)]).sum() < _AS_USUAL_VEHICLES:
                    cleared = True
                    break
            figures = self._figures({name: np.concatenate(series) for name, series in parts.items()}, start_hour)
            rows.append(
                {"lanes_closed": lanes, "start_hour": start_hour, "hours": hours, **figures, "cleared": cleared}
            )
        return rows

    def _row(self, hour: int) -> int:
        return round((_WARM_UP_H + hour) * _HOUR_S / self.usual.time_s[1])

    def _run(self, start_hour: int, hours: int, vehicles: Floats, *events: Event) -> Result:
        part = part_of(self.day, start_hour * _HOUR_S, hours * _HOUR_S, vehicles)
        return simulate(self.usual.network, replace(part, events=(*part.events, *events)), threads=1)

    def _figures(self, series: dict[str, Any], start_hour: int) -> dict[str, float]:
        first, count = self._row(start_hour), len(series["vehicles"])
        usual_series = {name: getattr(self.usual, name)[first : first + count] for name in _SERIES}
        closed, usual = (replace(self.usual, time_s=self.usual.time_s[:count], **one) for one in (series, usual_series))
        more_s = (closed.vehicle_seconds[1:] - usual.vehicle_seconds[1:]).sum(axis=0)
        more_s -= (closed.departures[1:] - usual.departures[1:]).sum(axis=0) * free_times_s(usual.network)
        return {
            "delay_hours": round(float(more_s.sum()) / 3600, 3) + 0.0,
            "longest_queue_m": round(longest_queue_m(closed, usual.vehicles, self.road), 1),
            "longest_delay_s": round(longest_delay_s(closed, usual, self.road), 1),
            "cost": round(float(more_s @ self.hourly_costs) / 3600, 2) + 0.0,
        }
