"""The rules of a responsive plan, compiled: from one interval's readings to the rates and limits of the next.

An infinite rate or limit means dark. A reading that is missing is NaN.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.kernel.compiling import entry, greatest, inner, least
from dtn_engine.dynamics.kernel.packing import Packed
from dtn_engine.dynamics.kernel.settings import refresh_cell
from dtn_engine.dynamics.kernel.stepping import advance
from dtn_engine.model.arrays import Floats, Ints

RATE_INCREMENT_VPH = 10.0
QUEUE_MARGIN = 0.9  # of a ramp's storage, since the override cannot foresee arrivals
RECRUIT_FILL, RELEASE_FILL = 0.3, 0.15  # of a master's storage: HERO's two thresholds
BLIND_READINGS = 3  # for which a rule with no sound detector keeps its setting, before it goes dark
REST_H = 5 / 60  # for which a meter stays dark once it has let a queue go
FLUSH_FILL = 0.5  # of its storage, above which a meter that goes dark lets a queue go
MOST_FLOW_VPHPL, MOST_SPEED_KMH, MOST_DENSITY_VPKMPL = 3200.0, 200.0, 200.0

# The rows of `Law.meters` and `Law.signs`.
GAIN, LEAST, MOST, HOLD, SWITCH_ON, USUAL_RATE, CLEAR_H, QUEUE_LIMIT, STORAGE = range(9)
INCREMENT, MAX_DROP = 4, 5
# The rows of `Memory.rules`.
WANTED, SHOWN, BLIND, RECRUITED, RESTING = range(5)


@dataclass(frozen=True, eq=False)
class Law(Packed):
    """The rules as arrays. Meters come first and then signs, wherever both are listed."""

    every_h: float
    meters: Floats
    signs: Floats
    master: Ints  # -1 for none
    sign_pairs: Ints  # a row for each sign and the next one
    watch_starts: Ints  # where each rule's detectors start in the next three
    watch_reading: Ints
    watch_lanes: Floats
    watch_set_point: Floats


class Memory(NamedTuple):
    """What the rules remember. `queues` has a row for each of the last readings, the latest first."""

    rules: Floats
    queues: Floats


class Readings(NamedTuple):
    """A row for each interval, and a column for each detector or meter."""

    flow_vph: Floats
    speed_kmh: Floats
    queue: Floats


@dataclass(frozen=True, eq=False)
class Sensors(Packed):
    """Where the rules' detectors, ramps, meters and signs lie in a simulator, and its totals at the last reading."""

    stride: int
    cell: r.Positions
    column: r.Positions
    length_km: Floats
    sums: Floats  # by detector: vehicle-steps and departures that were reported, and both in all at the last reading
    error: Floats  # a factor on each flow that is read
    ramps: r.Groups
    acted_on: r.Groups
    shown: Floats  # what each rule showed from the start of each interval


@inner
def _room(law: Law, readings: Readings, row: int, rule: int) -> tuple[float, float]:
    """Return the least room below a set point, and the greatest density over one; infinite room if nothing is sound."""
    room, load = np.inf, 0.0
    for watch in range(law.watch_starts[rule], law.watch_starts[rule + 1]):
        flow = readings.flow_vph[row, law.watch_reading[watch]] / law.watch_lanes[watch]
        speed = readings.speed_kmh[row, law.watch_reading[watch]]
        if 0 <= flow <= MOST_FLOW_VPHPL and 0 < speed <= MOST_SPEED_KMH and flow / speed <= MOST_DENSITY_VPKMPL:
            room = least(room, law.watch_set_point[watch] - flow / speed)
            load = greatest(load, flow / speed / law.watch_set_point[watch])
    return room, load


@inner
def _sees(memory: Memory, rule: int, room: float) -> bool:
    """Whether a rule has a sound reading. One that has long had none stops wanting anything."""
    memory.rules[BLIND, rule] = 0.0 if room < np.inf else memory.rules[BLIND, rule] + 1
    if memory.rules[BLIND, rule] > BLIND_READINGS:
        memory.rules[WANTED, rule] = np.inf
    return room < np.inf


@inner
def _rest(law: Law, memory: Memory, m: int) -> None:
    """Keep a meter dark for a while, or else the queue that it lets go would set it off again."""
    memory.rules[RESTING, m] = np.ceil(REST_H / law.every_h - 1e-9)


