"""Measured speeds, carried from the stations to the cells between them."""

from dataclasses import dataclass

import numpy as np

from dtn_engine.estimation.neighbours import Carriageways
from dtn_engine.estimation.observations import Observations
from dtn_engine.estimation.series import mean_where, quantile_where, ratio, running_mean
from dtn_engine.model.arrays import Bools, Floats, Ints
from dtn_engine.model.network import Network

QUEUED = 0.75  # of free speed
LASTING_ROWS = 3  # a quarter of an hour
_NEARBY_M, _MOST_UNLIKE = 1500.0, 0.08


@dataclass(frozen=True, eq=False)
class SpeedMap:
    """Each cell's free speed, and its speeds through the period.

    Attributes
    ----------
    stations
        The positions of the cells with a measured speed.
    seen
        Which cells lie within reach of one. The others keep the network's free speed.
    relative
        Speed over free speed, in each interval; NaN where no station says.
    """

    stations: Ints
    seen: Bools
    free_speed_kmh: Floats
    relative: Floats

    @classmethod
    def of(cls, network: Network, observations: Observations) -> "SpeedMap":
        """Fit each station's free speed, and interpolate."""
        roads, cells = Carriageways(network), network.index(observations.cells)
        # A detector on an entrance ramp stands at the meter or the street, whose speed says nothing about the freeway.
        timed = np.isfinite(observations.speed_kmh).any(axis=0) & (network.role[cells] != "on_ramp")
        stations = np.unique(cells[timed])
        speed_kmh = np.zeros((len(observations.times_s), len(stations)))
        for column, cell in enumerate(stations):
            speed_kmh[:, column] = mean_where(observations.speed_kmh, cells == cell, axis=1)
        fast_kmh = np.fmax(quantile_where(speed_kmh, 0.95), 0.85 * network.free_speed_kmh[stations])
        free_kmh = quantile_where(speed_kmh, 0.5, speed_kmh > 0.8 * fast_kmh, least=min(LASTING_ROWS, len(speed_kmh)))
        free_kmh = roads.interpolate(stations, _near_neighbours(roads, stations, free_kmh)[None])[0]
        free_kmh = np.where(np.isnan(free_kmh), network.free_speed_kmh, free_kmh)
        relative = np.exp(roads.interpolate(stations, np.log(speed_kmh / free_kmh[stations])))
        return cls(stations, np.isfinite(relative).sum(axis=0) > 0, free_kmh, relative)

    @property
    def speed_kmh(self) -> Floats:
        """Every cell's speed in each interval, no more than its free speed."""
        return self.free_speed_kmh * np.fmin(self.relative, 1.0)

    @property
    def lasting(self) -> Floats:
        """Relative speeds, smoothed over a quarter of an hour."""
        return running_mean(self.relative, LASTING_ROWS)


def _near_neighbours(roads: Carriageways, stations: Ints, free_kmh: Floats) -> Floats:
    """Keep each free speed near the mean around it, since a sharp difference is the detector's and not the road's."""
    weights = roads.closeness(stations, _NEARBY_M)[stations]
    around_kmh = ratio(weights @ np.nan_to_num(free_kmh), weights @ np.isfinite(free_kmh).astype(float))
    return np.clip(free_kmh, (1 - _MOST_UNLIKE) * around_kmh, (1 + _MOST_UNLIKE) * around_kmh)
