"""Cells' lines on the web's projection, whatever CRS and kind of line they were stored in."""

import numpy as np
import shapely
from numpy.typing import NDArray

from dtn_engine import InputError
from dtn_engine.errors import name_some
from gis_io.geo_network import GeoNetwork

Lines = NDArray[np.object_]


def is_placed(network: GeoNetwork) -> bool:
    """Whether the network's CRS says where on Earth it lies."""
    crs = network.features.crs
    return crs is not None and (crs.is_geographic or crs.is_projected) and "undefined" not in crs.name.lower()


def web_mercator_lines(network: GeoNetwork) -> Lines:
    """Return one flat line string for each cell, in EPSG:3857. One that is not placed keeps its shape, at true size."""
    geometry = network.features.geometry
    lines = np.array((geometry.to_crs(3857) if is_placed(network) else geometry).array, dtype=object)
    points, cell = shapely.get_coordinates(lines, return_index=True)
    usable = np.isfinite(points).all(axis=1)
    if (undrawn := np.bincount(cell[usable], minlength=len(network)) < 2).any():
        raise InputError(
            f"Cell {name_some(network.cell_id[undrawn])} cannot be placed on a map: the line is missing, or lies outside "
            "the layer's CRS. Draw the line, or set the CRS that the coordinates are in."
        )
    if not is_placed(network):
        points = (points - points[usable].mean(axis=0)) * (network.length_m.sum() / (shapely.length(lines).sum() or 1))
    return shapely.linestrings(points[usable], indices=cell[usable])
