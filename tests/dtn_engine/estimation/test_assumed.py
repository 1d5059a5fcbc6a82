import dataclasses

import numpy as np
import pytest

from dtn_engine import Cell, Scenario, build_network, simulate
from dtn_engine.estimation import assumed_demand, assumed_peak


def cell(number, start, end, lanes=1, role="mainline"):
    return Cell(number, start, end, role=role, lanes=lanes, capacity_vph=2000 * lanes, length_m=1000)


def corridor(lanes, *, ring=False):
    """A mainline cell for each of `lanes`, with an exit after each even one and an entrance after each odd one."""
    count = len(lanes)
    cells = [cell(n, n, (n + 1) % count if ring else n + 1, width) for n, width in enumerate(lanes)]
    for node in range(0 if ring else 1, count):
        ends, role = ((node, f"exit {node}"), "off_ramp") if node % 2 else ((f"entry {node}", node), "on_ramp")
        cells.append(cell(1000 + node, *ends, role=role))
    return assumed_demand(build_network(cells))


def load(network):
    """Steady flow over capacity, by a dense solve."""
    turns = np.zeros((len(network),) * 2)
    turns[network.turn_to, network.turn_from] = network.share
    return np.linalg.solve(np.eye(len(network)) - turns, network.inflow_vph) / network.capacity_vph


def test_a_plain_roads_inflow_scales_with_its_lanes():
    two, four = (assumed_demand(build_network([cell(1, 0, 1, lanes), cell(2, 1, 2, lanes)])) for lanes in (2, 4))
    assert four.inflow_vph.tolist() == pytest.approx([2 * two.inflow_vph[0], 0], abs=1)
    assert two.demand_origin == "assumed"


@pytest.mark.parametrize("seed", range(6))
def test_off_peak_demand_fits_within_capacity_whatever_the_lanes(seed):
    network = corridor(np.random.default_rng(seed).integers(1, 7, 30).tolist(), ring=seed % 2 == 1)
    assert load(network).min() > 0 and load(network).max() < 0.73


def test_one_narrow_place_does_not_starve_the_road_far_from_it():
    mainline = load(corridor([4] * 30 + [1] + [4] * 30))[:61]
    assert min(mainline[:15].min(), mainline[-15:].min()) > 0.45


def test_an_exit_before_a_long_and_much_wider_road_is_not_left_empty():
    wide = Cell(2, 1, 2, lanes=8, capacity_vph=16_000, length_m=8000)
    network = assumed_demand(build_network([cell(1, 0, 1, 2), wide, cell(3, 1, "exit", role="off_ramp")]))
    assert load(network)[2] * 2000 > 40  # half its floor


def test_a_ring_is_loaded_like_any_mainline_and_its_ramps_carry_what_a_meter_can_serve():
    network = corridor([3] * 12, ring=True)
    assert load(network)[:12] == pytest.approx(0.55, abs=0.05)
    assert network.inflow_vph[network.is_source] == pytest.approx(400, abs=100)


def test_a_loop_that_nothing_enters_stays_empty():
    network = assumed_demand(build_network([cell(1, 0, 1), cell(2, 1, 0), cell(3, 1, 2, role="off_ramp")]))
    assert not network.inflow_vph.any()
    assert simulate(network, assumed_peak(network)).vehicle_hours == 0


def test_the_peak_overloads_a_lane_drop_but_no_source_and_then_clears():
    network = corridor([3] * 10 + [2] + [3] * 4)
    peak = assumed_peak(network)
    overloaded = load(network) * peak.demand_profile.factors.max() > 1
    assert overloaded[10] and not overloaded[network.is_source].any()
    result = simulate(network, peak)
    assert result.congested[:, 9].any() and not result.congested[-1].any()
    assert (peak.capacity_drop, peak.rule, peak.demand_origin) == (0.07, "fifo", "assumed")
    assert not simulate(network, Scenario(duration_s=7200)).congested.any()


def test_the_peak_is_as_high_however_low_the_networks_own_inflows_are():
    network = corridor([3, 3, 3, 2, 3])
    quiet = dataclasses.replace(network, inflow_vph=network.inflow_vph / 4)
    factors, quiet_factors = (assumed_peak(each).demand_profile.factors for each in (network, quiet))
    assert quiet_factors == pytest.approx(4 * factors, rel=0.01)
