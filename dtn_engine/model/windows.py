"""A stretch of a scenario as a scenario of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.scenario import SCENARIO_TIMETABLES, Scenario
from dtn_engine.model.timetable import Profile, Timetable


def window(scenario: Scenario, start_s: float, duration_s: float, initial_vehicles: Floats) -> Scenario:
    """Return what happens from `start_s` on, with that as time 0 and this state."""
    tables = {name: getattr(scenario, name) for name in SCENARIO_TIMETABLES if getattr(scenario, name) is not None}
    later: dict[str, Any] = {name: _later_timetable(table, start_s) for name, table in tables.items()}
    profile = scenario.demand_profile
    return replace(
        scenario,
        duration_s=duration_s,
        start_clock_s=scenario.start_clock_s + start_s,
        initial_vehicles=initial_vehicles,
        demand_profile=profile and _later_profile(profile, start_s),
        events=tuple(replace(e, start_s=e.start_s - start_s, end_s=e.end_s - start_s) for e in scenario.events),
        **later,
    )


def _later_times(times_s: Floats, period_s: float | None, start_s: float) -> tuple[Floats, Ints]:
    times_s = times_s - start_s if period_s is None else (times_s - start_s) % period_s % period_s
    order = np.argsort(times_s)
    return times_s[order], order


def _later_timetable(table: Timetable, start_s: float) -> Timetable:
    times_s, order = _later_times(table.times_s, table.period_s, start_s)
    return replace(table, times_s=times_s, values=table.values[order])


def _later_profile(profile: Profile, start_s: float) -> Profile:
    times_s, order = _later_times(profile.times_s, profile.period_s, start_s)
    return replace(profile, times_s=times_s, factors=profile.factors[order])
