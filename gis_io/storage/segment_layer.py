"""Merges, diverges and weaves as a line layer, whose lengths people edit in QGIS.

A row shows the values in force. Beside each one that the model worked out stands a hidden copy, so a value that differs
from its copy was typed, and only those become `Segment` records. The rest follow the cells when these change.
"""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from dtn_engine import InputError, Segment
from dtn_engine.hcm import FT_PER_M
from dtn_engine.hcm.mainlines import Mainlines
from dtn_engine.hcm.segments import sections
from dtn_engine.model.arrays import Floats
from gis_io.core.network import GeoNetwork
from gis_io.storage.network_draft import NO_ID, Columns, Draft, about

LAYER = "segments"
_LENGTHS = ("length_m", "speed_change_lane_m")
_SIDES = ("on_fast_side", "two_sided")
_DEFAULTS = {name: f"default_{name}" for name in (*_LENGTHS, *_SIDES)}
_RECORD = "record"  # the row's place in `Network.segments`
HIDDEN_COLUMNS = (*_DEFAULTS.values(), _RECORD)
_LAST_DIGIT = 0.051  # saving a form in QGIS rounds all of its fields


def segment_layer(network: GeoNetwork) -> gpd.GeoDataFrame:
    """Return a row for each merge, diverge and weave, and one with no line for each record that names none of them."""
    rows = _found_rows(network) if network.hcm_edition else []
    by_ramp = {(row["kind"], row["ramp_cell"]): row for row in rows}
    for place, segment in reversed(list(enumerate(network.segments))):
        row = by_ramp.pop((segment.kind, segment.ramp_cell), None)
        if row is None:
            row = {"kind": segment.kind, "ramp_cell": segment.ramp_cell, "guesses": ()}
            rows.append(row)
        row[_RECORD] = place
        for name, default in _DEFAULTS.items():
            if (value := getattr(segment, name)) is not None:
                row |= {name: value, default: None}
    for row in rows:
        row["guessed"] = ",".join(name for name in row["guesses"] if row[_DEFAULTS[name]] is not None)
    types = {"kind": object, "ramp_cell": "Int64", **dict.fromkeys(_LENGTHS, float), **dict.fromkeys(_SIDES, "boolean")}
    types |= {"guessed": object, **{default: types[name] for name, default in _DEFAULTS.items()}, _RECORD: "Int64"}
    table = pd.DataFrame({name: pd.Series([row.get(name) for row in rows], dtype=kind) for name, kind in types.items()})
    layer = gpd.GeoDataFrame(table, geometry=[row.get("line") for row in rows], crs=network.features.crs)
    layer.attrs["geometry_type"] = "LineString"
    return layer


def _found_rows(network: GeoNetwork) -> list[dict[str, Any]]:
    found, rows = sections(network), []
    start_m, end_m = found.mainlines.start_m[found.first], found.mainlines.end_m[found.last]
    entrance, exit_, weaves = found.entrance, found.exit, found.weaves
    for kind, ends, chosen, from_m, to_m in (
        ("merge", entrance, entrance.length_m > 0, start_m, start_m + entrance.length_m),
        ("diverge", exit_, exit_.length_m > 0, end_m - exit_.length_m, end_m),
        ("weave", entrance, found.is_weave, start_m, end_m),
    ):
        at = np.flatnonzero(chosen)
        for i, line in zip(at.tolist(), _lines(network, found.mainlines, from_m[at], to_m[at]), strict=True):
            values: dict[str, Any] = {"on_fast_side": bool(ends.on_fast_side[i])}
            guesses = ["length_m"]
            if kind == "weave":
                values["length_m"] = round(float(weaves.short_length_ft[i] / FT_PER_M), 1)
                values["two_sided"] = bool(weaves.two_sided[i])
            else:
                values["length_m"] = round(float(ends.length_m[i]), 1)
                values["speed_change_lane_m"] = round(float(ends.speed_change_lane_m[i]), 1)
                guesses += ["speed_change_lane_m"] * bool(ends.is_guessed[i])
            row = {"kind": kind, "ramp_cell": int(network.cell_id[ends.ramp[i]]), "line": line, "guesses": guesses}
            rows.append(row | values | {_DEFAULTS[name]: value for name, value in values.items()})
    return rows