@inner
def _alinea(law: Law, memory: Memory, m: int, room: float, load: float) -> None:
    rule, wanted = law.meters, memory.rules[WANTED, m]
    if wanted == np.inf:
        if load < rule[SWITCH_ON, m]:
            return
        wanted = least(rule[USUAL_RATE, m], rule[MOST, m])
    wanted = greatest(wanted + rule[GAIN, m] * room, rule[LEAST, m])
    is_draining = memory.queues[0, m] < memory.queues[1, m] - 1
    is_idle = wanted >= rule[MOST, m] and load < rule[SWITCH_ON, m] and not is_draining
    memory.rules[WANTED, m] = np.inf if is_idle else least(wanted, rule[MOST, m])
    if is_idle and memory.queues[0, m] > FLUSH_FILL * rule[STORAGE, m]:
        _rest(law, memory, m)


@inner
def _rate_for_queue(law: Law, memory: Memory, m: int, queue: float) -> float:
    """The rate that brings a ramp to this many vehicles by the next change."""
    arrivals, now = law.meters[USUAL_RATE, m], memory.queues[0, m]
    if memory.rules[SHOWN, m] < np.inf:
        arrivals = greatest(memory.rules[SHOWN, m] + (now - memory.queues[1, m]) / law.every_h, 0.0)
    return arrivals + (now - queue) / (law.every_h * law.meters[HOLD, m])


@inner
def _helping_rate(law: Law, memory: Memory, m: int) -> float:
    """HERO: the rate that fills this ramp as far as its master's is full, or infinity if the master needs no help."""
    master = law.master[m]
    if master < 0:
        return np.inf
    fill = memory.queues[0, master] / law.meters[STORAGE, master]
    is_busy = memory.rules[WANTED, master] < law.meters[USUAL_RATE, master] or memory.rules[RECRUITED, master] > 0
    needs_help = is_busy and fill > (RELEASE_FILL if memory.rules[RECRUITED, m] else RECRUIT_FILL)
    memory.rules[RECRUITED, m] = needs_help
    if not needs_help:
        return np.inf
    return least(_rate_for_queue(law, memory, m, least(fill, 1.0) * law.meters[STORAGE, m]), law.meters[MOST, m])


@inner
def _is_coping(law: Law, memory: Memory, m: int) -> bool:
    """Whether a meter is on, and its queue will be within its limit at the next change if it grows as it just did."""
    now, growth = memory.queues[0, m], greatest(memory.queues[0, m] - memory.queues[1, m], 0.0)
    return bool(memory.rules[SHOWN, m] < np.inf and now + growth * law.meters[HOLD, m] <= law.meters[QUEUE_LIMIT, m])


@inner
def _rate(law: Law, memory: Memory, m: int, wanted: float) -> float:
    """The rate to show. A meter goes dark if it cannot count its queue, or cannot keep to its limits."""
    rule, longest = law.meters, 0.0
    if wanted == np.inf or not memory.queues[0, m] >= 0 or memory.rules[RESTING, m] > 0:
        return np.inf
    for ago in range(len(memory.queues)):
        if ago * law.every_h < rule[CLEAR_H, m] and memory.queues[ago, m] > longest:
            longest = memory.queues[ago, m]
    for_wait = longest / rule[CLEAR_H, m]
    needed = greatest(_rate_for_queue(law, memory, m, QUEUE_MARGIN * rule[QUEUE_LIMIT, m]), for_wait)
    if for_wait > rule[MOST, m] or (needed > rule[MOST, m] and not _is_coping(law, memory, m)):
        _rest(law, memory, m)
        return np.inf
    rate = np.ceil(greatest(wanted, needed) / RATE_INCREMENT_VPH - 1e-9) * RATE_INCREMENT_VPH
    return least(greatest(rate, rule[LEAST, m]), rule[MOST, m])


@inner
def _decide_meters(law: Law, memory: Memory, readings: Readings, row: int, count: int) -> None:
    meters = len(law.master)
    for m in range(meters):
        for ago in range(len(memory.queues) - 1, 0, -1):
            memory.queues[ago, m] = memory.queues[ago - 1, m]
        memory.queues[0, m] = readings.queue[row, m] if 0 <= readings.queue[row, m] < np.inf else np.nan
        room, load = _room(law, readings, row, m)
        memory.rules[RESTING, m] -= 1
        sees = _sees(memory, m, room)
        if memory.rules[RESTING, m] > 0:
            memory.rules[WANTED, m] = np.inf
        elif sees:
            _alinea(law, memory, m, room, load)
    for m in range(meters):
        wanted = least(memory.rules[WANTED, m], _helping_rate(law, memory, m))
        if count % int(law.meters[HOLD, m]) == 0:
            memory.rules[SHOWN, m] = _rate(law, memory, m, wanted)


@inner
def _showable(law: Law, s: int, limit: float) -> float:
    """The highest value that a sign has at or below a limit; dark if the limit is no lower than the free speed."""
    if limit >= law.signs[MOST, s]:
        return np.inf
    increment = law.signs[INCREMENT, s]
    return np.floor(limit / increment + 1e-6) * increment


