"""Priority merges and FIFO diverges against unsim, an independent link transmission model."""

from importlib.util import find_spec

import numpy as np
import pytest

from dtn_engine import Cell, Scenario, Timetable, build_network, simulate
from tests.needs import require

FREE_MPS, WAVE_MPS, LENGTH_M, STEP_S, DURATION_S, CELLS = 20, 5, 1000, 1, 1800, 50
PEAK_END_S = 900


def unsim_counts(links, demands, shares):
    """Each link's cumulative departures every minute. A link is (name, start, end, capacity, priority)."""
    require(find_spec("unsim"), "unsim is not installed; the test extra brings it")
    from unsim import World

    world = World(deltat=STEP_S, tmax=DURATION_S, print_mode=0, save_mode=0)
    for node in sorted({node for link in links for node in link[1:3]}):
        world.addNode(str(node), diverge_ratio=shares if node == 0 and shares else None)
    for name, start, end, capacity_vph, priority in links:
        diagram = {"free_flow_speed": FREE_MPS, "backward_wave_speed": WAVE_MPS, "capacity": capacity_vph / 3600}
        world.addLink(name, str(start), str(end), LENGTH_M, merge_priority=priority, **diagram)
    for name, start, *_ in links:
        if name in demands:
            world.adddemand(str(start), str(links[-1][2]), 0, PEAK_END_S, demands[name] / 3600)
    world.exec_simulation()
    return np.array([link.cum_departure[:: 60 // STEP_S] for link in world.LINKS]).T


def our_counts(links, demands, shares, rule):
    """The same, with cells that free-flowing traffic crosses in exactly one step, so that it does not spread."""
    cells, first = [], {}
    for name, start, end, capacity_vph, priority in links:
        first[name] = len(cells)
        nodes = [start, *range(100 + len(cells), 99 + len(cells) + CELLS), end]
        road = {
            "length_m": LENGTH_M / CELLS,
            "free_speed_kmh": 3.6 * FREE_MPS,
            "wave_speed_kmh": 3.6 * WAVE_MPS,
            "jam_density_vpkmpl": capacity_vph / 3.6 * (1 / FREE_MPS + 1 / WAVE_MPS),
            "capacity_vph": capacity_vph,
            "priority": priority,
        }
        cells += [Cell(first[name] + i, nodes[i], nodes[i + 1], lanes=1, **road) for i in range(CELLS)]
    network = build_network(cells, {(CELLS - 1, first[name]): share for name, share in shares.items()})
    peak = Timetable([first[name] for name in demands], [0, PEAK_END_S], [list(demands.values()), [0] * len(demands)])
    scenario = Scenario(duration_s=DURATION_S, step_s=STEP_S, every_s=60, rule=rule, inflow_vph=peak)
    return simulate(network, scenario).departures.cumsum(axis=0)[:, CELLS - 1 :: CELLS]


def assert_counts_match(links, demands, shares, *, rule, unlike):
    """Counts of up to 800 vehicles agree to a hundredth of one throughout, which another rule is far from doing."""
    expected = unsim_counts(links, demands, shares)
    assert our_counts(links, demands, shares, rule) == pytest.approx(expected, abs=0.01)
    assert np.abs(our_counts(links, demands, shares, unlike) - expected).max() > 10


@pytest.mark.parametrize(
    ("priority", "main_vph", "ramp_vph"),
    [(3, 1900, 1200), (3, 1300, 1500), (0.25, 1900, 1500)],
    ids=["both queue", "the main road needs less than its share", "the ramp has priority"],
)
def test_a_priority_merge_matches_unsim_as_queues_form_and_clear(priority, main_vph, ramp_vph):
    links = [("main", 1, 0, 2000, priority), ("ramp", 2, 0, 1800, 1), ("onward", 0, 3, 2000, 1)]
    assert_counts_match(links, {"main": main_vph, "ramp": ramp_vph}, {}, rule="priority", unlike="fifo")


@pytest.mark.parametrize("rule", ["fifo", "priority"])
@pytest.mark.parametrize("exit_share", [0.3, 0.6])
def test_a_fifo_diverge_matches_unsim_when_a_full_exit_holds_back_through_traffic(rule, exit_share):
    links = [("main", 1, 0, 4000, 1), ("exit", 0, 2, 700, 1), ("onward", 0, 3, 4000, 1)]
    shares = {"exit": exit_share, "onward": 1 - exit_share}
    assert_counts_match(links, {"main": 3200}, shares, rule=rule, unlike="non-fifo")
