"""Plans replay as their programs said, and are as good as theory says."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from dtn_engine import Cell, Curve, Event, Plan, Profile, Scenario, Timetable, build_network, optimize, simulate
from dtn_engine.control.convex import least_vehicle_hours, program
from tests.networks import RULES, chain, corridor, random_network, random_state
from tests.programs import fork, jammed_corridor, merges_and_diverges

CONTROLS = ["keep-routes", "reroute", "meter"]
PULSES = Profile([0, 100], [1.8, 0.2], interpolate=False, period_s=200)


def random_case(control, seed, **settings):
    network = merges_and_diverges(seed) if control == "meter" else random_network(seed, nodes=4, links=6)
    rule = {"rule": "non-fifo"} if control == "meter" else RULES[seed % len(RULES)]
    start = random_state(network, seed)
    return network, Scenario(step_s=5, capacity_drop=0.1 * (seed % 2), initial_vehicles=start, **rule, **settings)


def hours(network, scenario, plan=None):
    return simulate(network, scenario, plan=plan).vehicle_hours


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("control", CONTROLS)
def test_a_horizon_replays_at_the_programs_cost_and_is_no_worse_than_no_control(control, seed):
    network, scenario = random_case(control, seed, duration_s=200, demand_level=2)
    plan, baseline = optimize(network, scenario, control=control), simulate(network, scenario)
    assert hours(network, scenario, plan) == pytest.approx(plan.bound_vehicle_hours, rel=1e-3)
    if control != "keep-routes" or not baseline.diverted.any():
        assert hours(network, scenario, plan) <= baseline.vehicle_hours * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("control", CONTROLS)
def test_a_receding_horizon_replays_at_the_cost_that_its_programs_expected(control, seed):
    network, scenario = random_case(control, seed, duration_s=200, demand_level=2)
    plan = optimize(network, scenario, control=control, problem="mpc", prediction_s=120, application_s=75)
    assert plan.figures["horizons"] == 3
    assert hours(network, scenario, plan) == pytest.approx(plan.bound_vehicle_hours, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("problem", ["equilibrium", "periodic"])
@pytest.mark.parametrize("control", CONTROLS)
def test_a_chosen_steady_state_repeats_at_the_programs_cost_and_beats_the_uncontrolled_one(control, problem, seed):
    profile = PULSES if problem == "periodic" else None
    network, scenario = random_case(control, seed, duration_s=1000, demand_level=0.5, demand_profile=profile)
    plan = optimize(network, scenario, control=control, problem=problem)
    start = plan.cell_figures["start_vehicles"]
    run = simulate(network, replace(scenario, initial_vehicles=start), plan=plan)
    assert run.vehicle_hours == pytest.approx(plan.bound_vehicle_hours, rel=1e-3)
    assert run.final_vehicles == pytest.approx(start, abs=1e-2)
    settled = simulate(network, replace(scenario, duration_s=8000, initial_vehicles=None)).final_vehicles
    assert run.vehicle_hours <= hours(network, replace(scenario, initial_vehicles=settled)) * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("problem", ["horizon", "mpc", "equilibrium", "periodic"])
@pytest.mark.parametrize("control", CONTROLS)
def test_partial_control_replays_and_touches_only_the_actuated_cells(control, problem, seed):
    profile = PULSES if problem == "periodic" else None
    network, scenario = random_case(control, seed, duration_s=200, demand_level=0.5, demand_profile=profile)
    scenario = replace(scenario, initial_vehicles=0.02 * network.jam_vehicles)
    actuated = network.cell_id[network.is_source | (np.random.default_rng(seed).random(len(network)) < 0.5)]
    plan = optimize(network, scenario, control=control, problem=problem, actuated=actuated)
    start = plan.cell_figures.get("start_vehicles", scenario.initial_vehicles)
    replayed = hours(network, replace(scenario, initial_vehicles=start), plan)
    assert replayed == pytest.approx(plan.bound_vehicle_hours, rel=1e-3)
    for table in filter(None, (plan.speed_limit_kmh, plan.meter_rate_vph, plan.supply_limit_vph, plan.share)):
        assert np.isin(table.cells if table.cells.ndim == 1 else table.cells[:, 0], actuated).all()
    if problem == "horizon":
        assert replayed <= hours(network, scenario) * (1 + 1e-5)


def test_the_optimum_is_that_of_the_same_program_written_out_by_hand_for_highs():
    network, steps, step_h = fork(), 30, 10 / 3600
    start = np.array([10.0, 30.0, 2.0, 0.0, 0.0])
    turns = np.zeros((5, 5))
    turns[network.turn_to, network.turn_from] = network.share
    v, w, cap = 100 * step_h / 0.5, 20 * step_h / 0.5, np.tile(network.capacity_vph * step_h, steps)
    # With outflows z as the only unknowns, the vehicles are linear in them.
    before = np.kron(np.tri(steps, k=-1), turns - np.eye(5))
    known = (start + np.outer(np.arange(steps), network.inflow_vph * step_h)).ravel()
    inflow, inner = np.kron(np.eye(steps), turns), np.tile(~network.is_source, steps)
    rows = np.vstack([np.eye(5 * steps) - v * before, (inflow + w * before)[inner], inflow])
    limits = np.concatenate([v * known, w * (60 - known)[inner], cap])
    after = np.kron(np.tri(steps), turns - np.eye(5)).sum(axis=0)
    best = linprog(after, rows, limits, bounds=[(0, most) for most in cap]).fun
    expected = (best + known.sum() + steps * 1500 * step_h) * step_h
    scenario = Scenario(duration_s=300, step_s=10, initial_vehicles=start)
    assert least_vehicle_hours(network, scenario) == pytest.approx(expected, rel=1e-7)
    assert optimize(network, scenario, control="keep-routes").bound_vehicle_hours == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("control", ["keep-routes", "reroute"])
def test_solving_by_stages_gives_the_same_optimum_and_prices(control, monkeypatch):
    network, scenario = random_network(2, nodes=4, links=6), Scenario(duration_s=250, step_s=5, demand_level=3)
    plans, solved, by_stages = [], [], program.solve_by_stages
    monkeypatch.setattr(program, "solve_by_stages", lambda *given: solved.append(by_stages(*given)) or solved[-1])
    for quicker in (True, False):
        monkeypatch.setattr(program, "is_quicker_by_stages", lambda *_, quicker=quicker: quicker)
        plans.append(optimize(network, scenario, control=control))
    assert solved == [True]
    assert plans[0].bound_vehicle_hours == pytest.approx(plans[1].bound_vehicle_hours, rel=1e-6)
    prices = [plan.cell_figures["capacity_price"] for plan in plans]
    assert prices[0] == pytest.approx(prices[1], abs=0.05 * prices[1].max()) and prices[1].any()


def test_no_random_meters_or_speed_limits_beat_the_bound():
    network, scenario = jammed_corridor(capacity_drop=0.07)
    bound, rng = least_vehicle_hours(network, scenario), np.random.default_rng(0)
    assert bound < hours(network, scenario)
    ramps = network.cell_id[network.role == "on_ramp"]
    for _ in range(20):
        meters = Timetable(ramps, [0, 200, 400], rng.uniform(0, 900, (3, len(ramps))))
        signs = Timetable(network.cell_id, [0], rng.uniform(70, 130, (1, len(network))))
        assert bound <= hours(network, scenario, Plan(meter_rate_vph=meters, speed_limit_kmh=signs))
    assert bound == pytest.approx(optimize(network, scenario, control="keep-routes").bound_vehicle_hours, rel=1e-5)


def test_there_is_no_bound_where_drivers_divert_or_the_program_is_too_large_or_too_slow():
    network, scenario = jammed_corridor()
    assert least_vehicle_hours(network, replace(scenario, rule="non-fifo")) is None
    assert least_vehicle_hours(corridor(), Scenario()) is None
    assert least_vehicle_hours(network, scenario, time_limit_s=1e-4) is None


@pytest.mark.parametrize("problem", ["horizon", "mpc", "equilibrium", "periodic"])
@pytest.mark.parametrize("weights", [None, {"off_ramp": 0.9}])  # with weights, the program is really solved
def test_keep_routes_sets_no_control_on_an_uncongested_network(problem, weights):
    scenario = Scenario(duration_s=300, capacity_drop=0.07)
    plan = optimize(corridor(5, cells_per_km=3), scenario, control="keep-routes", problem=problem, weights=weights)
    assert plan.speed_limit_kmh is None and plan.meter_rate_vph is None
    assert not plan.cell_figures["capacity_price"].any()


def test_nothing_is_held_beyond_the_last_bottleneck_or_sent_another_way():
    network, scenario = jammed_corridor()
    plan = optimize(network, scenario, control="keep-routes")
    run = simulate(network, scenario, plan=plan)
    assert run.vehicle_hours < hours(network, scenario)
    assert not run.diverted.any()
    held = [cell for table in filter(None, (plan.speed_limit_kmh, plan.meter_rate_vph)) for cell in table.cells]
    assert (network.to_node[network.index(held)] <= 6).all() and (network.role[network.index(held)] != "off_ramp").all()


def test_a_queue_that_no_control_can_shorten_is_left_alone():
    network = chain([2, 2, 2, 1, 1], inflow_vph=3000)
    assert not optimize(network, Scenario(duration_s=600), control="keep-routes").acts


def test_a_bottleneck_is_kept_at_full_capacity_against_the_capacity_drop_for_an_hour():
    network, scenario = chain([2, 2, 2, 1, 1, 1], inflow_vph=2300), Scenario(capacity_drop=0.1)
    plan = optimize(network, scenario, control="keep-routes")
    assert simulate(network, scenario).flow_vph[-1, -1] == pytest.approx(1800)
    assert simulate(network, scenario, plan=plan).flow_vph[2:, -1] == pytest.approx(2000, rel=1e-4)


def test_a_plan_replays_through_a_closure_changing_shares_a_curved_diagram_and_an_opened_lane():
    curve = Curve([0, 10, 25, 60], [0, 1000, 1700, 1700])
    network = replace(fork(narrow_vph=900), demand_curves={1: curve, 2: curve})
    events = (
        Event(cells=(3,), start_s=100, end_s=200, lanes_closed=1),
        Event("extra_lane", cells=(1, 2), start_s=250, lanes_opened=1),
    )
    scenario = Scenario(duration_s=500, events=events, share=Timetable([(2, 3)], [0, 300], [0.5, 0.7]))
    for control in ("keep-routes", "reroute"):
        plan = optimize(network, scenario, control=control, terminal_s=100)
        assert hours(network, scenario, plan) == pytest.approx(plan.bound_vehicle_hours, rel=1e-4)


def test_the_keep_routes_equilibrium_is_the_free_flow_one_and_comes_with_a_verdict():
    plan = optimize(fork(narrow_vph=900), control="keep-routes", problem="equilibrium")
    assert plan.cell_figures["start_vehicles"] == pytest.approx(np.array([1500, 1500, 750, 750, 750]) * 0.5 / 100)
    assert plan.figures["verdict"] == "locally-stable"  # FIFO at a diverge


def test_rerouting_closes_the_long_branch_and_calls_its_gain_diversion():
    network = build_network([Cell(1, 0, 1, inflow_vph=600), Cell(2, 1, 2, length_m=5000), Cell(3, 1, 3)])
    plan = optimize(network, Scenario(rule="non-fifo"), control="reroute", problem="equilibrium")
    # Only the half who want the short exit may move, so cell 1 runs at half speed and holds twice its 3 vehicles.
    assert plan.cell_figures["start_vehicles"] == pytest.approx([6, 0, 3], abs=1e-5)
    assert plan.speed_limit_kmh.values == pytest.approx(np.array([[50.0]]))
    assert plan.share.values.tolist() == [[0.0, 1.0]]
    assert plan.figures["verdict"] == "globally-stable"
    assert any("gain comes from diversion" in note for note in plan.notes)


def test_keep_routes_says_so_when_the_baselines_own_diversion_beats_it():
    plan = optimize(fork(), Scenario(duration_s=900, rule="non-fifo"), control="keep-routes")
    assert any("more vehicle-hours than no control" in note and "did not prefer" in note for note in plan.notes)


def test_a_receding_horizon_acts_on_its_forecast_and_is_judged_on_what_happens():
    network, scenario = chain([2, 2, 2, 1, 1], inflow_vph=2600), Scenario(duration_s=900, capacity_drop=0.1)
    options = {"control": "keep-routes", "problem": "mpc", "prediction_s": 300, "application_s": 150}
    informed = optimize(network, scenario, **options)
    misled = optimize(network, scenario, forecast=replace(scenario, demand_level=0.5), **options)
    assert hours(network, scenario, informed) < hours(network, scenario, misled)
    assert misled.figures["replayed_cost"] == pytest.approx(hours(network, scenario, misled))
    assert misled.figures["program_cost"] < misled.figures["replayed_cost"]


def test_the_price_of_capacity_is_what_widening_a_cell_saves():
    network, scenario = fork(), Scenario(duration_s=900)
    price = optimize(network, scenario, control="keep-routes").cell_figures["capacity_price"]
    wider = np.where(network.cell_id == 3, 1 + 1 / 500, 1.0)
    widened = replace(network, lanes=network.lanes * wider, capacity_vph=network.capacity_vph * wider)
    saved = least_vehicle_hours(network, scenario) - least_vehicle_hours(widened, scenario)
    assert network.cell_id[price.argmax()] == 3
    assert price.max() == pytest.approx(saved, rel=0.02)
