"""Mending a network after it was edited in a GIS program. Only what the edit leaves no doubt about is mended.

Our files remember how they were written. That tells a deleted cell from a mistyped id, and an edit from a mistake.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dtn_engine import Network
from dtn_engine.errors import name_some
from dtn_engine.hcm.trucks import vehicles_per_car
from dtn_engine.model.network_checks import SHARE_TOLERANCE
from gis_io.core.network import GeoNetwork
from gis_io.storage.network_draft import BESIDE, ID_COLUMNS, NEEDED_NUMBERS, NO_ID, Draft, Turn, about
from gis_io.storage.network_drawing import join_drawn_cells, number_split_cells

ROUNDED_SHARES = 0.0201  # shares typed to two digits can miss 1 by this much
RESHAPED = 0.2


@dataclass(frozen=True)
class AsWritten:
    """By cell id, its lanes, capacity, length and line's length when the file was written; and the turns then.

    From version 2, `trucks` has each cell's heavy-vehicle factor, capacity for a lane and jam density.
    """

    cells: dict[int, list[float]] = field(default_factory=dict)
    turns: dict[Turn, float] = field(default_factory=dict)
    trucks: dict[int, list[float]] = field(default_factory=dict)

    @staticmethod
    def arrays(network: Network, lines: NDArray[Any], version: int) -> dict[str, NDArray[Any]]:
        """Return what to store with a network."""
        sizes = [network.lanes, network.capacity_vph, network.length_m, shapely.length(lines)]
        arrays = {
            "written/cell_id": network.cell_id,
            "written/sizes": np.column_stack(sizes),
            "written/turns": np.column_stack([network.from_cell, network.to_cell]),
            "written/share": network.share,
        }
        if version > 1:
            trucks = [vehicles_per_car(network), network.capacity_vph / network.lanes, network.jam_density_vpkmpl]
            arrays["written/trucks"] = np.column_stack(trucks)
        return arrays

    @classmethod
    def read(cls, array: Callable[[str], NDArray[Any]], version: int) -> "AsWritten":
        """Take it back from the stored arrays."""
        ids, sizes, turns, shares = (array(f"written/{n}").tolist() for n in ("cell_id", "sizes", "turns", "share"))
        trucks = dict(zip(ids, array("written/trucks").tolist(), strict=True)) if version > 1 else {}
        return cls(dict(zip(ids, sizes, strict=True)), dict(zip(map(tuple, turns), shares, strict=True)), trucks)


def mend(draft: Draft, written: AsWritten) -> dict[int, int]:
    """Mend the draft in place, and return for each new piece of a split cell the id that it was cut from."""
    cells = draft.cells
    deleted = written.cells.keys() - set(cells["cell_id"].tolist())
    _follow_lanes(draft, written)
    pieces = number_split_cells(draft, written.cells.keys())
    _note_reshaped(draft, written, set(pieces.values()))
    lost = {turn: draft.turns.pop(turn) for turn in list(draft.turns) if not deleted.isdisjoint(turn)}
    if (drawn := _drawn(draft, written, pieces)).any():
        join_drawn_cells(draft, np.flatnonzero(drawn), written.cells.keys(), lost)
    if deleted:
        draft.mends.append(f"{about(deleted)}: deleted, so the turns into and out of there were dropped.")
    last_piece = {whole: piece for piece, whole in pieces.items()}
    before = {(last_piece.get(origin, origin), target): share for (origin, target), share in written.turns.items()}
    _balance_shares(draft, before)
    _note_loose_ends(draft, before)
    cells["role"][cells["role"] == ""] = "mainline"
    for name in ("inflow_vph", "truck_share", "grade"):
        cells[name] = np.where(np.isnan(cells[name]), 0.0, cells[name])
    _keep_beside(draft, deleted)
    return pieces


def _keep_beside(draft: Draft, deleted: set[int]) -> None:
    """A managed lane's cell whose general lanes were deleted goes by those of the cell before or after it."""
    ids, beside = draft.cells["cell_id"], draft.cells[BESIDE]
    orphans = np.isin(beside, list(deleted))
    if not orphans.any():
        return
    kept = {cell: other for cell, other in zip(ids[~orphans].tolist(), beside[~orphans], strict=True) if other != NO_ID}
    waiting = set(ids[orphans].tolist())
    links = [pair for turn in draft.turns if not waiting.isdisjoint(turn) for pair in (turn, turn[::-1])]
    while found := {cell: kept[other] for cell, other in links if cell in waiting and other in kept}:
        kept |= found
        waiting -= found.keys()
    beside[orphans] = [kept.get(cell, NO_ID) for cell in ids[orphans].tolist()]
    if moved := set(ids[orphans].tolist()) - waiting:
        draft.mends.append(f"{about(moved)}: its {BESIDE} was deleted, so it takes that of the lane's next cell.")
    if waiting:
        draft.mends.append(f"{about(waiting)}: its {BESIDE} was deleted, so it is now a road of its own.")


