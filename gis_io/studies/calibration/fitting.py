"""From a network and detector files to a calibrated network and scenario."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from dtn_engine import InputError, Network, simulate
from dtn_engine.estimation.assumed_peak import CAPACITY_DROP
from dtn_engine.estimation.fitting import Fit, fit
from dtn_engine.model.arguments import checked
from dtn_engine.model.arrays import Bools
from dtn_engine.progress import Progress, silent
from gis_io.core.atomic import StrPath
from gis_io.core.network import as_geo_network
from gis_io.core.period import Period, parse_day, parse_days
from gis_io.core.units import DAY_S, parse_clock
from gis_io.detectors.count_format import CountFormat
from gis_io.detectors.counts import CountSources
from gis_io.detectors.detectors import Survey, named_stations, placed_stations, read_detectors
from gis_io.findings.calibration.days import DayScore
from gis_io.findings.calibration.outcome import Calibration
from gis_io.findings.calibration.scores import Comparison
from gis_io.findings.calibration.verdict import Evidence
from gis_io.studies.calibration.caveats import caveats, on_days, on_theta
from gis_io.studies.calibration.layers import station_layer, tested_capacities, with_guesses_marked
from gis_io.studies.calibration.odd_days import odd_days
from gis_io.studies.calibration.scoring import score_day, station_groups, typical_score
from gis_io.studies.calibration.typical import typical_day

_CHECK_EFFORT, _CHECK_DAYS = 0.6, 2


class _Default(float):
    """A default that can be told from the same number given on purpose."""


DEFAULT_DROP = _Default(CAPACITY_DROP)


@checked
def calibrate(
    network: Network,
    stations: StrPath,
    counts: CountSources | None = None,
    *,
    day: str | date | None = None,
    days: str | date | Iterable[str | date] | None = None,
    start: str = "05:00",
    end: str = "11:00",
    hold_out: str | Iterable[str | int] = (),
    check: bool = True,
    steady_capacity: bool = False,
    capacity_drop: float = DEFAULT_DROP,
    theta: float | None = None,
    min_observed: float = 75.0,
    flow_unit: str | None = None,
    speed_unit: str | None = None,
    stamps: str | None = None,
    fields: Mapping[str, str] | None = None,
    time_zone: str | None = None,
    encoding: str | None = None,
    profile: StrPath | None = None,
    progress: Progress = silent,
) -> Calibration:
    r"""Fit one road, and each day's demand, to the detector counts of one day or many.

    Parameters
    ----------
    network
        The roads. It needs geometry, unless the stations name their cells.
    stations, counts
        Files: where the detectors stand, and what they read. Stations that carry an AADT need no counts.
    day, start, end
        The period, in local time. The day can be left out if the counts have only one.
    days
        In place of `day`: ``2025-10-06..2025-10-17`` for the weekdays of a range, or a list. The scenario is then the
        typical day, with the drivers' response and the variation between the days.
    hold_out
        Stations to keep out of the fit, and to score apart.
    check
        Also fit without every fifth mainline station, and score that fit on them. It is not done if
        `hold_out` names any.
    steady_capacity
        Give no day an incident, or a factor on its capacities.
    capacity_drop
        The share of capacity lost behind a queue. Left out, it is assumed for one `day`, and for `days` it is the
        one that they show, if they show one.
    theta
        How much a queue blocks the exits that it covers, from 0 to 1. At 1 every driver keeps to their route, and below
        that some leave the queue by an exit. Left out, it is fitted.
    min_observed
        The least percentage of a reading that must be measured rather than imputed.
    flow_unit, speed_unit, stamps
        ``hour`` or ``interval``; ``kmh`` or ``mph``; and whether a time is its interval's ``start`` or ``end``.
    fields, time_zone, encoding
        Headings by what their columns hold, such as ``{"count": "debit"}``; the road's time zone, for counts stamped
        in UTC; and the encoding of files that are not Unicode.
    profile
        A table of each hour's share of the day, by which an AADT is spread.
    progress
        Called with each stage's name and the fraction done. It may raise to stop the job.

    Returns
    -------
    Calibration
        The fitted network and scenario, their run, and its scores.

    Examples
    --------
    >>> import dtn_engine, gis_io, pathlib
    >>> road = dtn_engine.build_network([dtn_engine.Cell(1, "a", "b", inflow_vph=600), dtn_engine.Cell(2, "b", "c")])
    >>> _ = pathlib.Path("stations.csv").write_text("station,on_cell,aadt\nA,2,12000")
    >>> calibration = gis_io.calibrate(road, "stations.csv", start="07:00", end="08:00")
    >>> calibration.scenario.demand_origin
    'calibrated'
    """
    progress("Reading the counts", 0.0)
    given = CountFormat(
        flow_unit=flow_unit, speed_unit=speed_unit, stamps=stamps, fields=fields, time_zone=time_zone, encoding=encoding
    )
    if day is not None and days is not None:
        raise InputError("Give either one day (--day) or several (--days), not both.")
    wanted = None if day is None else [parse_day(day)]
    drop: float | None = float(capacity_drop)
    if days is not None:
        wanted, drop = parse_days(days), None if capacity_drop is DEFAULT_DROP else drop
    hours, network = Period(None, parse_clock(start), parse_clock(end) or DAY_S), as_geo_network(network)
    table = placed_stations(network, stations, given)
    held = named_stations(table, hold_out)
    detectors = read_detectors(
        network, table, counts, hours=hours, days=wanted, given=given, profile=profile, progress=progress
    )
    survey = detectors.screened(held, min_observed)
    used, groups = survey.healthy & ~held, station_groups(detectors, survey, held)
    seen = {period: observations.only(used) for period, observations in survey.days.items()}
    apart = odd_days(network, seen)
    fit_to = partial(
        fit,
        replace(network, fit_warning=""),
        theta=theta,
        steady_capacity=steady_capacity,
        start_clock_s=hours.start_s,
        progress=progress,
    )
    found = fit_to(list(seen.values()), ordinary=[period not in apart for period in seen], capacity_drop=drop)

    scores: list[DayScore] = []
    tested = np.zeros(len(network), dtype=bool)
    for period, scenario in zip(seen, found.days, strict=True):
        progress("Comparing with the detectors", len(scores) / len(seen))
        result = simulate(found.network, replace(scenario, name=f"Calibrated to {period}"))
        scores.append(score_day(result, period, survey, groups, set_apart=apart.get(period, "")))
        tested |= tested_capacities(result, seen[period])
    evidence = Evidence(network=found.network, days=scores)
    if check and not held.any() and "fitted" in groups and (unseen := detectors.every_fifth(groups["fitted"])).any():
        second_fit = partial(fit_to, capacity_drop=found.typical.capacity_drop)
        evidence = replace(
            evidence, check=_check(second_fit, detectors.screened(unseen, min_observed), evidence, unseen)
        )

    fitted = with_guesses_marked(found, list(seen.values()), tested)
    layer = station_layer(network, table, survey, held, evidence.comparisons)
    warning = evidence.reason if evidence.verdict == "poor" else ""
    fitted = replace(fitted, layers={**fitted.layers, "stations": layer}, fit_warning=warning)
    if days is None:
        result = simulate(fitted, scores[0].scenario)
    else:
        result = simulate(fitted, typical_day(fitted, found.typical, evidence))
        if len(scores) > 1:
            evidence = replace(evidence, typical=typical_score(result, evidence, survey, groups))
    notes = (
        *on_days(evidence, wanted or ()),
        *caveats(fitted, found, evidence, own_profile=profile is not None, is_drop_measured=drop is None),
        *on_theta(result, is_fitted=theta is None and found.seen.size > 0),
        *detectors.notes,
    )
    return Calibration(result=result, notes=notes, _evidence=evidence, _has_days=days is not None)


def _check(fit_to: Callable[..., Fit], survey: Survey, evidence: Evidence, unseen: Bools) -> Comparison | None:
    """Fit again without some stations, to a few days spread over the ordinary ones, and compare at those stations."""
    days = [day for day in evidence.ordinary if day.period in survey.days]
    if not days:
        return None
    days = [days[place] for place in np.unique(np.linspace(0, len(days) - 1, _CHECK_DAYS).astype(int))]
    seen = [survey.days[day.period].only(survey.healthy & ~unseen) for day in days]
    second = fit_to(seen, with_typical=False, effort=_CHECK_EFFORT, stage="Checking on stations left out")
    runs = zip(days, (simulate(second.network, scenario) for scenario in second.days), strict=True)
    return Comparison.pooled([Comparison.of(run, day.observations, unseen, survey.speed_rows) for day, run in runs])
