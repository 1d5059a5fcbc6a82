"""Fitting one road to the observations of one day or many. The method is described in docs/calibration.md."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtn_engine.dynamics.tape import compile_gradients
from dtn_engine.errors import InputError
from dtn_engine.estimation.assumed import assumed_demand
from dtn_engine.estimation.capacity_drop import DropEvidence, measure_drop
from dtn_engine.estimation.conservation import Carried, longest_step_s
from dtn_engine.estimation.day import Day, started
from dtn_engine.estimation.demand import Demand
from dtn_engine.estimation.descent import fit_day, fit_road_and_days
from dtn_engine.estimation.observations import INTERVAL_S, Observations, median_day
from dtn_engine.estimation.queue_heads import Incident, incidents
from dtn_engine.estimation.road import Road, diagrams_of
from dtn_engine.estimation.speed_map import SpeedMap, free_speeds_kmh
from dtn_engine.estimation.work import Work, conserve_like, search_size, work_on
from dtn_engine.model.arrays import Ints
from dtn_engine.model.network import Network
from dtn_engine.model.scenario import Scenario, fifo_weight
from dtn_engine.progress import Progress, silent
from dtn_engine.workers import Workers, task_progress

_DAYS_FOR_USUAL = 3


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted road, with the typical day's mean demand, and what happened on it.

    Attributes
    ----------
    days
        A scenario for each day that was given.
    typical
        The day that matches the median of the ordinary days' readings. It has no events.
    seen
        The ids of the cells whose diagrams were fitted.
    drop
        What the readings say about the capacity drop, whether or not it was used.
    """

    network: Network
    days: tuple[Scenario, ...]
    typical: Scenario
    seen: Ints
    drop: DropEvidence


def fit(
    network: Network,
    days: Sequence[Observations],
    *,
    ordinary: Sequence[bool] | None = None,
    with_typical: bool = True,
    capacity_drop: float | None = None,
    theta: float | None = None,
    steady_capacity: bool = False,
    start_clock_s: float = 0.0,
    effort: float = 1.0,
    progress: Progress = silent,
    stage: str = "Fitting to the counts",
) -> Fit:
    """Fit diagrams and θ to all the days, and inflows, turning shares and a starting state to each.

    With no speeds, only demand is fitted.

    Parameters
    ----------
    days
        All with the same stations and period.
    ordinary
        Which days make up the typical one. By default all.
    with_typical
        Whether the typical day is wanted. If not, the last day stands in for it.
    capacity_drop
        None takes the one that the readings show, if they show one.
    theta
        None fits it.
    steady_capacity
        Give no day an incident, or a factor on its capacities.
    effort
        A factor on the number of simulations, each with its gradient, that the search uses.
    stage
        What `progress` calls this fit.
    """
    _require_flows(days)
    # This refuses wrong values before the long work.
    Scenario(capacity_drop=capacity_drop or 0.0, rule="mixture", theta=theta)
    if not network.inflow_vph.any():
        network = assumed_demand(network)
    usual = median_day(list(itertools.compress(days, ordinary or [True] * len(days))))
    every = [*days, usual] if with_typical and len(days) > 1 else list(days)
    free_kmh = free_speeds_kmh(network, median_day(days))
    speeds = [SpeedMap.of(network, day, free_kmh) for day in every]
    step_s = longest_step_s(network, free_kmh)
    frame = Scenario(
        duration_s=usual.duration_s,
        step_s=step_s,
        every_s=INTERVAL_S,
        start_clock_s=start_clock_s,
        demand_origin="calibrated",
    )
    with work_on(network, frame, len(every), effort, progress, stage) as work:
        last = work.conserve(network, every[-1], speeds[-1])
        carried = [*work.conserve_like(network, every[:-1], speeds[:-1], last.demand), last]
        norm = (speeds[-1], last.flow_vph) if with_typical and len(days) >= _DAYS_FOR_USUAL else None
        struck: list[Sequence[Incident]] = [
            incidents(network, speeds[number], carried[number].flow_vph, norm) for number in range(len(days))
        ]
        evidence = measure_drop(network, days, speeds[: len(days)], struck)
        frame = replace(frame, capacity_drop=evidence.drop if capacity_drop is None else capacity_drop)
        flows_vph = [each.flow_vph for each in carried[: len(days)]]
        road = Road.first_guess(
            network, speeds[: len(days)], flows_vph, step_s=step_s, drop=frame.capacity_drop, theta=theta
        )
        if not len(road.cells):
            # Daily totals are demand, which may well exceed capacity. Counts are traffic that the road did carry.
            fitted = network if any(day.rough.any() for day in days) else road.network
            if theta is not None:
                frame = replace(frame, rule="mixture", theta=theta)
            scenarios = [_as_carried(fitted, frame, each) for each in carried]
        else:
            losses = [] if steady_capacity else struck
            fitted, scenarios = _fit_road(road, frame, list(zip(every, speeds, carried, strict=True)), losses, work)
    typical = replace(scenarios[-1], events=())
    fitted = _with_mean_demand(fitted, typical)
    return Fit(fitted, tuple(scenarios[: len(days)]), typical, network.cell_id[road.cells], evidence)


