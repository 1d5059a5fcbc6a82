"""Networks with a loop or a way round, on which the junction rule decides what happens."""

import numpy as np

from dtn_engine import Cell, build_network


def four_cells(inflow_vph=300.0, exit_share=0.5):
    """The paper's Example 6: source 1 feeds cell 2, which splits between sink 4 and cell 3, which leads back to 2."""
    cells = [Cell(1, "in", "a", inflow_vph=inflow_vph), Cell(2, "a", "b"), Cell(3, "b", "a"), Cell(4, "b", "out")]
    return build_network(cells, {(2, 3): 1 - exit_share, (2, 4): exit_share})


def full_loop(network):
    """Cells 2 and 3 jammed, and the others empty."""
    return np.where(np.isin(network.cell_id, [2, 3]), network.jam_vehicles, 0.0)


def fork(inflow_vph, *, narrow_vph=500.0, wide_vph=2000.0, road_vph=4000.0):
    """Source 1 and road 2, both capped at `road_vph`, then half each for sinks 3 (narrow) and 4 (wide)."""
    road = {"lanes": 2, "capacity_vph": road_vph}
    return build_network(
        [
            Cell(1, 1, 2, inflow_vph=inflow_vph, **road),
            Cell(2, 2, 3, **road),
            Cell(3, 3, 4, capacity_vph=narrow_vph),
            Cell(4, 3, 5, capacity_vph=wide_vph),
        ]
    )
