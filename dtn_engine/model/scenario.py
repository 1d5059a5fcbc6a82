"""What happens on a network during one run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dtn_engine.errors import InputError, raise_problems
from dtn_engine.model.arguments import check_fields
from dtn_engine.model.arrays import Floats, freeze_fields
from dtn_engine.model.choices import CAPACITY_DROP, DEMAND_LEVEL, RULES, THETA, RuleName
from dtn_engine.model.events import Event
from dtn_engine.model.network import Network
from dtn_engine.model.response import Response, Variation
from dtn_engine.model.timetable import Profile, Timetable

_DAY_S = 86_400.0
SCENARIO_TIMETABLES = ("inflow_vph", "share", "free_speed_kmh", "wave_speed_kmh", "capacity_vph", "exit_limit_vph")


@dataclass(frozen=True)
class JunctionRule:
    """How a junction shares out supply when more traffic wants to pass than there is room for.

    Parameters
    ----------
    rule
        ``fifo``: a full branch holds back the traffic for all branches. ``non-fifo``: traffic for an open branch
        passes. ``mixture``: a blend of those two. ``priority``: merging cells share supply by their priorities.
    theta
        The paper's θ, the weight of FIFO where traffic diverges. ``mixture`` takes 0.8 and ``priority`` 1 unless it is
        given; ``fifo`` is 1 and ``non-fifo`` 0.

    Examples
    --------
    >>> from dtn_engine import JunctionRule, Scenario
    >>> scenario = Scenario(junction_rules={12: JunctionRule("mixture")})
    >>> scenario.junction_rules[12].fifo_weight
    0.8
    """

    rule: RuleName = "fifo"
    theta: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        if self.rule not in RULES:
            raise InputError(f"The rule must be one of {', '.join(RULES)}, not {self.rule!r}.")
        if self.theta is not None and not THETA.allows(self.theta):
            raise InputError(f"theta must be {THETA}, not {self.theta}.")
        if self.theta is not None and self.theta != self.fifo_weight:
            raise InputError(f"The {self.rule} rule has no theta to set. Use the mixture rule, or leave theta out.")

    @property
    def fifo_weight(self) -> float:
        """The θ in force."""
        rule = RULES[self.rule]
        return self.theta if rule.takes_theta and self.theta is not None else rule.theta


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """The period, demand and conditions of a run. The default is the plain model for an hour, from empty.

    Parameters
    ----------
    duration_s
        The length of the run.
    step_s
        The time step. None takes the longest round one that is safe on the network.
    every_s
        The reporting interval. None takes five minutes.
    start_clock_s
        The time of day at the start, after midnight. It only labels results: all other times count from the start.
    rule, theta
        The rule at every junction: ``fifo``, ``non-fifo``, ``mixture`` or ``priority``. See `JunctionRule`.
    junction_rules
        Exceptions to that rule, by node.
    capacity_drop
        The share of its capacity that a cell loses while a queue stands just upstream.
    demand_level, demand_profile
        Factors on every inflow, the network's and the timetable's alike.
    inflow_vph, share, free_speed_kmh, wave_speed_kmh, capacity_vph
        Timetables that replace the network's values. Turns of a cell that `share` leaves out divide the remainder in
        the network's proportions.
    exit_limit_vph
        A timetable of the most that sinks can discharge: a queue beyond the network's edge.
    events
        A list of incidents, work zones, weather and opened lanes.
    initial_vehicles
        Vehicles at the start: for every cell in order, such as another run's `final_vehicles`, or by cell id.
    demand_origin
        ``assumed``, ``calibrated`` or ``given``. None takes the network's.
    name
        What reports call it.
    timed_lanes
        Whether the network's `timed_lanes` open at their hours, which `start_clock_s` then decides.
    response
        Lets drivers stay away from queues that are worse than usual. Plans and stability are judged without it.
    variation
        How measured days differed from this one, for an ensemble to draw on.

    Examples
    --------
    Two hours with a tenth more traffic, and a lane closed for the first half hour:

    >>> from dtn_engine import Event, Scenario
    >>> closure = Event(cells=2, end_s=1800, lanes_closed=1)
    >>> scenario = Scenario(duration_s=7200, demand_level=1.1, capacity_drop=0.07, events=[closure])
    >>> len(scenario.events)
    1
    """

    duration_s: float = 3600.0
    step_s: float | None = None
    every_s: float | None = None
    start_clock_s: float = 0.0
    rule: RuleName = "fifo"
    theta: float | None = None
    junction_rules: Mapping[int, JunctionRule] = field(default_factory=dict)
    capacity_drop: float = 0.0
    demand_level: float = 1.0
    demand_profile: Profile | None = None
    inflow_vph: Timetable | None = None
    share: Timetable | None = None
    free_speed_kmh: Timetable | None = None
    wave_speed_kmh: Timetable | None = None
    capacity_vph: Timetable | None = None
    exit_limit_vph: Timetable | None = None
    events: tuple[Event, ...] = ()
    initial_vehicles: Floats | Mapping[int, float] | None = None
    demand_origin: str | None = None
    name: str = ""
    timed_lanes: bool = True
    response: Response | None = None
    variation: Variation | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        object.__setattr__(self, "junction_rules", dict(self.junction_rules))
        if isinstance(self.initial_vehicles, Mapping):
            object.__setattr__(self, "initial_vehicles", dict(self.initial_vehicles))
        elif self.initial_vehicles is not None:
            freeze_fields(self, "initial_vehicles")
        JunctionRule(self.rule, self.theta)
        spans = {"duration": self.duration_s, "step": self.step_s, "reporting interval": self.every_s}
        problems = [
            f"the {name} must be longer than 0 s, not {value:g} s."
            for name, value in spans.items()
            if value is not None and not 0 < value < np.inf
        ]
        if not CAPACITY_DROP.allows(self.capacity_drop):
            problems.append(f"capacity_drop must be a share {CAPACITY_DROP}, such as 0.07, not {self.capacity_drop:g}.")
        if not DEMAND_LEVEL.allows(self.demand_level):
            problems.append(f"the demand level must be {DEMAND_LEVEL}, not {self.demand_level:g}.")
        for name in ("inflow_vph", "share", "free_speed_kmh", "wave_speed_kmh"):
            if (table := getattr(self, name)) is not None and np.isinf(table.values).any():
                problems.append(f"the {name} timetable has an infinite value.")
        raise_problems("The scenario", problems)


def held_demand_warnings(scenario: Scenario) -> tuple[str, ...]:
    """Return a warning for each table of demand that ends before the run does, and so holds its last value.

    A row that is not interpolated may last as long as any other. Two rows of inflows are one lasting change, and
    demand that has fallen to nothing has ended on purpose.
    """
    ends_s = {}
    profile, inflows = scenario.demand_profile, scenario.inflow_vph
    if profile is not None and profile.period_s is None and len(profile.times_s) > 1 and profile.factors[-1]:
        last_row_s = 0.0 if profile.interpolate else np.diff(profile.times_s).max()
        ends_s["demand profile"] = profile.times_s[-1] + last_row_s
    if inflows is not None and inflows.period_s is None and len(inflows.times_s) > 2 and inflows.values[-1].any():
        ends_s["timetable of inflows"] = inflows.times_s[-1] + np.diff(inflows.times_s).max()
    return tuple(
        f"The {name} ends {(scenario.duration_s - end_s) / 60:,.0f} min before the run does, so its last value is held "
        "for that time. Extend it, give it a period, or shorten the run."
        for name, end_s in ends_s.items()
        if scenario.duration_s - end_s >= 60
    )


def all_events(network: Network, scenario: Scenario) -> tuple[Event, ...]:
    """Return the scenario's events, and each opening of the network's timed lanes during the run."""
    events = list(scenario.events)
    for lane in network.timed_lanes if scenario.timed_lanes else ():
        for midnight_s in np.arange(-_DAY_S - scenario.start_clock_s % _DAY_S, scenario.duration_s, _DAY_S).tolist():
            start_s, end_s = midnight_s + lane.start_s, midnight_s + min(lane.end_s, lane.start_s + _DAY_S)
            if end_s > 0 and start_s < scenario.duration_s:
                events.append(replace(lane, start_s=start_s, end_s=end_s))
    return tuple(events)


def fifo_weight(scenario: Scenario) -> float:
    """Return the θ in force at the junctions that have no rule of their own."""
    return JunctionRule(scenario.rule, scenario.theta).fifo_weight
