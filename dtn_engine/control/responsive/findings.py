"""What a responsive plan does on days that it was not tuned on, each figure from runs in closed loop."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dtn_engine.control.field import hindsight_plan
from dtn_engine.control.responsive.days import Day
from dtn_engine.control.responsive.evaluation import DaySet, saved_hours
from dtn_engine.dynamics.simulation import simulate
from dtn_engine.errors import name_some
from dtn_engine.model.arrays import Floats
from dtn_engine.model.rules import Rules
from dtn_engine.model.scenario import fifo_weight
from dtn_engine.progress import Progress

WORSE_SHARE = 0.001  # of a day's delay, beyond which a loss counts as making the day worse
DIVERTING_THETA, _HIGHEST_FITTED_THETA = 0.5, 0.6  # real corridors' counts give from 0.4 to 0.6
_LEAST_DELAY_SHARE = 0.01  # of a day's time, which stands for its delay in a share if it has less
_HINDSIGHT_SHARE = 0.3  # of a field search's usual effort

Figures = dict[str, float]


def unseen_figures(days: DaySet, rules: Rules, laws: Mapping[str, Rules]) -> Figures:
    """Return means over the days, in vehicle-hours a day, and the range of the rules' saving."""
    savings = days.savings(rules)
    shares = savings / np.maximum(days.delay_hours, _LEAST_DELAY_SHARE * days.vehicle_hours + 1e-9)
    figures = {
        "unseen_days": len(days),
        "unseen_delay_hours": days.delay_hours.mean(),
        "unseen_saved_hours": savings.mean(),
        "unseen_saved_share": savings.sum() / max(days.delay_hours.sum(), 1e-9),
        "unseen_saved_share_low": shares.min(),
        "unseen_saved_share_high": shares.max(),
        "share_of_days_worse": _share_worse(savings, days),
        "signs_saved_hours": (savings - days.savings(replace(rules, signs=()))).mean() if rules.signs else 0.0,
    }
    for name, law in laws.items():
        saved = days.savings(law)
        figures[f"{name}_saved_hours"] = saved.mean()
        figures[f"{name}_share_of_days_worse"] = _share_worse(saved, days)
    acts, scenario = bool(rules.meters or rules.signs), days.days[0].scenario
    no_drop = days
    if acts and any(day.scenario.capacity_drop for day in days.days):
        no_drop = DaySet([day.with_drop(0.0) for day in days.days], rules.every_s, days.pool)
    figures |= _on_another_guess("no_drop", no_drop, rules)
    if acts and fifo_weight(scenario) > _HIGHEST_FITTED_THETA:
        diverting = DaySet([day.with_theta(DIVERTING_THETA) for day in days.days], rules.every_s, days.pool)
        if diverting.diverted.mean() >= 1:
            figures |= _on_another_guess("diverting", diverting, rules)
    return {name: float(value) for name, value in figures.items()}


def _on_another_guess(name: str, days: DaySet, rules: Rules) -> Figures:
    hours = float(days.savings(rules).mean())
    return {f"{name}_saved_hours": hours, f"{name}_saved_share": hours / max(days.delay_hours.mean(), 1e-9)}


def _share_worse(savings: Floats, days: DaySet) -> float:
    return float((savings < -WORSE_SHARE * days.delay_hours - 1e-6).mean())


def hindsight_savings(days: list[Day], progress: Progress) -> list[float]:
    """Return what timetables made for these very days save."""
    return [_hindsight_saving(day, progress) for day in days]


def hindsight_figures(savings: list[float], by_rules: Floats) -> Figures:
    """Set those beside what the rules save on the same days."""
    return {
        "hindsight_days": len(savings),
        "hindsight_saved_hours": float(np.mean(savings)),
        "saved_hours_on_hindsight_days": float(by_rules.mean()),
    }


