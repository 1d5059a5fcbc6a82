"""Responsive plans and ensembles on unseen days: python -m tests.benchmarks.unseen_days [NAME...].

Each corridor is calibrated, and its rules tuned, on its earlier days. They are judged on the later days, whose demand
`validate` fits: once with θ fitted, and once with θ = 1. The rules of the second are also run on the days of the first.
With `replanning` among the names, the field plan is also remade every ten minutes from the road's exact state.

The assumed peaks have no measured days, so their rules are judged from 90 to 110% of the demand.
"""

import sys
import time
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

import gis_io
from dtn_engine import Alinea, Hero, assumed_peak, optimize, simulate
from dtn_engine.control.feedback import tuned
from dtn_engine.control.responsive.evaluation import saved_hours
from gis_io.studies.planning import station_cells
from tests.benchmarks.calibration import CORRIDORS, inputs
from tests.benchmarks.field_control import EXTRACTS
from tests.benchmarks.timing import real_file, row
from tests.networks import corridor_job

LEVELS = np.linspace(0.9, 1.1, 16)  # most lie between the levels that the search guards


def timed_plan(network, scenario, **options):
    began, used = time.perf_counter(), time.process_time()
    plan = optimize(network, scenario, control="responsive", **options)
    return plan, f"{time.perf_counter() - began:.0f} s ({time.process_time() - used:.0f} s of CPU)"


def saving(network, day, **control):
    runs = simulate(network, day), simulate(network, day, **control)
    return float(saved_hours(*np.array([(run.delay_hours, run.diverted.sum()) for run in runs])))


def on_later_days(name, found, later, *, replanning=False):
    network, days = found.network, [replace(day, response=None) for day in later]
    plan, took = timed_plan(network, found.scenario, days=list(found.days.values()), detectors=station_cells(network))
    row(f"{name}: the plan, with {len(plan.rules.meters)} meters and {len(plan.rules.signs)} signs", took)
    delay = np.array([simulate(network, day).delay_hours for day in days])
    typical = replace(found.scenario, response=None)
    controls = {"rules": {"plan": plan}} | {
        law.name: {"controller": tuned(law, network, typical)[0]} for law in (Alinea(), Hero())
    }
    saved = {label: [saving(network, day, **control) for day in days] for label, control in controls.items()}
    timetables = [optimize(network, day, gap=False) for day in days]
    for label, plans in (("hindsight", timetables), ("another day's timetable", timetables[1:] + timetables[:1])):
        saved[label] = [saving(network, day, plan=its) for day, its in zip(days, plans, strict=True)]
    if replanning:
        ahead = partial(optimize, network, problem="mpc", forecast=typical, prediction_s=5400, gap=False)
        saved["replanning"] = [saving(network, day, plan=ahead(day)) for day in days]
    row(f"{name}: the later days' delay", ", ".join(f"{hours:,.0f}" for hours in delay))
    for label, hours in saved.items():
        by_day = ", ".join(f"{share:.1%}" for share in hours / delay)
        kept = f"{sum(hours) / max(sum(saved['hindsight']), 1e-9):.0%} of hindsight's"
        row(
            f"{name}: saved by {label}",
            f"{sum(hours) / delay.sum():.1%} ({by_day}), {kept}",
            "70%" * (label == "rules"),
        )
    return plan


def with_every_route_kept(name, fitted, fitted_later):
    found, later, error = calibrated(*CORRIDORS[name], theta=1.0)
    row(f"{name}, θ = 1: the later days' speed error", f"{error:.1%}")
    plan = on_later_days(f"{name}, θ = 1", found, later)
    days = [replace(day, response=None) for day in fitted_later]
    saved = sum(saving(fitted.network, day, plan=plan) for day in days)
    delay = sum(simulate(fitted.network, day).delay_hours for day in days)
    warned = plan.figures.get("diverting_saved_share", 0.0)
    row(f"{name}, θ = 1: saved by those rules with θ fitted", f"{saved / delay:.1%} (the plan says {warned:.1%})")


def ensemble(name, found):
    days = gis_io.run_ensemble(found.network, found.scenario, runs=100, workers=1)
    delay = days.days["delay_hours"]
    row(
        f"{name}: an ensemble's mean over the typical day",
        f"{delay.mean() / found.result.delay_hours:.2f}",
        "0.7 to 1.3",
    )
    measured = np.percentile(found.scenario.variation.measured_delay_hours, [90, 50])
    spread = f"{delay.quantile(0.9) / delay.median():.2f} (measured {measured[0] / measured[1]:.2f})"
    row(f"{name}: its 90th percentile over its median", spread, "1.1 to 2")
    for figure, pair in days.settings.get("beside_measured", {}).items():
        if figure.startswith("travel"):
            row(f"{name}: {figure}, measured and simulated", "{measured:,.0f}, {simulated:,.0f}".format(**pair))


def calibrated(folder, start, end, fitted_days, later_days, **options):
    """The calibration, the later days, and the speed error on them."""
    network, stations, counts = inputs(folder)
    found = gis_io.calibrate(network, stations, counts, days=fitted_days, start=start, end=end, check=False, **options)
    tested = gis_io.validate(found, counts, days=later_days)
    return found, list(tested.days.values()), tested.scores["fitted"]["speed_error"]


def assumed(name):
    if name == "job":
        network, scenario = corridor_job()
        scenario = replace(scenario, capacity_drop=0.07)
    else:
        network = gis_io.read_network(real_file(EXTRACTS[name.title()]))
        scenario = assumed_peak(network)
    plan, took = timed_plan(network, scenario)
    row(f"{name}: the plan", took, "30 s" * (name == "pasadena"))
    print(*plan.notes, sep="\n")
    days = [replace(scenario, demand_level=level) for level in LEVELS]
    worst = max(-saving(network, day, plan=plan) / simulate(network, day).vehicle_hours for day in days)
    row(f"{name}: the most delay added, over the vehicle-hours", f"{max(worst, 0):.3%}", "0.1%")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gis_io.InputWarning)
    names = [name for name in sys.argv[1:] if name != "replanning"]
    for name in names or ("pasadena", "amsterdam", "job", "i210", "orange", "sandiego", "utah"):
        if name in CORRIDORS:
            found, later, error = calibrated(*CORRIDORS[name])
            row(f"{name}: θ, and the later days' speed error", f"{found.scenario.theta}, {error:.1%}")
            ensemble(name, found)
            on_later_days(name, found, later, replanning="replanning" in sys.argv)
            with_every_route_kept(name, found, later)
        else:
            assumed(name)
