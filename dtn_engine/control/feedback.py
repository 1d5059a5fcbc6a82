"""The metering laws in use on real roads, as controllers to simulate and to measure a plan against."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, product
from typing import Any, ClassVar

import numpy as np

from dtn_engine.control.equipment import equipped, hold_intervals
from dtn_engine.control.meter_sites import meter_sites
from dtn_engine.dynamics.feedback_loop import Callback, Controller
from dtn_engine.dynamics.kernel.metering import FIXED_PERIOD_S, Law
from dtn_engine.dynamics.kernel.records import Groups
from dtn_engine.dynamics.layout import positions
from dtn_engine.dynamics.meter_loop import MeterCallback, PlacedLaw
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.dynamics.simulation import simulate
from dtn_engine.errors import InputError
from dtn_engine.hcm.diagrams import capacity_and_critical_density
from dtn_engine.model.arguments import check_fields, checked
from dtn_engine.model.arrays import Floats
from dtn_engine.model.network import Network, per_network
from dtn_engine.model.result import Result
from dtn_engine.model.scenario import Scenario
from dtn_engine.model.time_grid import choose_step_s
from dtn_engine.progress import Progress, silent

Grid = Mapping[str, tuple[float, ...]]  # the values that `tuned` tries, by the name of a law's field


def _diagrams(inputs: RunInputs) -> tuple[Floats, Floats]:
    """Each cell's capacity and critical density when the run is at its busiest."""
    diagrams = inputs.demand.diagrams(inputs.demand.busiest_period(inputs.inflow_factor))
    return capacity_and_critical_density(inputs.network, diagrams)


def _placed(
    inputs: RunInputs,
    *,
    every_s: float,
    gain: float = 0.0,
    target: float = 1.0,
    activation: float = np.inf,
    recruits: int = 0,
    timetable_vph: Floats | None = None,
) -> PlacedLaw:
    """Set a law up for a run. `dynamics.kernel.metering` has the laws themselves."""
    sites = meter_sites(inputs.network)
    recruited = [meters[:recruits] for meters in sites.upstream]
    starts, members = np.cumsum([0, *map(len, recruited)]), np.array([*chain.from_iterable(recruited)])
    law = Law(
        every_s=float(every_s),
        hold=hold_intervals(sites.hold_s, every_s),
        min_rate_vph=sites.min_rate_vph,
        max_rate_vph=sites.max_rate_vph,
        ceiling_vph=np.minimum(sites.max_rate_vph, inputs.network.max_flow_vph[sites.cell]),
        queue_limit=sites.queue_limit,
        longest_wait_s=sites.longest_wait_s,
        crossing_h=sites.crossing_h,
        storage=sites.storage,
        target_vpkmpl=target * _diagrams(inputs)[1][sites.watched],
        gain=float(gain),
        activation=float(activation),
        recruits=Groups(positions(starts), positions(members)),
        timetable_vph=np.zeros((0, len(sites))) if timetable_vph is None else np.ascontiguousarray(timetable_vph),
    )
    return PlacedLaw(law, sites.cell, sites.ramps, sites.watched)


@dataclass(frozen=True, kw_only=True)
class Alinea:
    """Each meter's rate follows the density at its own merge, with a queue override.

    Parameters
    ----------
    gain
        The change of rate at each update, in veh/h for each veh/km/lane off the target.
    target
        The density to hold, as a share of critical density.

    Examples
    --------
    >>> from dtn_engine import Alinea, Cell, build_network, simulate
    >>> road = build_network([
    ...     Cell(1, "a", "b", lanes=2, capacity_vph=4000, inflow_vph=3600),
    ...     Cell(2, "ramp", "b", role="on_ramp", inflow_vph=600),
    ...     Cell(3, "b", "c", lanes=2, capacity_vph=4000),
    ... ])
    >>> simulate(road, controller=Alinea(gain=70, target=0.9)).plan.meter_rate_vph.cells.tolist()
    [2]
    """

    gain: float = 45.0
    target: float = 0.97
    name: ClassVar[str] = "alinea"
    tuning: ClassVar[Grid] = {"gain": (45.0, 120.0), "target": (0.88, 0.94, 0.98, 1.05, 1.3, 2.0)}

    def __post_init__(self) -> None:
        check_fields(self)

    @checked
    def start(self, network: Network, scenario: Scenario, every_s: float) -> Callback:
        """Return the callback for one run. `simulate` calls this.

        Parameters
        ----------
        network
            The road, with its meters. If it lists none, each on-ramp gets one.
        scenario
            The run that is about to start.
        every_s
            How often the callback will be asked.

        Returns
        -------
        callable
            A function from an `Observation` to an `Action`, with a memory of its own.

        Examples
        --------
        >>> from dtn_engine import Alinea, Cell, Scenario, build_network, simulate
        >>> road = build_network([Cell(1, "a", "b", inflow_vph=1500), Cell(2, "b", "c", capacity_vph=1200)])
        >>> callback = Alinea().start(road, Scenario(), 60)
        >>> simulate(road, controller=callback).plan.acts  # this road has no ramp to meter
        False
        """
        place = partial(_placed, every_s=every_s, gain=self.gain, target=self.target)
        return MeterCallback(place, network, scenario, every_s)


