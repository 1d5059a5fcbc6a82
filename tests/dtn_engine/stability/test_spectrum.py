import tracemalloc

import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array

from dtn_engine import Cell, Scenario, analyze, build_network, simulate
from dtn_engine.stability.spectrum import decay_rate
from tests.loops import four_cells
from tests.networks import corridor


def ring(count, returning):
    return csr_array(diags_array([-np.ones(count), np.ones(count - 1), [returning]], offsets=[0, -1, count - 1]))


@pytest.mark.parametrize("count", [2, 50, 3000])
def test_a_ring_decays_at_the_rate_that_its_characteristic_polynomial_gives(count):
    assert decay_rate(ring(count, 0.5)) == pytest.approx(1 - 0.5 ** (1 / count), rel=1e-5)


def test_a_ring_that_loses_nothing_or_gains_is_not_shown_to_decay():
    assert [decay_rate(ring(10, returning)) for returning in (1.0, 1.1)] == [0, 0]


def test_negative_feedback_is_exact_in_a_small_block_and_bounded_in_a_large_one():
    assert decay_rate(ring(4, -0.5)) == pytest.approx(1 - 0.5**0.25 * np.cos(np.pi / 4))
    assert 0 < decay_rate(ring(1000, -0.5)) <= 1 - 0.5**0.001 * np.cos(np.pi / 1000)


def test_a_road_recovers_at_the_rate_of_its_slowest_cell_and_clears_in_its_travel_time():
    cells = [Cell(i, i, i + 1, length_m=2000 if i == 7 else 500, inflow_vph=500 * (i == 0)) for i in range(40)]
    equilibrium = analyze(build_network(cells)).equilibrium
    assert equilibrium.recovery_rate_per_h == pytest.approx(100 / 2)
    assert equilibrium.clearing_time_s[[0, -1]] == pytest.approx([39 * 18 + 72, 18])


def test_a_simulated_disturbance_on_a_loop_fades_at_the_recovery_rate():
    network = four_cells()
    equilibrium = analyze(network).equilibrium
    run = simulate(network, Scenario(duration_s=600, step_s=0.1, initial_vehicles=1.1 * equilibrium.vehicles))
    gaps = np.abs(run.vehicles - equilibrium.vehicles).sum(axis=1)
    assert equilibrium.recovery_rate_per_h == pytest.approx(200 * (1 - 0.5**0.5), rel=1e-5)
    assert np.log(gaps[1] / gaps[2]) * 12 == pytest.approx(equilibrium.recovery_rate_per_h, rel=0.005)


def test_analysis_takes_far_less_memory_than_one_dense_matrix():
    analyze(corridor(2))
    network = corridor(300)
    tracemalloc.start()
    analyze(network)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(network) ** 2 / 5
