"""ALINEA, HERO and fixed-time metering, compiled: from one interval's readings to the rates of the next.

An infinite rate means dark. `control.feedback` describes the laws, and sets them up for a road.
"""

from dataclasses import dataclass

import numpy as np

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.kernel.compiling import entry, greatest, inner, least
from dtn_engine.dynamics.kernel.packing import Packed
from dtn_engine.dynamics.kernel.settings import refresh_cell
from dtn_engine.dynamics.kernel.stepping import advance
from dtn_engine.model.arrays import Bools, Floats, Ints

FIXED_PERIOD_S = 900.0
_QUEUE_MARGIN = 0.95  # the override aims just under the limit, since it cannot foresee arrivals
_LOADED_WITHIN = 0.1  # of its target density, a merge is loaded enough for its meter to recruit


@dataclass(frozen=True, eq=False)
class Law(Packed):
    """A law on one road. The arrays are by meter, unless they say otherwise."""

    every_s: float
    hold: Ints  # whole intervals
    min_rate_vph: Floats
    max_rate_vph: Floats
    ceiling_vph: Floats  # the most that the meter allows and the ramp can carry
    queue_limit: Floats
    longest_wait_s: Floats
    crossing_h: Floats  # the time to drive the ramp
    storage: Floats
    target_vpkmpl: Floats  # by watched cell and meter; the second row is the merge
    gain: float
    activation: float
    recruits: r.Groups  # the meters that each may recruit; none under ALINEA
    timetable_vph: Floats  # by period and meter. If it has any rows, they take the place of feedback.


@dataclass(frozen=True, eq=False)
class Memory(Packed):
    """The latest readings and what the law made of them, by meter, and a log with a row for each decision."""

    queue: Floats
    flow_vph: Floats
    density_vpkmpl: Floats  # by watched cell and meter
    last_queue: Floats
    arrivals_vph: Floats
    served: Floats
    integrator_vph: Floats
    excess_vpkmpl: Floats
    is_master: Bools
    wanted_vph: Floats
    time_s: Floats
    arrived: Floats  # since the start
    shown_vph: Floats


@dataclass(frozen=True, eq=False)
class Sensors(Packed):
    """Where the meters, their ramps and their watched cells lie in a simulator, and what has passed each meter."""

    stride: int
    step_s: float
    cell: r.Positions
    column: r.Positions
    ramps: r.Groups
    watched: r.Positions
    lane_km: Floats  # of the watched cells
    reported: Floats  # the departures that have been moved to the series
    departed: Floats  # all departures, at the last reading


@inner
def _count_arrivals(law: Law, memory: Memory, m: int, row: int) -> None:
    queue, flow_vph = memory.queue[m], memory.flow_vph[m]
    growth_vph = queue / law.crossing_h[m]
    if memory.time_s[row] > 0:
        growth_vph = (queue - memory.last_queue[m]) * 3600 / law.every_s
    memory.arrivals_vph[m], memory.last_queue[m] = greatest(flow_vph + growth_vph, 0.0), queue
    memory.served[m] += flow_vph * law.every_s / 3600
    memory.arrived[row, m] = memory.served[m] + queue


@inner
def _waiting(law: Law, memory: Memory, m: int) -> float:
    """The vehicles on a ramp beyond those that would be on it anyway."""
    return greatest(memory.queue[m] - memory.arrivals_vph[m] * law.crossing_h[m], 0.0)


@inner
def _rate_for_queue_vph(law: Law, memory: Memory, m: int, queue: float) -> float:
    """The rate that brings a ramp to this many vehicles by the next change."""
    return memory.arrivals_vph[m] + (memory.queue[m] - queue) * 3600 / (law.every_s * law.hold[m])


@inner
def _arrivals_since(memory: Memory, m: int, row: int, since_s: float) -> float:
    """The vehicles that have reached a ramp since some time, or infinity if that is before the first reading."""
    time_s, arrived = memory.time_s, memory.arrived
    if since_s < time_s[0]:
        return np.inf
    before = row
    while time_s[before] > since_s:
        before -= 1
    if before == row:
        return 0.0
    slope = (arrived[before + 1, m] - arrived[before, m]) / (time_s[before + 1] - time_s[before])
    return arrived[row, m] - (slope * (since_s - time_s[before]) + arrived[before, m])


@inner
def _rate_for_wait_vph(law: Law, memory: Memory, m: int, row: int) -> float:
    """The rate that serves, by the next change, everyone who would by then have waited too long."""
    hold_s = law.every_s * law.hold[m]
    span_s = _QUEUE_MARGIN * law.longest_wait_s[m] + 3600 * law.crossing_h[m] - hold_s
    may_stay = _arrivals_since(memory, m, row, memory.time_s[row] - span_s)
    may_stay += memory.arrivals_vph[m] * least(span_s, 0.0) / 3600  # in a long hold, later arrivals fall due too
    return (memory.queue[m] - may_stay) * 3600 / hold_s


@inner
def _alinea(law: Law, memory: Memory, m: int) -> float:
    """Move the integrator by the densest watched cell's excess, and return the rate that it asks for."""
    excess = -np.inf
    for place in range(len(law.target_vpkmpl)):
        excess = greatest(memory.density_vpkmpl[place, m] - law.target_vpkmpl[place, m], excess)
    rate_vph = memory.integrator_vph[m]
    if excess > 0:  # a rate far above what the ramp sends would take minutes to come down to where it acts
        rate_vph = least(rate_vph, memory.flow_vph[m])
    rate_vph -= law.gain * excess
    memory.excess_vpkmpl[m] = excess
    memory.integrator_vph[m] = least(greatest(rate_vph, law.min_rate_vph[m]), law.ceiling_vph[m])
    return memory.integrator_vph[m] if rate_vph < law.ceiling_vph[m] else np.inf


