"""Which detectors to believe. Only readings and the road's layout decide, never how well a model fits them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtn_engine import Network
from dtn_engine.estimation.observations import INTERVAL_S
from dtn_engine.estimation.series import mean_where, quantile_where, running_mean
from dtn_engine.model.arrays import Bools, Floats, Ints
from gis_io.detectors.counts.units import MOST_LANE_VPH
from gis_io.detectors.cross_checks import disagreements
from gis_io.detectors.readings import Readings

HEALTHY = "healthy"
_BUSY_VPH = 300.0  # a flow that is not followed by none, nor by the very same, by chance
_LIGHT = 0.35  # of a station's own peak flow
_SLOW = 0.65  # of what other stations read at the time
_HOUR_ROWS = 12


@dataclass(frozen=True, eq=False)
class Screening:
    """Each station's status and the reason for it, and the readings that are left to use."""

    status: list[str]
    reason: list[str]
    readings: Readings

    @property
    def healthy(self) -> Bools:
        """Which stations passed."""
        return np.array(self.status) == HEALTHY

    def with_stations_of(self, other: "Screening", chosen: Bools) -> "Screening":
        """Return this screening with another's verdicts and readings for the chosen stations."""
        flow_vph = np.where(chosen, other.readings.flow_vph, self.readings.flow_vph)
        speed_kmh = np.where(chosen, other.readings.speed_kmh, self.readings.speed_kmh)
        return Screening(
            np.where(chosen, other.status, self.status).tolist(),
            np.where(chosen, other.reason, self.reason).tolist(),
            replace(self.readings, flow_vph=flow_vph, speed_kmh=speed_kmh),
        )


def screen(network: Network, cells: Ints, readings: Readings, *, min_observed: float) -> Screening:
    """Take out faulty readings, and then the stations that have too few left or that contradict the rest.

    `cells` has each station's position in the network, -1 for none.
    """
    status, reason = [HEALTHY if cell >= 0 else "unmatched" for cell in cells], [""] * len(cells)
    rows, readings = readings.period.rows, readings.without(cells < 0)

    def condemn(station: int, word: str, why: str) -> None:
        if status[station] == HEALTHY:
            status[station], reason[station] = word, why

    given = readings.present[rows].sum(axis=0)
    for station in np.flatnonzero(given == 0).tolist():
        condemn(station, "no_data", "It has no counts in the period.")
    for word, faulty, why in _faulty_readings(readings, network.role[cells] == "mainline", min_observed):
        lost = (faulty & readings.present)[rows].sum(axis=0)
        readings = readings.without(faulty)
        for station in np.flatnonzero(lost).tolist():
            sentence = f"{why} for {lost[station] / given[station]:.0%} of the period."
            if readings.present[rows, station].sum() < given[station] / 2:
                condemn(station, word, sentence)
            elif status[station] == HEALTHY:
                reason[station] = f"{reason[station]} {sentence} Those readings were left out.".strip()
    for check in (_implausible, disagreements):
        readings = readings.without(np.array(status) != HEALTHY)
        for station, why in check(network, cells, readings):
            condemn(station, "inconsistent", why)
    return Screening(status, reason, readings.without(np.array(status) != HEALTHY))


def over_days(days: Sequence[Screening]) -> tuple[list[str], list[str]]:
    """Return each station's status and reason over some days: healthy if it is on half of those with its counts."""
    if len(days) == 1:
        return days[0].status, days[0].reason
    status, reason = [], []
    for station in range(len(days[0].status)):
        words = [day.status[station] for day in days]
        given = [word for word in words if word != "no_data"] or words
        faults = Counter(word for word in given if word != HEALTHY)
        word, why = HEALTHY, ""
        if faults:
            fault = faults.most_common(1)[0][0]
            example = days[words.index(fault)]
            why = example.reason[station]
            if fault not in ("no_data", "unmatched"):
                why = f"It failed on {faults.total()} of {len(given)} days. On {example.readings.period.day}: {why}"
            if faults.total() > len(given) / 2:
                word = fault
        status.append(word)
        reason.append(why)
    return status, reason


def _faulty_readings(readings: Readings, is_mainline: Bools, min_observed: float) -> Iterator[tuple[str, Bools, str]]:
    flow_vph = readings.flow_vph
    yield "imputed", readings.observed < min_observed, f"It was less than {min_observed:g}% observed"

    # A quiet ramp counts nothing now and then, and one that is closed for the peak counts again afterwards.
    peak_vph = np.nan_to_num(quantile_where(flow_vph, 0.98))
    others_busy = mean_where(flow_vph, is_mainline, axis=1)[:, None] > 3 * _BUSY_VPH
    dead = (flow_vph == 0) & ((peak_vph == 0) | (is_mainline & others_busy))
    yield "dead", dead, "It counted no vehicles"

    frozen = _unchanged(flow_vph, readings.interval_s, _HOUR_ROWS) & (flow_vph > _BUSY_VPH)
    frozen |= _unchanged(readings.speed_kmh, readings.interval_s, 3 * _HOUR_ROWS) & is_mainline
    # Where most stations hold still, the figures are a steady demand that someone typed in.
    usual = mean_where(frozen.astype(float), readings.present, axis=1) >= 0.5
    yield "stuck", frozen & ~usual[:, None] & ~readings.from_aadt, "It repeated one value"


def _unchanged(values: Floats, interval_s: Floats, least_rows: int) -> Bools:
    """Mark runs of one value that last so many rows, and at least four of the station's own intervals."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d  # planning loads this module only for its words

    marked = np.zeros(values.shape, dtype=bool)
    for interval in np.unique(interval_s):
        own, size = interval_s == interval, max(least_rows, round(4 * interval / INTERVAL_S)) | 1
        same = np.diff(values[:, own], axis=0, prepend=np.nan) == 0
        marked[:, own] = maximum_filter1d(minimum_filter1d(same, size, axis=0, mode="constant"), size, axis=0)
    return marked | np.roll(marked, -1, axis=0)


def _implausible(network: Network, cells: Ints, readings: Readings) -> Iterator[tuple[int, str]]:
    flow_vph, speed_kmh = readings.flow_vph, readings.speed_kmh
    peak_vph = quantile_where(running_mean(flow_vph, 3), 0.98)
    for station in np.flatnonzero(peak_vph > MOST_LANE_VPH * network.lanes[cells]).tolist():
        cure = "Is its AADT for both directions?" if readings.from_aadt[station] else "Check the cell's lanes."
        yield (
            station,
            f"Its {peak_vph[station]:,.0f} veh/h are too many for {network.lanes[cells[station]]:g} lane(s). {cure}",
        )

    is_mainline = network.role[cells] == "mainline"
    usual_kmh = quantile_where(speed_kmh[:, is_mainline].T, 0.5, least=3)
    usual_kmh = np.where(np.isnan(usual_kmh)[:, None], network.free_speed_kmh[cells], usual_kmh[:, None])
    light = is_mainline & (flow_vph < _LIGHT * peak_vph)
    relative = quantile_where(speed_kmh / usual_kmh, 0.5, light, least=_HOUR_ROWS)
    for station in np.flatnonzero(relative < _SLOW).tolist():
        yield station, f"In light traffic it reads only {relative[station]:.0%} of the speed elsewhere."
