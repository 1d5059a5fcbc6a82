"""Testing a calibrated road on days that it was not fitted to."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from dtn_engine import InputError, Scenario, simulate
from dtn_engine.errors import name_some
from dtn_engine.estimation.fitting import fit_demand
from dtn_engine.estimation.neighbours import Carriageways
from dtn_engine.estimation.observations import INTERVAL_S, Observations
from dtn_engine.estimation.queue_heads import incidents
from dtn_engine.estimation.speed_map import SpeedMap
from dtn_engine.model.arguments import checked
from dtn_engine.progress import Progress, silent
from gis_io.core.atomic import StrPath
from gis_io.core.network import GeoNetwork
from gis_io.core.period import Period, parse_days
from gis_io.core.units import format_clock
from gis_io.detectors.count_format import CountFormat
from gis_io.detectors.counts import CountSources
from gis_io.detectors.detectors import read_detectors
from gis_io.detectors.screening import HEALTHY
from gis_io.findings.calibration.outcome import Calibration, Validation
from gis_io.findings.calibration.scores import Comparison
from gis_io.findings.calibration.verdict import Evidence
from gis_io.storage.network_file import read_network_file
from gis_io.storage.scenario_file import read_scenario
from gis_io.studies.calibration.caveats import on_days
from gis_io.studies.calibration.layers import station_layer
from gis_io.studies.calibration.odd_days import odd_days
from gis_io.studies.calibration.scoring import score_day, station_groups
from gis_io.studies.cluster import workers_at

_TEXT_COLUMNS = ("name", "type", "road", "direction", "reason", "doubt", "use")
_NUMBER_COLUMNS = ("lanes", "aadt", "distance_m", "on_cell", "milepost", "km")


@checked
def validate(
    calibration: Calibration | StrPath,
    counts: CountSources,
    *,
    days: str | date | Iterable[str | date],
    min_observed: float = 75.0,
    flow_unit: str | None = None,
    speed_unit: str | None = None,
    stamps: str | None = None,
    fields: Mapping[str, str] | None = None,
    time_zone: str | None = None,
    encoding: str | None = None,
    profile: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Validation:
    r"""Hold a calibrated road fixed, fit only the demand of other days, and compare with their detectors.

    Parameters
    ----------
    calibration
        What `calibrate` returned, or the folder that it was written to. It gives the road, the stations and the
        period. Stations that it held out stay out.
    counts
        What the detectors read on the other days.
    days
        ``2025-10-06..2025-10-17`` for the weekdays of a range, or a list.
    min_observed, flow_unit, speed_unit, stamps, fields, time_zone, encoding, profile, progress
        As for `calibrate`.
    workers
        How many cores to use. By default all.
    scheduler
        The address of a Dask scheduler, whose workers then fit the days.

    Returns
    -------
    Validation
        Each day's scenario, its scores and a verdict.

    Examples
    --------
    >>> import dtn_engine, gis_io, pathlib
    >>> road = dtn_engine.build_network([dtn_engine.Cell(1, "a", "b", inflow_vph=600), dtn_engine.Cell(2, "b", "c")])
    >>> _ = pathlib.Path("stations.csv").write_text("station,on_cell,aadt\nA,2,12000")
    >>> _ = pathlib.Path("counts.csv").write_text("station,flow_vph\nA,900")
    >>> calibration = gis_io.calibrate(road, "stations.csv", start="07:00", end="08:00")
    >>> list(gis_io.validate(calibration, "counts.csv", days="2025-10-06").days)
    ['2025-10-06']
    """
    progress("Reading the counts", 0.0)
    given = CountFormat(
        flow_unit=flow_unit, speed_unit=speed_unit, stamps=stamps, fields=fields, time_zone=time_zone, encoding=encoding
    )
    wanted, (network, typical) = parse_days(days), _calibrated(calibration)
    table = _stations(network)
    hours, held = (
        Period(None, typical.start_clock_s, typical.start_clock_s + typical.duration_s),
        table["held"].to_numpy(),
    )
    detectors = read_detectors(
        network, table, counts, hours=hours, days=wanted, given=given, profile=profile, progress=progress
    )
    survey = detectors.screened(held, min_observed)
    groups = station_groups(detectors, survey, held)
    seen = {period: observations.only(survey.healthy & ~held) for period, observations in survey.days.items()}
    apart, scores = odd_days(network, seen), []
    with workers_at(scheduler, workers) as team:
        fitted = fit_demand(network, typical, list(seen.values()), workers=team, progress=progress)
    for period, scenario in zip(seen, fitted, strict=True):
        result = simulate(network, replace(scenario, name=f"Demand fitted to {period}"))
        scores.append(score_day(result, period, survey, groups, set_apart=apart.get(period, "")))
    evidence = Evidence(network=network, days=scores, is_validation=True)
    layer = station_layer(network, table, survey, held, evidence.comparisons)
    layer["status"] = layer["status"].where(table["cell"].to_numpy() >= 0, table["status"].to_numpy())
    notes = (
        *on_days(evidence, wanted),
        *_on_incidents(network, seen),
        *_on_typical(typical, evidence, survey.speed_rows),
        *detectors.notes,
    )
    return Validation(stations=layer, notes=notes, _evidence=evidence)


def _calibrated(calibration: Calibration | StrPath) -> tuple[GeoNetwork, Scenario]:
    if isinstance(calibration, Calibration):
        return calibration.network, calibration.scenario
    folder = Path(calibration)
    if folder.is_file():
        folder = folder.parent
    if missing := [name for name in ("network.gpkg", "scenario.toml") if not (folder / name).is_file()]:
        raise InputError(f"{folder} has no {' or '.join(missing)}. Give the folder that dtn calibrate wrote.")
    network = read_network_file(folder / "network.gpkg")
    if not {"station", "cell_id", "status"} <= set(network.layers.get("stations", ())):
        raise InputError(f"{folder / 'network.gpkg'} has no stations layer. Give the folder that dtn calibrate wrote.")
    return network, read_scenario(folder / "scenario.toml", network)


def _stations(network: GeoNetwork) -> gpd.GeoDataFrame:
    """The calibration's stations, as `placed_stations` gives them. Only those that it found healthy have a cell."""
    layer = network.layers["stations"]
    table = layer.reindex(columns=list(_TEXT_COLUMNS)).fillna("").astype(str)
    table[list(_NUMBER_COLUMNS)] = layer.reindex(columns=list(_NUMBER_COLUMNS)).astype(float)
    cells = pd.Index(network.cell_id).get_indexer(layer["cell_id"].fillna(network.cell_id.min() - 1).astype("int64"))
    table["cell"] = np.where(layer["status"] == HEALTHY, cells, -1)
    table["remark"] = table["doubt"].where(table["cell"] >= 0, table["reason"])
    table["status"], table["held"] = layer["status"].mask(cells < 0, "unmatched"), table["use"] == "held_out"
    if "detectors" in layer:
        table["detectors"] = layer["detectors"].fillna("").str.split().map(tuple)
    points = layer.geometry if isinstance(layer, gpd.GeoDataFrame) else [None] * len(layer)
    return gpd.GeoDataFrame(table, geometry=points).set_index(layer["station"].astype(str).rename("station"))


