import numpy as np
import pytest

from dtn_engine import Scenario, simulate
from dtn_engine.measures.travel_time import free_flow_time_s, trajectory_time_s, travel_time_s
from tests.networks import chain


def test_a_driver_meets_each_section_as_it_is_on_arrival():
    # The second km slows to 36 km/h at 100 s: 50 s at 72 km/h, and then 50 s, 25 + 50 s, or 100 s.
    speed_kmh = np.array([[0, 0], [72, 72], [72, 36], [72, 36]])
    times = trajectory_time_s(
        np.array([0.0, 100, 200, 300]), np.array([1000.0, 1000]), speed_kmh, [0, 25, 50, 150, 151]
    )
    np.testing.assert_allclose(times, [100, 125, 150, 150, np.nan])


def test_a_driver_waits_out_a_standstill():
    speed_kmh = np.array([[0], [36], [0], [36]])
    times = trajectory_time_s(np.array([0.0, 50, 150, 300]), np.array([1000.0]), speed_kmh, [0, 100])
    np.testing.assert_allclose(times, [200, 150])


def test_an_empty_or_free_road_takes_its_length_over_its_speed():
    for inflow_vph in (0, 1500):
        network = chain([2] * 10, inflow_vph=inflow_vph)
        result = simulate(network, Scenario(duration_s=1200))
        assert free_flow_time_s(network, network.cell_id) == pytest.approx(72)
        np.testing.assert_allclose(travel_time_s(result, network.cell_id)[:-1], 72, rtol=0.01)


@pytest.mark.parametrize("approach_cells", [60, 2], ids=["queue on the road", "queue outside the network"])
def test_delay_behind_a_bottleneck_grows_as_in_queueing_theory(approach_cells):
    network = chain([2] * approach_cells + [1, 2], inflow_vph=2500)
    result = simulate(network, Scenario(duration_s=3600, every_s=60))
    departures_s = np.array([600, 1200, 1800])
    delay_s = travel_time_s(result, network.cell_id, departures_s) - free_flow_time_s(network, network.cell_id)
    np.testing.assert_allclose(delay_s, departures_s * (2500 / 2000 - 1), atol=12)


def test_a_trip_that_outlasts_the_run_has_no_time():
    network = chain([2] * 50, inflow_vph=1000)
    times = travel_time_s(simulate(network, Scenario(duration_s=900)), network.cell_id)
    assert np.isnan(times).tolist() == [False, False, True, True]
