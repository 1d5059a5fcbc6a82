import pytest

from dtn_engine import Cell, Event, Plan, Profile, Scenario, Timetable, build_network, simulate
from dtn_engine.measures.bottlenecks import find_bottlenecks
from tests.networks import chain, random_network

# Traffic crosses a cell in exactly one step, so that the model does not smear the platoon as theory does not.
HALF_HOUR = Scenario(
    duration_s=7200, step_s=7.2, every_s=72, demand_profile=Profile([0, 1800], [1, 0], interpolate=False)
)


def test_a_lane_drop_has_the_delay_times_and_queue_of_wave_theory():
    network = chain([2] * 60 + [1] * 3, inflow_vph=3000)
    (found,) = find_bottlenecks(simulate(network, HALF_HOUR))
    assert (found.cell_id, found.cause, found.cleared, found.waiting_vehicles) == (61, "lane drop", True, 0)
    # 500 vehicles are left over after half an hour, and take 15 minutes more to pass.
    assert found.delay_hours == pytest.approx(500 * 0.75 / 2, rel=0.02)
    assert found.onset_s == pytest.approx(12 / 100 * 3600, abs=60)
    assert found.duration_s == pytest.approx(2700, abs=120)
    # The tail moves back at 1000 / (140 - 30) km/h until the last vehicle meets it.
    tail_kmh = 1000 / 110
    assert found.queue_m == pytest.approx(1000 * tail_kmh * 0.5 * 100 / (100 + tail_kmh), abs=500)


def test_each_of_two_bottlenecks_is_charged_its_own_queue():
    network = chain([3] * 30 + [2] * 90 + [1] * 2, inflow_vph=4400)
    result = simulate(network, HALF_HOUR)
    second, first = find_bottlenecks(result)
    assert (first.cell_id, second.cell_id) == (31, 121)
    assert first.delay_hours == pytest.approx(200 * 0.55 / 2, rel=0.05)
    assert second.delay_hours == pytest.approx(1100 * 1.1 / 2, rel=0.02)


@pytest.mark.parametrize("every_s", [10, 60, 300])
def test_a_queue_that_dissolves_from_its_front_still_belongs_to_the_incident(every_s):
    incident = Event(cells=(70,), start_s=900, end_s=1800, capacity_factor=0.25)
    result = simulate(chain([2] * 75, inflow_vph=2800), Scenario(duration_s=5400, every_s=every_s, events=(incident,)))
    (found,) = find_bottlenecks(result)
    assert (found.cell_id, found.cause, found.onset_s) == (70, "incident", 900)
    # 450 vehicles are stored in 15 minutes, and leave at 1,200 veh/h.
    assert found.delay_hours == pytest.approx(450 * (0.25 + 450 / 1200) / 2, rel=0.03)


def test_the_queue_that_an_incident_leaves_outside_the_network_still_belongs_to_it():
    incident = Event(cells=(4,), start_s=900, end_s=2700, capacity_factor=0.25)
    (found,) = find_bottlenecks(
        simulate(chain([2] * 8, inflow_vph=2800), Scenario(duration_s=7200, events=(incident,)))
    )
    # 900 vehicles are stored in half an hour, and leave at 1,200 veh/h.
    assert (found.cause, found.delay_hours) == ("incident", pytest.approx(900 * (0.5 + 900 / 1200) / 2, rel=0.03))


def test_lanes_that_leave_by_another_branch_are_no_lane_drop():
    cells = [Cell(i, i - 1, i, lanes=3, capacity_vph=6000, inflow_vph=4800 * (i == 1)) for i in range(1, 11)]
    branches = [Cell(11, 10, 11, lanes=1, capacity_vph=1000), Cell(12, 10, 12, lanes=2, capacity_vph=4000)]
    (found,) = find_bottlenecks(simulate(build_network(cells + branches)))
    assert (found.cell_id, found.cause) == (11, "fork")


def test_a_full_exit_is_blamed_for_the_mainline_queue_that_it_causes():
    cells = [Cell(i, i - 1, i, lanes=3, capacity_vph=6000, inflow_vph=3000 * (i == 1)) for i in range(1, 13)]
    network = build_network([*cells, Cell(99, 10, 99, role="off_ramp", capacity_vph=1000)])
    (found,) = find_bottlenecks(simulate(network))
    assert (found.cell_id, found.cause, found.cleared) == (99, "exit", False)


def test_demand_beyond_the_first_cells_capacity_waits_outside():
    (found,) = find_bottlenecks(simulate(chain([1] * 5, inflow_vph=3000)))
    assert (found.cell_id, found.cause) == (1, "entry")
    assert found.waiting_vehicles == pytest.approx(1000, abs=30)


def test_a_meter_owns_the_queue_behind_it():
    plan = Plan(meter_rate_vph=Timetable([3], [0], [600]))
    (found,) = find_bottlenecks(simulate(chain([1] * 5, inflow_vph=900), plan=plan))
    assert (found.cell_id, found.cause) == (3, "meter")


@pytest.mark.parametrize(
    ("scenario", "plan"),
    [
        (Scenario(events=(Event("weather", speed_factor=0.7),)), None),
        (Scenario(), Plan(speed_limit_kmh=Timetable([2, 3], [0], [[60, 60]]))),
    ],
    ids=["rain", "speed limit"],
)
def test_driving_slowly_without_a_queue_is_delay_but_no_bottleneck(scenario, plan):
    result = simulate(chain([2] * 5, inflow_vph=1000), scenario, plan=plan)
    assert result.delay_hours > 1
    assert find_bottlenecks(result) == []


def test_a_gridlocked_ring_is_one_bottleneck():
    ring = [Cell(i, i, i % 4 + 1) for i in range(1, 5)]
    network = build_network([*ring, Cell(5, 5, 1, inflow_vph=500), Cell(6, 3, 6)])
    result = simulate(network, Scenario(initial_vehicles=dict.fromkeys(range(1, 5), 60.0)))
    (found,) = find_bottlenecks(result)
    assert found.delay_hours == pytest.approx(result.delay_hours)
    assert found.queue_m <= 2500


@pytest.mark.parametrize("seed", range(8))
def test_no_delay_is_charged_twice_and_little_is_left_out(seed):
    result = simulate(random_network(seed, inflow_vph=3000), Scenario(every_s=60))
    charged = sum(found.delay_hours for found in find_bottlenecks(result))
    assert 0.95 * result.delay_hours - 0.1 <= charged <= 1.001 * result.delay_hours + 1e-6
