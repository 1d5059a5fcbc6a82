"""Networks that many tests and benchmarks share."""

import numpy as np

from dtn_engine import Cell, Profile, Scenario, build_network


def chain(lanes, *, length_m=200.0, inflow_vph=0.0, lane_capacity_vph=2000.0):
    """One road with these lanes on its cells, numbered from 1: 100 km/h, w = 20 km/h and 120 veh/km/lane."""
    return build_network(
        Cell(
            i,
            i,
            i + 1,
            length_m=length_m,
            lanes=n,
            capacity_vph=lane_capacity_vph * n,
            inflow_vph=inflow_vph * (i == 1),
        )
        for i, n in enumerate(lanes, start=1)
    )


def corridor(links=100, *, lane_drop=80, cells_per_km=7):
    """Links of 1 km and 3 lanes, one with 2, with a 10% exit at each odd km and an entrance at each even one."""
    cells, shares = [], {}
    for i in range(links * cells_per_km):
        lanes = 2 if i // cells_per_km == lane_drop else 3
        size = {"length_m": 1000 / cells_per_km, "lanes": lanes, "capacity_vph": 2000 * lanes}
        cells.append(Cell(i, i, i + 1, inflow_vph=3000 * (i == 0), **size))
    for km in range(1, links):
        ramp, node = len(cells), km * cells_per_km
        if km % 2:
            cells.append(Cell(ramp, node, -km, role="off_ramp", length_m=250, capacity_vph=2000))
            shares |= {(node - 1, node): 0.9, (node - 1, ramp): 0.1}
        else:
            cells.append(Cell(ramp, -km, node, role="on_ramp", length_m=250, capacity_vph=2000, inflow_vph=300))
    return build_network(cells, shares)


def corridor_job():
    """The reference job: demand of 3,000, 4,800 and 3,000 veh/h over hours 0-1, 1-2 and 2-4."""
    profile = Profile([0, 3600, 7200], [1.0, 1.6, 1.0], interpolate=False)
    return corridor(), Scenario(duration_s=4 * 3600, step_s=5, demand_profile=profile)


def random_network(seed, *, nodes=6, links=12, capped=None, inflow_vph=900.0):
    """Any topology: cycles, parallel links, and nodes that merge and diverge at once. A 5 s step keeps order on it."""
    rng = np.random.default_rng(seed)
    ends = [(i, i + 1) for i in range(nodes - 1)]
    ends += [tuple(int(v) for v in rng.choice(nodes, 2, replace=False)) for _ in range(links - len(ends))]
    entries = {0, *rng.integers(nodes, size=2).tolist()}
    exits = {nodes - 1, *rng.integers(nodes, size=2).tolist()}
    ends += [(100 + node, node) for node in entries] + [(node, 200 + node) for node in exits]
    cells = []
    for start, end in ends:
        lanes, is_capped = int(rng.integers(1, 4)), rng.random() < 0.6 if capped is None else capped
        stops = [start, 1000 + len(cells), end] if rng.random() < 0.4 else [start, end]
        for a, b in zip(stops, stops[1:], strict=False):  # noqa: RUF007
            cells.append(
                Cell(
                    3 * len(cells) + 1,
                    a,
                    b,
                    length_m=rng.uniform(220, 500),
                    lanes=lanes,
                    free_speed_kmh=rng.uniform(70, 120),
                    wave_speed_kmh=rng.uniform(18, 28),
                    capacity_vph=lanes * rng.uniform(1200, 1700) if is_capped else np.inf,
                    inflow_vph=inflow_vph * rng.uniform(0.3, 1) * (100 <= a < 200),
                )
            )
    shares = {}
    for cell in cells:
        after = [other.cell_id for other in cells if other.from_node == cell.to_node]
        if after:
            shares |= {
                (cell.cell_id, j): s for j, s in zip(after, rng.dirichlet(np.full(len(after), 3.0)), strict=True)
            }
    return build_network([cells[i] for i in rng.permutation(len(cells))], shares)


def random_state(network, seed):
    """Anything from empty to jammed."""
    return np.random.default_rng(seed).uniform(0, 1, len(network)) ** 2 * network.jam_vehicles


RULES = [
    {"rule": "fifo"},
    {"rule": "non-fifo"},
    {"rule": "mixture", "theta": 0.6},
    {"rule": "priority"},
    {"rule": "priority", "theta": 0.0},
    {"rule": "priority", "theta": 0.5},
]