def _hindsight_saving(day: Day, progress: Progress) -> float:
    def report(_: str, fraction: float) -> None:
        progress("Planning with hindsight, to compare", fraction)

    plans = (None, hindsight_plan(day.network, day.scenario, _HINDSIGHT_SHARE, report))
    runs = [simulate(day.network, day.scenario, plan=plan) for plan in plans]
    return float(saved_hours(*np.array([(run.delay_hours, run.diverted.sum()) for run in runs])))


def notes(rules: Rules, figures: Figures, held_out: list[str], *, proposed_detectors: bool) -> list[str]:
    """Say the figures in sentences, the headline first."""
    days = f"{figures['unseen_days']:.0f} days that the rules were not tuned on"
    if not (rules.meters or rules.signs):
        sentences = [
            "Control does not help here: no rules were found that save delay over many days without harming some."
        ]
    else:
        low, high = figures["unseen_saved_share_low"], figures["unseen_saved_share_high"]
        sentences = [
            f"On {days}, they {_effect(figures['unseen_saved_hours'])} vehicle-hours of delay a day, "
            f"{abs(figures['unseen_saved_share']):.1%}. The days' savings range from {low:.1%} to {high:.1%}, and "
            f"{figures['share_of_days_worse']:.0%} of days are made worse.",
            f"With no capacity drop they {_effect(figures['no_drop_saved_hours'])}, "
            f"{abs(figures['no_drop_saved_share']):.1%}.",
            f"The rules use {len(rules.meters):,} meters and {len(rules.signs):,} signs"
            + (f"; the signs {_effect(figures['signs_saved_hours'])} of the total." if rules.signs else "."),
        ]
        if "diverting_saved_hours" in figures:
            sentences.insert(
                2,
                f"If drivers leave queues by the exits as on measured roads (θ = {DIVERTING_THETA}), the rules "
                f"{_effect(figures['diverting_saved_hours'])}, {abs(figures['diverting_saved_share']):.1%}.",
            )
        if proposed_detectors:
            sentences.append(
                f"They need {len(rules.detector_cells):,} detectors, which are proposed and not known to exist."
            )
    sentences.append(
        f"Tuned on the same days, ALINEA on every meter would {_effect(figures['alinea_saved_hours'])} vehicle-hours a "
        f"day and make {figures['alinea_share_of_days_worse']:.0%} of days worse; HERO would "
        f"{_effect(figures['hero_saved_hours'])} and make {figures['hero_share_of_days_worse']:.0%} worse."
    )
    if "hindsight_days" in figures:
        sentences.append(
            f"On {figures['hindsight_days']:.0f} of the unseen days, a timetable made with hindsight would "
            f"{_effect(figures['hindsight_saved_hours'])} a day, where the rules "
            f"{_effect(figures['saved_hours_on_hindsight_days'])}."
        )
    origin = (
        f"{len(held_out)} measured ({'; '.join(held_out)}), and the rest drawn around them"
        if held_out
        else "drawn, not observed"
    )
    return [*sentences, f"The unseen days are {origin}. Demand is fixed, and more diverted traffic is charged for."]


def on_diversion(days: DaySet) -> list[str]:
    """Say that finding no gain may rest on θ, if that sends traffic off its route."""
    if (diverted := days.diverted.mean()) < 1:
        return []
    return [
        f"With θ = {fifo_weight(days.days[0].scenario):.2f}, {diverted:,.0f} vehicles a day leave a queue by another "
        "road, and a shorter queue draws them back. If no other road is to be had, metering may save more: plan with "
        "θ = 1, and on a calibrated road calibrate with it first."
    ]


def harmless_meters(cell_ids: list[int]) -> str:
    """Say why the plan has meters that gain nothing."""
    return (
        f"Metering on cell {name_some(cell_ids)} does not help in this model, and no gain is claimed for it. "
        "It is included because it costs next to nothing, measured queues reach those merges, and a model in which a "
        "queue discharges less as it packs (METANET) gains from easing them. It moves some of the wait from the "
        "mainline to those ramps."
    )


def _effect(saved_hours: float) -> str:
    return f"{'save' if saved_hours >= 0 else 'add'} {abs(saved_hours):,.1f}"
