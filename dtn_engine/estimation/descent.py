"""The second stage: the days' demand, and the road if it is unknown, moved together to match speeds and flows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from dtn_engine.dynamics.adjustable import CAPACITY
from dtn_engine.estimation.day import Day
from dtn_engine.estimation.road import Road
from dtn_engine.estimation.search import Search, Values
from dtn_engine.estimation.unknowns import Unknown
from dtn_engine.model.arrays import Floats

_THETA_EVERY, _THETA_NUDGE = 5, 0.02
_DAY_STEP, _ROAD_STEP = 0.15, 0.15
_DELAY_FROM = 0.6  # of the rounds. Any sooner, it would deepen the queues that there are and not find the others.
_LEVELS, _LEVEL_TOLERANCE = (0.8, 1.25), 0.002
_PULL_PER_DAY = 0.5
_SQUEEZE, _SQUEEZED_PART = 0.04, 0.4  # a share of capacity, and of the rounds


def fit_road_and_days(
    road: Road, days: Sequence[Day], *, rounds: int, pool: Executor, on_round: Callable[[], None]
) -> tuple[Values, list[Values]]:
    """Return the values of the road's unknowns, and of each day's. The gradient by θ is a difference."""
    shared = Search(road.unknowns, rounds=rounds, step_size=_ROAD_STEP)
    searches = [Search(day.unknowns, rounds=rounds, step_size=_DAY_STEP) for day in days]
    fits_theta, theta_slope = road.unknowns["theta"].low != road.unknowns["theta"].high, np.zeros((1, 1))
    for done in range(rounds):
        values, with_theta = shared.values, bool(fits_theta) and done % _THETA_EVERY == 0
        step = partial(
            _step,
            diagrams=road.diagrams(values),
            theta=values["theta"].item(),
            with_theta=with_theta,
            with_delay=done >= _DELAY_FROM * rounds,
        )
        by_diagram, by_theta = zip(*pool.map(step, days, searches), strict=True)
        if with_theta:
            theta_slope = np.full((1, 1), sum(by_theta))
        slopes = road.pull_back(values, _robust_sum(by_diagram, values["capacity"][:, 0])) | {"theta": theta_slope}
        slopes["capacity"] += _PULL_PER_DAY * len(days) * road.pull_to_usual(values)
        shared.step(slopes)
        on_round()
    return _at_best_level(road, days, shared.values, [search.values for search in searches], pool)


def _at_best_level(
    road: Road, days: Sequence[Day], shared: Values, found: list[Values], pool: Executor
) -> tuple[Values, list[Values]]:
    """Scale all flows and densities alike, by the factor that fits best.

    That leaves every speed as it is, so the descent, which queues' tails dominate, can drift along it unchecked.
    """

    def scaled(factor: float) -> tuple[Values, list[Values]]:
        return _scaled(shared, road.unknowns, factor), [
            _scaled(values, day.unknowns, factor) for day, values in zip(days, found, strict=True)
        ]

    def cost(factor: float) -> float:
        of_road, of_days = scaled(factor)
        diagrams, theta = road.diagrams(of_road), of_road["theta"].item()
        return sum(pool.map(lambda day, values: day.misfit(values, diagrams, theta).cost, days, of_days))

    best = minimize_scalar(cost, bounds=_LEVELS, method="bounded", options={"xatol": _LEVEL_TOLERANCE})
    return scaled(best.x if best.fun < cost(1.0) else 1.0)


def _scaled(values: Values, unknowns: Mapping[str, Unknown], factor: float) -> Values:
    return {
        name: np.clip(factor * values[name], unknown.low, unknown.high) if unknown.counts_vehicles else values[name]
        for name, unknown in unknowns.items()
    }


def fit_day(diagrams: Floats, theta: float, day: Day, *, rounds: int, on_round: Callable[[int], None]) -> Values:
    """Return the values of a day's unknowns on a road that is given. `on_round` is told how many rounds are done.

    Capacities start a little low and rise to their own, so that each queue is there to be kept if the day had it.
    """
    search = Search(day.unknowns, rounds=rounds, step_size=_DAY_STEP)
    for done in range(rounds):
        squeezed = diagrams.copy()
        squeezed[CAPACITY] *= 1 - _SQUEEZE * max(1 - done / (_SQUEEZED_PART * rounds), 0.0)
        _step(day, search, diagrams=squeezed, theta=theta, with_theta=False, with_delay=done >= _DELAY_FROM * rounds)
        on_round(done + 1)
    return search.values


def _step(
    day: Day, search: Search, *, diagrams: Floats, theta: float, with_theta: bool, with_delay: bool
) -> tuple[Floats, float]:
    """Move one day's unknowns, and return its gradient by the diagrams and by θ."""
    values, lower_cost = search.values, np.nan
    if with_theta:
        lower_cost = day.misfit(values, diagrams, theta - _THETA_NUDGE, with_delay=with_delay).cost
    misfit = day.misfit(values, diagrams, theta, with_delay=with_delay)
    slopes, by_diagram = day.slopes(values, diagrams, misfit)
    search.step(slopes)
    return by_diagram, (misfit.cost - lower_cost) / _THETA_NUDGE


def _robust_sum(gradients: Iterable[Floats], capacity_vph: Floats) -> Floats:
    """Add up the days' gradients, with none counting for more than twice the median: one day may be on a knife edge."""
    stacked = np.array(list(gradients))
    sizes = np.linalg.norm(stacked[:, CAPACITY] * capacity_vph, axis=1) + 1e-300
    return np.tensordot(np.minimum(2 * np.median(sizes) / sizes, 1.0), stacked, axes=1)