def _lines(network: GeoNetwork, axis: Mainlines, from_m: Floats, to_m: Floats) -> NDArray[np.object_]:
    """Return the mainlines' line between each pair of places on their axis, or None where it is not drawn."""
    lines = np.full(len(from_m), None, dtype=object)
    points, cell = shapely.get_coordinates(network.features.geometry.to_numpy()[axis.cells], return_index=True)
    drawn = np.flatnonzero(np.isin(np.searchsorted(axis.end_m, (from_m + to_m) / 2), cell))
    if not len(drawn):
        return lines
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
    first, last = np.searchsorted(cell, cell), np.searchsorted(cell, cell, side="right") - 1
    share = (along - along[first]) / np.maximum(along[last] - along[first], 1e-12)
    point_m = axis.start_m[cell] + share * (axis.end_m - axis.start_m)[cell]
    from_m, to_m = from_m[drawn] + 1e-3, to_m[drawn] - 1e-3
    corners_m = np.unique(point_m.round(6))
    firsts, stops = np.searchsorted(corners_m, from_m).tolist(), np.searchsorted(corners_m, to_m).tolist()
    inner_m = corners_m.tolist()
    by_line = [[start, *inner_m[a:b], end] for start, end, a, b in zip(from_m, to_m, firsts, stops, strict=True)]
    at_m = np.concatenate(by_line)
    corners = np.column_stack([np.interp(at_m, point_m, coordinate) for coordinate in points.T])
    lines[drawn] = shapely.linestrings(corners, indices=np.repeat(np.arange(len(drawn)), list(map(len, by_line))))
    return lines


def read_segments(frame: pd.DataFrame, draft: Draft, pieces: Mapping[int, int]) -> tuple[Segment, ...]:
    """Return the records of the layer. `pieces` gives, for each new piece of a split cell, the id that it came from."""
    columns = Columns(LAYER, frame, ("kind", "ramp_cell", *_DEFAULTS, *HIDDEN_COLUMNS), draft.problems)
    columns.require(("kind", "ramp_cell") if len(frame) else ())
    read = {name: columns.flags if name in _SIDES else columns.numbers for name in _DEFAULTS}
    shown = {name: read[name](name) for name in _DEFAULTS}
    typed = {
        name: ~np.isnan(shown[name]) & ~(np.abs(shown[name] - read[name](default)) < _LAST_DIGIT)
        for name, default in _DEFAULTS.items()
    }
    kinds, ramps, record = columns.text("kind"), columns.ids("ramp_cell"), columns.numbers(_RECORD)
    rows = np.flatnonzero(np.any([~np.isnan(record), *typed.values()], axis=0))
    last_piece = {whole: piece for piece, whole in pieces.items()}
    present, segments, gone = set(draft.cells["cell_id"].tolist()), [], []
    for row in rows[np.argsort(record[rows], kind="stable")].tolist():
        place, ramp = f"{LAYER}, feature {frame.index[row]}", int(ramps[row])
        if ramp == NO_ID:
            draft.problems.append(f"{place}: ramp_cell is empty; fill in the ramp's cell, or delete the row.")
            continue
        if ramp not in present:
            gone.append(ramp)
            continue
        values: dict[str, Any] = {name: float(shown[name][row]) for name in _LENGTHS if typed[name][row]}
        values["on_fast_side"] = bool(shown["on_fast_side"][row] > 0)
        if typed["two_sided"][row]:
            values["two_sided"] = bool(shown["two_sided"][row])
        if kinds[row] != "diverge":  # an entrance meets the mainline with its last piece
            ramp = last_piece.get(ramp, ramp)
        try:
            segments.append(Segment(kinds[row], ramp, **values))
        except InputError as error:
            draft.problems.append(f"{place}: {error}")
    if gone:
        draft.mends.append(f"{about(gone)}: not in the network, so what {LAYER} says of that ramp is left out.")
    return tuple(segments)
