"""Layers as the GeoPackage 1.2 standard lays them out in SQLite.

They are not written through pyogrio, which takes a path with "!" or ";" in it for an archive's address and reports a
full disk as a missing table. With no spatial index there are no triggers that need GDAL, so any SQLite tool can edit.
"""

import sqlite3
import struct
from collections.abc import Iterable, Iterator
from datetime import UTC
from itertools import chain, islice
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyproj
import shapely
from numpy.typing import NDArray

from gis_io.storage.geopackage_reader import LOCAL_TIME_TYPE, quoted

_SCHEMA = """
PRAGMA application_id = 1196444487;
PRAGMA user_version = 10200;
CREATE TABLE gpkg_spatial_ref_sys (srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY,
    organization TEXT NOT NULL, organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL);
CREATE TABLE gpkg_contents (table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '', last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
    column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id), z TINYINT NOT NULL, m TINYINT NOT NULL,
    PRIMARY KEY (table_name, column_name));
CREATE TABLE gpkg_metadata (id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, md_scope TEXT NOT NULL DEFAULT 'dataset',
    md_standard_uri TEXT NOT NULL, mime_type TEXT NOT NULL DEFAULT 'text/xml', metadata TEXT NOT NULL DEFAULT '');
CREATE TABLE gpkg_metadata_reference (reference_scope TEXT NOT NULL, table_name TEXT, column_name TEXT,
    row_id_value INTEGER, timestamp DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    md_file_id INTEGER NOT NULL REFERENCES gpkg_metadata(id), md_parent_id INTEGER REFERENCES gpkg_metadata(id));
CREATE TABLE gpkg_extensions (table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL,
    definition TEXT NOT NULL, scope TEXT NOT NULL, UNIQUE (table_name, column_name, extension_name));
INSERT INTO gpkg_extensions
    SELECT column1, NULL, 'gpkg_metadata', 'http://www.geopackage.org/spec120/#extension_metadata', 'read-write'
    FROM (VALUES ('gpkg_metadata'), ('gpkg_metadata_reference'));
"""
_NO_SRS, _FIRST_OWN_SRS = -1, 100_000
_WITH_ENVELOPE, _EMPTY = 0b00011, 0b10001  # a geometry's flags, both little-endian
_NULL = float("nan")  # SQLite stores it as NULL, and sqlite3 binds it several times as fast as None
_ROWS_AT_ONCE = 1024
_MOST_PARAMETERS = 999  # of a statement, in SQLite before 3.32
_SQL_TYPES = {
    "boolean": "BOOLEAN",
    "integer": "INTEGER",
    "floating": "REAL",
    "mixed-integer-float": "REAL",
    "bytes": "BLOB",
    "date": "DATE",
    "datetime": "DATETIME",
    "datetime64": "DATETIME",
}


def begin_geopackage(database: sqlite3.Connection) -> None:
    """Make an empty database into a GeoPackage with no layers."""
    database.executescript(_SCHEMA)
    _srs_id(database, pyproj.CRS(4326))


def add_layer(database: sqlite3.Connection, name: str, frame: pd.DataFrame, *, key: str = "fid") -> str:
    """Add a table, with geometry if it is a GeoDataFrame. Return the name of its geometry column, or ""."""
    is_spatial = isinstance(frame, gpd.GeoDataFrame)
    columns: dict[str, tuple[str, Iterable[Any]]] = {}
    shapes_title = frame.geometry.name if is_spatial else None
    for title, column in frame.items():
        if not (is_spatial and title == shapes_title):
            columns[_unused(str(title), columns)] = _typed(column)
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier) VALUES (?, ?, ?)",
        (name, "features" if is_spatial else "attributes", name),
    )
    geometry_column = _unused("geom", columns) if is_spatial else ""
    if is_spatial:
        columns = {geometry_column: _geometry(database, name, geometry_column, frame), **columns}
    declared = "".join(f", {quoted(title)} {kind}" for title, (kind, _) in columns.items())
    database.execute(
        f"CREATE TABLE {quoted(name)} ({_unused(key, columns)} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL{declared})"
    )
    rows = zip(range(1, len(frame) + 1), *(values for _, values in columns.values()), strict=True)
    _insert(database, name, rows, 1 + len(columns))
    return geometry_column