def follow_trucks(network: GeoNetwork, written: AsWritten, pieces: dict[int, int], mends: list[str]) -> GeoNetwork:
    """Return the network with capacity and jam density to match edited trucks or grades, unless they were typed too."""
    if not written.trucks:
        return network
    rows = [written.trucks.get(pieces.get(cell, cell), [np.nan] * 3) for cell in network.cell_id.tolist()]
    per_car_then, lane_capacity_then, jam_then = np.array(rows).T
    factor = vehicles_per_car(network) / per_car_then
    changed = np.abs(factor - 1) > 1e-4
    if not changed.any():
        return network
    capacity, jam = network.capacity_vph.copy(), network.jam_density_vpkmpl.copy()
    follows = changed & np.isclose(capacity / network.lanes, lane_capacity_then, rtol=0, atol=0.1)
    capacity[follows] *= factor[follows]
    # A capacity that was typed must still fit under the queue's branch, so its jam density may rise but not fall.
    packs = changed & _kept(jam, jam_then, 0.01) & (follows | (factor > 1))
    jam[packs] *= factor[packs]
    if follows.any():
        mends.append(
            f"{about(network.cell_id[follows])}: trucks or grade changed but capacity_vph did not, so the capacity in "
            f"passenger cars was kept, giving {name_some(dict.fromkeys(f'{vph:.0f}' for vph in capacity[follows]))} "
            "veh/h. Type a new capacity_vph to set it yourself."
        )
    return replace(network, capacity_vph=capacity, jam_density_vpkmpl=jam)


def _drawn(draft: Draft, written: AsWritten, pieces: dict[int, int]) -> NDArray[np.bool_]:
    """Which cells lack an id or a node, or are new to the file and lack turns or values."""
    cells = draft.cells
    drawn = np.any([cells[name] == NO_ID for name in ID_COLUMNS], axis=0)
    if written.cells:
        unfinished = np.isnan([cells[name] for name in (*NEEDED_NUMBERS, "capacity_vph")]).any(axis=0)
        unfinished |= (cells["role"] == "") | ~np.isin(cells["cell_id"], list(draft.turns))
        drawn |= unfinished & ~np.isin(cells["cell_id"], [*written.cells, *pieces])
    return np.asarray(drawn)


def _sizes_then(draft: Draft, written: AsWritten) -> NDArray[np.float64]:
    unknown = [np.nan] * 4
    return np.array([written.cells.get(cell, unknown) for cell in draft.cells["cell_id"].tolist()]).T


def _kept(now: Any, then: Any, last_digit: float) -> Any:
    """Whether values were left alone. Saving a form in QGIS rounds all of its fields."""
    return np.abs(now - then) < last_digit


def _follow_lanes(draft: Draft, written: AsWritten) -> None:
    """Capacity is the whole cell's, so a lane added or taken away would otherwise change only its storage."""
    lanes, capacity = draft.cells["lanes"], draft.cells["capacity_vph"]
    lanes_then, capacity_then, _, _ = _sizes_then(draft, written)
    changed = (lanes > 0) & np.isfinite(lanes) & ~_kept(lanes, lanes_then, 0.01) & _kept(capacity, capacity_then, 0.1)
    if changed.any():
        capacity[changed] *= lanes[changed] / lanes_then[changed]
        draft.mends.append(
            f"{about(draft.cells['cell_id'][changed])}: lanes changed but capacity_vph did not, so the capacity of a "
            f"lane was kept, giving {name_some(dict.fromkeys(f'{value:.0f}' for value in capacity[changed]))} veh/h. "
            "Type a new capacity_vph to set it yourself."
        )