def _on_incidents(network: GeoNetwork, days: Mapping[Period, Observations]) -> Iterator[str]:
    for period, day in days.items():
        flow_vph = Carriageways(network).interpolate(network.index(day.cells), day.flow_vph)
        for incident in incidents(network, SpeedMap.of(network, day, network.free_speed_kmh), flow_vph, None):
            start, end = (
                format_clock(period.start_s + row * INTERVAL_S) for row in (incident.rows.start, incident.rows.stop)
            )
            yield (
                f"On {period.day} there may have been an incident near cell {network.cell_id[incident.cell]}, from "
                f"{start} to {end}. The road is held fixed, so only demand could stand in for it."
            )


def _on_typical(typical: Scenario, evidence: Evidence, speed_rows: int) -> Iterator[str]:
    fitted_on = typical.variation.days if typical.variation else ()
    if known := [day.name for day in evidence.days if day.name in fitted_on]:
        yield f"The road was fitted to {name_some(known)}, so that is no test of it."
    if evidence.network.fit_warning:
        yield f"The calibration said: {evidence.network.fit_warning}"
    if "fitted" in evidence.comparisons:
        result, stations = simulate(evidence.network, typical), evidence.comparisons["fitted"].stations
        chosen = np.isin(np.arange(len(evidence.days[0].observations.cells)), stations)
        days = [Comparison.of(result, day.observations, chosen, speed_rows) for day in evidence.ordinary]
        if np.isfinite(error := Comparison.pooled(days).scores["speed_error"]):
            yield (
                "Each day's demand was fitted to its own counts and speeds. With nothing fitted, the calibration's "
                f"scenario misses the ordinary days' speeds by {error:.1%}."
            )
