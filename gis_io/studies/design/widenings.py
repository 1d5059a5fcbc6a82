"""Where to build: one more lane, simulated on each stretch that has delay."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import breadth_first_order

from dtn_engine import InputError, Network, Result, Scenario, simulate
from dtn_engine.dynamics.simulation import with_reference
from dtn_engine.measures.bottlenecks import find_bottlenecks
from dtn_engine.model.arguments import checked
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.graphs import link_graph
from dtn_engine.progress import Progress, silent
from gis_io.core.design import Costs
from gis_io.core.network import as_geo_network
from gis_io.findings.design.outcomes import Widenings, base_cautions
from gis_io.findings.design.stretches import stretch_name
from gis_io.findings.design.user_cost import delay_hours, user_cost
from gis_io.findings.design.widening_wording import widening_notes
from gis_io.findings.names import named_warnings, place_names
from gis_io.studies.cluster import workers_at
from gis_io.studies.design.edits import with_lanes

DEFAULT_TOP = 8
_FEWEST_TRIED = 30
_REACH_M = 2000.0  # on each side of the cell that a stretch grows from
_NEGLIGIBLE_SHARE = 0.001  # of the base's delay
_NEGLIGIBLE_HOURS = 0.05
_COLUMNS = (
    *("name", "from_cell", "to_cell", "length_m", "saved_hours", "saved_hours_per_lane_km", "saved_cost"),
    *("relieved_hours", "moved_hours", "moved_to", "moved_to_cell", "verdict"),
)


@checked
def rank_widenings(
    network: Network,
    scenario: Scenario | None = None,
    *,
    top: int = DEFAULT_TOP,
    costs: Costs | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Widenings:
    """Rank stretches by the delay that one more lane saves on the whole network. Each is simulated on its own.

    Parameters
    ----------
    network, scenario
        The base. With no scenario, the plain one.
    top
        How many to list. A stretch that would have been among them, had its queue not moved, is listed too.
    costs
        The value of an hour's delay.
    workers
        How many cores to use. By default all.
    scheduler
        The address of a Dask scheduler, whose workers then do the simulating.
    progress
        Called with each stage's name and the fraction done. It may raise to stop the job.

    Returns
    -------
    Widenings
        Its `table` has a row for each stretch, the best first.

    Examples
    --------
    >>> import gis_io
    >>> from dtn_engine import Cell, build_network
    >>> road = build_network([Cell(1, "a", "b", lanes=2, inflow_vph=2500), Cell(2, "b", "c", capacity_vph=2000)])
    >>> gis_io.rank_widenings(road).table.loc[0, ["from_cell", "verdict"]].tolist()
    [np.int64(2), 'saves']
    """
    if top < 1:
        raise InputError("The number of stretches to list must be 1 or more.")
    road, costs = as_geo_network(network), costs or Costs()
    day = with_reference(road, scenario or Scenario())
    base = simulate(road, day, progress=progress)
    day, charged_hours = replace(day, step_s=base.step_s), _bottleneck_hours(base)
    negligible_hours = max(_NEGLIGIBLE_SHARE * base.delay_hours, _NEGLIGIBLE_HOURS)
    paths = _candidates(base, charged_hours, negligible_hours, max(_FEWEST_TRIED, 2 * top))
    base_hours, base_cost = delay_hours(base, road), user_cost(base, road, costs)

    def tried(path: Ints) -> dict[str, Any]:
        result = simulate(*with_lanes(road, day, path, 1), threads=1)
        saved_hours = base_hours - delay_hours(result, road)
        row = _row(road, path, saved_hours, _bottleneck_hours(result) - charged_hours, negligible_hours)
        return row | {"saved_cost": base_cost - user_cost(result, road, costs)}

    with workers_at(scheduler, workers) as team:
        rows = team.map(tried, paths, "Simulating one more lane on each stretch", progress)
    table = pd.DataFrame(rows, columns=_COLUMNS).sort_values("saved_hours", ascending=False, kind="stable")
    table = table.loc[_apart(paths, table.index.tolist())]
    least_hours = table["saved_hours"].head(top).min()
    moves = (table["verdict"] == "moves the queue") & (table["relieved_hours"] >= least_hours)
    table = table[(np.arange(len(table)) < top) | moves].astype({"moved_to_cell": "Int64"})
    listed = tuple(paths[place] for place in table.index)
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return Widenings(
        network=road,
        scenario=scenario or Scenario(),
        costs=costs,
        table=table.reset_index(drop=True),
        cautions=base_cautions(road, day, named_warnings(base)),
        notes=widening_notes(len(paths), costs),
        paths=listed,
        base_delay_hours=base_hours,
    )


def _apart(paths: list[Ints], best_first: list[int]) -> list[int]:
    """Of stretches that overlap, only the best."""
    kept: list[int] = []
    for place in best_first:
        if not any(np.isin(paths[place], paths[other]).any() for other in kept):
            kept.append(place)
    return kept


def _bottleneck_hours(result: Result) -> Floats:
    """The delay in the queues behind each cell."""
    hours = np.zeros(len(result.network))
    for bottleneck in find_bottlenecks(result):
        hours[result.network.index(bottleneck.cell_id)] = bottleneck.delay_hours
    return hours


def _candidates(base: Result, charged_hours: Floats, negligible_hours: float, most: int) -> list[Ints]:
    """The stretches around the bottlenecks, and then around the cells with most delay."""
    paths: list[Ints] = []
    covered = np.zeros(len(base.network), dtype=bool)
    for hours in (charged_hours, base.cell_delay_hours):
        for cell in np.argsort(-hours, kind="stable").tolist():
            if hours[cell] < negligible_hours or len(paths) == most:
                break
            if not covered[cell]:
                paths.append(_stretch_around(base.network, cell))
                covered[paths[-1]] = True
    return paths


def _stretch_around(network: Network, cell: int) -> Ints:
    """Back to the last junction or change of lanes, and on to where traffic leaves or the road widens."""
    routes, path = place_names(network).routes, [cell]

    def neighbours(at: int, of: list[list[int]]) -> list[int]:
        return [other for other in of[at] if (routes.role[other] == "managed") == (routes.role[cell] == "managed")]

    while network.length_m[path[:-1]].sum() < _REACH_M and len(before := neighbours(path[0], routes.predecessors)) == 1:
        is_alike = network.lanes[before[0]] == network.lanes[cell] and routes.role[before[0]] == routes.role[cell]
        if not is_alike or len(neighbours(before[0], routes.successors)) > 1 or before[0] in path:
            break
        path.insert(0, before[0])
    ahead_m = 0.0
    while ahead_m < _REACH_M and len(after := neighbours(path[-1], routes.successors)) == 1:
        if network.lanes[after[0]] != network.lanes[cell] or routes.role[after[0]] != routes.role[cell]:
            break
        if after[0] in path:
            break
        path.append(after[0])
        ahead_m += network.length_m[after[0]]
    return np.array(path)


def _row(network: Network, path: Ints, saved_hours: float, growth: Floats, negligible_hours: float) -> dict[str, Any]:
    """`growth` is the change in the delay behind each cell. A queue that spills back is still charged to its head."""
    roads = link_graph(len(network), network.turn_from, network.turn_to)
    downstream = breadth_first_order(roads, int(path[-1]), return_predecessors=False)
    downstream = np.setdiff1d(downstream, path)
    moved_hours = float(np.maximum(growth[downstream], 0.0).sum())
    length_m, relieved_hours = float(network.length_m[path].sum()), saved_hours + moved_hours
    row = {
        "name": stretch_name(network, path),
        "from_cell": int(network.cell_id[path[0]]),
        "to_cell": int(network.cell_id[path[-1]]),
        "length_m": length_m,
        "saved_hours": saved_hours,
        "saved_hours_per_lane_km": 1000 * saved_hours / length_m,
        "relieved_hours": relieved_hours,
        "moved_hours": moved_hours,
        "moved_to": "",
        "verdict": "saves" if saved_hours >= negligible_hours else "no gain",
    }
    if moved_hours >= negligible_hours:
        worst = downstream[growth[downstream].argmax()]
        row |= {"moved_to": place_names(network).names[worst], "moved_to_cell": int(network.cell_id[worst])}
        if moved_hours > saved_hours:
            row["verdict"] = "moves the queue"
    return row
