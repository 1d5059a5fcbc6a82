"""Plans that are rules and not timetables: tuned over many days, and judged on others."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from dtn_engine.control.equipment import equipped
from dtn_engine.control.feedback import meter_interval_s
from dtn_engine.control.ramp_waits import ramp_waits
from dtn_engine.control.responsive import findings
from dtn_engine.control.responsive.days import Day, guard_days, held_out_days, split_days
from dtn_engine.control.responsive.evaluation import DaySet
from dtn_engine.control.responsive.search import Search
from dtn_engine.control.responsive.sites import Sites
from dtn_engine.dynamics.kernel import laws
from dtn_engine.dynamics.kernel.compiling import COMPILING, must_compile
from dtn_engine.dynamics.simulation import simulate
from dtn_engine.dynamics.tape import compile_gradients
from dtn_engine.errors import InputError
from dtn_engine.model.choices import USUAL_COMPLIANCE
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.rules import Rules
from dtn_engine.model.scenario import Scenario
from dtn_engine.model.time_grid import time_grid
from dtn_engine.progress import Progress
from dtn_engine.workers import meanwhile, usable_cores

_DAY_COUNTS, _FEW_DAY_COUNTS = (28, 20, 21), (8, 8, 5)  # to tune on, to judge on, and to guard against harm
_BUDGET_CELL_STEPS = 8e9  # three times as much is spent on measured days
_FEWEST_RUNS, _MOST_RUNS = 400, 5500  # the budget's bounds, in days simulated
_LARGE_CELL_STEPS = 12e6  # in one day; a larger one gets fewer days, no gradient and no comparison with hindsight
_LONGEST_INTERVAL_S = 60.0


def optimize_responsive(
    network: Network,
    scenario: Scenario,
    *,
    progress: Progress,
    days: Sequence[Scenario] = (),
    detectors: Sequence[int] | None = None,
    time_limit_s: float | None = None,
    gap: bool | None = None,
) -> Plan:
    """Find rules for the network's meters and signs. `dtn_engine.optimize` describes the options."""
    deadline = time.monotonic() + (math.inf if time_limit_s is None else time_limit_s)
    network, grid = equipped(network), time_grid(network, scenario)
    stations = None if detectors is None else network.index(np.array(detectors, dtype=np.int64))
    every_s = math.ceil(min(meter_interval_s(network), _LONGEST_INTERVAL_S) / grid.step_s - 1e-9) * grid.step_s
    if any(day.duration_s != days[0].duration_s for day in days):
        raise InputError("The days must all last as long as each other. Take them from one calibration.")
    scenario, *measured = (replace(day, step_s=grid.step_s, every_s=None, response=None) for day in (scenario, *days))
    cell_steps = len(network) * (measured or [scenario])[0].duration_s / grid.step_s
    is_large = cell_steps > _LARGE_CELL_STEPS
    *counts, guard_count = _FEW_DAY_COUNTS if is_large else _DAY_COUNTS
    guards = [] if measured else guard_days(network, scenario, guard_count)
    tuning, judging = split_days(network, scenario, measured, *counts)
    budget = np.clip(_BUDGET_CELL_STEPS * (3 if measured else 1), _FEWEST_RUNS * cell_steps, _MOST_RUNS * cell_steps)

    if must_compile(laws.advance_with_rules):
        progress(COMPILING, 0.0)
    if not is_large:
        compile_gradients(progress)
    with ThreadPoolExecutor(min(usable_cores(), len(tuning))) as pool:
        progress("Finding the bottlenecks", 0.0)
        tuning_set = DaySet([*tuning, *guards], every_s, pool)
        by_delay = np.argsort(-tuning_set.delay_hours[: len(tuning)])
        busiest = [tuning[number] for number in by_delay[1 : 2 if is_large else len(tuning) // 2 : 4]]
        usual = [] if measured else [simulate(network, scenario)]
        sites = Sites([*usual, *(simulate(day.network, day.scenario) for day in busiest)], stations)
        unseen, held_out = DaySet(judging, every_s, pool), held_out_days(measured)
        compared = list(range(len(held_out)))[:2] or [int(np.argsort(unseen.delay_hours)[len(unseen) // 2])]
        if not (sites.bottlenecks and (gap or (gap is None and not is_large and time_limit_s is None))):
            compared = []

        with meanwhile(partial(findings.hindsight_savings, [judging[number] for number in compared])) as hindsight:
            search = Search(tuning_set, len(guards), sites, every_s, float(budget), deadline, progress)
            rules = paying = search.mended(_within_waits(search.run(with_gradient=not is_large), busiest))
            # Only queues that were really seen can justify a meter from which the model gains nothing.
            if measured and search.with_harmless_meters() != paying:
                rules = _within_waits(search.best, busiest)
            progress("Judging the rules on other days", 0.0)
            figures = findings.unseen_figures(unseen, rules, search.laws)
            if compared:
                figures |= findings.hindsight_figures(hindsight(progress), unseen.savings(rules, compared))
    names = [day.name or f"day {measured.index(day) + 1}" for day in held_out]
    notes = findings.notes(rules, figures, names, proposed_detectors=stations is None)
    if harmless := [rule.meter.cell_id for rule in rules.meters if rule.meter not in {r.meter for r in paying.meters}]:
        notes.insert(len(notes) if paying.meters or paying.signs else 0, findings.harmless_meters(harmless))
        figures["meters_without_gain"] = len(harmless)
    if not (paying.meters or paying.signs):
        notes += findings.on_diversion(unseen)
    if search.is_late:
        notes.append("The search was stopped at the time limit; more time may do better.")
    figures |= {"meters_used": len(rules.meters), "signs_used": len(rules.signs), "held_out_days": len(held_out)}
    return Plan(
        rules=rules,
        control="responsive",
        step_s=grid.step_s,
        compliance=USUAL_COMPLIANCE,
        notes=tuple(notes),
        figures=figures,
    )


def _within_waits(rules: Rules, days: list[Day]) -> Rules:
    """Clear a ramp faster where a slow merge lets fewer through than its meter does, so that drivers wait too long."""
    for _ in range(4):
        too_long = {cell for day in days for cell in _waits_too_long(rules, day)}
        if not too_long:
            break
        meters = [
            replace(rule, clear_s=round(0.85 * rule.clear_s)) if rule.meter.cell_id in too_long else rule
            for rule in rules.meters
        ]
        rules = replace(rules, meters=tuple(meters))
    return rules


def _waits_too_long(rules: Rules, day: Day) -> list[int]:
    if not rules.meters:
        return []
    result = simulate(day.network, replace(day.scenario, every_s=rules.every_s), plan=Plan(rules=rules))
    longest_s = {rule.meter.cell_id: rule.meter.longest_wait_s for rule in rules.meters}
    return [wait.cell_id for wait in ramp_waits(result) if wait.longest_wait_s > longest_s[wait.cell_id]]
