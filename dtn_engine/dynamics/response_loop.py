"""The drivers' response, run against the simulator: each entrance's demand falls as the delay ahead of it rises."""

import numpy as np

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.simulator import Simulator
from dtn_engine.model.arrays import Floats
from dtn_engine.model.response import Response
from dtn_engine.model.timetable import Timetable
from dtn_engine.model.trip_delay import EVERY_S, TripDelay


class ResponseLoop:
    """Sets the share of each source's demand that comes, at fixed steps, and logs it."""

    def __init__(self, simulator: Simulator, response: Response, usual_delay_s: Timetable) -> None:
        network, grid = simulator.inputs.network, simulator.inputs.grid
        self._simulator, self._response, self._trips = simulator, response, TripDelay(network)
        self.stride = grid.stride(EVERY_S)
        self._times_s = np.arange(0, grid.steps, self.stride, dtype=float) * grid.step_s
        # An entrance that the reference day lacked, or a time before it began, has nothing to compare with.
        known = np.isin(usual_delay_s.cells, network.cell_id[self._trips.sources])
        columns = np.searchsorted(self._trips.sources, network.index(usual_delay_s.cells[known]))
        self._usual_s = np.full((len(self._times_s), len(self._trips.sources)), np.nan)
        self._usual_s[:, columns] = usual_delay_s.at(self._times_s)[:, known]
        self._so_far = np.zeros((3, len(network)))
        self._kept = np.ones_like(self._usual_s)
        self._charge_s = np.zeros_like(self._usual_s)
        self._arrived: list[Floats] = []

    def act(self, series: r.Series, step: int) -> None:
        """Respond to the traffic since the last call."""
        simulator, row, sources = self._simulator, step // self.stride, self._trips.sources
        so_far = simulator.totals_so_far(series, step)
        (vehicle_steps, departures, _), self._so_far = so_far - self._so_far, so_far
        self._arrived.append(so_far[2, sources])
        delay_s = self._trips.ahead_s(vehicle_steps * simulator.inputs.grid.step_s, departures)
        usual_s = np.fmin(self._usual_s[row], delay_s)
        undelayed_s = self._response.elsewhere_s + self._trips.free_s
        self._kept[row] = ((undelayed_s + delay_s) / (undelayed_s + usual_s)) ** self._response.elasticity
        # The rule of a half: the first to give up loses next to nothing beyond the usual delay, and the last all of it.
        self._charge_s[row] = (usual_s + delay_s) / 2
        if row and (self._kept[row] != self._kept[row - 1]).any():
            simulator.override(r.DEMAND_KEPT, sources, self._kept[row], step)

    def kept(self) -> Timetable:
        """Return the share of each source's demand that came."""
        return Timetable(self._simulator.inputs.network.cell_id[self._trips.sources], self._times_s, self._kept)

    def stayed_away(self, arrivals: Floats) -> tuple[float, float]:
        """Return the vehicles that stayed away, and the hours that they are charged, given the run's arrivals."""
        came = np.diff([*self._arrived, arrivals[self._trips.sources]], axis=0)
        away = came * (1 / self._kept - 1)
        return float(away.sum()), float((away * self._charge_s).sum() / 3600)
