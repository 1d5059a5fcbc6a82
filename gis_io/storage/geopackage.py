"""GeoPackages that carry their kind, format version, styles and credit, and exact arrays beside their layers."""

import contextlib
import json
import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
from numpy.typing import NDArray

from dtn_engine import __version__
from dtn_engine.errors import InputError
from gis_io.core.atomic import StrPath, check_output, replacing
from gis_io.storage.geopackage_arrays import PackedArrays
from gis_io.storage.geopackage_layers import add_layer, begin_geopackage

_LARGE_BYTES = 1 << 24  # of arrays, from which a file's layers are large too
_QGIS_METADATA = "http://mrcc.com/qgis.dtd"  # the name under which QGIS looks for a layer's metadata
_STYLE_COLUMNS = (
    *("f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column"),
    *("styleName", "styleQML", "styleSLD", "useAsDefault", "description", "owner", "ui"),
)


class NamedStyle(Protocol):
    """A QGIS style."""

    @property
    def name(self) -> str: ...
    @property
    def qml(self) -> str: ...


def check_geopackage_output(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Refuse, before long work, what `write_geopackage` would refuse after it."""
    check_output(path, inputs)
    if Path(path).suffix.lower() != ".gpkg":
        raise InputError(f"{path}: this output is a GeoPackage, so its name must end in .gpkg.")


def write_geopackage(
    path: StrPath,
    layers: Mapping[str, pd.DataFrame | Callable[[], pd.DataFrame]],
    *,
    kind: str,
    version: int = 1,
    metadata: Mapping[str, Any] | None = None,
    styles: Mapping[str, Sequence[NamedStyle]] | None = None,
    arrays: Mapping[str, NDArray[Any]] | PackedArrays | None = None,
    credit: str = "",
    abstract: str = "",
    inputs: Iterable[StrPath | None] = (),
) -> None:
    """Write a GeoPackage whole or not at all. `gis_io.storage.geopackage_reader.open_geopackage` reads it back.

    Parameters
    ----------
    layers
        Tables by name. A GeoDataFrame becomes a map layer. An empty one is a point layer unless its
        ``attrs["geometry_type"]`` says otherwise. A large one can be given as a function that makes it, so that it
        takes memory only while it is written.
    kind, version
        What the file is, and the version of that format.
    metadata
        Any values that JSON can hold.
    styles
        By layer, with the default first.
    arrays
        Numbers that must read back exactly. They are no layer. A caller with other work to do can start packing them.
    credit, abstract
        Shown by QGIS among each layer's properties.
    """
    check_geopackage_output(path, inputs)
    about = {"kind": kind, "version": version, "written_by": f"Freeway DTN {__version__}"}
    notice = {key: text for key, text in (("rights", credit), ("abstract", abstract)) if text}
    packed = arrays if isinstance(arrays, PackedArrays) else PackedArrays(arrays or {})
    with packed, replacing(path) as draft, contextlib.closing(sqlite3.connect(draft)) as database, database:
        if packed.bytes > _LARGE_BYTES:
            database.execute("PRAGMA page_size = 65536")  # SQLite writes one page at a time
        database.execute("PRAGMA journal_mode = OFF")  # a draft that fails is thrown away
        database.execute("PRAGMA synchronous = OFF")
        begin_geopackage(database)
        packed.add_to(database)
        geometry_columns = {
            name: add_layer(database, name, layer() if callable(layer) else layer) for name, layer in layers.items()
        }
        _write_styles(database, styles or {}, geometry_columns)
        _write_metadata(database, {"credit": credit, **(metadata or {}), **about})
        if notice:
            _write_notice(database, layers, notice)


def _write_metadata(database: sqlite3.Connection, metadata: Mapping[str, Any]) -> None:
    database.execute("CREATE TABLE dtn_metadata (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
    rows = [(key, json.dumps(value, default=lambda array: array.tolist())) for key, value in metadata.items()]
    database.executemany("INSERT INTO dtn_metadata VALUES (?, ?)", rows)


def _write_styles(
    database: sqlite3.Connection, styles: Mapping[str, Sequence[NamedStyle]], geometry_columns: Mapping[str, str]
) -> None:
    rows = [
        ("", "", layer, column, style.name, style.qml, "", rank == 0, style.name, "", None)
        for layer, column in geometry_columns.items()
        for rank, style in enumerate(styles.get(layer, ()))
    ]
    if rows:
        table = pd.DataFrame(rows, columns=_STYLE_COLUMNS).assign(update_time=pd.Timestamp.now("UTC"))
        add_layer(database, "layer_styles", table, key="id")


def _write_notice(database: sqlite3.Connection, layers: Iterable[str], notice: Mapping[str, str]) -> None:
    """Put the credit where QGIS shows it and takes it from for a map's attribution."""
    entries = "".join(f"<{key}>{escape(text)}</{key}>" for key, text in notice.items())
    for layer in layers:
        document = f'<qgis version="3.22"><title>{escape(layer)}</title>{entries}</qgis>'
        entry = database.execute(
            "INSERT INTO gpkg_metadata (md_scope, md_standard_uri, mime_type, metadata) "
            "VALUES ('dataset', ?, 'text/xml', ?)",
            (_QGIS_METADATA, document),
        )
        database.execute(
            "INSERT INTO gpkg_metadata_reference (reference_scope, table_name, md_file_id) VALUES ('table', ?, ?)",
            (layer, entry.lastrowid),
        )
