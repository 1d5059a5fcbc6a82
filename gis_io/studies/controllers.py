"""Comparing controllers on a mapped road, with its own meters and stations, here or on a cluster."""

from collections.abc import Iterable, Mapping

from dtn_engine import Network, Scenario
from dtn_engine.control.comparison import Entrant, compare_on
from dtn_engine.model.arguments import checked
from dtn_engine.model.choices import DEFAULT_COMPARED
from dtn_engine.progress import Progress, silent
from gis_io.core.equipment import with_equipment
from gis_io.studies.cluster import workers_at
from gis_io.studies.planning import station_cells


@checked
def compare_controllers(
    network: Network,
    scenario: Scenario | None = None,
    controllers: str | Mapping[str, Entrant] | Iterable[Entrant] = DEFAULT_COMPARED,
    *,
    forecast: Scenario | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> list[dict[str, float | str]]:
    """Do what ``dtn compare`` does: `dtn_engine.compare`, with responsive rules that read a calibration's stations.

    Parameters
    ----------
    network, scenario, controllers, forecast, progress
        As for `dtn_engine.compare`.
    workers
        How many named controllers to tune or plan at once. By default one for each core.
    scheduler
        The address of a Dask scheduler, whose workers then do that.

    Returns
    -------
    list of dict
        A row for no control, then one for each controller, as from `dtn_engine.compare`.

    Examples
    --------
    >>> import dtn_engine, gis_io
    >>> network, _ = gis_io.example()
    >>> rows = gis_io.compare_controllers(network, dtn_engine.Scenario(duration_s=600), ["alinea", "hero"])
    >>> [row["controller"] for row in rows]
    ['none', 'alinea', 'hero']
    """
    network = with_equipment(network)
    with workers_at(scheduler, workers) as team:
        return compare_on(team, network, scenario, controllers, forecast, station_cells(network), progress)