def fit_demand(
    network: Network,
    typical: Scenario,
    days: Sequence[Observations],
    *,
    workers: Workers,
    effort: float = 1.0,
    progress: Progress = silent,
    stage: str = "Fitting the days' demand",
) -> list[Scenario]:
    """Fit only the inflows, turning shares, starting state and exit limits of other days, on a road that is given.

    Each has the period, junction rule and capacity drop of `typical`, whose demand is where the search starts.
    """
    _require_flows(days)
    kept = ("duration_s", "start_clock_s", "rule", "theta", "capacity_drop", "timed_lanes")
    frame = Scenario(
        **{name: getattr(typical, name) for name in kept},
        step_s=longest_step_s(network, network.free_speed_kmh),
        every_s=INTERVAL_S,
        demand_origin="calibrated",
    )
    rounds, days_at_once = search_size(network, frame, effort)
    like = Demand.of(network).values_in(typical, days[0].times_s)
    cells = np.flatnonzero(network.measured & np.isfinite(network.capacity_vph))
    diagrams, theta = diagrams_of(network, cells), fifo_weight(frame)

    def fitted(day: Observations) -> Scenario:
        speeds = SpeedMap.of(network, day, network.free_speed_kmh)
        model = Day(network, cells, frame, day, speeds, conserve_like(network, day, speeds, like=like, rounds=rounds))
        values = fit_day(
            diagrams, theta, model, rounds=rounds, on_round=lambda done: task_progress(stage, done / rounds)
        )
        return model.scenario(values, network)

    compile_gradients(progress)
    return workers.on_threads(days_at_once).map(fitted, days, stage, progress)


def _fit_road(
    road: Road,
    frame: Scenario,
    days: Sequence[tuple[Observations, SpeedMap, Carried]],
    struck: Sequence[Sequence[Incident]],
    work: Work,
) -> tuple[Network, list[Scenario]]:
    """`struck` has the incidents of the first days, whose capacity may vary. One day alone needs no factor on it."""
    first = road.built({name: unknown.guess for name, unknown in road.unknowns.items()})
    models = [
        Day(first, road.cells, frame, *day, incidents=its, own_capacity=len(struck) > 1)
        for day, its in zip(days, struck, strict=False)
    ]
    models += [Day(first, road.cells, frame, *day) for day in days[len(struck) :]]
    shared, found = fit_road_and_days(road, models, rounds=work.rounds, pool=work.pool, on_round=work.on_round)
    network, theta = road.built(shared), round(shared["theta"].item(), 3)
    scenarios = (model.scenario(values, network) for model, values in zip(models, found, strict=True))
    return network, [replace(scenario, rule="mixture", theta=theta) for scenario in scenarios]


def _require_flows(days: Sequence[Observations]) -> None:
    if not days or not all(np.isfinite(day.flow_vph).any() for day in days):
        raise InputError("No flow was measured in the period, so there is nothing to fit.")


def _as_carried(network: Network, frame: Scenario, carried: Carried) -> Scenario:
    return started(replace(frame, **Demand.of(network).timetables(carried.demand)), network, carried.vehicles)


def _with_mean_demand(network: Network, scenario: Scenario) -> Network:
    demand, inflow_vph, share = Demand.of(network), np.zeros(len(network)), network.share.copy()
    values = demand.values_in(scenario, np.arange(0, scenario.duration_s, INTERVAL_S))
    inflow_vph[demand.sources] = values["inflow"].mean(axis=0).round()
    share[demand.turns] = values["split"].mean(axis=0)
    return replace(network, inflow_vph=inflow_vph, share=share, demand_origin="calibrated")
