"""Controllers side by side on the same day."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dtn_engine.control import optimize
from dtn_engine.control.equipment import equipped
from dtn_engine.control.feedback import CONTROLLERS, FixedTime, meter_interval_s, tuned
from dtn_engine.control.ramp_waits import ramp_waits
from dtn_engine.dynamics.feedback_loop import Callback, Controller
from dtn_engine.dynamics.simulation import simulate
from dtn_engine.errors import InputError
from dtn_engine.model.arguments import checked
from dtn_engine.model.choices import COMPARABLE, DEFAULT_COMPARED
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.result import Result
from dtn_engine.model.scenario import Scenario
from dtn_engine.model.time_grid import choose_step_s
from dtn_engine.progress import Progress, silent
from dtn_engine.workers import Workers, task_progress

Entrant = str | Plan | Controller | Callback


@checked
def compare(
    network: Network,
    scenario: Scenario | None = None,
    controllers: str | Mapping[str, Entrant] | Iterable[Entrant] = DEFAULT_COMPARED,
    *,
    forecast: Scenario | None = None,
    progress: Progress = silent,
) -> list[dict[str, float | str]]:
    """Simulate a scenario with no control and with each controller, and return a row of totals for each.

    Parameters
    ----------
    network
        The road.
    scenario
        By default the plain model for an hour: constant inflows, an empty start, FIFO and no capacity drop.
    controllers
        One or more of ``fixed-time``, ``alinea`` and ``hero``, which are tuned first, and ``field``, ``field-mpc``
        and ``responsive``, which are planned by `optimize`. Or a mapping from a row's name to one of those, a `Plan` to
        replay, or a controller as `simulate` takes it.
    forecast
        The day that the named controllers are tuned and planned for. By default it is the scenario itself.
    progress
        Called now and then with the stage in words and the fraction of it that is done. It may raise to stop the work.

    Returns
    -------
    list of dict
        A row for no control, then one for each controller: ``controller``, ``delay_hours``, ``saved_hours``,
        ``vehicle_hours``, ``vehicle_km``, ``vehicles_final``, ``vehicles_diverted``, ``ramp_wait_hours``,
        ``longest_wait_s``, and the ``setting`` that tuning chose.

    Examples
    --------
    >>> from dtn_engine import Cell, Scenario, build_network, compare
    >>> road = build_network([
    ...     Cell(1, "a", "b", lanes=2, capacity_vph=4000, inflow_vph=3600),
    ...     Cell(2, "ramp", "b", role="on_ramp", inflow_vph=600),
    ...     Cell(3, "b", "c", lanes=2, capacity_vph=4000),
    ... ])
    >>> rows = compare(road, Scenario(duration_s=900, capacity_drop=0.1), ["alinea"])
    >>> [row["controller"] for row in rows]
    ['none', 'alinea']
    """
    return compare_on(Workers(), network, scenario, controllers, forecast, None, progress)


def compare_on(
    workers: Workers,
    network: Network,
    scenario: Scenario | None,
    controllers: str | Mapping[str, Entrant] | Iterable[Entrant],
    forecast: Scenario | None,
    detectors: Sequence[int] | None,
    progress: Progress,
) -> list[dict[str, float | str]]:
    """Do `compare`. Workers tune and plan the named controllers; the caller's own run here, one after another."""
    if isinstance(controllers, str):
        controllers = [controllers]
    candidates: dict[Any, Entrant] = (
        dict(controllers) if isinstance(controllers, Mapping) else {c: c for c in controllers}
    )
    for candidate in candidates.values():
        if isinstance(candidate, str) and candidate not in (*CONTROLLERS, *COMPARABLE):
            raise InputError(f"There is no controller {candidate!r}. Choose from {', '.join(COMPARABLE)}.")
    network, scenario = equipped(network), scenario or Scenario()
    scenario = replace(scenario, step_s=choose_step_s(network, scenario), every_s=scenario.every_s or 60.0)
    scenario, forecast = replace(scenario, response=None), forecast and replace(forecast, response=None)
    expected = replace(forecast, duration_s=scenario.duration_s, step_s=scenario.step_s) if forecast else scenario
    baseline = simulate(network, scenario, progress=progress)
    rows = [_row("none", "", baseline, baseline)]
    named = list(dict.fromkeys(candidate for candidate in candidates.values() if isinstance(candidate, str)))
    contest = _Contest(network, scenario, expected, detectors)
    found = workers.on_threads().map(contest.prepared, named, "Tuning and planning the controllers", progress)
    for name, candidate in candidates.items():
        runnable, setting = found[named.index(candidate)] if isinstance(candidate, str) else (candidate, "")
        if isinstance(runnable, Plan):
            result = simulate(network, scenario, plan=runnable)
        else:
            result = simulate(network, scenario, controller=runnable, control_every_s=meter_interval_s(network))
        rows.append(_row(name, setting, result, baseline))
    return rows


@dataclass(frozen=True, eq=False)
class _Contest:
    """The day that happens, the one that was expected, and the cells that have detectors if they are known."""

    network: Network
    scenario: Scenario
    expected: Scenario
    detectors: Sequence[int] | None

    def prepared(self, name: str) -> tuple[Plan | Controller, str]:
        """Tune or plan a named controller, and say what setting came of it."""
        plan = partial(optimize, self.network, gap=False, progress=task_progress)
        if name == "field":
            return plan(self.expected), ""
        if name == "responsive":
            return plan(self.expected, control="responsive", detectors=self.detectors), ""
        if name == "field-mpc":
            return plan(self.scenario, problem="mpc", forecast=self.expected), ""
        law = CONTROLLERS[name]()
        if isinstance(law, FixedTime):
            law = replace(law, forecast=replace(self.expected, events=()))
        law = tuned(law, self.network, self.expected, progress=task_progress)[0]
        return law, ", ".join(f"{key} {value:g}" for key, value in vars(law).items() if isinstance(value, int | float))


def _row(name: str, setting: str, result: Result, baseline: Result) -> dict[str, float | str]:
    totals, waits = result.summary(), ramp_waits(result)
    return {
        "controller": name,
        "delay_hours": result.delay_hours,
        "saved_hours": baseline.delay_hours - result.delay_hours,
        **{key: totals[key] for key in ("vehicle_hours", "vehicle_km", "vehicles_final", "vehicles_diverted")},
        "ramp_wait_hours": sum(wait.wait_hours for wait in waits),
        "longest_wait_s": max((wait.longest_wait_s for wait in waits), default=0.0),
        "setting": setting,
    }
