"""The days that rules are tuned on, and the others that they are judged on.

No gain should rest on one guess, so each drawn day has its own demand, capacities, capacity drop, compliance and
detector errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from dtn_engine.dynamics.simulation import simulate
from dtn_engine.model.arrays import Floats
from dtn_engine.model.choices import CAPACITY_DROP, RULES, USUAL_COMPLIANCE
from dtn_engine.model.network import Network
from dtn_engine.model.scaling import with_capacity
from dtn_engine.model.scenario import Scenario

_DEMAND_SPREAD = 0.03  # of a day's traffic; real corridors show 1 to 3%
_TUNING_SPREAD = 0.045  # wider, so that the rules have met worse and lighter days than they will be judged on
_GUARDED_LEVELS = (0.9, 1.1)
# The drop, over the scenario's own: none on a tenth of the days, half as much again on a few, and mostly about it.
_DROP_QUANTILES = ((0.1, 0.4, 0.7, 0.95), (0.0, 1.0, 1.0, 1.5))
_ENTRANCE_SPREAD = 0.05
_CAPACITY_SPREAD = 0.015
_MOST_DELAY_RATIO = 2.0  # the worst weekday of a real corridor has 1.3 to 2.1 times the median one's delay
_MOST_HALVINGS = 6
_COMPLIANCES = (0.5, 1.0)
_DETECTOR_BIAS, _DETECTOR_NOISE = 0.02, 0.04
_ERROR_COLUMNS = 251


@dataclass(frozen=True, eq=False)
class Day:
    """A road and its traffic on one day. With no `seed` for their errors, its detectors are exact."""

    network: Network
    scenario: Scenario
    compliance: float
    seed: int | None

    def detector_errors(self, intervals: int) -> Floats:
        """Return factors on the flows that are read: a detector's column is its cell's position, wrapped around."""
        if self.seed is None:
            return np.ones((intervals, 1))
        draws = np.random.default_rng([self.seed, 1])
        bias = draws.normal(1.0, _DETECTOR_BIAS, _ERROR_COLUMNS)
        return bias * draws.normal(1.0, _DETECTOR_NOISE, (intervals, _ERROR_COLUMNS))

    def with_drop(self, drop: float) -> "Day":
        """Return it with another capacity drop. Counts fix what a queue discharges, so a calibrated road keeps that."""
        network, scenario = self.network, self.scenario
        if (scenario.demand_origin or network.demand_origin) == "calibrated":
            network, scenario = with_capacity(network, scenario, (1 - scenario.capacity_drop) / (1 - drop))
        return replace(self, network=network, scenario=replace(scenario, capacity_drop=drop))

    def with_theta(self, theta: float) -> "Day":
        """Return it with another weight of FIFO, at every junction that has no rule of its own."""
        rule = self.scenario.rule if RULES[self.scenario.rule].takes_theta else "mixture"
        return replace(self, scenario=replace(self.scenario, rule=rule, theta=theta))


def split_days(
    network: Network, scenario: Scenario, measured: Sequence[Scenario], tuning: int, judging: int
) -> tuple[list[Day], list[Day]]:
    """Return so many days to tune on and to judge on. Given days come first, and drawn ones make up the numbers."""
    held_out = held_out_days(measured)
    used = [day for day in measured if day not in held_out]
    tuned_on = _days(network, scenario, used, used, max(tuning, len(used) + 4), seed=0, spread=_TUNING_SPREAD)
    return tuned_on, _days(network, scenario, held_out, held_out or used, judging, seed=1000, spread=_DEMAND_SPREAD)


def guard_days(network: Network, scenario: Scenario, count: int) -> list[Day]:
    """Return the scenario at so many levels of demand, on none of which rules may do harm."""
    levels = scenario.demand_level * np.linspace(*_GUARDED_LEVELS, count)
    return [Day(network, replace(scenario, demand_level=level), USUAL_COMPLIANCE, None) for level in levels.tolist()]


def held_out_days(measured: Sequence[Scenario]) -> list[Scenario]:
    """Return the measured days that no rule is tuned on: of three or more, the last and every fourth before it."""
    return list(measured[::-4][::-1]) if len(measured) >= 3 else []


def _days(
    network: Network,
    typical: Scenario,
    given: list[Scenario],
    measured: list[Scenario],
    count: int,
    *,
    seed: int,
    spread: float,
) -> list[Day]:
    """Return the given days, and then others drawn around the measured ones, or around the typical one if none are."""
    around = measured or [typical]
    days = [Day(network, scenario, USUAL_COMPLIANCE, seed + number) for number, scenario in enumerate(given)]
    drawn, draws = max(count - len(days), 0), np.random.default_rng(seed)
    # Each quantity takes one value from each equal slice of its range, so that few days cover it.
    level, capacity, drop, compliance = ((draws.permutation(drawn) + 0.5) / max(drawn, 1) for _ in range(4))
    levels, capacities = 1 + spread * ndtri(level), 1 + _CAPACITY_SPREAD * ndtri(capacity)
    drops, compliances = np.interp(drop, *_DROP_QUANTILES), np.interp(compliance, (0, 1), _COMPLIANCES)
    usual_hours = [simulate(network, scenario).delay_hours for scenario in measured]
    for number in range(drawn):
        scenario = around[number % len(around)]
        entrances = np.where(network.role == "mainline", 1.0, draws.lognormal(0.0, _ENTRANCE_SPREAD, len(network)))
        factors = _Factors(levels[number], capacities[number], entrances)
        usual = Day(network, scenario, float(compliances[number]), seed + len(days))
        its_drop = min(float(drops[number]) * scenario.capacity_drop, CAPACITY_DROP.high)
        if measured:
            days.append(_plausible(usual, factors, its_drop, usual_hours[number % len(around)]))
        else:
            days.append(factors.on(usual).with_drop(its_drop))
    return days


@dataclass(frozen=True, eq=False)
class _Factors:
    """How a drawn day differs from the usual: in all its demand, in its capacities, and at each entrance."""

    demand: float
    capacity: float
    entrances: Floats

    def halved(self) -> "_Factors":
        return _Factors(self.demand**0.5, self.capacity**0.5, self.entrances**0.5)

    def on(self, day: Day) -> Day:
        scenario = replace(day.scenario, demand_level=day.scenario.demand_level * self.demand)
        network, scenario = with_capacity(day.network, scenario, self.capacity)
        if (table := scenario.inflow_vph) is not None:
            values = table.values * self.entrances[network.index(table.cells)]
            scenario = replace(scenario, inflow_vph=replace(table, values=values))
        return replace(day, network=replace(network, inflow_vph=network.inflow_vph * self.entrances), scenario=scenario)


def _plausible(measured: Day, factors: _Factors, drop: float, measured_hours: float) -> Day:
    """Return a day drawn around a measured one, brought nearer to it until its delay is one that the road could have.

    At fixed demand a few percent more traffic can make ten times the delay. No real day has that, since drivers stay
    away, and one such day would outweigh all the others in a mean.
    """
    for _ in range(_MOST_HALVINGS):
        day = factors.on(measured).with_drop(drop)
        hours = simulate(day.network, day.scenario).delay_hours
        if measured_hours / _MOST_DELAY_RATIO <= hours <= measured_hours * _MOST_DELAY_RATIO:
            break
        factors = factors.halved()
    return day
