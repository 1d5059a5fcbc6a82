"""Bottlenecks, found by following each queue downstream to its head and charging its delay there."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtn_engine.dynamics.run_inputs import RunInputs
from dtn_engine.hcm.segments import cell_kinds
from dtn_engine.measures.conditions import IntervalConditions
from dtn_engine.measures.spans import Span, by_span
from dtn_engine.model.arrays import Bools, Floats, Ints, Numbers
from dtn_engine.model.events import capacity_factors, covers, speed_factors
from dtn_engine.model.graphs import best_heads
from dtn_engine.model.network import Network, has_speed_curves, is_managed
from dtn_engine.model.plan import Plan, driven_speed_kmh
from dtn_engine.model.result import Result
from dtn_engine.model.timetable import Timetable, change_times_s

# Slower than its own flow would be means queued. `Result.congested` is stricter, and would miss the
# fast-moving queue behind a bottleneck that takes only a little less than the road before it.
QUEUED_SPEED_RATIO = 0.9
_AT_CAPACITY = 0.98
_EVENT_CAUSES = {"incident": "incident", "work_zone": "work zone"}


@dataclass(frozen=True, kw_only=True)
class Bottleneck:
    """A cell that held traffic back, and the queues that it caused.

    Attributes
    ----------
    cause
        ``incident``, ``work zone``, ``meter``, ``speed limit``, ``merge``, ``weave``, ``lane drop``, ``fork`` (a branch
        with too few lanes for its share), ``exit``, ``entry`` (more arrives than the first cell takes), ``edge`` (a
        queue from beyond the network) or ``capacity``.
    onset_s, end_s, duration_s
        When it first and last had a queue, and the time in between that it had one, to the reporting interval.
    worst_s
        The end of the interval in which it caused delay fastest.
    queue_m
        The greatest distance along the road from the head of its queue to a tail.
    waiting_vehicles
        The most that waited outside the network because its queue reached the edge.
    cleared
        Whether its queue was gone before the run's last interval.
    """

    cell_id: int
    cause: str
    delay_hours: float
    onset_s: float
    end_s: float
    duration_s: float
    worst_s: float
    queue_m: float
    waiting_vehicles: float
    cleared: bool


def find_bottlenecks(result: Result) -> list[Bottleneck]:
    """Return the bottlenecks, most delay first. Slowing for weather, a limit or dense traffic is charged to none."""
    tracer = _Tracer(result)
    delay_s, waiting = tracer.delay_s, tracer.waiting
    history = defaultdict(list)
    owner = np.full(len(result.network), -1)
    for frame in range(1, len(result.time_s)):
        cells, owners, distance_m = tracer.trace(frame, owner)
        owner = np.full(len(owner), -1)
        owner[cells] = owners
        active, group = np.unique(owners, return_inverse=True)
        queue_m = np.zeros(len(active))
        np.maximum.at(queue_m, group, distance_m)
        sums = [np.bincount(group, series[frame, cells], len(active)) for series in (delay_s, waiting)]
        for cell, *figures in zip(active.tolist(), *sums, queue_m, strict=True):
            history[cell].append((frame, *figures))
    found = [_summed(tracer, cell, np.array(rows)) for cell, rows in history.items()]
    return sorted(found, key=lambda bottleneck: -bottleneck.delay_hours)


def queue_delay_hours(result: Result) -> float:
    """Return the part of the delay that is spent in queues, which is what the bottlenecks share between them."""
    inputs = RunInputs(result.network, result.scenario, result.plan)

    def delays_s(span: Span) -> Floats:
        queues = _Queues(span.result, inputs)
        return queues.delay_s[span.own][queues.queued[span.own]]

    return min(float(np.concatenate(by_span(result, delays_s)).sum() / 3600), result.delay_hours)


def _summed(tracer: "_Tracer", cell: int, rows: Floats) -> Bottleneck:
    time_s, frames = tracer.result.time_s, rows[:, 0].astype(int)
    delay_s, waiting, queue_m = rows[:, 1:].T
    spans_s = time_s[frames] - time_s[frames - 1]
    return Bottleneck(
        cell_id=int(tracer.network.cell_id[cell]),
        cause=tracer.cause(cell, frames, delay_s),
        delay_hours=float(delay_s.sum() / 3600),
        onset_s=float(time_s[frames[0] - 1]),
        end_s=float(time_s[frames[-1]]),
        duration_s=float(spans_s.sum()),
        worst_s=float(time_s[frames[np.argmax(delay_s / spans_s)]]),
        queue_m=float(queue_m.max()),
        waiting_vehicles=float(waiting.max()),
        cleared=bool(frames[-1] < len(time_s) - 1),
    )


class _Queues:
    """Which cells are `queued` in each interval, by how their speed compares with what the road allowed."""

    def __init__(self, result: Result, inputs: RunInputs | None = None) -> None:
        speed_kmh, self.delay_s = result.speed_kmh, result.delay_seconds
        self.limit_kmh = _lowest_in_intervals(result, result.plan.speed_limit_kmh if result.plan else None)
        free_speed_kmh, self.capacity_vph = _conditions(result)
        self.queued = self.delay_s > 0.01
        if has_speed_curves(result.network):
            conditions = IntervalConditions(result, inputs)
            self.capacity_vph = self.capacity_vph * conditions.room_factor
            # A work zone is slow, and slower still near its own capacity, without any queue.
            load = result.flow_vph / np.maximum(np.minimum(self.capacity_vph, conditions.capacity_vph), 1e-6)
            free_speed_kmh = np.minimum(free_speed_kmh, conditions.free_speed_kmh)
            # While flow changes fast, its mean promises too high a speed. But only a queue is slower than capacity is.
            self.queued &= speed_kmh < _AT_CAPACITY * free_speed_kmh * conditions.speed_ratio(1.0, most_friction=True)
            free_speed_kmh *= conditions.speed_ratio(load, most_friction=True)
        if result.plan is not None:
            free_speed_kmh = driven_speed_kmh(free_speed_kmh, self.limit_kmh, result.plan)
        self.speed_ratio = speed_kmh / np.maximum(free_speed_kmh, 1e-6)
        self.queued &= self.speed_ratio < QUEUED_SPEED_RATIO


class _Tracer(_Queues):
    """Finds, interval by interval, the bottleneck that each queued cell waits for. Cells are positions here."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result, self.network, self.waiting = result, result.network, result.queue_vehicles
        self.limited = self.limit_kmh < self.network.free_speed_kmh
        self.load = result.flow_vph / np.maximum(self.capacity_vph, 1e-6)
        self.is_full = self.limited | (self.load >= _AT_CAPACITY * (1 - result.scenario.capacity_drop))
        self.imposed = _imposed_causes(result)
        self.metered = self.imposed.get("meter", np.zeros_like(self.queued))
        self.hindered = np.logical_or.reduce([self.metered, *self.imposed.values()])
        events = [self.imposed[kind] for kind in _EVENT_CAUSES.values() if kind in self.imposed]
        self.has_event = np.any([np.zeros_like(self.queued), *events], axis=(0, 1))

    @cached_property
    def is_head(self) -> Bools:
        """Which queued cells have a meter, or no queue ahead of them."""
        frames, turns = np.nonzero(self.queued[:, self.network.turn_to])
        blocked = np.zeros_like(self.queued)
        blocked[frames, self.network.turn_from[turns]] = True
        return self.queued & (self.metered | ~blocked)

    def trace(self, frame: int, previous_owner: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the queued cells, the bottleneck of each, and how far its upstream end is from the queue's head."""
        network, cells = self.network, np.flatnonzero(self.queued[frame])
        slowest = _best_successor(network, cells, np.where(self.queued[frame], -self.speed_ratio[frame], -np.inf))
        ahead = np.where(self.is_head[frame, cells], cells, slowest)
        head, distance_m = _follow(np.searchsorted(cells, ahead), network.length_m[cells])
        heads, group = np.unique(cells[head], return_inverse=True)
        owners = self._holding_back(frame, heads)
        # Once an incident is gone its queue dissolves from the front. So a head is a new bottleneck only if it stays
        # where it is, behind a cell that can take no more.
        is_own = self.hindered[frame, owners] | (self.is_full[frame, owners] & self._stands(frame, heads))
        left_by_event = self.has_event[heads] & (previous_owner[heads] == heads)
        # The part of a queue that lies outside the network has no front to move, and can only shrink.
        waiting = self.waiting[frame - 1 : frame + 1, heads]
        drains = network.is_source[heads] & (waiting[1] < waiting[0]) & ~self.hindered[frame, owners]
        inherits = left_by_event | ((~is_own | drains) & (previous_owner[heads] >= 0))
        return cells, np.where(inherits, previous_owner[heads], owners)[group], distance_m

    def _holding_back(self, frame: int, heads: Ints) -> Ints:
        """The cell that limits each head's outflow: the fullest one after it, unless the limit is its own."""
        full_entry = self.network.is_source[heads] & (self.load[frame, heads] >= _AT_CAPACITY)
        fullest = _best_successor(self.network, heads, self.load[frame] + self.hindered[frame])
        return np.where(self.hindered[frame, heads] | full_entry | ~self.is_head[frame, heads], heads, fullest)

    def _stands(self, frame: int, heads: Ints) -> Bools:
        """Which heads stay for two intervals or more, and for longer than a wave of recovery takes to pass."""
        time_s, network = self.result.time_s, self.network
        passing_s = 4 * 3.6 * network.length_m[heads] / network.wave_speed_kmh[heads]
        stays = np.zeros(len(heads), dtype=bool)
        earlier = np.minimum(np.searchsorted(time_s, time_s[frame] - passing_s), frame - 1)
        later = np.maximum(np.searchsorted(time_s, time_s[frame] + passing_s), frame + 1)
        for other in (earlier, later):
            stays |= (other < len(time_s)) & self.is_head[np.minimum(other, len(time_s) - 1), heads]
        return stays & self.is_head[frame, heads]

    def cause(self, cell: int, frames: Ints, delay_s: Floats) -> str:
        """Say what about a cell made it a bottleneck in these intervals."""
        network = self.network
        for cause, in_force in self.imposed.items():
            if in_force[frames[0], cell] or delay_s[in_force[frames, cell]].sum() > 0.25 * delay_s.sum():
                return cause
        if network.hcm_edition and cell_kinds(network)[cell] == "weave":
            return "weave"
        turns = _without_openings(network)
        before = network.turn_from[turns & (network.turn_to == cell)]
        if len(before) == 2 and is_managed(network)[before].sum() == 1:
            return "lane drop"  # a managed lane ends
        if len(before) != 1:
            return "merge" if len(before) else "entry"
        if network.role[cell] != "mainline" and network.role[before[0]] == "mainline":
            return "exit"
        if network.lanes[cell] < network.lanes[before[0]]:
            return "fork" if (network.turn_from[turns] == before[0]).sum() > 1 else "lane drop"
        return "speed limit" if self.limited[frames, cell].any() else "capacity"


def _without_openings(network: Network) -> Bools:
    """The turns, less those between a managed lane and the general lanes where both go on."""
    managed, tail, head = is_managed(network), network.turn_from, network.turn_to
    in_group = managed[tail] == managed[head]
    return in_group | ~(np.isin(tail, tail[in_group]) & np.isin(head, head[in_group]))


def _best_successor(network: Network, cells: Ints, score: Floats) -> Ints:
    """Each cell's successor with the highest score, or itself if it has none."""
    turns = np.isin(network.turn_from, cells, kind="table")
    heads = network.turn_to[turns]
    return best_heads(np.arange(len(network)), network.turn_from[turns], heads, score[heads])[cells]


def _follow(ahead: Ints, length_m: Floats) -> tuple[Ints, Floats]:
    """Follow pointers to one that points at itself, doubling the stride. A gridlocked ring is cut at its first cell."""
    own = np.arange(len(ahead))
    doublings = range(len(ahead).bit_length())
    reach, lowest = ahead, own
    for _ in doublings:
        reach, lowest = reach[reach], np.minimum(lowest, lowest[reach])
    head = lowest[reach]
    reach = np.where(head == own, own, ahead)
    distance_m = np.where(head == own, 0.0, length_m)
    for _ in doublings:
        reach, distance_m = reach[reach], distance_m + distance_m[reach]
    return head, distance_m + length_m[head]


def _overlapping(time_s: Floats, start_s: float, end_s: float) -> Bools:
    return (time_s > start_s) & (np.concatenate([[0.0], time_s[:-1]]) < end_s)


def _lowest_in_intervals(result: Result, table: Timetable | None, otherwise: Numbers = np.nan) -> Floats:
    """A timetable's lowest value within each reporting interval, and `otherwise` where it is never in force."""
    if table is None:
        return np.broadcast_to(otherwise, result.vehicles.shape)
    series = np.full(result.vehicles.shape, np.nan)
    changes_s = np.union1d(result.time_s[:-1], change_times_s(table, result.time_s[-1] - 1e-3))
    firsts = np.searchsorted(changes_s, result.time_s[:-1])
    series[1:, result.network.index(table.cells)] = np.fmin.reduceat(table.at(changes_s), firsts, axis=0)
    return np.where(np.isnan(series), otherwise, series)


def _conditions(result: Result) -> tuple[Floats, Floats]:
    """Each cell's free speed and capacity in each interval. Slowing everyone, as rain does, makes no bottleneck."""
    network, scenario = result.network, result.scenario
    speed = _lowest_in_intervals(result, scenario.free_speed_kmh, network.free_speed_kmh)
    capacity = _lowest_in_intervals(result, scenario.capacity_vph, network.max_flow_vph)
    for event in scenario.events:
        if event.kind == "weather":
            speed, capacity, cells = speed.copy(), capacity.copy(), covers(event, network.cell_id)
            during = _overlapping(result.time_s, event.start_s, event.end_s)
            speed[during] *= np.where(cells, speed_factors(event, network.free_speed_kmh), 1.0)
            capacity[during] *= np.where(cells, np.maximum(capacity_factors(event, network.lanes), 1e-9), 1.0)
    return speed, capacity


def _imposed_causes(result: Result) -> dict[str, Bools]:
    """Where and when something other than the road itself held traffic back."""
    plan = result.plan or Plan()
    causes: dict[str, Bools] = defaultdict(lambda: np.zeros(result.vehicles.shape, dtype=bool))
    for event in result.scenario.events:
        if event.kind in _EVENT_CAUSES and event.cells:
            during = _overlapping(result.time_s, event.start_s, event.end_s)
            causes[_EVENT_CAUSES[event.kind]][np.ix_(during, result.network.index(event.cells))] = True
    for cause, table, idle in (
        ("edge", result.scenario.exit_limit_vph, np.inf),
        ("meter", plan.meter_rate_vph, np.inf),
        ("meter", plan.supply_limit_vph, np.inf),
        ("meter", plan.demand_factor, 1.0),
    ):
        if table is not None:
            causes[cause] |= _lowest_in_intervals(result, table) < idle
    return dict(causes)