def _note_reshaped(draft: Draft, written: AsWritten, split: set[int]) -> None:
    _, _, length_then, line_then = _sizes_then(draft, written)
    ids, line = draft.cells["cell_id"], shapely.length(draft.features.geometry.to_numpy())
    reshaped = (np.abs(line - line_then) > RESHAPED * line_then) & _kept(draft.cells["length_m"], length_then, 0.01)
    reshaped &= ~np.isin(ids, list(split))
    if reshaped.any() and not reshaped.all():  # all of them differ in another CRS
        draft.mends.append(
            f"{about(ids[reshaped])}: the line is much longer or shorter than it was, but length_m is the same. "
            "The model uses length_m; change it if the road's length changed."
        )


def _by_origin(turns: dict[Turn, float]) -> dict[int, dict[int, float]]:
    grouped: dict[int, dict[int, float]] = defaultdict(dict)
    for (origin, target), share in turns.items():
        grouped[origin][target] = share
    return grouped


def _balance_shares(draft: Draft, before: dict[Turn, float]) -> None:
    totals: dict[int, float] = defaultdict(float)
    for (origin, _), share in draft.turns.items():
        totals[origin] += share
    if all(abs(total - 1) <= SHARE_TOLERANCE for total in totals.values()):
        return
    shares_then, mended = _by_origin(before), defaultdict(list)
    for origin, shares in _by_origin(draft.turns).items():
        if abs(totals[origin] - 1) <= SHARE_TOLERANCE or any(share < 0 for share in shares.values()):
            continue
        if found := _balanced(shares, shares_then.get(origin, {})):
            draft.turns |= {(origin, target): share for target, share in found[0].items()}
            mended[found[1]].append(origin)
    draft.mends += [f"{about(origins)}: {how}." for how, origins in mended.items()]


def _balanced(shares: dict[int, float], then: dict[int, float]) -> tuple[dict[int, float], str] | None:
    """Return one cell's shares summing to 1, and how they were found; or None if only the user can say."""
    empty = [target for target, share in shares.items() if np.isnan(share)]
    total = float(np.nansum(list(shares.values())))
    if empty:
        how = "one turn's share was empty, and was given what the others leave"
        return ({empty[0]: 1 - total}, how) if len(empty) == 1 and total <= 1 else None
    if abs(total - 1) <= ROUNDED_SHARES:
        return {target: share / total for target, share in shares.items()}, "shares that nearly sum to 1 were scaled"
    kept = {target: share for target, share in shares.items() if target in then}
    room = 1 - (total - sum(kept.values()))
    if (
        shares.keys() == then.keys()
        or room < 0
        or not all(_kept(share, then[target], 1e-6) for target, share in kept.items())
    ):
        return None
    if len(kept) != 1 and not sum(kept.values()):
        return None
    scaled = {target: room * (share / sum(kept.values()) if len(kept) > 1 else 1) for target, share in kept.items()}
    if len(kept) < len(shares):
        return scaled, "a turn was added, so the other turns divide what its share leaves, in their old proportions"
    return scaled, "a turn is gone, so the remaining ones take its traffic, in their old proportions"


def _note_loose_ends(draft: Draft, before: dict[Turn, float]) -> None:
    present = set(draft.cells["cell_id"].tolist())
    unfed = set(draft.cells["cell_id"][~(draft.cells["inflow_vph"] > 0)].tolist())
    if sinks := ({origin for origin, _ in before} & present) - {origin for origin, _ in draft.turns}:
        draft.mends.append(f"{about(sinks)}: no turn leads on any more, so traffic now leaves the network there.")
    if sources := ({target for _, target in before} & unfed) - {target for _, target in draft.turns}:
        draft.mends.append(f"{about(sources)}: no turn leads in any more, so nothing enters until inflow_vph is set.")
