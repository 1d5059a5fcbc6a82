"""The steps and reporting times of a run."""

import math
from dataclasses import dataclass

import numpy as np

from dtn_engine.errors import InputError
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.curve import triangle_capacity
from dtn_engine.model.network import Network, parabolas
from dtn_engine.model.scenario import Scenario

DEFAULT_EVERY_S = 300.0
MAX_STEPS = 20_000_000
MAX_CELL_STEPS = 2e11
MAX_REPORTED_VALUES = 60_000_000
# Each divides a minute, so that timetables and reports fall on steps.
_ROUND_STEPS_S = (10.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01)
_SLACK = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """The step, the number of steps done at each reporting time, and what had to be rounded to get them."""

    step_s: float
    report_steps: Ints
    warnings: tuple[str, ...]

    @property
    def steps(self) -> int:
        """The number of steps in the run."""
        return int(self.report_steps[-1])

    @property
    def time_s(self) -> Floats:
        """The reporting times."""
        return np.round(self.report_steps * self.step_s, 9)

    def stride(self, every_s: float) -> int:
        """Return the whole number of steps that is nearest to an interval, and at least one."""
        return max(1, round(every_s / self.step_s))


def _extreme(network: Network, scenario: Scenario, name: str, pick: np.ufunc = np.fmax) -> Floats:
    """The greatest, or least, value that a column takes on each cell."""
    values = getattr(network, name).copy()
    if (table := getattr(scenario, name)) is not None:
        cells = network.index(table.cells)
        values[cells] = pick(values[cells], pick.reduce(table.values, axis=0))
    return values


def longest_steps_s(network: Network, scenario: Scenario, *, keep_order: bool = False) -> Floats:
    """Return each cell's longest step under the CFL condition: no wave may cross it in one step.

    With `keep_order`, the step also keeps a monotone rule monotone. That takes (v + w) Δt <= L on any cell whose
    capacity does not cut the diagram's tip off, since there one state can move both its demand and its supply.
    """
    v = _extreme(network, scenario, "free_speed_kmh")
    w = np.where(network.is_source, 0.0, _extreme(network, scenario, "wave_speed_kmh"))
    speed = np.maximum(v, w)
    if keep_order:
        low_v, low_w = (_extreme(network, scenario, name, np.fmin) for name in ("free_speed_kmh", "wave_speed_kmh"))
        triangle_vph = (
            triangle_capacity(low_v * parabolas(network)[0], low_w, network.jam_density_vpkmpl) * network.lanes
        )
        flat_topped = _extreme(network, scenario, "capacity_vph") <= triangle_vph * _SLACK
        flat_topped[network.index([*network.demand_curves, *network.supply_curves])] = False
        speed = np.where(flat_topped, speed, v + w)
    return 3.6 * network.length_m / speed


def _divides(step_s: float, span_s: float) -> bool:
    return round(span_s / step_s) >= 1 and abs(span_s / step_s - round(span_s / step_s)) < 1e-6


def choose_step_s(network: Network, scenario: Scenario) -> float:
    """Return the scenario's step if it is safe, or else with none given, the longest round one that is."""
    if scenario.step_s is None:
        longest = float(longest_steps_s(network, scenario, keep_order=True).min())
        safe = [step for step in _ROUND_STEPS_S if step <= longest * _SLACK] or [longest]
        spans = (scenario.duration_s, scenario.every_s or DEFAULT_EVERY_S)
        fitting = [step for step in safe if step >= safe[0] / 10 and all(_divides(step, span) for span in spans)]
        return (fitting or safe)[0]
    limits = longest_steps_s(network, scenario)
    worst = int(limits.argmin())
    if scenario.step_s > limits[worst] * _SLACK:
        unit = 10.0 ** (math.floor(math.log10(limits[worst])) - 2)
        largest = math.floor(limits[worst] * _SLACK / unit) * unit
        raise InputError(
            f"A step of {scenario.step_s:g} s breaks the CFL condition: traffic would cross cell "
            f"{network.cell_id[worst]} ({network.length_m[worst]:.0f} m) in less than one step. The largest step that "
            f"works is {largest:g} s; give that or less, or leave the step out."
        )
    return float(scenario.step_s)


def time_grid(network: Network, scenario: Scenario) -> TimeGrid:
    """Lay the run out in whole steps, and refuse one that is too large."""
    step_s = choose_step_s(network, scenario)
    steps = max(1, math.ceil(scenario.duration_s / step_s - 1e-6))
    stride = max(1, round(min(scenario.every_s or DEFAULT_EVERY_S, steps * step_s) / step_s))
    if steps > MAX_STEPS or steps * len(network) > MAX_CELL_STEPS:
        shortest = network.cell_id[longest_steps_s(network, scenario).argmin()]
        raise InputError(
            f"{steps:,} steps of {step_s:g} s on {len(network):,} cells is beyond the limit of {MAX_STEPS:,} steps and "
            f"{MAX_CELL_STEPS:,.0f} cell-steps. Shorten the duration, or lengthen the step; "
            f"cell {shortest} limits it."
        )
    if (steps // stride + 1) * len(network) > MAX_REPORTED_VALUES:
        raise InputError(
            f"Reporting {len(network):,} cells {steps // stride + 1:,} times is beyond the limit of "
            f"{MAX_REPORTED_VALUES:,} values. Report less often (every), or shorten the duration."
        )
    spans = (("duration", scenario.duration_s, steps), ("reporting interval", scenario.every_s, stride))
    warnings = [
        f"The {name} of {span:g} s is not a whole number of {step_s:g} s steps, so {count * step_s:g} s was used."
        for name, span, count in spans
        if span is not None and span <= scenario.duration_s and not _divides(step_s, span)
    ]
    return TimeGrid(step_s, np.append(np.arange(0, steps, stride), steps), tuple(warnings))
