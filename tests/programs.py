"""Small cases for the convex controls."""

import numpy as np

from dtn_engine import Cell, Scenario, build_network, simulate
from tests.networks import corridor


def merges_and_diverges(seed):
    """A random road of entrances, exits and bypasses, on which no node both merges and diverges."""
    rng = np.random.default_rng(seed)
    ends, node = [("in", 0)], 0
    for kind in rng.permutation(["entrance", "exit", "exit", "bypass", "entrance"]):
        ends += {"entrance": [(f"in {node}", node)], "exit": [(node, f"out {node}")], "bypass": [(node, node + 1)]}[
            kind
        ]
        for _ in range(2 if kind == "bypass" else 1):
            ends.append((node, node + 1))
            node += 1
    cells = []
    for cell_id, (start, end) in enumerate(ends, start=1):
        lanes = int(rng.integers(1, 3))
        cells.append(
            Cell(
                cell_id,
                start,
                end,
                length_m=rng.uniform(220, 400),
                lanes=lanes,
                capacity_vph=lanes * rng.uniform(1200, 1700) if rng.random() < 0.6 else np.inf,
                inflow_vph=rng.uniform(400, 900) * isinstance(start, str),
            )
        )
    return build_network(cells)


def jammed_corridor(**changes):
    """Five km whose lane drop queues back past an exit, so that holding the entrance before it pays."""
    network = corridor(5, lane_drop=2, cells_per_km=3)
    settings = {"duration_s": 600, "step_s": 6, "demand_level": 1.8} | changes
    start = simulate(network, Scenario(duration_s=200, demand_level=1.8)).final_vehicles
    return network, Scenario(**settings, initial_vehicles=start)


def fork(*, inflow_vph=1500.0, narrow_vph=500.0):
    """Cell 1 feeds 2, which sends half its traffic to the narrow 3 and on to 4, and half to the exit 5."""
    return build_network(
        [
            Cell(1, "in", "a", inflow_vph=inflow_vph, capacity_vph=2000),
            Cell(2, "a", "b", capacity_vph=2000),
            Cell(3, "b", "c", capacity_vph=narrow_vph),
            Cell(4, "c", "out", capacity_vph=2000),
            Cell(5, "b", "exit", role="off_ramp", capacity_vph=2000),
        ]
    )
