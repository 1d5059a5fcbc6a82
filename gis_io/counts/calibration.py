"""From a network and detector files to a calibrated network and scenario."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from dtn_engine import InputError, Network, Result, Scenario
from dtn_engine.errors import name_some
from dtn_engine.estimation.fitting import CAPACITY_DROP, Fit, fit
from dtn_engine.estimation.observations import INTERVAL_S, Observations
from dtn_engine.model.arrays import Bools, Ints
from dtn_engine.progress import Progress, silent
from gis_io.counts.caveats import caveats
from gis_io.counts.count_file import CountFormat, read_counts
from gis_io.counts.daily_totals import with_daily_totals
from gis_io.counts.layers import station_layer, with_guesses_marked
from gis_io.counts.matching import match_stations
from gis_io.counts.readings import Period, Readings
from gis_io.counts.scores import Comparison, Evidence
from gis_io.counts.screening import Screening, screen
from gis_io.counts.stations import read_stations
from gis_io.findings.routes import Routes
from gis_io.geo_network import GeoNetwork, located
from gis_io.storage.atomic import StrPath
from gis_io.storage.network_file import with_features
from gis_io.units import DAY_S, parse_clock

_CHECK_EVERY = 5
_CHECK_EFFORT = 0.6


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """What `calibrate` found.

    Attributes
    ----------
    result
        The calibrated run. Its time 0 is the start of the period.
    notes
        Sentences on what was guessed or assumed, which anyone who uses the model should read.
    evidence
        What the report is drawn from. Its layout is not public, and may change.
    """

    result: Result
    notes: tuple[str, ...]
    evidence: Evidence = field(repr=False)

    @property
    def network(self) -> GeoNetwork:
        """The network with its fitted diagrams, the period's mean demand, and the ``stations`` layer."""
        return located(self.result.network)

    @property
    def scenario(self) -> Scenario:
        """The period's demand and starting state."""
        return self.result.scenario

    @property
    def stations(self) -> gpd.GeoDataFrame:
        """A row for each station given: its cell, its status with the reason, and its errors."""
        return self.network.layers["stations"]

    @property
    def scores(self) -> dict[str, dict[str, float]]:
        """Agreement with the healthy stations, for each of these groups that has any.

        ``fitted`` and ``held_out`` are mainline stations, and ``ramps`` and ``held_out_ramps`` the others. ``check`` is
        every fifth mainline station, compared with a second fit that did not see them.
        """
        return {group: comparison.scores for group, comparison in self.evidence.comparisons.items()}


def calibrate(
    network: Network,
    stations: StrPath,
    counts: StrPath | None = None,
    *,
    day: str | date | None = None,
    start: str = "05:00",
    end: str = "11:00",
    hold_out: Iterable[str | int] = (),
    check: bool = True,
    steady_capacity: bool = False,
    capacity_drop: float = CAPACITY_DROP,
    min_observed: float = 75.0,
    flow_unit: str | None = None,
    speed_unit: str | None = None,
    stamps: str | None = None,
    profile: StrPath | None = None,
    progress: Progress = silent,
) -> Calibration:
    """Fit a network's demand and road parameters to one period of detector counts.

    Parameters
    ----------
    stations, counts
        Files: where the detectors stand, and what they read. Stations that carry an AADT need no counts.
    day, start, end
        The period, in local time. The day can be left out if the counts have only one.
    hold_out
        Stations to keep out of the fit, and to score apart.
    check
        Also fit without every fifth mainline station, and score that fit on them. It is not done if
        `hold_out` names any.
    steady_capacity
        Do not let a bottleneck's capacity vary in time.
    capacity_drop
        The share of capacity lost behind a queue. It is assumed, not fitted.
    min_observed
        The least percentage of a reading that must be measured rather than imputed.
    flow_unit, speed_unit, stamps
        ``hour`` or ``interval``; ``kmh`` or ``mph``; and whether a time is its interval's ``start`` or ``end``.
    profile
        A table of each hour's share of the day, by which an AADT is spread.
    """
    network, period = with_features(network), _period(day, start, end)
    Scenario(capacity_drop=capacity_drop)  # refuses a wrong one before the long work
    progress("Reading the counts", 0.0)
    table = read_stations(Path(stations))
    table = table.join(match_stations(table, network))
    cells, held = table["cell"].to_numpy(), _named(table, hold_out, stations)
    if (cells < 0).all():
        raise InputError(
            f"No station of {stations} lies on the network. {table['remark'].mode()[0]} Check that both cover the "
            "same road."
        )
    readings = _readings(
        network, table, counts, profile, period, CountFormat(flow_unit=flow_unit, speed_unit=speed_unit, stamps=stamps)
    )
    period = readings.period

    def fitted_without(unseen: Bools, stage: str, effort: float = 1.0) -> tuple[Fit, Screening]:
        """The stations that are left out have no say in the screening of the others either."""
        kept = screen(network, cells, readings.without(unseen), min_observed=min_observed)
        seen = _observations(network, cells, kept).only(kept.healthy)
        if not np.isfinite(seen.flow_vph).any():
            raise InputError(_nothing_to_fit(kept, counts or stations))
        return fit(
            network,
            seen,
            capacity_drop=capacity_drop,
            steady_capacity=steady_capacity,
            demand_only=bool(readings.from_aadt.any()) and not np.isfinite(seen.speed_kmh).any(),
            effort=effort,
            start_clock_s=period.start_s,
            progress=lambda _, fraction: progress(stage, fraction),
        ), kept

    found, kept = fitted_without(held, "Fitting to the counts")
    screening = kept.with_stations_of(screen(network, cells, readings, min_observed=min_observed), held)
    observations, healthy = _observations(network, cells, screening), screening.healthy
    on_mainline = network.role[cells] == "mainline"
    groups = {
        "fitted": (found, healthy & on_mainline & ~held),
        "held_out": (found, healthy & on_mainline & held),
        "ramps": (found, healthy & ~on_mainline & ~held),
        "held_out_ramps": (found, healthy & ~on_mainline & held),
    }
    if check and not held.any() and (unseen := _every_fifth(network, cells, healthy & on_mainline)).any():
        groups["check"] = fitted_without(unseen, "Checking on stations left out", _CHECK_EFFORT)[0], unseen
    rows = max(1, round(np.median(readings.interval_s[healthy]) / INTERVAL_S))
    comparisons = {
        name: Comparison.of(run.result, observations, chosen, rows)
        for name, (run, chosen) in groups.items()
        if chosen.any()
    }

    layer = station_layer(network, table, screening, held, comparisons)
    fitted = with_guesses_marked(found, observations.only(healthy & ~held))
    notes = caveats(fitted, found, from_aadt=int((readings.from_aadt & healthy).sum()), own_profile=profile is not None)
    result = replace(
        found.result,
        network=replace(fitted, layers={**fitted.layers, "stations": layer}),
        scenario=replace(found.result.scenario, name=f"Calibrated to {period}"),
    )
    return Calibration(result=result, notes=notes, evidence=Evidence(period, comparisons))


