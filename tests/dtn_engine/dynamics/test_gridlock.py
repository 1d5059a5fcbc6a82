import pytest

from dtn_engine import Cell, Event, JunctionRule, Scenario, analyze, build_network, simulate
from tests.loops import four_cells, full_loop
from tests.networks import chain, corridor


def from_full_loop(**options):
    return Scenario(initial_vehicles=full_loop(four_cells()), **options)


@pytest.mark.parametrize("rule", ["fifo", "priority"])
def test_the_four_cell_example_stays_gridlocked_under_fifo(rule):
    network, scenario = four_cells(300), from_full_loop(rule=rule)
    result, found = simulate(network, scenario), analyze(network, scenario)
    assert result.final_vehicles == pytest.approx([300, 60, 60, 0])
    assert "gridlock" in result.warnings[0]
    assert "cells 2, 3" in result.warnings[0]
    assert (found.verdict, found.recovered_s) == ("locally-stable", None)
    assert [cycle.tolist() for cycle in found.gridlock_cycles] == [[2, 3]]
    assert "this run gridlocks" in found.reason


def test_the_four_cell_example_drains_under_non_fifo():
    network, scenario = four_cells(300), from_full_loop(rule="non-fifo")
    result, found = simulate(network, scenario), analyze(network, scenario)
    assert result.final_vehicles == pytest.approx([1.5, 3, 1.5, 1.5])
    assert not result.warnings
    assert (found.verdict, found.gridlock_cycles) == ("globally-stable", ())
    assert 0 < found.recovered_s < 3600


def test_a_loop_that_fills_by_itself_is_warned_of():
    assert "gridlock" in simulate(four_cells(1500), Scenario(duration_s=7200)).warnings[0]


def test_a_standing_queue_on_no_loop_is_not_gridlock():
    closure = Scenario(events=[Event(cells=(4,), capacity_factor=0)])
    result = simulate(chain([1] * 4, inflow_vph=1000), closure)
    assert result.final_vehicles[1:3] == pytest.approx([24, 24])
    assert not result.warnings
    assert not analyze(corridor(4)).can_gridlock.any()


def test_a_full_loop_that_is_still_draining_is_not_gridlock():
    assert not simulate(four_cells(), from_full_loop(rule="mixture", theta=0.99, duration_s=1)).warnings


def test_one_exit_that_drivers_can_reach_past_the_queue_frees_a_loop():
    assert not analyze(four_cells(), Scenario(junction_rules={3: JunctionRule("non-fifo")})).gridlock_cycles


def test_a_non_fifo_split_whose_branches_rejoin_does_not_free_a_loop():
    ends = [(0, 1), (1, 2), (2, 3), (2, 3), (3, 4), (4, 1), (4, 9)]
    network = build_network(Cell(i, *nodes) for i, nodes in enumerate(ends, start=1))
    rules = {2: JunctionRule("non-fifo")}
    found = analyze(network, Scenario(junction_rules=rules))
    assert sorted(cycle.tolist() for cycle in found.gridlock_cycles) == [[2, 3, 5, 6], [2, 4, 5, 6]]
    start = found.can_gridlock * network.jam_vehicles
    assert simulate(network, Scenario(junction_rules=rules, initial_vehicles=start)).final_vehicles == pytest.approx(
        start
    )
