"""The period to calibrate, and stations' readings laid out in five-minute rows around it."""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from dtn_engine import InputError
from dtn_engine.estimation.observations import INTERVAL_S
from dtn_engine.model.arrays import Bools, Floats
from gis_io.units import DAY_S, format_clock

_SHORTEST_S = 1800.0


@dataclass(frozen=True)
class Period:
    """Times count from midnight of `day`, which is None for counts that have no date."""

    day: date | None
    start_s: float
    end_s: float

    def __post_init__(self) -> None:
        if not _SHORTEST_S <= self.end_s - self.start_s <= DAY_S or (self.end_s - self.start_s) % INTERVAL_S:
            raise InputError(
                f"The period from {format_clock(self.start_s)} to {format_clock(self.end_s)} must be a whole number of "
                "five minutes, from half an hour to a day. To go past midnight, count on: 26:00 is 2 am."
            )

    def __str__(self) -> str:
        hours = f"{format_clock(self.start_s)} to {format_clock(self.end_s)}"
        return hours if self.day is None else f"{self.day:%A} {self.day.day} {self.day:%B %Y}, {hours}"

    @property
    def edges_s(self) -> Floats:
        """The edges of the rows. They cover the whole day, since the night shows faults that a peak hides."""
        first_s = self.start_s % INTERVAL_S
        return first_s + INTERVAL_S * np.arange(math.ceil((max(self.end_s, DAY_S) - first_s) / INTERVAL_S) + 1)

    @property
    def rows(self) -> slice:
        """The rows of the period itself."""
        return slice(int(self.start_s // INTERVAL_S), int(self.end_s // INTERVAL_S))


@dataclass(frozen=True, eq=False)
class Readings:
    """A row for each five minutes of the day and a column for each station, NaN where nothing was read.

    Attributes
    ----------
    observed
        The percentage that was measured rather than imputed.
    interval_s
        Each station's own interval. A longer one fills several rows alike.
    from_aadt
        Which stations' flows are a daily total spread by a profile.
    """

    period: Period
    flow_vph: Floats
    speed_kmh: Floats
    observed: Floats
    interval_s: Floats
    from_aadt: Bools

    @classmethod
    def none(cls, period: Period, stations: int) -> "Readings":
        """Return readings that are all missing."""
        flow, speed, observed = np.full((3, len(period.edges_s) - 1, stations), np.nan)
        return cls(period, flow, speed, observed, np.full(stations, INTERVAL_S), np.zeros(stations, dtype=bool))

    def without(self, faulty: Bools) -> "Readings":
        """Return the readings with some taken out: single ones, or whole stations."""
        flow_vph, speed_kmh = (np.where(faulty, np.nan, values) for values in (self.flow_vph, self.speed_kmh))
        return replace(self, flow_vph=flow_vph, speed_kmh=speed_kmh)

    @property
    def present(self) -> Bools:
        """Where there is a flow or a speed."""
        return np.isfinite(self.flow_vph) | np.isfinite(self.speed_kmh)


def onto_rows(
    start_s: Floats, interval_s: float, values: Floats, edges_s: Floats, weights: Floats | float = 1.0
) -> Floats:
    """Return the mean of one station's values, given in order of time, over each row that they cover half of."""
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(edges_s) - 1, np.nan)
    end_s = np.minimum(start_s + interval_s, np.append(start_s[1:], np.inf))
    knots = np.column_stack([start_s, end_s]).ravel()

    def integral(heights: Floats) -> Floats:
        areas = np.where(known, heights, 0.0) * (end_s - start_s)
        return np.diff(np.interp(edges_s, knots, np.cumsum(np.column_stack([0 * areas, areas]))))

    covered = integral(np.ones(len(values))) >= np.diff(edges_s) / 2
    means = integral(values * weights) / np.where(covered, integral(np.broadcast_to(weights, values.shape)), np.nan)
    return np.maximum(means.round(6), 0.0)  # differences of sums leave crumbs, and equal readings must stay equal
