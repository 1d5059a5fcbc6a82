"""A scenario as commented TOML that a person can edit, and that reads back exactly."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dtn_engine import Event, Scenario, Timetable, Variation
from dtn_engine.model.choices import RULES
from dtn_engine.model.events import WORK_ZONE_SETTING, describes_work_zone
from dtn_engine.model.response import VARIATION_SERIES
from dtn_engine.model.scenario import SCENARIO_TIMETABLES
from gis_io.core.units import format_duration
from gis_io.findings.wording import listed
from gis_io.storage.scenario_times import RunClock

SCENARIO_VERSION = 2
_HEADER = """\
# A Freeway DTN scenario. Edit it, then run: dtn simulate network.gpkg -s scenario.toml -o result.gpkg
# Every key is optional. A time is a time of day ("07:30") or a time since the start ("90min").
# To use an example, take the "# " off its lines."""
_ASSUMED = """\
#
# DEMAND IS ASSUMED, NOT MEASURED. Results show how the network behaves under such a load, not a real day.
# `dtn calibrate` fits demand to counts."""
_PROFILE_EXAMPLE = """\
# [demand_profile]
# points = [["0min", 0.6], ["30min", 1.2], ["1h", 0.6]]"""
_EVENT_EXAMPLE = """\
# [[events]]
# kind = "incident"          # or work_zone, weather, extra_lane
# cells = [12]               # cell_id in the network; leave it out for weather everywhere
# start = "20min"
# duration = "30min"         # or an end
# lanes_closed = 1           # also lanes_opened, capacity_factor, speed_factor, speed_kmh or speed_mph
#                            # a work zone also takes barrier, area, clearance_m, night and speed_limit_kmh"""
_RULE_EXAMPLE = """\
# [[junction_rules]]
# node = 7
# rule = "priority\""""
_INITIAL_EXAMPLE = """\
# [initial_vehicles]
# result = "earlier.gpkg"    # or cells = [1, 2] and vehicles = [20, 35]"""
_RESPONSE_EXAMPLE = """\
# [response]
# elasticity = -0.5          # the reference is this day at a demand_level of 1, without events"""
_TIMETABLE_EXAMPLE = """\
# [inflow_vph]
# file = "inflows.csv"       # CSV or xlsx, with the columns time, cell_id and inflow_vph"""


def scenario_text(scenario: Scenario) -> str:
    """Return the whole file."""
    clock = RunClock(scenario.start_clock_s, scenario.duration_s)
    header = [_HEADER, _ASSUMED] if scenario.demand_origin == "assumed" else [_HEADER]
    sections = [header, _settings(scenario), _profile(scenario, clock), _events(scenario, clock)]
    sections += [_junction_rules(scenario), _initial_vehicles(scenario), _timetables(scenario, clock)]
    sections.append(_response(scenario, clock))
    if scenario.variation is not None:
        sections.append(_variation(scenario.variation))
    return "\n\n".join("\n".join(section) for section in sections) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _line(key: str, value: Any, comment: str = "", *, example: Any = None) -> str:
    """A key that is not set stands as a comment, with an example."""
    line = f"# {key} = {_toml(example)}" if value is None else f"{key} = {_toml(value)}"
    return f"{line:<27}  # {comment}" if comment else line


def _span(seconds: float | None) -> str | None:
    return None if seconds is None else format_duration(seconds)


def _oldest_version(scenario: Scenario) -> int:
    """A file that uses none of version 2's keys stays readable by the first release."""
    is_plain = scenario.timed_lanes and scenario.response is None and scenario.variation is None
    return 1 if is_plain and not any(map(describes_work_zone, scenario.events)) else SCENARIO_VERSION


def _settings(scenario: Scenario) -> Iterator[str]:
    yield _line("version", _oldest_version(scenario))
    yield _line("name", scenario.name)
    yield ""
    yield _line("start", RunClock(0, 0).text(scenario.start_clock_s), "the time of day")
    yield _line("duration", _span(scenario.duration_s))
    yield _line("every", _span(scenario.every_s), "the reporting interval", example="5min")
    yield _line("step", _span(scenario.step_s), "by default the longest safe one", example="5s")
    yield ""
    yield _line("rule", scenario.rule, f"at junctions: {listed(list(RULES), 'or')}")
    yield _line("theta", scenario.theta, "the weight of FIFO, for mixture and priority", example=0.8)
    yield _line("capacity_drop", scenario.capacity_drop, "the share of capacity lost once a queue forms")
    yield ""
    yield _line("demand_level", scenario.demand_level, "a factor on every inflow")
    yield _line("demand_origin", scenario.demand_origin, "assumed, calibrated or given", example="given")
    if not scenario.timed_lanes:
        yield _line("timed_lanes", False, "true opens the network's timed lanes at their hours")


