"""A scenario and a plan as settings that change at whole steps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.errors import InputError, name_some
from dtn_engine.hcm.diagrams import usual_diagrams
from dtn_engine.hcm.events import event_factors
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.graphs import selection
from dtn_engine.model.network import Network
from dtn_engine.model.network_checks import SHARE_TOLERANCE
from dtn_engine.model.plan import PLAN_TIMETABLES, Plan
from dtn_engine.model.scenario import SCENARIO_TIMETABLES, Scenario, all_events
from dtn_engine.model.time_grid import TimeGrid
from dtn_engine.model.timetable import Timetable, change_times_s, rows_at

# The setting that each timetable changes. One that is added to a scenario or a plan and not here fails at import.
_OF_SCENARIO = (r.INFLOW, r.PREFERRED_SHARE, r.FREE_SPEED, r.WAVE_SPEED, r.CAPACITY, r.EXIT_LIMIT)
_OF_PLAN = (r.SPEED_LIMIT, r.METER_RATE, r.DEMAND_FACTOR, r.SUPPLY_LIMIT, r.PLANNED_SHARE)
SCENARIO_KINDS = dict(zip(SCENARIO_TIMETABLES, _OF_SCENARIO, strict=True))
PLAN_KINDS = dict(zip(PLAN_TIMETABLES, _OF_PLAN, strict=True))


@dataclass(frozen=True, eq=False)
class Changes:
    """New values of one kind of setting: a row for each of `steps` and a column for each cell or turn in `at`.

    `blend` says how much each row of the timetable, whose columns come first, gave to each row here.
    """

    kind: int
    steps: Ints
    at: Ints
    values: Floats
    blend: csr_array | None = None


def default_values(network: Network) -> list[Floats]:
    """Return each kind of setting, by cell or turn, with no timetable, event or control in force."""
    one, unlimited = np.ones(len(network)), np.full(len(network), np.inf)
    values = {
        r.FREE_SPEED: network.free_speed_kmh,
        r.WAVE_SPEED: network.wave_speed_kmh,
        r.JAM_VEHICLES: network.jam_vehicles,
        r.CAPACITY: network.capacity_vph,
        r.INFLOW: network.inflow_vph,
        r.PREFERRED_SHARE: network.share,
        r.PLANNED_SHARE: np.full(len(network.share), -1.0),
        **dict.fromkeys((r.EXIT_LIMIT, r.SPEED_LIMIT, r.METER_RATE, r.SUPPLY_LIMIT), unlimited),
        **dict.fromkeys((r.SPEED_FACTOR, r.CAPACITY_FACTOR, r.LANE_FACTOR, r.DEMAND_FACTOR, r.DEMAND_KEPT), one),
        **dict(enumerate(usual_diagrams(network), start=r.SHAPE)),
    }
    return [values[kind] for kind in range(r.SETTING_KINDS)]


def list_changes(
    network: Network, scenario: Scenario, plan: Plan | None, grid: TimeGrid, defaults: list[Floats]
) -> list[Changes]:
    """Return every change of a setting in the run."""
    tables = [(name, kind, getattr(scenario, name)) for name, kind in SCENARIO_KINDS.items()]
    tables += [(name, kind, getattr(plan, name, None)) for name, kind in PLAN_KINDS.items()]
    changes = [_from_timetable(network, *entry, grid, defaults) for entry in tables if entry[2] is not None]
    return changes + list(_from_events(network, scenario, grid))


def demand_kept(network: Network, kept: Timetable, grid: TimeGrid) -> Changes:
    """Return the changes that repeat a drivers' response."""
    return Changes(r.DEMAND_KEPT, _first_steps(kept.times_s, grid), network.index(kept.cells), kept.values)


def _first_steps(times_s: Floats, grid: TimeGrid) -> Ints:
    """A change takes effect with the first step that starts at or after its time."""
    return np.ceil(np.clip(times_s / grid.step_s - 1e-6, 0, grid.steps)).astype(np.int64)


def _blend(table: Timetable, grid: TimeGrid, *, averaged: bool) -> tuple[Ints, csr_array]:
    """Return the steps at which a timetable changes, and the weight of each of its rows from each of those on.

    A last column stands for the time before the first row, when none is in force.
    """
    times = change_times_s(table, grid.steps * grid.step_s)
    steps = _first_steps(times, grid)
    straddled = (np.abs(steps * grid.step_s - times) > 1e-6 * grid.step_s) & averaged
    steps = np.union1d(steps[steps < grid.steps], steps[straddled] - 1)
    cuts = np.union1d(steps * grid.step_s, times[straddled])
    owner = np.searchsorted(steps * grid.step_s, cuts, side="right") - 1
    weights = np.minimum(np.append(cuts[1:], np.inf), (steps[owner] + 1) * grid.step_s) - cuts
    weights /= np.bincount(owner, weights)[owner]
    rows = rows_at(table, cuts) % (len(table.times_s) + 1)
    return steps, csr_array((weights, (owner, rows)), shape=(len(steps), len(table.times_s) + 1))