def _period(day: str | date | None, start: str, end: str) -> Period:
    try:
        day = (
            date.fromisoformat(day.strip())
            if isinstance(day, str)
            else day.date()
            if isinstance(day, datetime)
            else day
        )
    except ValueError:
        raise InputError(f"{day!r} is not a day. Write it like 2014-02-04.") from None
    start_s, end_s = parse_clock(start), parse_clock(end)
    return Period(day, start_s, end_s or DAY_S)


def _named(table: pd.DataFrame, ids: Iterable[str | int], path: StrPath) -> Bools:
    wanted = [str(station).strip() for station in ([ids] if isinstance(ids, str) else ids)]
    if unknown := [station for station in wanted if station not in table.index]:
        raise InputError(f"{path} has no station {name_some(unknown)} to hold out. Check the ids.")
    return table.index.isin(wanted)


def _readings(
    network: Network,
    table: pd.DataFrame,
    counts: StrPath | None,
    profile: StrPath | None,
    period: Period,
    given: CountFormat,
) -> Readings:
    aadt, cells = table["aadt"].to_numpy(), table["cell"].to_numpy()
    if counts is None:
        if np.isnan(aadt).all():
            raise InputError(
                "There is nothing to calibrate to. Give a file with --counts, or give the stations a column aadt."
            )
        readings = Readings.none(period, len(table))
    else:
        roads = pd.DataFrame(
            {"lanes": network.lanes[cells], "free_speed_kmh": network.free_speed_kmh[cells]}, index=table.index
        )
        readings, in_counts = read_counts(Path(counts), roads.where(table["cell"] >= 0), period, given)
        aadt = np.where(np.isnan(in_counts), aadt, in_counts)
    return with_daily_totals(readings, aadt, None if profile is None else Path(profile))


def _observations(network: Network, cells: Ints, screening: Screening) -> Observations:
    """A column for every station. One that is not healthy has an empty one, on any cell."""
    readings, rows = screening.readings, screening.readings.period.rows
    return Observations(network.cell_id[cells], readings.flow_vph[rows], readings.speed_kmh[rows])


def _nothing_to_fit(screening: Screening, path: StrPath) -> str:
    tally = pd.Series(screening.status).value_counts()
    found = ", ".join(f"{count} {status}" for status, count in tally.items())
    example = next((f" One says: {reason}" for reason in screening.reason if reason), "")
    period = screening.readings.period
    return f"{path} has no healthy flows for {period} ({found}).{example} Check the period and the units."


def _every_fifth(network: Network, cells: Ints, eligible: Bools) -> Bools:
    """Count along each carriageway from its third station, so that the one at the entrance is never taken."""
    chosen = np.zeros(len(cells), dtype=bool)
    for chain in Routes(network).carriageways:
        place = pd.Index(chain).get_indexer(cells)
        along = np.flatnonzero(eligible & (place >= 0))
        if len(along) >= _CHECK_EVERY:
            chosen[along[np.argsort(place[along], kind="stable")][2::_CHECK_EVERY]] = True
    return chosen