@dataclass(frozen=True, kw_only=True)
class Hero(Alinea):
    """ALINEA at every meter, and a meter that is running out of room recruits those upstream to queue as much as it.

    Parameters
    ----------
    gain, target
        As in `Alinea`.
    activation
        The share of its storage at which a meter starts to recruit. It stops at half of that.
    recruits
        The most meters that one can recruit.

    Examples
    --------
    >>> from dtn_engine import Cell, Hero, build_network, simulate
    >>> road = build_network([
    ...     Cell(1, "a", "b", lanes=2, capacity_vph=4000, inflow_vph=3600),
    ...     Cell(2, "ramp", "b", role="on_ramp", inflow_vph=600),
    ...     Cell(3, "b", "c", lanes=2, capacity_vph=4000),
    ... ])
    >>> simulate(road, controller=Hero(recruits=2)).plan.meter_rate_vph.cells.tolist()
    [2]
    """

    activation: float = 0.3
    recruits: int = 4
    name: ClassVar[str] = "hero"

    @checked
    def start(self, network: Network, scenario: Scenario, every_s: float) -> Callback:
        """Return the callback for one run. `simulate` calls this.

        Parameters
        ----------
        network
            The road, with its meters. If it lists none, each on-ramp gets one.
        scenario
            The run that is about to start.
        every_s
            How often the callback will be asked.

        Returns
        -------
        callable
            A function from an `Observation` to an `Action`, with a memory of its own.

        Examples
        --------
        >>> from dtn_engine import Cell, Hero, Scenario, build_network, simulate
        >>> road = build_network([Cell(1, "a", "b", inflow_vph=1500), Cell(2, "b", "c", capacity_vph=1200)])
        >>> callback = Hero().start(road, Scenario(), 60)
        >>> simulate(road, controller=callback).plan.acts  # this road has no ramp to meter
        False
        """
        place = partial(_placed, every_s=every_s, gain=self.gain, target=self.target)
        place = partial(place, activation=self.activation, recruits=self.recruits)
        return MeterCallback(place, network, scenario, every_s)


