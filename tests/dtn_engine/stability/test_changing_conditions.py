from dataclasses import replace

import pytest

from dtn_engine import Event, InputError, Profile, Scenario, Timetable, analyze, simulate
from tests.loops import fork
from tests.networks import chain

ROAD = chain([2, 2, 1, 2], inflow_vph=1500)
INCIDENT = Scenario(events=[Event(cells=(3,), start_s=600, end_s=1800, capacity_factor=0.5)])


def repeating(*factors, **options):
    times_s = [1800 * i for i in range(len(factors))]
    return Scenario(
        demand_profile=Profile(times_s, factors, interpolate=False, period_s=1800 * len(factors)), **options
    )


def test_the_end_of_the_run_decides_and_the_worst_moment_is_reported():
    found = analyze(ROAD, INCIDENT)
    assert found.verdict == "globally-stable"
    assert "at the end of the run" in found.reason
    assert (found.worst.time_s, found.worst.over_capacity.tolist()) == (600, [3])
    assert found.highest_load == pytest.approx([0.375, 0.375, 1.5, 0.375])


def test_recovery_takes_as_long_as_the_queue_needs_to_drain():
    # The queue grows by 500 veh/h for 20 min, and drains by 500 veh/h.
    assert analyze(ROAD, INCIDENT).recovered_s == pytest.approx(1800 + 1200, abs=60)


@pytest.mark.parametrize(
    ("at_s", "verdict"),
    [(0, "globally-stable"), (600, "unbounded"), ("worst", "unbounded"), (1800, "globally-stable")],
)
def test_a_chosen_moment_is_held_for_ever(at_s, verdict):
    assert analyze(ROAD, INCIDENT, at_s=at_s).verdict == verdict


def test_a_moment_outside_the_run_is_refused():
    with pytest.raises(InputError, match="lasts 3600 s"):
        analyze(ROAD, INCIDENT, at_s=3601)


def test_an_incident_that_outlasts_the_run_counts_and_is_pointed_out():
    found = analyze(ROAD, replace(INCIDENT, duration_s=1200))
    assert found.verdict == "unbounded"
    assert "with the incident" in found.reason
    assert "changes again later" in found.conditions


def test_the_worst_moment_of_a_profile_is_its_peak():
    worst = analyze(ROAD, Scenario(demand_profile=Profile([0, 1200, 2400], [1, 2, 1]))).worst
    assert worst.time_s == pytest.approx(1200, abs=10)
    assert worst.growth_factor == pytest.approx(2000 / 3000, rel=0.01)


def test_a_run_that_the_capacity_drop_keeps_jammed_is_said_not_to_recover():
    found = analyze(ROAD, replace(INCIDENT, demand_level=1.3, capacity_drop=0.1))  # 1,950 against a dropped 1,800
    assert (found.verdict, found.recovered_s) == ("locally-stable", None)
    assert "did not recover" in found.reason


def test_a_peak_that_repeats_and_clears_has_the_periodic_solution_that_a_long_run_reaches():
    scenario = repeating(1.6, 0.4, duration_s=10 * 3600)
    found = analyze(ROAD, scenario)
    assert (found.verdict, found.equilibrium) == ("globally-stable", None)
    assert found.periodic_solution.time_s[-1] == 3600
    assert found.periodic_solution.vehicles[0] == pytest.approx(simulate(ROAD, scenario).final_vehicles)


def test_repeating_demand_above_capacity_on_average_is_unbounded():
    found = analyze(ROAD, repeating(2, 0.8))
    assert found.verdict == "unbounded"
    assert found.queue_growth_vph[0] == pytest.approx(1.4 * 1500 - 2000)


@pytest.mark.parametrize(("inflow_vph", "verdict"), [(900, "globally-stable"), (1100, "unbounded")])
def test_a_signal_passes_its_mean_capacity(inflow_vph, verdict):
    signal = Timetable([2], [0, 60], [2000, 0], period_s=120)
    assert analyze(chain([1, 1, 1], inflow_vph=inflow_vph), Scenario(capacity_vph=signal)).verdict == verdict


def test_two_signals_that_are_never_green_together_starve_a_road_whose_means_would_fit():
    # Cell 3 holds 24 vehicles, and passes no more than that in each hour.
    signals = Timetable([2, 4], [0, 1800], [[2000, 0], [0, 2000]], period_s=3600)
    found = analyze(chain([1] * 4, inflow_vph=500), Scenario(capacity_vph=signals))
    assert not found.free_flow.over_capacity.size
    assert found.verdict == "unbounded"
    assert found.queue_growth_vph[0] == pytest.approx(500 - 24, abs=0.1)


def test_things_that_repeat_at_different_periods_repeat_together_at_their_common_one():
    scenario = repeating(1, 0.5, capacity_vph=Timetable([3], [0, 600], [2000, 1900], period_s=2400))
    assert analyze(ROAD, scenario).periodic_solution.time_s[-1] == 7200


@pytest.mark.parametrize(("peak", "verdict"), [(1.2, "locally-stable"), (2.5, "undetermined")])
def test_a_periodic_solution_under_fifo_is_locally_stable_only_if_no_junction_ever_blocks(peak, verdict):
    found = analyze(fork(600), repeating(peak, 0.1))
    assert found.verdict == verdict
    assert found.periodic_solution is not None
