"""Reading GeoPackages, whoever wrote them.

Values come straight from SQLite, because GDAL reads text in a number column as 0 where we must name it as a mistake.
"""

import contextlib
import json
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyproj
import shapely
from numpy.typing import NDArray

from dtn_engine.errors import InputError
from gis_io.core.atomic import StrPath
from gis_io.core.opening import SQLITE_MAGIC, check_version, first_bytes

LOCAL_TIME_TYPE = "TEXT(23)"
"""For times with no zone. The standard's DATETIME is in UTC, which would move them on a user's clock."""
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)  # by the three envelope bits of a geometry's flags
_FIRST_CURVED_TYPE = 8
_DAMAGED = "is damaged or was cut short ({}). Copy it again, or make it anew."


def quoted(name: str) -> str:
    """Return a table's or column's name as SQL."""
    return '"' + name.replace('"', '""') + '"'


class _Metadata(dict[str, Any]):
    def __missing__(self, key: str) -> NoReturn:
        raise sqlite3.DatabaseError(f"its {key} is missing")  # which `open_geopackage` reports as damage


class GeoPackage:
    """An open GeoPackage. Tables are found whatever their letter case."""

    def __init__(self, path: Path, database: sqlite3.Connection) -> None:
        self.path, self.database = path, database
        names = database.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
        self._tables = {name.lower(): name for (name,) in names}

    def __contains__(self, table: str) -> bool:
        return table.lower() in self._tables

    @cached_property
    def metadata(self) -> dict[str, Any]:
        """What was given to `write_geopackage`, with ``kind``, ``version`` and ``credit``. Empty in others' files."""
        rows = self.database.execute("SELECT key, value FROM dtn_metadata") if "dtn_metadata" in self else ()
        return _Metadata({key: json.loads(str(value)) for key, value in rows})

    @property
    def layers(self) -> list[str]:
        """The tables of data that the file lists."""
        if "gpkg_contents" not in self:
            return []
        names = self.database.execute(
            "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes') ORDER BY rowid"
        )
        return [
            name for (name,) in names if name in self and name not in ("layer_styles", "dtn_metadata", "dtn_arrays")
        ]

    def read(self, layer: str, *, keep_key: Sequence[str] = ()) -> pd.DataFrame:
        """Return a table, as a GeoDataFrame if it has geometry, indexed by the feature ids that QGIS shows.

        The column of those ids is left out, unless its name is in `keep_key`.
        """
        if layer not in self:
            raise InputError(f"{self.path} has no {layer} table.")
        table = self._tables[layer.lower()]
        columns = self.database.execute(f"PRAGMA table_info({quoted(table)})").fetchall()
        keys = [name for _, name, kind, _, _, key in columns if key and kind.upper() == "INTEGER"]
        selection = ", ".join(quoted(column[1]) for column in columns)
        rows = self._rows(f"SELECT {selection} FROM {quoted(table)}")  # nosec B608
        by_column = np.array(rows, dtype=object).reshape(len(rows), len(columns)).T
        stored = {column[1]: values.tolist() for column, values in zip(columns, by_column, strict=True)}
        key = keys[0] if len(keys) == 1 == sum(bool(column[5]) for column in columns) else None
        index = pd.Index(stored[key] if key else range(1, len(rows) + 1), dtype=np.int64)
        geometry_column, srs_id = self._geometry_column(table, list(stored))
        skipped = {geometry_column, key if key and key.lower() not in keep_key else None}
        frame = pd.DataFrame(
            {name: _column(stored[name], kind.upper()) for _, name, kind, *_ in columns if name not in skipped},
            index=range(len(rows)),
        ).set_axis(index)
        if geometry_column is None:
            return frame
        frame = frame.rename(columns={"geometry": "geometry_"})
        return gpd.GeoDataFrame(frame, geometry=self._shapes(table, stored[geometry_column]), crs=self._crs(srs_id))

    def array(self, name: str) -> NDArray[Any]:
        """Return one of the arrays given to `write_geopackage`, read-only."""
        query = "SELECT dtype, shape, bytes, crc32, zstd FROM dtn_arrays WHERE name = ? ORDER BY part"
        raw, chunks = bytearray(), self.database.execute(query, (name,)).fetchall()
        try:
            for _, _, size, checksum, packed in chunks:
                piece = pa.Codec("zstd").decompress(packed, size)
                if zlib.crc32(piece) != checksum:
                    raise ValueError("wrong checksum")
                raw += memoryview(piece)
            dtype, shape = chunks[0][:2]
            array = np.frombuffer(raw, dtype).reshape(json.loads(shape))
        except (IndexError, OSError, TypeError, ValueError) as error:
            raise InputError(f"{self.path} " + _DAMAGED.format(f"its {name} cannot be read")) from error
        array.flags.writeable = False
        return array

    def copy_to(self, path: Path) -> None:
        """Copy the file as it is being read, with the edits that are still in its log."""
        with contextlib.closing(sqlite3.connect(path)) as copy:
            self.database.backup(copy)

    def _rows(self, query: str) -> list[Any]:
        """SQLite's own decoding of text is faster than ours, which is needed only where a text is not UTF-8."""
        forgiving, self.database.text_factory = self.database.text_factory, str
        try:
            with contextlib.suppress(sqlite3.OperationalError):
                return self.database.execute(query).fetchall()
        finally:
            self.database.text_factory = forgiving
        return self.database.execute(query).fetchall()

    def _geometry_column(self, table: str, columns: list[str]) -> tuple[str | None, int]:
        if "gpkg_geometry_columns" in self:
            query = "SELECT column_name, srs_id FROM gpkg_geometry_columns WHERE table_name = ? COLLATE NOCASE"
            for name, srs_id in self.database.execute(query, (table,)):
                return next((column for column in columns if column.lower() == name.lower()), None), srs_id
        return None, 0

    def _shapes(self, table: str, blobs: list[Any]) -> NDArray[np.object_]:
        wkb = [
            blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :] if isinstance(blob, bytes) and len(blob) > 8 else None
            for blob in blobs
        ]
        starts = {shape[:5] for shape in wkb if shape}
        kinds = {int.from_bytes(start[1:], "little" if start[0] else "big") for start in starts}
        if any((kind & 0xFFFF) % 1000 >= _FIRST_CURVED_TYPE for kind in kinds):
            wkb = self._without_arcs(table)
        return shapely.from_wkb(np.array(wkb, dtype=object), on_invalid="ignore")

    def _without_arcs(self, table: str) -> list[bytes | None]:
        """GDAL draws arcs as short lines. It gets a copy, as it may misread our path or miss the log."""
        import pyogrio

        with tempfile.TemporaryDirectory() as folder:
            self.copy_to(copy := Path(folder) / "copy.gpkg")
            return list(pyogrio.raw.read(copy, layer=table, columns=[])[2])

    def _crs(self, srs_id: int) -> pyproj.CRS | None:
        if srs_id in (0, -1) or "gpkg_spatial_ref_sys" not in self:
            return None
        query = "SELECT organization, organization_coordsys_id, definition FROM gpkg_spatial_ref_sys WHERE srs_id = ?"
        for organization, code, definition in self.database.execute(query, (srs_id,)):
            for text in (f"{organization}:{code}", definition):
                with contextlib.suppress(pyproj.exceptions.CRSError):
                    crs = pyproj.CRS(text)
                    return None if crs.is_engineering else crs
        return None