def _from_timetable(
    network: Network, name: str, kind: int, table: Timetable, grid: TimeGrid, defaults: list[Floats]
) -> Changes:
    by_turn = name == "share"
    if table.cells.size and table.cells.shape[1:] != ((2,) if by_turn else ()):
        raise InputError(f"The {name} timetable must name {'pairs of cells' if by_turn else 'single cells'}.")
    at = _with_sibling_turns(network, network.turn_index(table.cells)) if by_turn else network.index(table.cells)
    for restricted, allowed, word in ((r.INFLOW, network.is_source, "source"), (r.EXIT_LIMIT, network.is_sink, "sink")):
        if kind == restricted and not allowed[at].all():
            wrong = name_some(table.cells[~allowed[at]])
            raise InputError(f"The {name} timetable names cell {wrong}, but only a {word} can have that.")
    # An inflow that changes within a step is averaged over it, so that exactly the vehicles asked for arrive.
    steps, blend = _blend(table, grid, averaged=kind == r.INFLOW)
    return with_values(network, Changes(kind, steps, at, np.zeros(0), blend), table, defaults)


def with_values(network: Network, changes: Changes, table: Timetable, defaults: list[Floats]) -> Changes:
    """Return changes at the same steps and places, with this timetable's values."""
    values = np.full((len(table.times_s) + 1, len(changes.at)), np.nan)
    values[:-1, : table.values.shape[1]] = table.values
    if changes.kind >= r.PREFERRED_SHARE:
        values = _completed_shares(network, changes.at, values)
    values = np.where(np.isnan(values), defaults[changes.kind][changes.at], values)
    return replace(changes, values=changes.blend @ values)


def _with_sibling_turns(network: Network, named: Ints) -> Ints:
    siblings = np.flatnonzero(np.isin(network.turn_from, network.turn_from[named]))
    return np.concatenate([named, np.setdiff1d(siblings, named)])


def _completed_shares(network: Network, turns: Ints, values: Floats) -> Floats:
    """Let a cell's turns with no share divide what the others leave; they stay NaN where none has one."""
    cells, owner = np.unique(network.turn_from[turns], return_inverse=True)
    of_cell = selection(owner, len(cells))
    given = ~np.isnan(values)
    values = np.where(given, values, 0.0)
    weights = np.where(given, 0.0, network.share[turns] + 1e-300)
    left = np.maximum(1 - values @ of_cell, 0.0)
    values += weights / np.maximum(weights @ of_cell, 1e-300)[:, owner] * left[:, owner]
    totals = values @ of_cell
    if (wrong := (np.abs(totals - 1) > SHARE_TOLERANCE).any(axis=0)).any():
        raise InputError(f"The timetabled shares of cell {name_some(network.cell_id[cells[wrong]])} do not sum to 1.")
    return np.where((given.astype(float) @ of_cell > 0)[:, owner], values / totals[:, owner], np.nan)


def _from_events(network: Network, scenario: Scenario, grid: TimeGrid) -> Iterator[Changes]:
    """At each step where an event starts or ends, restate the joint effect of all events on its cells."""
    if not (events := all_events(network, scenario)):
        return
    places = [np.arange(len(network)) if event.cells is None else network.index(event.cells) for event in events]
    spans = _first_steps(np.array([(event.start_s, event.end_s) for event in events]).reshape(-1, 2), grid)
    opens_lanes = any(event.lanes_opened for event in events)
    alone: dict[int, tuple[Floats, Floats]] = {}  # each event's factors, which only opened lanes can change
    before = dict.fromkeys((r.SPEED_FACTOR, r.LANE_FACTOR), np.ones(len(network)))
    for step in np.unique(spans[spans < grid.steps]).tolist():
        speed, capacity, lanes = np.ones(len(network)), np.ones(len(network)), network.lanes.copy()
        in_force = np.flatnonzero((spans[:, 0] <= step) & (step < spans[:, 1])).tolist()
        for e in in_force if opens_lanes else ():
            lanes[places[e]] += events[e].lanes_opened
        for e in in_force:
            if opens_lanes or e not in alone:
                alone[e] = event_factors(network, events[e], places[e], lanes[places[e]])
            capacity[places[e]] *= alone[e][0]
            speed[places[e]] *= alone[e][1]
        at = np.unique(np.concatenate([places[e] for e in np.flatnonzero((spans == step).any(axis=1))]))
        by_kind = {r.SPEED_FACTOR: speed, r.CAPACITY_FACTOR: capacity, r.LANE_FACTOR: lanes / network.lanes}
        for kind, factors in by_kind.items():
            if kind == r.CAPACITY_FACTOR or (factors[at] != before[kind][at]).any():  # most events change no other
                yield Changes(kind, np.array([step]), at, factors[None, at])
        before = by_kind
