import pytest

from dtn_engine import Event, Profile, Scenario, Timetable, simulate
from dtn_engine.model.windows import window
from tests.networks import chain


@pytest.mark.parametrize("period_s", [None, 700])
@pytest.mark.parametrize("interpolate", [True, False])
def test_a_run_continues_in_a_window_as_it_would_have(period_s, interpolate):
    network = chain([2] * 6, inflow_vph=3000)
    scenario = Scenario(
        duration_s=1800,
        demand_profile=Profile([50, 400, 650], [0.5, 1.5, 1], interpolate, period_s),
        inflow_vph=Timetable([1], [100, 333], [2000, 3500], period_s),
        capacity_vph=Timetable([5], [0, 600], [4000, 2500], period_s),
        events=[Event(cells=[3], start_s=200, end_s=900, lanes_closed=1), Event(cells=[2], end_s=100, lanes_closed=0)],
    )
    whole = simulate(network, scenario)
    assert simulate(network, window(scenario, 300, 1500, whole.vehicles[1])).vehicles == pytest.approx(
        whole.vehicles[1:]
    )
