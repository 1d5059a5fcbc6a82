"""Simulations against kinematic-wave theory. Roads have v = 100, w = 20, 120 veh/km/lane and 2,000 veh/h/lane."""

from dataclasses import replace

import numpy as np
import pytest

from dtn_engine import Cell, Curve, Event, Plan, Scenario, Timetable, build_network, simulate
from tests.networks import chain, corridor_job


def constant(cell, value):
    return Timetable([cell], [0], [value])


def test_the_corridor_job_gives_the_peers_vehicle_hours():
    network, scenario = corridor_job()
    result = simulate(network, scenario)
    assert result.cell_vehicle_hours[network.role == "mainline"].sum() == pytest.approx(13_208, rel=0.002)
    assert result.delay_hours == pytest.approx(543, rel=0.02)


def test_free_flow_has_free_speed_and_no_delay():
    result = simulate(chain([2] * 10, inflow_vph=3000))
    assert result.speed_kmh == pytest.approx(100)
    assert result.flow_vph[-1] == pytest.approx(3000)
    assert result.density_vpkmpl[-1] == pytest.approx(15)
    assert result.delay_hours == 0
    assert not result.congested.any()


def test_vehicle_hours_sum_the_state_after_each_step():
    result = simulate(chain([2, 2, 1], inflow_vph=3000), Scenario(duration_s=600, step_s=5, every_s=5))
    assert result.vehicle_hours == pytest.approx(result.vehicles[1:].sum() * 5 / 3600)


def test_a_queue_grows_at_the_shock_speed():
    network = chain([3] * 100 + [2] * 5, length_m=100, inflow_vph=5000)
    start = np.append(np.full(100, 5.0), np.full(5, 4.0))  # 50 veh/km arriving, and the bottleneck at capacity
    result = simulate(network, Scenario(initial_vehicles=start, every_s=600))
    queued = 360 - 4000 / 20
    shock_kmh = (5000 - 4000) / (queued - 50)
    length_km = (result.density_vpkmpl[:, :100] * 3 > (queued + 50) / 2).sum(axis=1) * 0.1
    assert length_km == pytest.approx(shock_kmh * result.time_s / 3600, abs=0.1)
    assert result.density_vpkmpl[-1, 90] * 3 == pytest.approx(queued)


def test_an_incident_costs_the_delay_of_the_cumulative_count_triangle():
    incident = Event(cells=[80], start_s=600, end_s=1500, lanes_closed=1)
    result = simulate(chain([3] * 90, length_m=1000 / 12, inflow_vph=4000), Scenario(events=[incident], step_s=3))
    left = 6000 * 0.74 * 2 / 3
    queue = (4000 - left) * 0.25
    assert result.flow_vph[4, 79] == pytest.approx(left)
    # The cell is narrow at both ends, so the blockage outlasts the incident by the 3 s that it takes to cross.
    assert result.delay_hours == pytest.approx(queue * (0.25 + 6 / 3600 + queue / (6000 - 4000)) / 2, rel=0.002)


@pytest.mark.parametrize(("inflow_vph", "served_vph"), [(3950, 3950), (4400, 4000 * 0.93)])
def test_capacity_drops_only_once_a_queue_forms(inflow_vph, served_vph):
    result = simulate(chain([3] * 20 + [2] * 5, inflow_vph=inflow_vph), Scenario(capacity_drop=0.07))
    assert result.flow_vph[-1, -1] == pytest.approx(served_vph)


def test_after_a_breakdown_a_demand_below_capacity_keeps_queueing():
    blockage = Event(cells=[21], start_s=600, end_s=720, capacity_factor=0.5)
    network = chain([3] * 20 + [2] * 5, inflow_vph=3900)
    assert simulate(network, Scenario(capacity_drop=0.07, events=[blockage])).flow_vph[-1, -1] == pytest.approx(3720)
    assert simulate(network, Scenario(events=[blockage])).flow_vph[-1, -1] == pytest.approx(3900)


def test_a_work_zone_loses_only_its_closed_lanes_and_weather_acts_everywhere():
    network = chain([3] * 6, inflow_vph=5500)
    zone = Event("work_zone", cells=[4], lanes_closed=1, capacity_factor=0.9)
    assert simulate(network, Scenario(events=[zone])).flow_vph[-1, -1] == pytest.approx(4000 * 0.9)
    rain = Event("weather", capacity_factor=0.86, speed_factor=0.93)
    result = simulate(network, Scenario(events=[rain]))
    assert result.flow_vph[-1] == pytest.approx(6000 * 0.86)
    assert result.speed_kmh[-1, 1:] == pytest.approx(93)
    assert simulate(network, Scenario(events=[zone, rain])).flow_vph[-1, -1] == pytest.approx(4000 * 0.9 * 0.86)