@inner
def _recruit(law: Law, memory: Memory, m: int) -> None:
    """HERO: while a meter is running out of room, those upstream fill as much of their storage as all do together."""
    threshold = law.activation / 2 if memory.is_master[m] else law.activation
    is_loaded = memory.excess_vpkmpl[m] > -_LOADED_WITHIN * law.target_vpkmpl[1, m]
    memory.is_master[m] = is_loaded and _waiting(law, memory, m) / law.storage[m] > threshold
    if not memory.is_master[m]:
        return
    first, last = law.recruits.starts[m], law.recruits.starts[m + 1]
    queue, storage = memory.queue[m], law.storage[m]
    for place in range(first, last):
        queue += memory.queue[law.recruits.members[place]]
        storage += law.storage[law.recruits.members[place]]
    for place in range(first, last):
        other = law.recruits.members[place]
        least_queue = queue / storage * law.storage[other]
        if least_queue > 0:
            rate_vph = _rate_for_queue_vph(law, memory, other, least_queue)
            memory.wanted_vph[other] = least(memory.wanted_vph[other], rate_vph)


@inner
def _allowed_vph(law: Law, memory: Memory, m: int, row: int, shown_vph: float) -> float:
    """The wanted rate as far as range, queue and wait allow. A meter goes dark if it has no work, or cannot keep up."""
    wanted_vph, flow_vph, most_vph = memory.wanted_vph[m], memory.flow_vph[m], law.max_rate_vph[m]
    for_wait_vph = _rate_for_wait_vph(law, memory, m, row)
    needed_vph = greatest(_rate_for_queue_vph(law, memory, m, _QUEUE_MARGIN * law.queue_limit[m]), for_wait_vph)
    is_blocked = flow_vph < least(_QUEUE_MARGIN * shown_vph, for_wait_vph)
    is_idle = wanted_vph > most_vph and (_waiting(law, memory, m) < 1 or memory.arrivals_vph[m] >= most_vph)
    if is_idle or is_blocked or needed_vph > most_vph:
        return np.inf
    return least(greatest(greatest(wanted_vph, needed_vph), law.min_rate_vph[m]), most_vph)


@inner
def _decide(law: Law, memory: Memory, row: int) -> None:
    meters, periods, time_s = len(law.hold), len(law.timetable_vph), memory.time_s[row]
    for m in range(meters):
        _count_arrivals(law, memory, m, row)
        if periods:
            memory.wanted_vph[m] = law.timetable_vph[
                int(least(greatest(time_s / FIXED_PERIOD_S, 0.0), periods - 1.0)), m
            ]
        else:
            memory.wanted_vph[m] = _alinea(law, memory, m)
    for m in range(meters):
        _recruit(law, memory, m)
    for m in range(meters):
        shown_vph = memory.shown_vph[row - 1, m] if row else np.inf
        if int(time_s / law.every_s + 0.5) % law.hold[m] == 0:
            shown_vph = _allowed_vph(law, memory, m, row, shown_vph)
        memory.shown_vph[row, m] = shown_vph


@entry
def decide(law: Law, memory: Memory, row: int) -> None:
    """Take the readings and the time that are in the memory, and fill in this row of its log."""
    _decide(law, memory, row)


@inner
def _read(x: Floats, departures: Floats, law: Law, memory: Memory, sensors: Sensors) -> None:
    for m in range(len(sensors.cell)):
        departed = sensors.reported[m] + departures[sensors.cell[m]]
        memory.flow_vph[m] = (departed - sensors.departed[m]) * (3600 / law.every_s)
        sensors.departed[m], memory.queue[m] = departed, 0.0
        for place in range(sensors.ramps.starts[m], sensors.ramps.starts[m + 1]):
            memory.queue[m] += x[sensors.ramps.members[place]]
        for place in range(len(sensors.watched)):
            memory.density_vpkmpl[place, m] = x[sensors.watched[place, m]] / sensors.lane_km[place, m]


@inner
def _show(k: r.Kernel, memory: Memory, sensors: Sensors, row: int) -> None:
    for m in range(len(sensors.cell)):
        i = sensors.cell[m]
        if k.settings.values[r.METER_RATE, i] != memory.shown_vph[row, m]:
            k.settings.values[r.METER_RATE, i] = memory.shown_vph[row, m]
            refresh_cell(k.road, k.settings.values, k.coefficients, i)


@entry
def advance_with_meters(
    k: r.Kernel,
    x: Floats,
    totals: r.Totals,
    reporting: r.Reporting,
    series: r.Series,
    no_tape: Floats,
    law: Law,
    memory: Memory,
    sensors: Sensors,
    first: int,
    last: int,
) -> None:
    """Take steps `first` to `last` - 1 in closed loop."""
    step, report = first, 1
    while step < last:
        row = step // sensors.stride
        if step == row * sensors.stride:
            memory.time_s[row] = step * sensors.step_s
            _read(x, totals.departures, law, memory, sensors)
            _decide(law, memory, row)
            _show(k, memory, sensors, row)
        while reporting.steps[report] <= step:
            report += 1
        stop = min(last, (row + 1) * sensors.stride, reporting.steps[report])
        advance(k, x, totals, reporting, series, no_tape, step, stop)
        if stop == reporting.steps[report]:  # the totals have just been moved to the series
            for m in range(len(sensors.cell)):
                sensors.reported[m] += series.departures[report, sensors.column[m]]
        step = stop
