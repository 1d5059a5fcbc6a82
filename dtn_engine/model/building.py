"""Networks written out by hand, with no geometry."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from dtn_engine.model.curve import Curve, slopes_kmh
from dtn_engine.model.network import Network


@dataclass(frozen=True)
class Cell:
    """One cell for `build_network`. Nodes are integers or any names; the fields are `Network`'s.

    A demand curve sets the free speed, and a supply curve the wave speed and jam density, in place of those fields.
    """

    cell_id: int
    from_node: Hashable
    to_node: Hashable
    _: KW_ONLY
    role: str = "mainline"
    length_m: float = 500.0
    lanes: float = 1.0
    free_speed_kmh: float = 100.0
    wave_speed_kmh: float = 20.0
    jam_density_vpkmpl: float = 120.0
    capacity_vph: float = np.inf
    inflow_vph: float = 0.0
    priority: float = np.nan
    demand_curve: Curve | None = None
    supply_curve: Curve | None = None


def build_network(cells: Iterable[Cell], shares: Mapping[tuple[int, int], float] | None = None) -> Network:
    """Join cells at the nodes that they share.

    Parameters
    ----------
    shares
        Turning shares by (from_cell, to_cell). A cell named as a from_cell makes only the turns listed for it; any
        other splits evenly among all the cells that start where it ends.
    """
    cells = list(cells)
    turns = dict(shares or {})
    listed = {origin for origin, _ in turns}
    leaving = defaultdict(list)
    for cell in cells:
        leaving[cell.from_node].append(cell.cell_id)
    for cell in cells:
        if cell.cell_id not in listed:
            turns |= {(cell.cell_id, target): 1 / len(leaving[cell.to_node]) for target in leaving[cell.to_node]}

    names = list(dict.fromkeys(node for cell in cells for node in (cell.from_node, cell.to_node)))
    numbered = all(isinstance(name, int | np.integer) for name in names)
    number = {name: name if numbered else position for position, name in enumerate(names, start=1)}
    rows = [_columns(cell) | {"from_node": number[cell.from_node], "to_node": number[cell.to_node]} for cell in cells]
    columns: dict[str, Any] = {name: [row[name] for row in rows] for name in _columns(Cell(0, 0, 0))}
    return Network(
        **columns,
        from_cell=np.array([origin for origin, _ in turns], dtype=np.int64),
        to_cell=np.array([target for _, target in turns], dtype=np.int64),
        share=np.array(list(turns.values())),
        demand_curves={cell.cell_id: cell.demand_curve for cell in cells if cell.demand_curve},
        supply_curves={cell.cell_id: cell.supply_curve for cell in cells if cell.supply_curve},
    )


def _columns(cell: Cell) -> dict[str, Any]:
    columns = dict(vars(cell))
    if demand := columns.pop("demand_curve"):
        columns["free_speed_kmh"] = abs(slopes_kmh(demand)[0])
    if supply := columns.pop("supply_curve"):
        columns["wave_speed_kmh"] = abs(slopes_kmh(supply)[-1])
        columns["jam_density_vpkmpl"] = supply.density_vpkmpl[-1]
    return columns
