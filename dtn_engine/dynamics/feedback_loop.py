"""Running a controller against the simulator, and keeping what it did as a plan."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.simulator import Simulator
from dtn_engine.errors import InputError
from dtn_engine.model.arguments import check_fields
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.scenario import Scenario
from dtn_engine.model.timetable import Timetable


@dataclass(frozen=True, eq=False)
class Observation:
    """What a controller sees. Arrays are in the network's order, in which `Network.index` finds a cell.

    Parameters
    ----------
    time_s
        The time since the start of the run.
    vehicles
        In each cell now, a source's queue included.
    density_vpkmpl
        Those vehicles for each km and lane of the cell.
    flow_vph
        Each cell's mean outflow since the controller was last asked.

    Examples
    --------
    >>> from dtn_engine import Cell, Observation, build_network, simulate
    >>> road = build_network([Cell(1, "a", "b", inflow_vph=1500), Cell(2, "b", "c", capacity_vph=1200)])
    >>> seen: list[Observation] = []
    >>> result = simulate(road, controller=seen.append, control_every_s=1200)
    >>> [observation.time_s for observation in seen]
    [0.0, 1200.0, 2400.0]
    """

    time_s: float
    vehicles: Floats
    density_vpkmpl: Floats
    flow_vph: Floats

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True)
class Action:
    """What a controller sets, by cell id, until it is next asked. A meter or limit that it leaves out is off.

    Parameters
    ----------
    meter_rate_vph
        A cap on the outflow of each of these cells.
    speed_limit_kmh
        The limit on each of these cells.

    Examples
    --------
    >>> from dtn_engine import Action, Cell, build_network, simulate
    >>> road = build_network([Cell(1, "a", "b", inflow_vph=1500), Cell(2, "b", "c", capacity_vph=1200)])
    >>> def meter_when_dense(observation):
    ...     if observation.density_vpkmpl[road.index(2)] > 5:
    ...         return Action(meter_rate_vph={1: 900})
    >>> float(simulate(road, controller=meter_when_dense).meter_rate_vph[-1, 0])
    900.0
    """

    meter_rate_vph: Mapping[int, float] = field(default_factory=dict)
    speed_limit_kmh: Mapping[int, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_fields(self)


Callback = Callable[[Observation], Action | None]


@runtime_checkable
class Controller(Protocol):
    """A feedback law with a memory, which `start` makes afresh for each run."""

    @property
    def name(self) -> str:
        """What the plan that it leaves is called."""

    def start(self, network: Network, scenario: Scenario, every_s: float) -> Callback:
        """Return the callback for one run, in which it is asked every so many seconds."""


_KINDS = {"meter_rate_vph": r.METER_RATE, "speed_limit_kmh": r.SPEED_LIMIT}


class FeedbackLoop:
    """Asks a controller at fixed steps, applies its answers to the simulator and logs them."""

    def __init__(self, simulator: Simulator, callback: Callback, name: str, stride: int) -> None:
        inputs = simulator.inputs
        self._simulator, self._ask, self._name = simulator, callback, name
        self.stride, self._every_s = stride, stride * inputs.grid.step_s
        self._lane_km = inputs.network.lanes * inputs.network.length_m / 1000
        self._departed = np.zeros(len(inputs.network))
        self._log: dict[str, list[dict[int, float]]] = {name: [] for name in _KINDS}

    def act(self, series: r.Series, step: int) -> None:
        """Show the controller the state before this step, and apply its answer."""
        action = self._ask(self._observe(series, step)) or Action()
        if not all(hasattr(action, name) for name in _KINDS):
            raise InputError(f"A controller must return an Action or None, not a {type(action).__name__}.")
        for name, kind in _KINDS.items():
            log, now = self._log[name], dict(getattr(action, name))
            before = log[-1] if log else {}
            log.append(now)
            if now != before:
                changed = dict.fromkeys(before, np.inf) | now
                values = np.array(list(changed.values()), dtype=float)
                if not (values >= 0).all():
                    raise InputError(f"The controller set a {name} that is not 0 or more.")
                self._simulator.override(kind, self._simulator.inputs.network.index(list(changed)), values, step)

    def _observe(self, series: r.Series, step: int) -> Observation:
        simulator, grid = self._simulator, self._simulator.inputs.grid
        departed = simulator.totals_so_far(series, step)[1]
        flow_vph = (departed - self._departed) * (3600 / self._every_s)
        self._departed = departed
        vehicles = simulator.vehicles[simulator.position]
        return Observation(step * grid.step_s, vehicles, vehicles / self._lane_km, flow_vph)

    def plan(self) -> Plan:
        """Return what the controller did, which replays to the same result."""
        log = {}
        for name, rows in self._log.items():
            cells = sorted(set().union(*rows))
            log[name] = np.array(cells), np.array([[row.get(cell, np.inf) for cell in cells] for row in rows], float)
        return logged_plan(log, self._name, self._every_s, self._simulator.inputs.grid.step_s)


def logged_plan(log: Mapping[str, tuple[Ints, Floats]], control: str, every_s: float, step_s: float) -> Plan:
    """Make a plan of a controller's log: by timetable, cell ids and a row for each interval, infinite where off."""
    tables: dict[str, Any] = {
        name: Timetable(cells, np.arange(len(rows), dtype=float) * every_s, np.where(np.isinf(rows), np.nan, rows))
        for name, (cells, rows) in log.items()
        if len(cells)
    }
    return Plan(**tables, control=control, problem="feedback", step_s=step_s)
