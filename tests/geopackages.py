"""Editing GeoPackages as a user's tools do."""

import sqlite3
from contextlib import closing

import pyogrio
from shapely import LineString

from tests.roadmaps import ORIGIN


def sql(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def line(*points):
    """A line through points given in metres from the test maps' origin."""
    return LineString([(ORIGIN[0] + x, ORIGIN[1] + y) for x, y in points])


def blob(geometry, srs_id=32631):
    """A geometry as an SQL literal, in the GeoPackage standard's encoding with no envelope."""
    wkb = geometry if isinstance(geometry, bytes) else geometry.wkb
    return f"X'{(b'GP' + bytes([0, 1]) + srs_id.to_bytes(4, 'little') + wkb).hex()}'"


def draw(path, *points, **columns):
    """Add a cell with only the given columns filled in."""
    names, values = ", ".join(["geom", *columns]), ", ".join([blob(line(*points)), *map(repr, columns.values())])
    sql(path, f"INSERT INTO cells ({names}) VALUES ({values})")


def write_foreign(path, **layers):
    """Write tables with GDAL alone, so that the file has nothing of ours."""
    for name, frame in layers.items():
        pyogrio.write_dataframe(frame, path, layer=name)
    return path