def _insert(database: sqlite3.Connection, table: str, rows: Iterator[tuple[Any, ...]], width: int) -> None:
    """Many rows to a statement, because each statement also looks up and rewrites the table's highest id."""
    row = f"({', '.join('?' * width)})"
    while batch := list(islice(rows, max(1, _MOST_PARAMETERS // width))):
        statement = f"INSERT INTO {quoted(table)} VALUES {', '.join([row] * len(batch))}"  # nosec B608
        database.execute(statement, list(chain.from_iterable(batch)))


def _unused(name: str, taken: Iterable[str]) -> str:
    """SQLite takes NAME and name for one column."""
    lowered = {other.lower() for other in taken}
    while name.lower() in lowered:
        name += "_"
    return name


def _typed(column: pd.Series) -> tuple[str, Iterable[Any]]:
    """Return a column's SQL type, and its values as SQLite takes them."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "if":
        return "REAL" if column.dtype.kind == "f" else "INTEGER", _in_batches(column.to_numpy())
    if column.dtype != object and column.dtype.type is str:
        return "TEXT", _in_batches(pa.array(column.array))
    kind = _SQL_TYPES.get(pd.api.types.infer_dtype(column, skipna=True), "TEXT")
    convert: Any = {"TEXT": str, "REAL": float, "BLOB": bytes, "DATE": str, "DATETIME": _timestamp}.get(kind, int)
    if kind == "DATETIME" and any(value.tzinfo is None for value in column.dropna()):
        kind = LOCAL_TIME_TYPE
    values = zip(column.tolist(), column.isna().tolist(), strict=True)
    return kind, [_NULL if is_null else convert(value) for value, is_null in values]


def _in_batches(values: Any) -> Iterator[Any]:
    """NumPy's or Arrow's values as Python's, a few at a time: those of a large result would take 150 MB at once."""
    batches = (values[first : first + _ROWS_AT_ONCE] for first in range(0, len(values), _ROWS_AT_ONCE))
    if not isinstance(values, np.ndarray):
        batches = (np.where(batch.is_null(), _NULL, np.asarray(batch)) for batch in batches)
    return chain.from_iterable(batch.tolist() for batch in batches)


def _timestamp(value: Any) -> str:
    if value.tzinfo is not None:
        value = value.astimezone(UTC)
    return value.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _geometry(database: sqlite3.Connection, layer: str, column: str, frame: gpd.GeoDataFrame) -> tuple[str, list[Any]]:
    """Register a layer's geometry, and return its SQL type and values."""
    shapes, srs_id = frame.geometry.to_numpy(), _srs_id(database, frame.crs)
    kinds = {shapely.GeometryType(kind).name for kind in np.unique(shapely.get_type_id(shapes))} - {"MISSING"}
    kinds = kinds or {frame.attrs.get("geometry_type", "LineString" if len(frame) else "Point").upper()}
    kind = kinds.pop() if len(kinds) == 1 else "GEOMETRY"
    entry = (layer, column, kind, srs_id, 2 if shapely.has_z(shapes).any() else 0)
    database.execute("INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, ?, 0)", entry)
    bounds = shapely.bounds(shapes)
    extent = [*np.fmin.reduce(bounds[:, :2], initial=np.nan), *np.fmax.reduce(bounds[:, 2:], initial=np.nan)]
    database.execute(
        "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?, srs_id = ? WHERE table_name = ?",
        (*extent, srs_id, layer),
    )
    return kind, _blobs(shapes, bounds, srs_id)


def _blobs(shapes: NDArray[Any], bounds: NDArray[Any], srs_id: int) -> list[bytearray | None]:
    empty, start = (struct.pack("<2sBBi", b"GP", 0, flags, srs_id) for flags in (_EMPTY, _WITH_ENVELOPE))
    envelopes = np.ascontiguousarray(bounds[:, [0, 2, 1, 3]], dtype="<f8").view("V32").ravel().tolist()
    headers = [start + envelope for envelope in envelopes]
    for row in np.flatnonzero(np.isnan(bounds[:, 0])):
        headers[row] = empty
    bodies = shapely.to_wkb(shapes, output_dimension=3, byte_order=1, flavor="iso")
    # sqlite3 binds a bytearray directly, but looks for an adapter for each bytes object.
    return [None if body is None else bytearray(header + body) for header, body in zip(headers, bodies, strict=True)]


def _srs_id(database: sqlite3.Connection, crs: pyproj.CRS | None) -> int:
    if crs is None:
        return _NO_SRS
    try:
        definition = crs.to_wkt("WKT1_GDAL")
    except pyproj.exceptions.CRSError:
        definition = crs.to_wkt()
    known = dict(database.execute("SELECT definition, srs_id FROM gpkg_spatial_ref_sys"))
    code = crs.to_epsg(min_confidence=100)
    srs_id = code or known.get(definition, _FIRST_OWN_SRS + len(known))
    entry = (crs.name, srs_id, "EPSG" if code else "NONE", srs_id, definition)
    database.execute("INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?, ?, ?, ?, ?, NULL)", entry)
    return srs_id
