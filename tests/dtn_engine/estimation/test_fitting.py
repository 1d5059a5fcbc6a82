from dataclasses import replace

import numpy as np
import pytest

from dtn_engine import Event, InputError, Scenario, Timetable, simulate
from dtn_engine.estimation import descent
from dtn_engine.estimation.conservation import conserve
from dtn_engine.estimation.day import Day
from dtn_engine.estimation.fitting import fit
from dtn_engine.estimation.neighbours import Carriageways
from dtn_engine.estimation.observations import Observations
from dtn_engine.estimation.queue_heads import Incident
from dtn_engine.estimation.road import Road
from dtn_engine.estimation.speed_map import SpeedMap
from dtn_engine.model.timetable import mean_factors
from tests.detectors import COUNTED_RAMPS, MAINLINE_CELLS, PEAK, hidden_ramps, observe
from tests.networks import chain, corridor, random_network


def fitted_day(network, seen, **options):
    found = fit(network, [seen], **options)
    return simulate(found.network, found.days[0])


@pytest.fixture(scope="module")
def noisy():
    truth, given = hidden_ramps()
    seen = observe(truth, MAINLINE_CELLS + COUNTED_RAMPS, noise=0.05)
    return truth, seen, fitted_day(given, seen, capacity_drop=0.07)


def half_hours(values):
    return values.reshape(-1, 6, values.shape[1]).mean(axis=1)


def speed_error(result, truth):
    return np.abs(result.speed_kmh[1:] / truth.speed_kmh[1:] - 1).mean()


def test_true_demand_is_recovered_through_noise_and_hidden_ramps(noisy):
    truth, _, found = noisy
    inflows = found.scenario.inflow_vph
    true_vph = np.outer(mean_factors(PEAK, truth.time_s), truth.network.inflow_vph[truth.network.index(inflows.cells)])
    error = dict(
        zip(inflows.cells, np.abs(half_hours(inflows.values) / half_hours(true_vph) - 1).mean(axis=0), strict=True)
    )
    assert error[0] < 0.03  # the mainline
    assert error[21] < 0.05  # a counted entrance
    assert error[19] < 0.2  # a hidden one, which the network had at less than half
    hidden_exits = truth.network.index([20, 22])
    assert found.cell_departures[hidden_exits] == pytest.approx(truth.cell_departures[hidden_exits], rel=0.2)


def test_the_bottleneck_its_capacity_and_its_delay_are_recovered(noisy):
    truth, _, found = noisy
    assert found.network.capacity_vph[15:18].min() == pytest.approx(3720, rel=0.03)
    assert found.delay_hours == pytest.approx(truth.delay_hours, rel=0.2)  # a station for each km of queue


def test_a_descent_that_drifts_a_tenth_below_the_counts_is_brought_back_to_them(noisy, monkeypatch):
    truth, seen, _ = noisy
    at_best_level = descent._at_best_level

    def after_drifting(road, days, shared, found, pool):
        lower = [descent._scaled(found[0], days[0].unknowns, 0.9)]
        return at_best_level(road, days, descent._scaled(shared, road.unknowns, 0.9), lower, pool)

    monkeypatch.setattr(descent, "_at_best_level", after_drifting)
    found = fitted_day(hidden_ramps()[1], seen, capacity_drop=0.07, effort=0.5)
    assert found.vehicle_km == pytest.approx(truth.vehicle_km, rel=0.02)


def test_fitted_parameters_stay_physical(noisy):
    network = noisy[2].network
    assert network.free_speed_kmh == pytest.approx(100, rel=0.05)
    assert network.wave_speed_kmh == pytest.approx(20, rel=0.3)
    assert network.max_flow_vph == pytest.approx(network.capacity_vph)


def test_demand_exceeds_the_throughput_counted_in_a_growing_queue():
    # 4,600 veh/h meet two lanes that pass 4,000, and most stations soon stand in the queue and count only that.
    road = chain([3] * 36 + [2] * 4, length_m=400, inflow_vph=4600)
    warm = simulate(road, Scenario(demand_level=0.85)).final_vehicles
    truth = simulate(road, Scenario(duration_s=3600, initial_vehicles=warm))
    seen = observe(truth, list(range(20, 41, 2)))
    assert np.median(seen.flow_vph[-3:]) == pytest.approx(4000, rel=0.01)
    found = fitted_day(replace(road, inflow_vph=road.inflow_vph / 2), seen, steady_capacity=True, effort=0.5)
    assert found.scenario.inflow_vph.values[1:9].mean() == pytest.approx(4600, rel=0.03)
    assert found.scenario.capacity_vph is None


def test_a_queue_from_beyond_the_downstream_edge_becomes_an_exit_limit():
    road = chain([2] * 12, length_m=400, inflow_vph=3000)
    blocked = Timetable([12], [0, 1800, 3600], [np.nan, 2400, np.nan])
    truth = simulate(road, Scenario(duration_s=5400, exit_limit_vph=blocked, initial_vehicles=np.full(12, 12.0)))
    found = fitted_day(road, observe(truth, [2, 5, 8, 11]), capacity_drop=0, effort=0.5)
    limits = found.scenario.exit_limit_vph.at([600, 2700, 5100])[:, 0]
    assert limits == pytest.approx([np.nan, 2400, np.nan], rel=0.06, nan_ok=True)
    assert speed_error(found, truth) < 0.12


