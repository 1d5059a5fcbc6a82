"""The paper's constraints and theorems, on random networks, and each rule against its formula."""

import numpy as np
import pytest

from dtn_engine import Cell, JunctionRule, Scenario, build_network, simulate
from dtn_engine.dynamics.layout import loops
from dtn_engine.dynamics.state_space import Dynamics
from tests.networks import RULES, random_network, random_state

MONOTONE = [{"rule": "non-fifo"}, {"rule": "priority", "theta": 0.0}]
STEP_H = 5 / 3600


def demand_and_supply(network, x):
    density = x / network.length_m * 1000
    demand = np.minimum(network.free_speed_kmh * density, network.capacity_vph)
    room = network.jam_density_vpkmpl * network.lanes - density
    supply = np.where(network.is_source, np.inf, np.minimum(network.wave_speed_kmh * room, network.capacity_vph))
    return demand * STEP_H, supply * STEP_H


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_flows_keep_the_papers_constraints(rule):
    for seed in range(25):
        network = random_network(seed)
        x = random_state(network, seed)
        flows = Dynamics(network, Scenario(step_s=5, **rule)).flows(x)
        demand, supply = demand_and_supply(network, x)
        wanted = network.share * demand[network.turn_from]
        assert (flows.turn >= 0).all()
        assert (flows.turn <= wanted + 1e-12).all()
        assert (flows.inflow <= supply + 1e-12).all()
        short = np.bincount(network.turn_to, wanted, len(network)) > supply
        free = ~np.isin(network.to_node[network.turn_from], network.from_node[short])
        assert flows.turn[free] == pytest.approx(wanted[free])
        assert flows.outflow[network.is_sink] == pytest.approx(demand[network.is_sink])
        assert flows.inflow[network.is_source] == pytest.approx(network.inflow_vph[network.is_source] * STEP_H)


@pytest.mark.parametrize("theta", [0.0, 0.3, 1.0])
def test_mixture_flows_are_the_papers_formula(theta):
    for seed in range(25):
        network = random_network(seed)
        x = random_state(network, seed)
        demand, supply = demand_and_supply(network, x)
        wanted = network.share * demand[network.turn_from]
        non_fifo = np.minimum(1, supply / np.maximum(np.bincount(network.turn_to, wanted, len(network)), 1e-300))
        fifo = np.array([non_fifo[network.from_node == node].min() for node in network.from_node])
        kappa = (theta * fifo + (1 - theta) * non_fifo)[network.turn_to]
        flows = Dynamics(network, Scenario(step_s=5, rule="mixture", theta=theta)).flows(x)
        assert flows.turn == pytest.approx(kappa * wanted, abs=1e-12)


def merge(priorities=(np.nan, np.nan)):
    return build_network(
        [
            Cell(1, "a", "m", lanes=3, capacity_vph=6000, priority=priorities[0]),
            Cell(2, "b", "m", lanes=1, capacity_vph=2000, priority=priorities[1]),
            Cell(3, "m", "c", lanes=3, capacity_vph=6000),
        ]
    )


@pytest.mark.parametrize(("given", "p"), [((np.nan, np.nan), 0.75), ((1, 4), 0.2), ((1, 0), 1.0)])
def test_a_priority_merge_is_daganzos_median(given, p):
    network = merge(given)
    dynamics = Dynamics(network, Scenario(step_s=5, rule="priority"))
    for seed in range(60):
        x = random_state(network, seed)
        (main, ramp, _), (_, _, supply) = demand_and_supply(network, x)
        expected = [np.median([main, supply - ramp, p * supply]), np.median([ramp, supply - main, (1 - p) * supply])]
        assert dynamics.flows(x).turn == pytest.approx(expected if main + ramp > supply else [main, ramp], abs=1e-9)


def test_one_junction_can_have_its_own_rule():
    network = merge((1, 0))
    scenario = Scenario(step_s=5, junction_rules={int(network.to_node[0]): JunctionRule("priority")})
    assert Dynamics(network, scenario).flows(np.array([90.0, 30, 0])).turn / STEP_H == pytest.approx(
        [6000, 0], abs=1e-6
    )
    assert Dynamics(network, Scenario(step_s=5)).flows(np.array([90.0, 30, 0])).turn / STEP_H == pytest.approx(
        [4500, 1500]
    )