def _column(values: list[Any], declared: str) -> Any:
    """Give a column the type that it was declared with, if its values keep to that."""
    types = set(map(type, values))
    kinds, has_nulls = types - {type(None)}, type(None) in types
    if declared == "BOOLEAN" and kinds <= {int}:
        flags = pd.array([None if value is None else bool(value) for value in values], dtype="boolean")
        return flags if has_nulls else flags.to_numpy(bool)
    if kinds == {int} or (not kinds and "INT" in declared):
        return pd.array(values, dtype="Int64") if has_nulls else np.array(values, dtype=np.int64)
    if kinds <= {int, float} and (kinds or declared in ("REAL", "DOUBLE", "FLOAT")):
        return np.array(values, dtype=float)
    if declared in ("DATE", "DATETIME", LOCAL_TIME_TYPE) and kinds <= {str}:
        with contextlib.suppress(ValueError):
            return pd.to_datetime(values, format="ISO8601")
    return np.array(values, dtype=object)


@contextlib.contextmanager
def open_geopackage(path: StrPath, *, kind: str | None = None, version: int = 1) -> Iterator[GeoPackage]:
    """Open a GeoPackage for reading, with the edits that QGIS has saved but still holds in a ``-wal`` file.

    Parameters
    ----------
    kind, version
        If a kind is given, refuse a file of any other, or one in a later version of that format.
    """
    path = Path(path)
    header = first_bytes(path, 100)
    if not header.startswith(SQLITE_MAGIC):
        raise InputError(f"{path} is not a GeoPackage. Give a .gpkg file; `dtn import` makes one from other formats.")
    try:
        with contextlib.ExitStack() as stack:
            package = GeoPackage(path, _connect(path, header, stack))
            if kind is not None:
                if (found := package.metadata.get("kind")) != kind:
                    holds = f"holds a {found}" if found else "was not written by Freeway DTN"
                    raise InputError(f"{path} {holds}, and a {kind} file is needed here.")
                check_version(path, package.metadata.get("version", 1), version)
            yield package
    except (sqlite3.Error, json.JSONDecodeError) as error:
        if "locked" in str(error):
            raise InputError(f"{path} is being written by another program. Let it finish, and try again.") from error
        raise InputError(f"{path} " + _DAMAGED.format(error)) from error


