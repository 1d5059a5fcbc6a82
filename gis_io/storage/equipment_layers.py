"""Meters and signs as point layers, which people move, draw and delete in QGIS."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from dtn_engine import InputError, Meter, Sign
from dtn_engine.control.equipment import standard_meters, standard_sign
from dtn_engine.errors import name_some, raise_problems
from dtn_engine.model.arrays import Bools, Ints
from gis_io.core.network import GeoNetwork, is_placed
from gis_io.storage.geopackage_reader import GeoPackage
from gis_io.storage.network_draft import NO_ID, Columns, about

EQUIPMENT_LAYERS = {"meters": Meter, "signs": Sign}
REACH_M = 50.0
_ALONG = {"meters": 0.9, "signs": 0.1}  # clear of the ends, where a point would lie on two cells
# The cell that a point was written on. If cell_id still says the same and the point lies elsewhere, it was moved.
_WRITTEN_ON = "written_on"
_MOVED_M = 10.0
_UNITS = {"kmh": "kmh", "km_h": "kmh", "kph": "kmh", "mph": "mph"}


def equipment_layers(network: GeoNetwork) -> dict[str, pd.DataFrame]:
    """Return a layer for each kind of equipment that the network lists."""
    layers = {}
    for name, kind in EQUIPMENT_LAYERS.items():
        if (devices := getattr(network, name)) is None:
            continue
        types = {field.name: field.type if isinstance(field.type, type) else str for field in fields(kind)}
        table: dict[str, NDArray[Any]] = {
            column: np.array([getattr(device, column) for device in devices], dtype=of) for column, of in types.items()
        }
        table |= {column: np.where(table[column] == np.inf, np.nan, table[column]) for column in _numbers(kind)}
        table[_WRITTEN_ON] = table["cell_id"]
        lines = network.features.geometry.to_numpy()[network.index(table["cell_id"])]
        points = shapely.line_interpolate_point(lines, _ALONG[name], normalized=True)
        layers[name] = gpd.GeoDataFrame(table, geometry=points, crs=network.features.crs)
        layers[name].attrs["geometry_type"] = "Point"
    return layers


def _numbers(kind: type) -> list[str]:
    return [field.name for field in fields(kind) if field.type is float]


def with_stored_equipment(network: GeoNetwork, package: GeoPackage, mends: list[str]) -> GeoNetwork:
    """Return the network with the file's meters and signs, adding to `mends` what had to be worked out."""
    problems: list[str] = []
    found: dict[str, Any] = {}
    for name, kind in EQUIPMENT_LAYERS.items():
        if name in package:
            names = [*(field.name for field in fields(kind)), _WRITTEN_ON]
            found[name] = _devices(network, Columns(name, package.read(name), names, problems), mends)
    raise_problems(str(package.path), problems)
    return replace(network, **found) if found else network


def _devices(network: GeoNetwork, columns: Columns, mends: list[str]) -> tuple[Meter | Sign, ...]:
    cells, is_new = _cells(network, columns, mends)
    kept = np.flatnonzero(cells != NO_ID)
    distinct, counts = np.unique(cells[kept], return_counts=True)
    if (counts > 1).any():
        columns.problems.append(f"{about(distinct[counts > 1])}: has two or more {columns.layer}; keep one.")
    standard = _standard(network, columns, cells[kept], kept)
    names = _numbers(EQUIPMENT_LAYERS[columns.layer])
    numbers, devices = {name: columns.numbers(name).tolist() for name in names}, []
    removable = ["max_rate_vph", "queue_limit_vehicles"]
    if "longest_wait_s" in columns.found:  # files of version 0.1 lack the field, and take its default
        removable.append("longest_wait_s")
    for row, cell, device in zip(kept.tolist(), cells[kept].tolist(), standard, strict=True):
        values = {name: column[row] for name, column in numbers.items() if not math.isnan(column[row])}
        if isinstance(device, Meter) and not is_new[row]:
            values = dict.fromkeys(removable, np.inf) | values  # emptied on purpose
        try:
            devices.append(type(device)(**vars(device) | values | {"cell_id": cell}))
        except InputError as error:
            columns.problems.append(f"{columns.layer}, feature {columns.frame.index[row]}: {error}")
    return tuple(devices)


