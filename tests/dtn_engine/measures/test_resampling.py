from dataclasses import replace

import numpy as np
import pytest

from dtn_engine import Scenario, simulate
from dtn_engine.measures.resampling import resampled
from tests.networks import chain

NETWORK = chain([2, 2, 2, 1, 2], inflow_vph=3000)
SCENARIO = Scenario(duration_s=1320, every_s=60)


def test_joined_intervals_equal_a_run_that_reported_less_often():
    coarse = simulate(NETWORK, replace(SCENARIO, every_s=300))
    joined = resampled(simulate(NETWORK, SCENARIO), coarse.time_s)
    for series in ("vehicles", "departures", "vehicle_seconds"):
        np.testing.assert_allclose(getattr(joined, series), getattr(coarse, series), rtol=1e-9)


def test_times_between_reports_keep_the_totals():
    result = simulate(NETWORK, SCENARIO)
    moved = resampled(result, np.array([0, 10, 45, 500, 1320.0]))
    assert moved.summary() == pytest.approx(result.summary())
    np.testing.assert_allclose(moved.flow_vph[1], result.flow_vph[1])
