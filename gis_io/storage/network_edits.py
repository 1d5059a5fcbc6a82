"""Mending a network after it was edited in a GIS program. Only what the edit leaves no doubt about is mended.

Our files remember how they were written. That tells a deleted cell from a mistyped id, and an edit from a mistake.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dtn_engine import Network
from dtn_engine.errors import name_some
from dtn_engine.model.network_checks import SHARE_TOLERANCE
from gis_io.storage.network_draft import ID_COLUMNS, NEEDED_NUMBERS, NO_ID, Draft, Turn, about
from gis_io.storage.network_drawing import join_drawn_cells, number_split_cells

ROUNDED_SHARES = 0.0201  # shares typed to two digits can miss 1 by this much
RESHAPED = 0.2


@dataclass(frozen=True)
class AsWritten:
    """By cell id, its lanes, capacity, length and line's length when the file was written; and the turns then."""

    cells: dict[int, list[float]] = field(default_factory=dict)
    turns: dict[Turn, float] = field(default_factory=dict)

    @staticmethod
    def arrays(network: Network, lines: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Return what to store with a network."""
        sizes = [network.lanes, network.capacity_vph, network.length_m, shapely.length(lines)]
        return {
            "written/cell_id": network.cell_id,
            "written/sizes": np.column_stack(sizes),
            "written/turns": np.column_stack([network.from_cell, network.to_cell]),
            "written/share": network.share,
        }

    @classmethod
    def read(cls, array: Callable[[str], NDArray[Any]]) -> "AsWritten":
        """Take it back from the stored arrays."""
        ids, sizes, turns, shares = (array(f"written/{n}").tolist() for n in ("cell_id", "sizes", "turns", "share"))
        return cls(dict(zip(ids, sizes, strict=True)), dict(zip(map(tuple, turns), shares, strict=True)))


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
    cells["inflow_vph"] = np.where(np.isnan(cells["inflow_vph"]), 0.0, cells["inflow_vph"])
    return pieces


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
    shares_then, mended = _by_origin(before), defaultdict(list)
    for origin, shares in _by_origin(draft.turns).items():
        if abs(sum(shares.values()) - 1) <= SHARE_TOLERANCE or any(share < 0 for share in shares.values()):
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