def _connect(path: Path, header: bytes, stack: contextlib.ExitStack) -> sqlite3.Connection:
    path = path.resolve()
    logs = [log for ending in ("-wal", "-journal") if (log := Path(f"{path}{ending}")).exists()]
    if not logs and path.stat().st_size < _declared_bytes(header):  # SQLite would read the rest as zeros
        raise sqlite3.DatabaseError("its end is missing")
    # Nobody has a write-ahead database open if it has no log, and "immutable" keeps SQLite from leaving one behind.
    mode = "immutable=1" if header[18:19] == b"\x02" and not logs else "mode=ro"
    address = "file://" + path.as_uri().removeprefix("file://" if not path.drive.startswith("\\") else "file:")
    try:
        return _begin(f"{address}?{mode}", stack)
    except sqlite3.OperationalError as error:
        if not logs or "locked" in str(error):
            raise
    # Applying a log takes write access, which we have to a copy.
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    for file in (path, *logs):
        shutil.copyfile(file, folder / file.name)
    return _begin((folder / path.name).as_uri(), stack)


def _declared_bytes(header: bytes) -> int:
    """The size that an SQLite header gives its file, or 0 if the program that wrote it last did not keep that up."""
    page_bytes, pages = int.from_bytes(header[16:18], "big"), int.from_bytes(header[28:32], "big")
    is_current = header[24:28] == header[92:96]
    return (65536 if page_bytes == 1 else page_bytes) * pages * is_current


def _begin(address: str, stack: contextlib.ExitStack) -> sqlite3.Connection:
    """Read in one transaction, so that all tables are of the same moment."""
    database = stack.enter_context(contextlib.closing(sqlite3.connect(address, uri=True, timeout=3)))
    database.text_factory = lambda raw: raw.decode(errors="replace")
    database.execute("BEGIN")
    database.execute("SELECT count(*) FROM sqlite_master").fetchall()
    return database
