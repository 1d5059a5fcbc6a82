"""An ensemble's compiled travel times, against those that every other command uses."""

import numpy as np
import pytest

from dtn_engine import Event, Scenario, simulate
from dtn_engine.measures.travel_time import travel_time_s
from dtn_engine.reliability.trips import paths_on, trip_times_s
from tests.networks import chain


@pytest.mark.parametrize("inflow_vph", [0, 1000, 5000])
@pytest.mark.parametrize("kept", [0.0, 0.3])
def test_compiled_trips_take_as_long_as_the_plain_ones_through_queues_and_closures(inflow_vph, kept):
    road = chain([2] * 8 + [1] * 2, inflow_vph=inflow_vph)
    ids = road.cell_id
    incident = Event(cells=(ids[6],), start_s=400, end_s=1100, capacity_factor=kept)
    result = simulate(road, Scenario(duration_s=1830, every_s=60, events=(incident,)))
    paths = [ids, ids[:1], ids[3:8], ids[-1:]]
    plain = [travel_time_s(result, path, result.time_s[:-1]) for path in paths]
    assert np.isfinite(plain).any() and np.isnan(plain).any()
    np.testing.assert_allclose(trip_times_s(result, paths_on(road, paths)), plain, rtol=1e-12)
