"""Everything that decides an ensemble, and the work of one day in it. This is what workers are sent."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dtn_engine.control.equipment import equipped
from dtn_engine.control.feedback import FixedTime, law_named, meter_interval_s
from dtn_engine.dynamics import simulation
from dtn_engine.dynamics.feedback_loop import Callback, Controller
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.dynamics.simulator import Simulator
from dtn_engine.errors import InputError
from dtn_engine.measures.travel_time import free_flow_time_s
from dtn_engine.model.arrays import Bools, Floats, Ints
from dtn_engine.model.choices import RULES
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.result import Result
from dtn_engine.model.scenario import Scenario
from dtn_engine.model.time_grid import choose_step_s
from dtn_engine.progress import Progress, silent
from dtn_engine.reliability.days import DaySampler, Variability
from dtn_engine.reliability.probes import plan_probes
from dtn_engine.reliability.trips import paths_on, trip_times_s

SWEEPABLE = ("demand_level", "capacity_drop", "theta", "demand_spread", "incident_rate")
TOTALS = ("delay_hours", "vehicle_hours", "vehicle_km", "vehicles_final", "ends_congested", "ends_gridlocked")
RESPONSE_TOTALS = ("vehicles_stayed_away", "stayed_away_hours", "delay_hours_without_response")

Task = tuple[str, range]  # "days" or "probes", and their numbers


class Case(NamedTuple):
    """One value of the swept parameter, or the whole ensemble if there is no sweep."""

    value: float
    scenario: Scenario
    variability: Variability


@dataclass(frozen=True, eq=False)
class RunRecord:
    """What is kept of one simulation.

    Attributes
    ----------
    totals
        In the order of the experiment's `totals`.
    indices, unfinished
        By path and departure: travel time over free-flow time, and whether the run ended before the trip did.
    """

    totals: Floats
    congested_s: Floats
    delay_hours: Floats
    indices: Floats
    unfinished: Bools


@dataclass(frozen=True, eq=False)
class DayRecord:
    """A day's draw, and its runs: with no control, and then with control if there is any."""

    demand_factor: float
    weather: str
    incidents: int
    capacity_factor: float
    runs: tuple[RunRecord, ...]


