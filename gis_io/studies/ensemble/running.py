"""Running an ensemble."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dtn_engine import InputError, Network, Plan, Scenario, Variation
from dtn_engine.dynamics.feedback_loop import Callback, Controller
from dtn_engine.model.arguments import checked
from dtn_engine.progress import Progress, silent
from dtn_engine.reliability import statistics
from dtn_engine.reliability.days import UNVARYING, usual_variability
from dtn_engine.reliability.experiment import Experiment, Task
from dtn_engine.reliability.tally import Tally
from dtn_engine.workers import WORTH_PROCESSES_S, WorkerLost, Workers
from gis_io.core.atomic import StrPath
from gis_io.core.equipment import with_equipment
from gis_io.core.network import GeoNetwork, as_geo_network
from gis_io.findings.corridors import Corridor, corridor_between, find_corridors
from gis_io.findings.ensemble.outcome import Ensemble
from gis_io.findings.ensemble.wording import notes
from gis_io.findings.names import cell_names
from gis_io.storage.checkpoint_file import Checkpoint
from gis_io.studies.cluster import workers_at

DEFAULT_RUNS = 250  # about a year of working days
MAX_DAYS = 1_000_000
MAX_SWEPT_VALUES = 100
_CORRIDORS = 20
_FEWEST_PROBES = 100
_TASK_S = 0.25
_RESUME = "The days that were finished are kept if there is a checkpoint: run the same ensemble again to go on."


@checked
def run_ensemble(
    network: Network,
    scenario: Scenario | None = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    plan: Plan | None = None,
    controller: str | Controller | Callback | None = None,
    demand_spread: float | None = None,
    incident_rate: float | None = None,
    weather: Mapping[str, float] | None = None,
    sweep: Mapping[str, Sequence[float]] | None = None,
    between: Sequence[tuple[int, int]] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: StrPath | None = None,
    progress: Progress = silent,
) -> Ensemble:
    """Simulate many days around a scenario, each with no control and, if one is given, with a plan or a controller.

    Around a calibration's typical day, days vary as the measured ones did, with no incidents or weather added. A seed
    gives the same ensemble on any workers.

    Parameters
    ----------
    network, scenario
        The roads, and the day around which the others are drawn. By default the plain scenario.
    runs
        The number of days, 250 by default. A sweep runs that many at each value; given none, and nothing else on how
        days vary, it runs only the scenario's own day.
    seed
        Decides which days are drawn.
    plan, controller
        A plan to replay, or a feedback law, its name or a callback as in `dtn_engine.simulate`. Not both.
    demand_spread
        The standard deviation of a day's factor on every inflow. By default the measured one; or else 0.02, or 0.05
        on a road without the Highway Capacity Manual's method.
    incident_rate
        Incidents per million vehicle-km. The default is 4.7, or none if days were measured.
    weather
        The share of days with each named condition. The default is 0.05 ``medium-rain`` and 0.02 ``heavy-rain``,
        or none if days were measured.
    sweep
        One of ``demand_level``, ``capacity_drop``, ``theta``, ``demand_spread`` and ``incident_rate``, with its values.
    between
        Pairs of cell ids to time trips between. By default trips are timed on the 20 longest corridors.
    workers
        How many cores to use. By default all, unless the work is too little to share.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    checkpoint
        A GeoPackage in which finished days are kept, and from which the same ensemble, or a longer one, goes on.
    progress
        Called with each stage's name and the fraction done. It may raise to stop the job.

    Returns
    -------
    Ensemble
        Tables by run, corridor, day and cell.

    Examples
    --------
    >>> import dtn_engine, gis_io
    >>> network, scenario = gis_io.example()
    >>> ensemble = gis_io.run_ensemble(network, dtn_engine.Scenario(duration_s=600), runs=3, workers=1)
    >>> ensemble.summary["run"].tolist(), len(ensemble.days)
    (['baseline'], 3)
    """
    _check(runs, plan, controller, sweep, workers, scheduler)
    varied: dict[str, Any] = {"demand_spread": demand_spread, "incident_rate": incident_rate, "weather": weather}
    varied = {name: value for name, value in varied.items() if value is not None}
    only_swept = bool(sweep) and runs is None and not varied and not any(hasattr(UNVARYING, key) for key in sweep or ())
    scenario = scenario or Scenario()
    variability = UNVARYING if only_swept else replace(usual_variability(network, scenario), **varied)
    runs = runs or (1 if only_swept else DEFAULT_RUNS)

    placed = as_geo_network(with_equipment(network) if controller else network)
    corridors = [corridor_between(placed, *ends) for ends in between] or find_corridors(placed)[:_CORRIDORS]
    trip = _measured_trip(placed, variability.variation)
    if trip is not None:
        corridors = [*(one for one in corridors if not np.array_equal(one.cell_ids, trip.cell_ids)), trip]
    experiment = Experiment(
        placed,
        scenario,
        variability=variability,
        seed=seed,
        control=plan or controller,
        sweep=sweep,
        paths=[corridor.cell_ids for corridor in corridors],
        progress=progress,
    )
    probes = min(len(experiment.probes.events), max(_FEWEST_PROBES, runs))
    tally = Tally(experiment, runs * len(experiment.cases), probes)
    kept = Checkpoint(None if checkpoint is None else Path(checkpoint), experiment)
    kept.resume(tally)
    _fill(tally, experiment, kept, workers, scheduler, progress)

    settings = {"runs": runs, "seed": seed, **vars(variability), **_described(experiment)}
    if (measured := settings.pop("variation")) is not None:
        settings["measured_days"] = list(measured.days)
        if not sweep:
            path = None if trip is None else len(corridors) - 1
            settings["beside_measured"] = statistics.beside_measured(experiment, tally, measured, path)
    about = {"cell_id": placed.cell_id, "location": cell_names(placed)}
    ensemble = Ensemble(
        network=placed,
        summary=pd.DataFrame(statistics.summary_columns(experiment, tally)),
        corridors=pd.DataFrame(statistics.corridor_columns(experiment, tally, [one.name for one in corridors])),
        days=pd.DataFrame(statistics.day_columns(experiment, tally)),
        cells=pd.DataFrame(about | statistics.cell_columns(experiment, tally)),
        settings=settings | {"stretches_not_tried": len(experiment.probes.events) - probes},
        notes=(),
    )
    return replace(ensemble, notes=tuple(notes(ensemble, experiment.scenario)))


def _check(
    runs: int | None,
    plan: Plan | None,
    controller: object,
    sweep: Mapping[str, Sequence[float]] | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    values = max(map(len, (sweep or {}).values()), default=1)
    for broken, cure in (
        (runs is not None and runs < 1, "The number of runs must be 1 or more."),
        ((runs or 1) * values > MAX_DAYS, f"An ensemble has at most {MAX_DAYS:,} days in all. Ask for fewer runs."),
        (values > MAX_SWEPT_VALUES, f"A sweep has at most {MAX_SWEPT_VALUES} values, not {values:,}."),
        (plan is not None and controller is not None, "Give either a plan to replay or a controller, not both."),
        (workers is not None and workers < 1, "The number of workers must be 1 or more."),
        (workers is not None and scheduler is not None, "A scheduler has its own workers. Leave their number out."),
    ):
        if broken:
            raise InputError(cure)


def _measured_trip(network: GeoNetwork, measured: Variation | None) -> Corridor | None:
    """The trip that the detectors timed, unless the road has since been edited so that it cannot be made."""
    if measured is None or measured.from_cell is None or measured.to_cell is None:
        return None
    try:
        return corridor_between(network, measured.from_cell, measured.to_cell)
    except InputError:
        return None


def _described(experiment: Experiment) -> dict[str, Any]:
    scenario, control = experiment.scenario, experiment.controls[-1]
    name = f"{control.control} plan" if isinstance(control, Plan) else getattr(control, "name", "callback")
    return {
        "control": "" if control is None else name,
        "sweep": experiment.parameter,
        "start_clock_s": scenario.start_clock_s,
        "duration_s": scenario.duration_s,
        "step_s": scenario.step_s,
        "demand_origin": scenario.demand_origin or experiment.network.demand_origin,
    }


def _fill(
    tally: Tally, experiment: Experiment, kept: Checkpoint, workers: int | None, scheduler: str | None, report: Progress
) -> None:
    """Do the days and probes that a tally lacks."""
    total, each_s = len(tally.draws) + len(tally.incident_cost_hours), _TASK_S
    stage = "Simulating the remaining days" if tally.days_done else "Simulating days"

    def add(records: list[Any]) -> None:
        for record in records:
            tally.add(record)
        kept.save(tally, when_due=True)
        report(stage, (tally.days_done + tally.probes_done) / total)

    for first in islice(_tasks(tally, 1), 1):  # one here, to learn how long they take
        started = time.process_time()
        records = experiment.work(first)
        each_s = max(time.process_time() - started, 1e-3)
        add(records)
    if workers is None and each_s * (total - tally.days_done - tally.probes_done) < WORTH_PROCESSES_S:
        workers = 1
    tasks = list(_tasks(tally, min(math.ceil(_TASK_S / each_s), math.ceil(total / 20))))
    # Never threads, since a user's controller may keep its memory where all of them would share it.
    place = workers_at(scheduler, None) if scheduler else nullcontext(Workers(workers, "always"))
    try:
        with place as team, closing(team.in_order(experiment.work, tasks)) as answers:
            for records in answers:
                add(records)
    except WorkerLost as error:
        raise WorkerLost(f"{error} {_RESUME}") from error
    kept.save(tally)


def _tasks(tally: Tally, size: int) -> Iterator[Task]:
    left = {
        "days": range(tally.days_done, len(tally.draws)),
        "probes": range(tally.probes_done, len(tally.incident_cost_hours)),
    }
    return ((kind, numbers[at : at + size]) for kind, numbers in left.items() for at in range(0, len(numbers), size))
