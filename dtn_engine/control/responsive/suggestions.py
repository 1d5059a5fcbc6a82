"""Rules that the gradient suggests: for each meter, the detectors and set points that tell when holding traffic pays.

One pass of the adjoint over a day with no control gives what it is worth to hold one more vehicle on each ramp at each
time. That prices any rule's queue to first order, with no further simulation, so every detector nearby can be tried at
every set point. The prices know nothing of breakdowns, so the search still runs each suggestion before it takes it.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dtn_engine.control.responsive.days import Day
from dtn_engine.control.responsive.sites import Sites, clear_s
from dtn_engine.dynamics.kernel.laws import QUEUE_MARGIN
from dtn_engine.dynamics.tape import Tape
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.equipment import Meter
from dtn_engine.model.network import free_times_s
from dtn_engine.model.plan import Plan
from dtn_engine.model.rules import Detector, MeterRule
from dtn_engine.model.time_grid import time_grid
from dtn_engine.model.timetable import Timetable

_INTERVAL_S = 60.0
_SET_POINTS_VPKMPL = np.geomspace(10, 70, 28).round(1)
_DETECTORS_SUGGESTED = 2  # for each meter
_MOST_WORTH = 3.0  # hours for each hour held. The spike at a breakdown holds for the first vehicle only.
_SETTLING_READINGS = 2  # ALINEA's rate is taken to lie this many readings' changes from the ramp's flow
_LEAST_DRAIN_VPH = 200.0
_OVERLOADED = 0.97  # of a meter's greatest rate


class Suggestion(NamedTuple):
    """Some rules for one meter, the best first, and the vehicle-hours a day that the best one promises."""

    promised_hours: float
    rules: list[MeterRule]


class Holding(NamedTuple):
    """Series with a row for each interval.

    Attributes
    ----------
    worth
        By meter, the hours of delay saved for each hour that a vehicle is held then, its own wait deducted.
    flow_vph
        By meter.
    density_vpkmpl
        By detector, as it is read.
    """

    worth: Floats
    flow_vph: Floats
    density_vpkmpl: Floats


def holding(day: Day, meters: Ints, detectors: Ints, interval_s: float) -> Holding:
    """Return the series of a day with no control, for the meters and detectors at these positions."""
    network, times_s = day.network, np.arange(0, day.scenario.duration_s, interval_s)
    # A factor just under 1 on a cell's demand keeps that much larger a share of its vehicles there.
    factors = Timetable(network.cell_id[meters], times_s, np.ones((len(times_s), len(meters))))
    tape = Tape(network, replace(day.scenario, every_s=interval_s), Plan(demand_factor=factors))
    by_factor = tape.gradient(vehicle_seconds=1 / 3600, departures=-free_times_s(network) / 3600).plan["demand_factor"]
    hours = tape.result.vehicle_seconds[1:] / 3600
    density_vpkmpl = hours * 3600 / interval_s / (network.length_m / 1000 * network.lanes)
    errors = day.detector_errors(len(hours))
    return Holding(
        np.clip(by_factor[: len(hours)] / np.maximum(hours[:, meters], 1e-5), -_MOST_WORTH, _MOST_WORTH),
        tape.result.flow_vph[1:, meters],
        density_vpkmpl[:, detectors] * errors[:, detectors % errors.shape[1]],
    )


def suggest(days: Sequence[Day], sites: Sites, gain: float, pool: Executor) -> list[Suggestion]:
    """Return a suggestion for each meter that promises anything over these days, the most promising first."""
    network, near = sites.network, {meter: cells for meter, cells in sites.detectors_near().items() if len(cells)}
    if not near:
        return []
    grid = time_grid(days[0].network, days[0].scenario)
    interval_s = grid.stride(_INTERVAL_S) * grid.step_s
    meters, detectors = network.index([meter.cell_id for meter in near]), np.unique(np.concatenate([*near.values()]))
    by_day = pool.map(partial(holding, meters=meters, detectors=detectors, interval_s=interval_s), days)
    worth, flow_vph, density_vpkmpl = (np.stack(series, axis=1) for series in zip(*by_day, strict=True))
    suggestions = []
    for number, (meter, cells) in enumerate(near.items()):
        seen = Holding(worth[..., number], flow_vph[..., number], density_vpkmpl[..., detectors.searchsorted(cells)])
        promised = _promised_hours(meter, seen, gain, interval_s / 3600)
        rules = []
        for place in np.argsort(-promised.max(axis=0), kind="stable")[:_DETECTORS_SUGGESTED]:
            if promised[:, place].max() > 0:
                set_point, cell = float(_SET_POINTS_VPKMPL[promised[:, place].argmax()]), cells[place]
                detector = Detector(int(network.cell_id[cell]), float(network.lanes[cell]), set_point)
                usual_vph = float(np.median(seen.flow_vph[seen.density_vpkmpl[..., place] > set_point]))
                rules.append(replace(sites.meter_rule(meter, (detector,), gain, usual_vph=usual_vph), switch_on=1.0))
        if rules:
            suggestions.append(Suggestion(float(promised.max()), rules))
    return sorted(suggestions, key=lambda one: -one.promised_hours)


def _promised_hours(meter: Meter, seen: Holding, gain: float, interval_h: float) -> Floats:
    """Price a rough copy of a rule's queue, by set point and detector. A day's loss counts twice.

    The series are by interval and day, and the densities by detector too.
    """
    flow_vph, worth = seen.flow_vph[..., None], seen.worth[..., None]
    room = np.minimum(QUEUE_MARGIN * meter.queue_limit_vehicles, flow_vph * min(clear_s(meter), 3600.0) / 3600)
    most_added = np.maximum(flow_vph - meter.min_rate_vph, 0.0) * interval_h
    most_drained = np.maximum(meter.max_rate_vph - flow_vph, _LEAST_DRAIN_VPH) * interval_h
    worth = np.where(flow_vph > _OVERLOADED * meter.max_rate_vph, np.minimum(worth, -1.0), worth)
    queue, saved = np.zeros((2, len(_SET_POINTS_VPKMPL), *seen.density_vpkmpl.shape[1:]))
    for row, density_vpkmpl in enumerate(seen.density_vpkmpl):
        saved += queue * (worth[row] * interval_h)
        added = (density_vpkmpl - _SET_POINTS_VPKMPL[:, None, None]) * (gain * _SETTLING_READINGS * interval_h)
        queue = np.clip(queue + np.clip(added, -most_drained[row], most_added[row]), 0.0, room[row])
    promised: Floats = (saved + np.minimum(saved, 0.0)).mean(axis=1)
    return promised