class Experiment:
    """A network with the days to draw on it, the control to try, and the paths to time.

    Attributes
    ----------
    totals
        The names of what is kept of each run.
    weights
        By path and departure, the usual day's travel on it. A trip that could not end within the run has none.
    """

    def __init__(
        self,
        network: Network,
        scenario: Scenario,
        *,
        variability: Variability,
        seed: int = 0,
        control: str | Plan | Controller | Callback | None = None,
        sweep: Mapping[str, Sequence[float]] | None = None,
        paths: Sequence[Ints] = (),
        progress: Progress = silent,
    ) -> None:
        if seed < 0:
            raise InputError(f"The seed must be 0 or more, not {seed}.")
        if isinstance(control, str):
            control = law_named(control)
        # Workers need no geometry, nor the libraries that it would bring.
        network = Network(**{field.name: getattr(network, field.name) for field in fields(Network)})
        self.network = network if control is None or isinstance(control, Plan) else equipped(network)
        step_s = scenario.step_s or (control.step_s if isinstance(control, Plan) else None)
        self.scenario = replace(scenario, step_s=step_s or choose_step_s(network, scenario))
        self.scenario = simulation.with_reference(self.network, self.scenario)
        self.totals = TOTALS if scenario.response is None else TOTALS + RESPONSE_TOTALS
        if isinstance(control, FixedTime) and control.forecast is None:  # it must not know each day's demand
            control = replace(control, forecast=replace(self.scenario, events=(), response=None))
        self.seed, self.paths = seed, tuple(paths)
        self.controls = (None,) if control is None else (None, control)
        self.parameter, self.cases = _cases(self.scenario, variability, sweep or {})

        usual = simulation.simulate(self.network, self.scenario, progress=progress)
        if not usual.vehicle_km:
            raise InputError(
                "There is no traffic. Set inflow_vph on the source cells, or give a scenario with inflows."
            )
        self.sampler, self.probes, self.departure_s = DaySampler(usual, seed), plan_probes(usual), usual.time_s[:-1]
        self._trips = paths_on(network, paths)
        self.free_s = np.array([free_flow_time_s(network, path) for path in paths])
        travel = [usual.departures[1:, cells] @ network.length_m[cells] for cells in map(network.index, paths)]
        fits = self.departure_s + self.free_s[:, None] <= usual.time_s[-1]
        self.weights = np.reshape(travel, fits.shape) * fits
        self.usual_delay_hours = self._charged_hours(self.scenario)

    def work(self, task: Task) -> list[DayRecord | Floats]:
        """Do some days, or some probes."""
        kind, numbers = task
        return [self.day(number) if kind == "days" else self.probe(number) for number in numbers]

    def day(self, number: int) -> DayRecord:
        """Simulate one day. Numbers run through the cases, so each case gets the same draws."""
        drawn, position = divmod(number, len(self.cases))
        case = self.cases[position]
        day = self.sampler.draw(drawn, case.variability, case.scenario.demand_level / (self.scenario.demand_level or 1))
        network, scenario = day.applied_to(self.network, case.scenario)
        runs = tuple(map(self._record, self._runs(network, scenario, simulation.run_with_and_without_response)))
        return DayRecord(day.demand_factor, day.weather, len(day.incidents), day.capacity_factor, runs)

    def probe(self, number: int) -> Floats:
        """Return the delay that one standard incident adds to the usual day, without and with control."""
        scenario = replace(self.scenario, events=(*self.scenario.events, self.probes.events[number]))
        return self._charged_hours(scenario) - self.usual_delay_hours

    def _charged_hours(self, scenario: Scenario) -> Floats:
        runs = self._runs(self.network, scenario, simulation.run)
        return np.array([run.delay_hours + run.response_totals.get("stayed_away_hours", 0.0) for run in runs])

    def _runs(self, network: Network, scenario: Scenario, run: Callable[..., simulation.Run]) -> list[Result]:
        """Control meets the very traffic that came without it, so it gains nothing by driving any away."""
        inputs, control = RunInputs(network, scenario), self.controls[-1]
        if control is None:
            return [run(inputs, threads=1).result]
        plan, law = (simulation.without_record(control), None) if isinstance(control, Plan) else (None, control)
        controlled = partial(simulation.run, controller=law, control_every_s=meter_interval_s(network), threads=1)
        if plan is None and scenario.response is None:  # both runs have the same inputs, so one simulator serves
            simulator = Simulator(inputs)
            baseline = run(inputs, threads=1, on=simulator).result
            simulator.restart()
            return [baseline, controlled(inputs, on=simulator).result]
        baseline, kept = run(inputs, threads=1)
        result = controlled(RunInputs(network, replace(scenario, response=None), plan, kept)).result
        same = {name: baseline.response_totals[name] for name in RESPONSE_TOTALS[:2] if kept is not None}
        return [baseline, replace(result, response_totals=same)]

    def _record(self, run: Result) -> RunRecord:
        congested = run.congested[1:] & (run.departures[1:] + run.vehicles[1:] > 1e-3)
        times_s = trip_times_s(run, self._trips)
        unfinished = np.isnan(times_s)
        times_s = np.where(unfinished, run.time_s[-1] - self.departure_s, times_s)
        totals = [run.delay_hours, run.vehicle_hours, run.vehicle_km, run.final_vehicles.sum()]
        totals += [congested[-1].any(), any("gridlock" in warning for warning in run.warnings)]
        totals += [run.response_totals.get(name, np.nan) for name in self.totals[len(TOTALS) :]]
        indices = np.maximum(times_s / self.free_s[:, None], 1.0)
        return RunRecord(np.array(totals), np.diff(run.time_s) @ congested, run.cell_delay_hours, indices, unfinished)


def _cases(
    scenario: Scenario, variability: Variability, sweep: Mapping[str, Sequence[float]]
) -> tuple[str, list[Case]]:
    if not sweep:
        return "", [Case(np.nan, scenario, variability)]
    (parameter, values), *others = sweep.items()
    if others or parameter not in SWEEPABLE:
        raise InputError(f"A sweep takes one of {', '.join(SWEEPABLE)}, not {' and '.join(sweep)}.")
    if not len(values):
        raise InputError(f"The sweep of {parameter} needs one or more values.")
    if parameter == "theta" and not RULES[scenario.rule].takes_theta:
        scenario = replace(scenario, rule="mixture", theta=None)

    def case(value: float) -> Case:
        if hasattr(variability, parameter):
            return Case(value, scenario, replace(variability, **{parameter: value}))  # type: ignore[arg-type]
        return Case(value, replace(scenario, **{parameter: value}), variability)  # type: ignore[arg-type]

    return parameter, [case(value) for value in sorted(set(map(float, values)))]