def test_a_junctions_own_theta_holds_where_the_scenarios_is_a_whole_number():
    """With its other branch jammed, a diverge passes 1 - θ of what wants the free one: half of 500 veh/h."""
    network = build_network([Cell(1, "a", "x"), Cell(3, "x", "c"), Cell(4, "x", "d")], {(1, 3): 0.5, (1, 4): 0.5})
    rules = {int(network.to_node[0]): JunctionRule("mixture", 0.5)}
    scenario = Scenario(step_s=5, rule="mixture", theta=1, junction_rules=rules)
    assert Dynamics(network, scenario).flows(np.array([5.0, 0, 60])).outflow[0] / STEP_H == pytest.approx(250)


@pytest.mark.parametrize("shares", [{(1, 3): 1, (2, 4): 1}, {(1, 3): 1, (1, 4): 0, (2, 4): 1}])
def test_under_fifo_a_jammed_cell_that_nobody_enters_blocks_nobody(shares):
    network = build_network([Cell(1, "a", "x"), Cell(2, "b", "x"), Cell(3, "x", "c"), Cell(4, "x", "d")], shares)
    flows = Dynamics(network, Scenario(step_s=5)).flows(np.array([5.0, 0, 0, 60]))
    assert flows.outflow[0] / STEP_H == pytest.approx(1000)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_vehicles_are_conserved_and_stay_between_empty_and_jam(rule):
    for seed in range(8):
        network = random_network(seed, inflow_vph=3000)
        start = random_state(network, seed)
        result = simulate(network, Scenario(every_s=10, initial_vehicles=start, capacity_drop=0.1 * (seed % 2), **rule))
        totals = result.summary()
        came, went = (
            totals["vehicles_initial"] + totals["vehicles_entered"],
            totals["vehicles_exited"] + totals["vehicles_final"],
        )
        assert went == pytest.approx(came, rel=1e-12)
        assert result.vehicles.min() >= 0
        assert (result.vehicles <= network.jam_vehicles * (1 + 1e-15))[:, ~network.is_source].all()


def trajectory(network, rule, start, level=1.0):
    scenario = Scenario(duration_s=1200, step_s=5, every_s=5, initial_vehicles=start, demand_level=level, **rule)
    return simulate(network, scenario).vehicles


@pytest.mark.parametrize("rule", MONOTONE, ids=str)
def test_monotone_rules_preserve_order(rule):
    for seed in range(20):
        network = random_network(seed, inflow_vph=2500)
        high = random_state(network, seed)
        low = high * np.random.default_rng(seed + 1).uniform(0.5, 1, len(network))
        assert (trajectory(network, rule, low, 0.9) <= trajectory(network, rule, high) + 1e-9).all()


@pytest.mark.parametrize("rule", MONOTONE, ids=str)
def test_monotone_rules_never_expand_the_l1_distance(rule):
    for seed in range(20):
        network = random_network(seed, inflow_vph=2500)
        one, other = (trajectory(network, rule, random_state(network, seed + shift)) for shift in (0, 100))
        assert (np.diff(np.abs(one - other).sum(axis=1)) <= 1e-9).all()


def test_non_fifo_counts_the_vehicles_that_it_sends_another_way():
    cells = [Cell(1, "a", "x", inflow_vph=1000), Cell(2, "x", "b", capacity_vph=100), Cell(3, "x", "c")]
    network = build_network(cells)
    result = simulate(network, Scenario(rule="non-fifo"))
    took_the_open_road = result.cell_departures[2] + result.final_vehicles[2]
    assert result.diverted == pytest.approx([0, took_the_open_road - result.cell_departures[0] / 2], abs=1e-6)
    assert result.diverted[1] > 350  # nearly all of the 400 an hour that cell 2 cannot take
    assert not simulate(network).diverted.any()


def test_loops_are_counted_in_every_separate_piece_of_a_network():
    def four_cells(first, name):
        ends = [("in", "a"), ("a", "b"), ("b", "a"), ("b", "out")]
        return [Cell(first + i, name + a, name + b) for i, (a, b) in enumerate(ends)]

    assert loops(merge()) == 0
    assert loops(build_network(four_cells(1, "x") + four_cells(11, "y"))) == 2
