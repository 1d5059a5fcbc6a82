"""Days are drawn as the documentation says."""

from dataclasses import replace

import numpy as np
import pytest

from dtn_engine import InputError, Profile, Scenario, simulate
from dtn_engine.reliability.days import DaySampler, Variability
from dtn_engine.reliability.weather import weather_event
from tests.networks import chain

DAYS = 2000


@pytest.fixture(scope="module")
def usual():
    """Cells 2 to 4 carry 1,000 veh/h for half an hour and then 3,000: 2,000 vehicles over 1 km each."""
    network = chain([4, 4, 4, 2], length_m=1000, inflow_vph=1000)
    profile = Profile([0, 1800], [1, 3], interpolate=False)
    return simulate(network, Scenario(demand_profile=profile, initial_vehicles=np.full(4, 10.0)))


@pytest.fixture(scope="module")
def days(usual):
    sampler, variability = DaySampler(usual, 1), Variability(incident_rate=500, weather={"heavy-snow": 0.2})
    return [sampler.draw(number, variability) for number in range(DAYS)]


def test_demand_and_weather_vary_as_asked(days):
    factors = np.array([day.demand_factor for day in days])
    assert factors.mean() == pytest.approx(1, abs=0.004)
    assert factors.std() == pytest.approx(0.05, rel=0.06)
    assert np.mean([day.weather == "heavy-snow" for day in days]) == pytest.approx(0.2, abs=0.03)


def test_incidents_are_a_poisson_count_in_proportion_to_travel(usual, days):
    counts = np.array([len(day.incidents) for day in days])
    expected = 500e-6 * usual.cell_departures[1:].sum()
    assert counts.mean() == pytest.approx(expected, rel=0.04)
    assert counts.var() == pytest.approx(expected, rel=0.12)
    late = np.mean([event.start_s > 1800 for day in days for event in day.incidents])
    assert late == pytest.approx(0.73, abs=0.03)  # three quarters, less the lag of the road filling


def test_incidents_have_the_manuals_mix_and_durations_and_never_close_the_road(days):
    events = [event for day in days for event in day.incidents]
    wide = [event for event in events if event.cells != (4,)]
    shares = np.bincount([event.lanes_closed for event in wide]) / len(wide)
    assert shares == pytest.approx([0.754, 0.196, 0.031, 0.019], abs=0.02)
    for closed, minutes in ((0, 34.0), (1, 34.6), (2, 53.6), (3, 67.9)):
        durations = [event.end_s - event.start_s for event in wide if event.lanes_closed == closed]
        assert np.mean(durations) / 60 == pytest.approx(minutes, rel=0.1)
    assert {event.lanes_closed for event in events if event.cells == (4,)} == {0, 1}


def test_a_higher_incident_rate_only_adds_incidents_to_the_same_day(usual):
    sampler, low = DaySampler(usual, 7), Variability(incident_rate=300)
    for number in range(20):
        few, many = sampler.draw(number, low), sampler.draw(number, replace(low, incident_rate=900))
        assert many.incidents[: len(few.incidents)] == few.incidents
        assert (many.demand_factor, many.weather) == (few.demand_factor, few.weather)


def test_heavy_rain_takes_14_percent_off_a_bottlenecks_capacity():
    result = simulate(chain([2, 2, 1, 1], inflow_vph=3000), Scenario(events=(weather_event("heavy-rain"),)))
    assert result.flow_vph[-1, -1] == pytest.approx(0.86 * 2000)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demand_spread": 5}, "from 0 to 1"),
        ({"incident_rate": -1}, "incident rate"),
        ({"incident_rate": float("nan")}, "incident rate"),
        ({"weather": {"hail": 0.1}}, "one of medium-rain"),
        ({"weather": {"heavy-rain": 0.7, "heavy-snow": 0.7}}, "sum to at most 1"),
    ],
)
def test_an_impossible_variability_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Variability(**settings)
