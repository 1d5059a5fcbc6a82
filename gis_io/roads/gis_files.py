"""A layer from any vector file that GDAL reads, and its coordinates as longitude and latitude."""

import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj

from dtn_engine.errors import InputError, name_some
from gis_io.decoding import decode
from gis_io.spelling import suggestion
from gis_io.storage.opening import first_bytes

_WGS84 = pyproj.CRS(4326)


def read_layer(path: Path, layer: str | None, shape: str) -> gpd.GeoDataFrame:
    """Return the named layer, or else the file's only layer of this shape: ``LineString`` or ``Polygon``."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    source = path if path.is_dir() else _readable(path)
    try:
        with warnings.catch_warnings(action="ignore"):  # about measures and curves, which are dropped
            name = _layer_name(path, dict(pyogrio.list_layers(source)), layer, shape)
            return pyogrio.read_dataframe(source, layer=name if source is path else None)
    except (DataSourceError, DataLayerError, UnicodeDecodeError) as error:
        wanted = "polygons" if shape == "Polygon" else "OpenStreetMap data, GMNS, GraphML or a line layer"
        raise InputError(
            f"{path} cannot be read as {wanted}: it is in another format, damaged or cut short. Check that it is the "
            f"right file, and whole. GDAL said: {str(error).split('; It might help')[0]}"
        ) from error


def _readable(path: Path) -> Path | bytes:
    """GDAL reads GeoJSON only as UTF-8, which is not how every editor and shell on Windows saves it."""
    if not first_bytes(path, 100).lstrip(b"\xff\xfe\0 \t\r\n").startswith(b"{"):
        return path
    content = first_bytes(path)
    recoded = decode(content, path, "GeoJSON").encode()
    return path if recoded == content.replace(b"\r\n", b"\n") else recoded


def _layer_name(path: Path, kinds: dict[str, str | None], layer: str | None, shape: str) -> str:
    if layer is not None:
        if layer not in kinds:
            raise InputError(f"{path} has no layer {layer!r}. It has {name_some(kinds)}.{suggestion(layer, kinds)}")
        return layer
    alike = (shape, "Curve" if shape == "LineString" else "Surface", "Unknown")
    fitting = [name for name, kind in kinds.items() if any(word in (kind or "") for word in alike)]
    what = "lines" if shape == "LineString" else "polygons"
    if not fitting:
        raise InputError(f"{path} has no layer of {what}. Check that it is the right file.")
    if len(fitting) > 1:
        cure = "Choose one with --layer" if shape == "LineString" else "Save the one that you mean as a file of its own"
        raise InputError(f"{path} has several layers of {what}: {name_some(fitting)}. {cure}.")
    return fitting[0]


def in_degrees(frame: Any, name: str, crs: Any = None) -> Any:
    """Return a GeoDataFrame or GeoSeries in WGS 84. A given `crs` replaces its own."""
    if crs is not None:
        try:
            frame = frame.set_crs(pyproj.CRS.from_user_input(crs), allow_override=True)
        except pyproj.exceptions.CRSError:
            raise InputError(f"{name}: {crs!r} is not a known CRS. Give one like EPSG:2229 with --crs.") from None
    is_placed = frame.crs is not None and (frame.crs.is_projected or frame.crs.is_geographic)
    frame = frame.to_crs(_WGS84) if is_placed else frame.set_crs(_WGS84, allow_override=True)
    if (np.abs(frame.total_bounds) > [180, 90, 180, 90]).any():
        cause = "do not fit its CRS" if is_placed else "are not longitude and latitude, and it names no CRS"
        raise InputError(f"{name}: the coordinates {cause}. Name the right one with --crs, like --crs EPSG:2229.")
    return frame