def _rows(key: str, times_s: Any, rows: Any, clock: RunClock, period_s: float | None) -> Iterator[str]:
    if period_s is not None:
        yield _line("period", _span(period_s), "it repeats")
    yield f"{key} = ["
    for time, row in zip(times_s.tolist(), rows.tolist(), strict=True):
        yield f"    {_toml([clock.text(time) if period_s is None else format_duration(time), *row])},"
    yield "]"


def _profile(scenario: Scenario, clock: RunClock) -> Iterator[str]:
    about = '# A factor on every inflow over time. Instead of points: file = "profile.csv", with time and factor.'
    if (profile := scenario.demand_profile) is None:
        yield from (about, _PROFILE_EXAMPLE)
        return
    yield from ("[demand_profile]", about)
    yield _line("interpolate", profile.interpolate, "false holds each factor until the next time")
    yield from _rows("points", profile.times_s, profile.factors[:, None], clock, profile.period_s)


def _events(scenario: Scenario, clock: RunClock) -> Iterator[str]:
    yield "# Incidents, work zones, weather and opened lanes: a section for each."
    yield _EVENT_EXAMPLE
    usual = Event("weather")
    for event in scenario.events:
        yield from ("", "[[events]]", _line("kind", event.kind))
        for key in ("name", "cells"):
            if getattr(event, key):
                yield _line(key, getattr(event, key))
        yield _line("start", clock.text(max(event.start_s, -1e12)))
        if math.isfinite(event.end_s):
            yield _line("end", clock.text(event.end_s))
        for key in ("lanes_closed", "lanes_opened", "capacity_factor", "speed_factor", "speed_kmh", *WORK_ZONE_SETTING):
            if getattr(event, key) != getattr(usual, key):
                yield _line(key, getattr(event, key))


def _junction_rules(scenario: Scenario) -> Iterator[str]:
    yield "# Another rule at one junction: a section for each, by the to_node of the cells that end there."
    if not scenario.junction_rules:
        yield _RULE_EXAMPLE
    for node, rule in scenario.junction_rules.items():
        yield from ("[[junction_rules]]", _line("node", node), _line("rule", rule.rule))
        if rule.theta is not None:
            yield _line("theta", rule.theta)


def _initial_vehicles(scenario: Scenario) -> Iterator[str]:
    yield "# The vehicles on the road at the start. By default there are none."
    if (initial := scenario.initial_vehicles) is None:
        yield _INITIAL_EXAMPLE
    elif isinstance(initial, Mapping):
        yield from ("[initial_vehicles]", _line("cells", list(initial)), _line("vehicles", list(initial.values())))
    else:
        yield from ("[initial_vehicles]", "# for every cell, in the network's order", _line("vehicles", initial))


def _timetables(scenario: Scenario, clock: RunClock) -> Iterator[str]:
    yield "# Timetables replace the network's values. A row holds until the next; nan means the network's own value."
    yield f"# The sections are {', '.join(SCENARIO_TIMETABLES)}."
    tables: dict[str, Timetable] = {name: table for name in SCENARIO_TIMETABLES if (table := getattr(scenario, name))}
    if not tables:
        yield _TIMETABLE_EXAMPLE
    for name, table in tables.items():
        yield from ("", f"[{name}]", _line("turns" if name == "share" else "cells", table.cells))
        yield from _rows("rows", table.times_s, table.values, clock, table.period_s)


def _response(scenario: Scenario, clock: RunClock) -> Iterator[str]:
    yield "# Drivers who stay away from queues that are worse than a reference day's. Plans are judged without this."
    if (response := scenario.response) is None:
        yield _RESPONSE_EXAMPLE
        return
    yield from ("[response]", _line("elasticity", response.elasticity, "of demand to trip time; 0 turns it off"))
    yield _line("elsewhere", format_duration(response.elsewhere_s), "a trip's time outside the network")
    if (usual := response.usual_delay_s) is not None:
        yield from ("# The reference day: seconds of delay ahead of each entrance.", _line("cells", usual.cells))
        yield from _rows("rows", usual.times_s, usual.values, clock, usual.period_s)


def _variation(variation: Variation) -> Iterator[str]:
    yield from ("# How the measured days differed from this one. `dtn ensemble` draws on it.", "[variation]")
    yield from (_line(key, getattr(variation, key)) for key in ("days", *VARIATION_SERIES))
    if variation.measured_travel_time_s is not None:
        yield from (_line(key, getattr(variation, key)) for key in ("from_cell", "to_cell"))
        yield "measured_travel_time_s = [  # a row for each day, and a departure every 15 minutes"
        yield from (f"    {_toml(row)}," for row in variation.measured_travel_time_s)
        yield "]"
