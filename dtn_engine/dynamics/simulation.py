"""Running a scenario."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from dtn_engine.dynamics.feedback_loop import Callback, Controller, FeedbackLoop
from dtn_engine.dynamics.gridlock import with_gridlock_warning
from dtn_engine.dynamics.kernel import metering, stepping
from dtn_engine.dynamics.kernel.compiling import COMPILING, must_compile
from dtn_engine.dynamics.meter_loop import MeterLoop, closed_loop
from dtn_engine.dynamics.partition import PartitionedSimulator, useful_partitions, useful_threads
from dtn_engine.dynamics.response_loop import ResponseLoop
from dtn_engine.dynamics.rule_loop import RuleLoop
from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.dynamics.simulator import CELL_STEPS_PER_CALL, Simulator
from dtn_engine.errors import InputError
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.result import Result
from dtn_engine.model.scenario import Scenario
from dtn_engine.model.time_grid import choose_step_s
from dtn_engine.model.timetable import Timetable
from dtn_engine.model.trip_delay import EVERY_S, usual_delays
from dtn_engine.progress import Progress, silent


def simulate(
    network: Network,
    scenario: Scenario | None = None,
    *,
    plan: Plan | None = None,
    controller: Controller | Callback | None = None,
    control_every_s: float = 60.0,
    threads: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Run `dtn_engine.simulate`, which describes the arguments, once a controller's name has been looked up."""
    if plan is not None and controller is not None:
        raise InputError("Give either a plan to replay or a controller, not both.")
    given = scenario or Scenario()
    options: dict[str, Any] = {"controller": controller, "control_every_s": control_every_s, "threads": threads}
    inputs = RunInputs(network, with_reference(network, given), without_record(plan))
    result = run_with_and_without_response(inputs, progress=progress, **options).result
    return result if given.response is None else replace(result, scenario=given)


def run_with_and_without_response(inputs: RunInputs, **options: Any) -> "Run":
    """Do a `run`. If drivers respond, its totals also have the delay that there would be if they did not."""
    result, kept = run(inputs, **options)
    if kept is None:
        return Run(result, None)
    without = result
    if result.response_totals["vehicles_stayed_away"]:
        without = run(RunInputs(inputs.network, replace(inputs.scenario, response=None), inputs.plan), **options).result
    totals = {**result.response_totals, "delay_hours_without_response": without.delay_hours}
    return Run(replace(result, response_totals=totals), kept)


def without_record(plan: Plan | None) -> Plan | None:
    """Return a plan to run: a responsive one without the timetables of what its rules did last time."""
    return plan if plan is None or plan.rules is None else replace(plan, meter_rate_vph=None, speed_limit_kmh=None)


class Run(NamedTuple):
    """A result, and the share of each source's demand that came if drivers responded."""

    result: Result
    kept: Timetable | None


def run(
    inputs: RunInputs,
    *,
    controller: Controller | Callback | None = None,
    control_every_s: float = 60.0,
    threads: int | None = None,
    progress: Progress = silent,
    on: Simulator | None = None,
) -> Run:
    """Simulate once. A drivers' response must already have its reference, and a responsive plan no record.

    `on` is a simulator of these inputs, at its start, to use in place of a new one.
    """
    if must_compile(stepping.advance):
        progress(COMPILING, 0.0)
    series, steps, response = inputs.empty_series(), inputs.grid.steps, inputs.scenario.response
    threads = threads or useful_threads(inputs)
    plan, rules = inputs.plan, inputs.plan.rules if inputs.plan else None
    is_open_loop = controller is None and response is None and rules is None
    partitions = useful_partitions(inputs, threads) if is_open_loop else 1
    control = drivers = ruled = None
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        simulator: Simulator | PartitionedSimulator
        if partitions > 1:
            simulator = PartitionedSimulator(inputs, partitions, threads, pool)
        else:
            simulator = on or Simulator(inputs)
        if controller is not None and isinstance(simulator, Simulator):
            control = closed_loop(simulator, controller, control_every_s)
        metered = control if isinstance(control, MeterLoop) else None
        if metered and must_compile(metering.advance_with_meters):
            progress(COMPILING, 0.0)
        if response is not None and response.usual_delay_s is not None and isinstance(simulator, Simulator):
            drivers = ResponseLoop(simulator, response, response.usual_delay_s)
        if rules is not None and isinstance(simulator, Simulator):
            ruled = RuleLoop(simulator, rules).start(simulator)
        loops = [loop for loop in (drivers, control) if isinstance(loop, ResponseLoop | FeedbackLoop)]
        strides = [loop.stride for loop in loops] or [max(1, CELL_STEPS_PER_CALL // len(inputs.network))]
        for first, last in pairwise(sorted({steps}.union(*(range(0, steps, stride) for stride in strides)))):
            for loop in loops:
                if first % loop.stride == 0:
                    loop.act(series, first)
            (ruled or metered or simulator).advance(series, first, last)
            progress("Simulating", last / steps)
    result = inputs.result(series, *simulator.run_totals())
    if control is not None:
        result = replace(result, plan=control.plan())
    if ruled is not None and plan is not None:
        result = replace(result, plan=ruled.as_run(plan))
    if drivers is not None:
        vehicles, hours = drivers.stayed_away(result.arrivals)
        result = replace(result, response_totals={"vehicles_stayed_away": vehicles, "stayed_away_hours": hours})
    return Run(with_gridlock_warning(result), drivers.kept() if drivers else None)


def reference_delays(network: Network, scenario: Scenario) -> Timetable:
    """Return the delay ahead of each source through a day on which nobody responds."""
    step_s = choose_step_s(network, scenario)
    day = run(RunInputs(network, replace(scenario, response=None, step_s=step_s, every_s=EVERY_S))).result
    return usual_delays(network, day.time_s, day.vehicle_seconds, day.departures)


def with_reference(network: Network, scenario: Scenario) -> Scenario:
    """Return the scenario, with the default reference day filled in if its response has none."""
    if scenario.response is None or scenario.response.usual_delay_s is not None:
        return scenario
    delays = reference_delays(network, replace(scenario, demand_level=1.0, events=()))
    return replace(scenario, response=replace(scenario.response, usual_delay_s=delays))