@dataclass(frozen=True, kw_only=True)
class FixedTime:
    """Rates by time of day, set each quarter of an hour to the room that the forecast leaves, with a queue override.

    Parameters
    ----------
    target
        The flow to aim for after each merge, as a share of capacity.
    forecast
        The day that the rates are made for. By default it is the day simulated, without its incidents and weather.

    Examples
    --------
    >>> from dtn_engine import Cell, FixedTime, build_network, simulate
    >>> road = build_network([
    ...     Cell(1, "a", "b", lanes=2, capacity_vph=4000, inflow_vph=3600),
    ...     Cell(2, "ramp", "b", role="on_ramp", inflow_vph=600),
    ...     Cell(3, "b", "c", lanes=2, capacity_vph=4000),
    ... ])
    >>> simulate(road, controller=FixedTime(target=0.95)).plan.meter_rate_vph.cells.tolist()
    [2]
    """

    target: float = 0.97
    forecast: Scenario | None = None
    name: ClassVar[str] = "fixed-time"
    tuning: ClassVar[Grid] = {"target": (0.9, 0.94, 0.97, 1.0, 1.03)}

    def __post_init__(self) -> None:
        check_fields(self)

    @checked
    def start(self, network: Network, scenario: Scenario, every_s: float) -> Callback:
        """Return the callback for one run. `simulate` calls this.

        Parameters
        ----------
        network
            The road, with its meters. If it lists none, each on-ramp gets one.
        scenario
            The run that is about to start.
        every_s
            How often the callback will be asked.

        Returns
        -------
        callable
            A function from an `Observation` to an `Action`, with a memory of its own.

        Examples
        --------
        >>> from dtn_engine import Cell, FixedTime, Scenario, build_network, simulate
        >>> road = build_network([Cell(1, "a", "b", inflow_vph=1500), Cell(2, "b", "c", capacity_vph=1200)])
        >>> callback = FixedTime().start(road, Scenario(), 60)
        >>> simulate(road, controller=callback).plan.acts  # this road has no ramp to meter
        False
        """
        return MeterCallback(partial(self._with_timetable, every_s=every_s), network, scenario, every_s)

    def _with_timetable(self, inputs: RunInputs, every_s: float) -> PlacedLaw:
        network, scenario, sites = inputs.network, inputs.scenario, meter_sites(inputs.network)
        forecast, known = self.forecast or replace(scenario, events=()), _forecast_flows(network)
        if (demand_vph := known.get((forecast, scenario.duration_s))) is None:
            demand_vph = _unhindered_flows_vph(network, replace(forecast, duration_s=scenario.duration_s))
            known.clear()
            known[forecast, scenario.duration_s] = demand_vph
        room_vph = (self.target * _diagrams(inputs)[0] - demand_vph)[:, sites.watched[1:]].min(axis=1)
        rates_vph = np.where(room_vph < 0, demand_vph[:, sites.cell] + room_vph, np.inf)
        return _placed(inputs, every_s=every_s, timetable_vph=rates_vph)


@per_network
def _forecast_flows(network: Network) -> dict[tuple[Scenario, float], Floats]:
    """The last forecast's flows, by that forecast and the run's duration, since many days are run on one forecast."""
    return {}


def _unhindered_flows_vph(network: Network, scenario: Scenario) -> Floats:
    """Each period's highest five-minute flows on a road so wide that nothing queues."""
    wide = replace(network, lanes=network.lanes * 100, capacity_vph=network.capacity_vph * 100, hcm_edition=None)
    free = replace(scenario, capacity_vph=None, exit_limit_vph=None, events=(), response=None)
    free = replace(free, step_s=choose_step_s(network, scenario), every_s=FIXED_PERIOD_S / 3)
    flows_vph = simulate(wide, free).flow_vph[1:]
    return np.maximum.reduceat(flows_vph, np.arange(0, len(flows_vph), 3))


CONTROLLERS: dict[str, type[Controller]] = {law.name: law for law in (FixedTime, Alinea, Hero)}


def law_named(name: str) -> Controller:
    """Return a built-in law at its default settings."""
    if name not in CONTROLLERS:
        laws = ", ".join(CONTROLLERS)
        raise InputError(f"There is no feedback law {name!r}. Choose from {laws}, or replay a plan from optimize.")
    return CONTROLLERS[name]()


def meter_interval_s(network: Network) -> float:
    """Return how often a law should be asked: as often as any meter may change."""
    return min((meter.hold_s for meter in network.meters or ()), default=60.0)


def _settings(law: Any) -> list[Controller]:
    """Every combination in a law's `tuning` grid. A law with none is tried as it is."""
    grid: Grid = getattr(law, "tuning", {})
    if not grid:
        return [law]
    return [replace(law, **dict(zip(grid, values, strict=True))) for values in product(*grid.values())]


def tuned(
    law: Controller, network: Network, scenario: Scenario, *, progress: Progress = silent
) -> tuple[Controller, Result]:
    """Return the law at the setting that has least delay on this very scenario, and that run."""
    network, settings = equipped(network), _settings(law)

    def run(count: int) -> tuple[Controller, Result]:
        progress(f"Tuning {law.name}", count / len(settings))
        setting = settings[count]
        return setting, simulate(network, scenario, controller=setting, control_every_s=meter_interval_s(network))

    return min(map(run, range(len(settings))), key=lambda pair: pair[1].delay_hours)