def test_an_incident_on_an_uncapped_cell_scales_the_diagrams_tip():
    network = chain([1] * 4, inflow_vph=1500, lane_capacity_vph=np.inf)
    result = simulate(network, Scenario(events=[Event(cells=[3], capacity_factor=0.5)]))
    assert result.flow_vph[-1, -1] == pytest.approx(0.5 * 100 * 20 / 120 * 120)


def test_a_lane_opened_by_timetable_adds_capacity_while_it_is_open():
    shoulder = Event("extra_lane", cells=[3, 4], start_s=1200, end_s=2400, lanes_opened=1)
    result = simulate(chain([4, 4, 2, 2], inflow_vph=7000), Scenario(events=[shoulder]))
    assert result.flow_vph[[3, 7, 11], -1] == pytest.approx([4000, 6000, 4000])
    assert result.density_vpkmpl[7, -1] == pytest.approx(20)


def test_a_source_shows_jam_density_and_the_rest_as_a_queue():
    result = simulate(chain([1, 1], inflow_vph=3000))
    assert result.density_vpkmpl[-1, 0] == 120
    assert result.queue_vehicles[-1] == pytest.approx([result.final_vehicles[0] - 24, 0])
    assert result.final_vehicles[0] == pytest.approx(1000, abs=5)


def test_a_queue_enters_from_beyond_the_edge():
    result = simulate(chain([1] * 5, inflow_vph=1800), Scenario(exit_limit_vph=constant(5, 1000)))
    assert result.density_vpkmpl[-1, 1:] == pytest.approx(120 - 1000 / 20)


@pytest.mark.parametrize(
    ("control", "value", "flow_vph"),
    [
        ("meter_rate_vph", 700, 700),
        ("supply_limit_vph", 800, 800),
        ("speed_limit_kmh", 30, 30 * 20 / (30 + 20) * 120),
        ("demand_factor", 0.3, 0.3 * 2000),
    ],
)
def test_each_control_holds_the_flow_that_theory_gives(control, value, flow_vph):
    result = simulate(chain([1] * 5, inflow_vph=1900), plan=Plan(**{control: constant(3, value)}))
    assert result.flow_vph[-1, -1] == pytest.approx(flow_vph)


def test_traffic_that_keeps_a_speed_limit_is_not_called_congested():
    result = simulate(chain([1] * 3, inflow_vph=500), plan=Plan(speed_limit_kmh=constant(2, 50)))
    assert result.speed_kmh[-1] == pytest.approx([100, 50, 100])
    assert not result.congested.any()
    assert np.array_equal(result.speed_limit_kmh[0], [np.nan, 50, np.nan], equal_nan=True)


def test_a_plans_shares_reroute_and_the_diverted_are_counted():
    network = build_network([Cell(1, "a", "x", inflow_vph=1000), Cell(2, "x", "b"), Cell(3, "x", "c")])
    result = simulate(network, plan=Plan(share=Timetable([(1, 3)], [0], [0.8])))
    assert result.flow_vph[-1] == pytest.approx([1000, 200, 800])
    assert result.diverted == pytest.approx([0, 0.3 * result.cell_departures[0]], abs=1e-6)


def test_piecewise_linear_curves_set_the_steady_state():
    demand, supply = Curve([0, 10, 30, 40], [0, 1000, 2000, 2000]), Curve([0, 40, 80, 120], [2400, 2400, 1600, 0])
    curves = {"demand_curve": demand, "supply_curve": supply, "lanes": 2}
    network = build_network([Cell(1, 1, 2, inflow_vph=3000, lanes=2), Cell(2, 2, 3, **curves), Cell(3, 3, 4, lanes=3)])
    assert network.max_flow_vph[1] == pytest.approx(4000)
    assert simulate(network).density_vpkmpl[-1, 1] == pytest.approx(20)
    queued = simulate(replace(network, inflow_vph=[5000, 0, 0], capacity_vph=[6000, np.inf, 3600]))
    assert queued.density_vpkmpl[-1, 1] == pytest.approx(70)
