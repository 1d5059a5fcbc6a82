"""Running a base and its alternatives, on the scenario's own day and on the same random days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dtn_engine import InputError, Network, Plan, Result, Scenario, optimize, simulate
from dtn_engine.control.feedback import FixedTime, meter_interval_s
from dtn_engine.dynamics.simulation import with_reference
from dtn_engine.model.arguments import checked
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.time_grid import choose_step_s, longest_steps_s
from dtn_engine.progress import Progress, silent
from dtn_engine.reliability.days import Day, DaySampler, usual_variability
from dtn_engine.workers import task_progress
from gis_io.core.design import BASE, Alternative, Costs, check_names
from gis_io.core.equipment import with_equipment
from gis_io.core.network import GeoNetwork, as_geo_network
from gis_io.findings.design import measures
from gis_io.findings.design.comparison_wording import comparison_cautions, comparison_notes
from gis_io.findings.design.edit_wording import CONTROLS
from gis_io.findings.design.outcomes import Comparison
from gis_io.findings.design.user_cost import delay_hours
from gis_io.studies.cluster import workers_at
from gis_io.studies.design.edits import make_edit

DEFAULT_RUNS = 20


@dataclass(frozen=True, eq=False)
class _Built:
    """An alternative that is ready to run."""

    network: GeoNetwork
    scenario: Scenario
    cells: Ints
    texts: tuple[str, ...] = ()
    control: str | None = None

    def run(self, network: Network, scenario: Scenario, plan: Plan | None) -> Result:
        if self.control in (None, "field"):
            return simulate(network, scenario, plan=plan, threads=1)
        law: Any = self.control
        if law == "fixed-time":  # it must not know each day's demand
            law = FixedTime(forecast=replace(self.scenario, events=()))
        return simulate(network, scenario, controller=law, control_every_s=meter_interval_s(network))

    def usual_day(self) -> Result:
        plan = None
        if self.control == "field":
            plan = optimize(self.network, replace(self.scenario, response=None), progress=task_progress)
        return self.run(self.network, self.scenario, plan)

    def random_day(self, day: Day, plan: Plan | None) -> Result:
        """An incident that was drawn for the base leaves a lane open on a narrower road too."""
        incidents = []
        for incident in day.incidents:
            most = max(round(self.network.lanes[self.network.index(incident.cells or ())].min()) - 1, 0)
            incidents.append(replace(incident, lanes_closed=min(incident.lanes_closed or 0, most)))
        return self.run(*replace(day, incidents=tuple(incidents)).applied_to(self.network, self.scenario), plan)


@checked
def compare_alternatives(
    network: Network,
    scenario: Scenario | None,
    alternatives: Sequence[Alternative],
    *,
    costs: Costs | None = None,
    between: tuple[int, int] | None = None,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Comparison:
    """Simulate a base and each of its alternatives, and set their delay, queues, service and cost side by side.

    All run at one time step. If the scenario lets drivers respond, all have the base's reference day, and the delay
    includes the charge for those who stay away.

    Parameters
    ----------
    network, scenario
        The base. With no scenario, the plain one.
    alternatives
        Each with a name of its own.
    costs
        The value of an hour's delay.
    between
        The first and last cells of the trip to time. By default it is the corridor that is edited most.
    runs, seed
        The number of random days for reliability, or 0 for none, and which are drawn. All meet the same days.
    workers
        How many cores to use. By default all.
    scheduler
        The address of a Dask scheduler, whose workers then do the simulating.
    progress
        Called with each stage's name and the fraction done. It may raise to stop the job.

    Returns
    -------
    Comparison
        Its `table` has a row for the base and for each alternative, and `results` has each one's `Result` by name.

    Examples
    --------
    >>> import gis_io
    >>> from dtn_engine import Cell, build_network
    >>> road = build_network([Cell(1, "a", "b", lanes=2, inflow_vph=2500), Cell(2, "b", "c", capacity_vph=2000)])
    >>> wider = gis_io.Alternative("Widen", [gis_io.Edit("add_lanes", 2)])
    >>> table = gis_io.compare_alternatives(road, None, [wider], runs=0).table
    >>> table["name"].tolist(), (table["delay_hours"] > 1).tolist()
    (['Base', 'Widen'], [True, False])
    """
    check_names(tuple(alternatives))
    if runs < 0 or seed < 0:
        raise InputError("The number of runs and the seed must be 0 or more.")
    base, scenario, costs = as_geo_network(network), scenario or Scenario(), costs or Costs()
    built = _all_built(base, scenario, alternatives)
    variability = usual_variability(base, scenario)
    with workers_at(scheduler, workers) as team:
        usual = team.on_threads().map(_Built.usual_day, list(built.values()), "Simulating the alternatives", progress)
        if not usual[0].vehicle_km:
            raise InputError(
                "There is no traffic. Set inflow_vph on the source cells, or give a scenario with inflows."
            )
        trip = measures.chosen_trip(usual[0], np.concatenate([one.cells for one in built.values()]), between)
        rows = [measures.measured(result, base, trip, costs) for result in usual]
        if runs:
            sampler = DaySampler(usual[0], seed)
            days = [sampler.draw(number, variability) for number in range(runs)]
            plans = [
                run.plan if one.control == "field" else None for one, run in zip(built.values(), usual, strict=True)
            ]
            job = partial(_random_day, base, trip, list(built.values()), plans)
            found = team.map(job, list(product(range(len(built)), days)), "Simulating random days", progress)
            for place, row in enumerate(rows):
                row |= measures.reliability(trip, *zip(*found[place * runs : (place + 1) * runs], strict=True))

    results = dict(zip(built, usual, strict=True))
    table = measures.comparison_table(list(built), [one.control for one in built.values()], rows)
    times_s = {name: trip.times_s(result) for name, result in results.items()}
    return Comparison(
        network=base,
        scenario=scenario,
        costs=costs,
        table=table,
        cautions=comparison_cautions(results, table),
        notes=comparison_notes(results, costs, runs, is_measured=variability.variation is not None),
        results=results,
        edits={name: one.texts for name, one in built.items()},
        edited_cells={name: one.cells for name, one in built.items()},
        trip=trip.name,
        trip_times_s=pd.DataFrame(times_s, index=pd.Index(trip.departure_s, name="departure_s")),
        runs=runs,
    )


def _random_day(
    base: Network, trip: measures.TimedTrip, built: list[_Built], plans: list[Plan | None], task: tuple[int, Day]
) -> tuple[float, Floats]:
    place, day = task
    result = built[place].random_day(day, plans[place])
    return delay_hours(result, base), trip.times_s(result)


def _all_built(base: GeoNetwork, scenario: Scenario, alternatives: Sequence[Alternative]) -> dict[str, _Built]:
    """The base and the alternatives by name, with one step and one reference day, so that only their edits differ."""
    built = {BASE: _Built(base, scenario, np.zeros(0, dtype=np.int64))}
    built |= {alternative.name: _built(base, scenario, alternative) for alternative in alternatives}
    step_s = choose_step_s(base, scenario)
    for one in built.values():
        if scenario.step_s is None or step_s > longest_steps_s(one.network, one.scenario).min():
            step_s = min(step_s, choose_step_s(one.network, replace(one.scenario, step_s=None)))
    response = with_reference(base, replace(scenario, step_s=step_s)).response
    return {
        name: replace(one, scenario=replace(one.scenario, name=name, step_s=step_s, response=response))
        for name, one in built.items()
    }


def _built(base: GeoNetwork, scenario: Scenario, alternative: Alternative) -> _Built:
    network, cells, texts = base, np.zeros(0, dtype=np.int64), []
    for number, edit in enumerate(alternative.edits, start=1):
        try:
            network, scenario, path, text = make_edit(network, scenario, edit, base.units)
        except InputError as error:
            raise InputError(f"“{alternative.name}”, edit {number}: {error}") from error
        cells = np.union1d(cells, path[path < len(base)])
        texts.append(text)
    if alternative.control:
        network = with_equipment(network)
        texts.append(CONTROLS[alternative.control])
    return _Built(network, scenario, cells, tuple(texts), alternative.control)