def test_an_incident_is_a_loss_of_capacity_for_a_time_and_not_for_the_day():
    road = chain([3] * 20, length_m=400, inflow_vph=4000)
    incident = Event(cells=(16,), start_s=1800, end_s=4500, capacity_factor=0.55)
    truth = simulate(road, Scenario(duration_s=7200, events=[incident], initial_vehicles=np.full(20, 16.0)))
    found = fitted_day(road, observe(truth, [2, 6, 9, 12, 15, 18]), capacity_drop=0, effort=0.5)
    (event,) = found.scenario.events
    assert (event.start_s, event.end_s) == pytest.approx((1800, 4500), abs=300)
    assert abs(event.cells[0] - 16) <= 1  # the stations on either side are three cells apart
    before = found.network.capacity_vph[found.network.index(event.cells[0])]
    assert before > 4000
    assert before * event.capacity_factor == pytest.approx(3300, rel=0.05)


def test_an_average_of_days_whose_incidents_differ_has_none():
    road = chain([3] * 20, length_m=400, inflow_vph=4000)
    usual = Scenario(duration_s=10_800, initial_vehicles=np.full(20, 16.0))
    crashes = (Event(cells=(16,), start_s=600 * n, end_s=600 * n + 3600, capacity_factor=0.55) for n in range(1, 8))
    days = [observe(simulate(road, replace(usual, events=[crash])), [2, 6, 9, 12, 15, 18]) for crash in crashes]
    mean = Observations(days[0].cells, *np.mean([(day.flow_vph, day.speed_kmh) for day in days], axis=0))
    assert not fit(road, [mean], effort=0.2).days[0].events


def test_a_period_that_starts_in_a_queue_starts_with_that_queue():
    road = chain([3] * 12 + [2] * 3, length_m=400, inflow_vph=4000)
    queued = simulate(road, Scenario(duration_s=1800, demand_level=1.15)).final_vehicles
    truth = simulate(road, Scenario(initial_vehicles=queued))
    found = fitted_day(road, observe(truth, [2, 4, 6, 8, 10, 12, 14]), capacity_drop=0, effort=0.3)
    assert found.vehicles[0].sum() == pytest.approx(queued.sum(), rel=0.1)


def test_one_ramp_count_sets_that_ramp_and_leaves_the_road_alone():
    road = corridor(6, cells_per_km=3)
    found = fitted_day(road, Observations([19], np.full((12, 1), 800.0), np.full((12, 1), np.nan)), effort=0.5)
    assert found.flow_vph[1:, 19] == pytest.approx(800, rel=0.02)
    assert found.flow_vph[1:, 0] == pytest.approx(3000, rel=0.1)
    assert found.network.capacity_vph == pytest.approx(road.capacity_vph)


@pytest.mark.parametrize("seed", range(3))
def test_counts_on_any_topology_are_matched_by_flows_that_conserve_vehicles(seed):
    given = random_network(seed, inflow_vph=200.0)
    true = replace(given, inflow_vph=given.inflow_vph * 1.3)
    truth = simulate(true, Scenario(initial_vehicles=simulate(true, Scenario(duration_s=7200)).final_vehicles))
    seen = observe(truth, given.cell_id[::2])
    result = fitted_day(given, seen, effort=0.25)
    assert np.abs(result.flow_vph[1:, ::2] - seen.flow_vph).sum() < 0.05 * seen.flow_vph.sum()
    totals = result.summary()
    came, went = totals["vehicles_initial"] + totals["vehicles_entered"], totals["vehicles_exited"]
    assert came - went == pytest.approx(totals["vehicles_final"])


def test_the_gradient_by_every_unknown_matches_finite_differences():
    truth, given = hidden_ramps()
    blocked = Timetable([17], [0, 6600, 8400], [np.nan, 2000, np.nan])
    seen = observe(simulate(truth.network, replace(truth.scenario, exit_limit_vph=blocked)), MAINLINE_CELLS, noise=0.02)
    speeds = SpeedMap.of(given, seen, given.free_speed_kmh)
    carried = conserve(given, seen, speeds.speed_kmh, like=None, rounds=30)
    road = Road.first_guess(given, [speeds], [carried.flow_vph], step_s=5, drop=0)
    first = road.built({name: unknown.guess for name, unknown in road.unknowns.items()})
    frame, incident = Scenario(duration_s=9000, step_s=5), Incident(9, slice(4, 9), 3000)
    day = Day(first, road.cells, frame, seen, speeds, carried, incidents=[incident], own_capacity=True)
    rng = np.random.default_rng(0)
    shared, own = (
        {name: unknown.guess * rng.uniform(0.96, 1, unknown.guess.shape) for name, unknown in model.unknowns.items()}
        for model in (road, day)
    )
    by_own, by_diagram = day.slopes(own, road.diagrams(shared), day.misfit(own, road.diagrams(shared), 0.7))
    for values, slopes in ((own, by_own), (shared, road.pull_back(shared, by_diagram))):
        for name, slope in slopes.items():
            start, costs = values[name], []
            nudge = 1e-7 * start * rng.normal(size=start.shape)
            for values[name] in (start + nudge, start - nudge, start):
                costs.append(day.misfit(own, road.diagrams(shared), 0.7).cost)
            assert costs[0] != costs[1], name
            assert np.sum(slope * nudge) == pytest.approx((costs[0] - costs[1]) / 2, rel=5e-3), name


def test_values_run_straight_between_stations_and_never_onto_a_ramp_or_out_of_reach():
    road = corridor(8, cells_per_km=2)
    spread = Carriageways(road).interpolate(np.array([1, 5]), np.array([[10.0, 30.0], [np.nan, 30.0]]))
    assert spread[0, :7] == pytest.approx([10, 10, 15, 20, 25, 30, 30])
    assert spread[1, :7] == pytest.approx(30)
    assert np.isnan(spread[:, 12:]).all()


def test_a_period_with_no_flows_is_refused():
    with pytest.raises(InputError, match="nothing to fit"):
        fitted_day(chain([2] * 3), Observations([2], np.full((12, 1), np.nan), np.full((12, 1), 90.0)))