def _standard(network: GeoNetwork, columns: Columns, cells: Ints, rows: Ints) -> Sequence[Meter | Sign]:
    """The devices as they would be proposed on those cells, which fills whatever else a row leaves empty."""
    if columns.layer == "meters":
        return standard_meters(
            network, network.index(cells), np.isin(columns.text("tagged"), ("true", "1", "1_0"))[rows]
        )
    units = columns.text("unit")[rows]
    if unknown := sorted(set(units) - {"", *_UNITS}):
        columns.problems.append(f"signs: the unit must be kmh or mph, not {name_some(unknown)}.")
    local = "mph" if network.units == "us" else "kmh"
    usual = {"mph": standard_sign(0, "mph"), "kmh": standard_sign(0, "kmh")}
    return [usual[_UNITS.get(unit, local)] for unit in units]


def _cells(network: GeoNetwork, columns: Columns, mends: list[str]) -> tuple[Ints, Bools]:
    """Return each row's cell, `NO_ID` if it has none, and which rows were not written by us."""
    cells, written_on, what = columns.ids("cell_id"), columns.ids(_WRITTEN_ON), columns.layer.removesuffix("s")
    drawn, known = cells == NO_ID, np.isin(cells, network.cell_id)
    found = _cells_under(network, columns.frame, cells, drawn | (known & (cells == written_on)))
    placed = found != NO_ID
    mends += [f"cell {cell}: has the {what} that was drawn on it or moved to it." for cell in found[placed]]
    if (gone := ~drawn & ~known).any():
        mends.append(f"{about(cells[gone])}: not in the network, so the {what} there is left out.")
    if (astray := drawn & ~placed).any():
        columns.problems.append(
            f"{columns.layer}, feature {name_some(columns.frame.index[astray])}: has no cell_id, and lies on no cell; "
            f"move it to within {REACH_M:g} m of one, or fill in its cell_id."
        )
    return np.where(placed, found, np.where(known, cells, NO_ID)), written_on == NO_ID


def _cells_under(network: GeoNetwork, frame: pd.DataFrame, cells: Ints, asked: Bools) -> Ints:
    """For each point asked about that lies not on its cell but by another, return that other; else `NO_ID`."""
    found, lines = np.full(len(frame), NO_ID), network.features.geometry
    if not isinstance(frame, gpd.GeoDataFrame) or lines.isna().all():
        return found
    points = frame.geometry
    if lines.crs is not None:
        points = points.set_crs(lines.crs) if points.crs is None else points.to_crs(lines.crs)
    own = network.index(np.where(asked & (cells != NO_ID), cells, network.cell_id[0]))
    # Only points that have left their lines need distances in metres, and there are seldom any.
    stayed = (cells != NO_ID) & ~(shapely.distance(points.to_numpy(), lines.to_numpy()[own]) > 1e-7)
    rows = np.flatnonzero(asked & ~stayed & points.notna().to_numpy())
    if not len(rows):
        return found
    if is_placed(network):
        plane = lines.estimate_utm_crs()
        points, lines = points.to_crs(plane), lines.to_crs(plane)
    points, lines = points.to_numpy(), lines.to_numpy()
    near, line = shapely.STRtree(lines).query_nearest(points[rows], max_distance=REACH_M, all_matches=False)
    rows = rows[near]
    left = (cells[rows] == NO_ID) | (
        (line != own[rows]) & (shapely.distance(points[rows], lines[own[rows]]) > _MOVED_M)
    )
    found[rows[left]] = network.cell_id[line[left]]
    return found