@inner
def _decide_signs(law: Law, memory: Memory, readings: Readings, row: int, count: int) -> None:
    first, signs = len(law.master), law.signs
    for s in range(signs.shape[1]):
        room = _room(law, readings, row, first + s)[0]
        if _sees(memory, first + s, room):
            wanted = least(memory.rules[WANTED, first + s], signs[MOST, s]) + signs[GAIN, s] * room
            memory.rules[WANTED, first + s] = greatest(wanted, signs[LEAST, s])
        if count % int(signs[HOLD, s]) == 0:
            memory.rules[SHOWN, first + s] = _showable(
                law, s, memory.rules[WANTED, first + s] + signs[INCREMENT, s] / 2
            )
    is_settled = False
    while not is_settled:
        is_settled = True
        for pair in range(len(law.sign_pairs)):
            before, after = law.sign_pairs[pair, 0], law.sign_pairs[pair, 1]
            allowed = _showable(law, before, memory.rules[SHOWN, first + after] + signs[MAX_DROP, after])
            if allowed < memory.rules[SHOWN, first + before]:
                memory.rules[SHOWN, first + before], is_settled = allowed, False


@inner
def _decide(law: Law, memory: Memory, readings: Readings, row: int, count: int) -> None:
    _decide_meters(law, memory, readings, row, count)
    _decide_signs(law, memory, readings, row, count)


@entry
def decide(law: Law, memory: Memory, readings: Readings, row: int, count: int) -> None:
    """Take one row of readings, the `count`-th since the start, and leave what to show in the memory."""
    _decide(law, memory, readings, row, count)


@inner
def _read(k: r.Kernel, x: Floats, totals: r.Totals, sensors: Sensors, readings: Readings, row: int) -> None:
    for d in range(len(sensors.cell)):
        i, sums = sensors.cell[d], sensors.sums
        present, departed = sums[0, d] + totals.vehicle_steps[i], sums[1, d] + totals.departures[i]
        hours, vehicles = (present - sums[2, d]) * k.road.step_h, departed - sums[3, d]
        sums[2, d], sums[3, d] = present, departed
        speed = vehicles * sensors.length_km[d] / hours if hours > 1e-9 else k.settings.values[r.FREE_SPEED, i]
        readings.flow_vph[row, d] = vehicles / (sensors.stride * k.road.step_h) * sensors.error[row, d]
        readings.speed_kmh[row, d] = speed
    for m in range(len(sensors.ramps.starts) - 1):
        readings.queue[row, m] = 0.0
        for place in range(sensors.ramps.starts[m], sensors.ramps.starts[m + 1]):
            readings.queue[row, m] += x[sensors.ramps.members[place]]


@inner
def _show(k: r.Kernel, memory: Memory, sensors: Sensors, row: int) -> None:
    for rule in range(sensors.shown.shape[1]):
        kind, shown = r.METER_RATE if rule < len(sensors.ramps.starts) - 1 else r.SPEED_LIMIT, memory.rules[SHOWN, rule]
        sensors.shown[row, rule] = shown
        for place in range(sensors.acted_on.starts[rule], sensors.acted_on.starts[rule + 1]):
            i = sensors.acted_on.members[place]
            if k.settings.values[kind, i] != shown:
                k.settings.values[kind, i] = shown
                refresh_cell(k.road, k.settings.values, k.coefficients, i)


@entry
def advance_with_rules(
    k: r.Kernel,
    x: Floats,
    totals: r.Totals,
    reporting: r.Reporting,
    series: r.Series,
    law: Law,
    memory: Memory,
    sensors: Sensors,
    readings: Readings,
    first: int,
    last: int,
) -> None:
    """Take steps `first` to `last` - 1 in closed loop. Everything is dark until the first reading."""
    step, report = first, 1
    while step < last:
        if step % sensors.stride == 0:
            count = step // sensors.stride
            if count > 0:
                _read(k, x, totals, sensors, readings, count)
                _decide(law, memory, readings, count, count)
            _show(k, memory, sensors, count)
        while reporting.steps[report] <= step:
            report += 1
        stop = min(last, (step // sensors.stride + 1) * sensors.stride, reporting.steps[report])
        advance(k, x, totals, reporting, series, series.vehicles[:0], step, stop)
        if stop == reporting.steps[report]:  # the totals have just been moved to the series
            for d in range(len(sensors.cell)):
                sensors.sums[0, d] += series.vehicle_steps[report, sensors.column[d]]
                sensors.sums[1, d] += series.departures[report, sensors.column[d]]
        step = stop
