import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from shapely import MultiLineString, Point, force_3d

from dtn_engine import Curve, InputError
from gis_io import InputWarning, write_network
from gis_io.storage.network_file import read_network_file
from tests.geopackages import blob, line, sql, write_foreign
from tests.networks import chain
from tests.roadmaps import ORIGIN, freeway
from tests.sameness import assert_same

pytestmark = pytest.mark.filterwarnings("error::gis_io.InputWarning")

TURNS = pd.DataFrame({"from_cell": [1], "to_cell": [2], "share": [1.0]})


def two_cells(geometry=None, crs=32631, **changes):
    columns = {
        "cell_id": [1, 2],
        "from_node": [1, 2],
        "to_node": [2, 3],
        "role": "mainline",
        "length_m": 500.0,
        "lanes": 2,
        "free_speed_kmh": 100.0,
        "wave_speed_kmh": 20.0,
        "jam_density_vpkmpl": 120.0,
        "capacity_vph": [4000.0, None],
        "inflow_vph": [900.0, None],
    }
    geometry = geometry or [line((0, 0), (500, 0)), line((500, 0), (1000, 0))]
    return gpd.GeoDataFrame(columns | changes, geometry=geometry, crs=crs)


def test_every_field_of_a_network_reads_back(tmp_path):
    network = freeway(name="Süd", credit="© <them> & us", units="us", left_hand=True, notes=("One.", "Two."))
    own = {"fid": 7, "Owner's note": "=1+1", "count": pd.array([None, 2**60 + 1] * 11), "open": [True, False] * 11}
    network = replace(
        network,
        features=network.features.assign(**own),
        layers={
            "stations": gpd.GeoDataFrame({"station": ["a", "b"]}, geometry=[Point(4, 50), None], crs=4326),
            "remarks": pd.DataFrame({"day": pd.to_datetime(["2014-02-04 05:00"]), "text": ["x"]}),
        },
        capacity_vph=np.where(network.cell_id == 3, np.inf, network.capacity_vph / 3),
        priority=np.where(network.cell_id == 22, 0.25, np.nan),
        demand_curves={2: Curve([0, 10, 30], [0, 1000, 1900])},
        supply_curves={5: Curve([0, 40, 120], [2000, 1800, 0])},
        demand_origin="calibrated",
    )
    write_network(network, tmp_path / "n.gpkg")
    found = read_network_file(tmp_path / "n.gpkg")
    assert_same(replace(found, meters=None, signs=None), network)
    assert found.features.crs == network.features.crs


def test_gdal_finds_the_contracts_tables_and_a_null_for_no_cap(tmp_path):
    write_network(replace(freeway(credit="© them"), capacity_vph=np.inf), tmp_path / "n.gpkg")
    cells = pyogrio.read_dataframe(tmp_path / "n.gpkg", layer="cells")
    assert set(two_cells().columns) <= set(cells.columns)
    assert cells["capacity_vph"].isna().all()
    assert list(pyogrio.read_dataframe(tmp_path / "n.gpkg", layer="turns").columns) == list(TURNS.columns)
    assert not [name for name, _ in pyogrio.list_layers(tmp_path / "n.gpkg") if name.startswith("dtn_")]


def test_a_network_built_without_geometry_can_be_stored(tmp_path):
    write_network(chain([3]), tmp_path / "n.gpkg")
    assert_same(replace(read_network_file(tmp_path / "n.gpkg"), meters=None, signs=None), chain([3]))


@pytest.mark.parametrize(
    "cells",
    [
        two_cells(),
        two_cells().to_crs(2263),
        two_cells().rename(columns=lambda name: name if name == "geometry" else name.upper()),
        two_cells(cell_id=["1", " 2"], lanes=["2", "2,0"], role=["Mainline", None], capacity_vph=["4000", ""]),
        two_cells(cell_id=[1.0, 2.0], length_m=np.int16(500)),
        two_cells(length_ft=500 / 0.3048).drop(columns="length_m"),
        two_cells([MultiLineString([line((250, 0), (500, 0)), line((0, 0), (250, 0))]), None]),
        two_cells([force_3d(line((0, 0), (500, 0)))] * 2),
        pd.DataFrame(two_cells().drop(columns="geometry")),
    ],
    ids=["plain", "feet-crs", "upper-case", "text", "floats", "us-units", "multi-lines", "3d", "no-geometry"],
)
def test_any_tools_cells_and_turns_are_a_network(tmp_path, cells):
    network = read_network_file(write_foreign(tmp_path / "n.gpkg", Cells=cells, TURNS=TURNS))
    assert network.cell_id.tolist() == [1, 2]
    assert network.length_m == pytest.approx([500, 500])
    assert (network.lanes.tolist(), network.inflow_vph.tolist()) == ([2, 2], [900, 0])
    assert network.capacity_vph.tolist() == [4000, np.inf]
    assert set(network.features.geom_type.dropna()) <= {"LineString"}


def test_cell_id_may_be_the_tables_key_and_turns_a_plain_sqlite_table(tmp_path):
    path = tmp_path / "n.gpkg"
    pyogrio.write_dataframe(two_cells(cell_id=[10, 20]), path, layer="cells", layer_options={"FID": "cell_id"})
    sql(path, "CREATE TABLE turns (from_cell, to_cell, share); INSERT INTO turns VALUES (10, 20, 1)")
    assert read_network_file(path).to_cell.tolist() == [20]


def test_an_arc_is_read_as_a_line_of_its_length(tmp_path):
    write_network(freeway(), path := tmp_path / "n.gpkg")
    x, y, radius = *ORIGIN, 500 / np.pi
    half_circle = struct.pack("<BII6d", 1, 8, 3, x, y, x + radius, y + radius, x + 2 * radius, y)
    sql(path, f"UPDATE cells SET geom = {blob(half_circle)} WHERE cell_id = 1")
    assert read_network_file(path).features.length[0] == pytest.approx(500, rel=1e-3)


def test_all_that_is_invalid_is_listed_at_once(tmp_path):
    write_network(freeway(), path := tmp_path / "n.gpkg")
    sql(
        path,
        """UPDATE cells SET length_m = -5 WHERE cell_id = 2; UPDATE cells SET lanes = 'two' WHERE cell_id = 3;
        UPDATE cells SET free_speed_kmh = NULL WHERE cell_id = 8; UPDATE turns SET share = 0.5 WHERE to_cell = 5;
        INSERT INTO turns (from_cell, to_cell, share) VALUES (20, 999, 1)""",
    )
    with pytest.raises(InputError) as refusal:
        read_network_file(path)
    for part in ("n.gpkg has 5", "cell 2: length_m", "feature 3: lanes", "cell 8: free_speed", "not 0.6", "cell 999"):
        assert part in str(refusal.value)


def test_a_misspelt_column_is_named(tmp_path):
    cells = two_cells().rename(columns={"length_m": "lenght_m"})
    with pytest.raises(InputError, match=r"no column length_m.*lenght_m"):
        read_network_file(write_foreign(tmp_path / "n.gpkg", cells=cells, turns=TURNS))


def test_a_missing_capacity_column_is_not_passed_over_in_silence(tmp_path):
    cells = two_cells().drop(columns="capacity_vph")
    with pytest.warns(InputWarning, match="no cell is capped"):
        read_network_file(write_foreign(tmp_path / "n.gpkg", cells=cells, turns=TURNS))


def test_a_layer_that_only_a_gis_program_can_read_does_not_stop_the_network(tmp_path):
    write_network(freeway(), path := tmp_path / "n.gpkg")
    sql(
        path,
        """CREATE VIEW wide AS SELECT ST_Buffer(geom, 5) FROM cells;
        INSERT INTO gpkg_contents (table_name, data_type) VALUES ('wide', 'attributes')""",
    )
    with pytest.warns(InputWarning, match="layer wide cannot be read"):
        assert len(read_network_file(path)) == 22


def test_edits_still_in_the_write_ahead_log_are_seen(tmp_path):
    write_network(freeway(), path := tmp_path / "n.gpkg")
    with closing(sqlite3.connect(path)) as qgis:
        qgis.executescript("PRAGMA journal_mode = WAL; UPDATE cells SET inflow_vph = 1234 WHERE cell_id = 1")
        assert (tmp_path / "n.gpkg-wal").stat().st_size
        assert read_network_file(path).inflow_vph[0] == 1234
    assert read_network_file(path).inflow_vph[0] == 1234
    assert [file.name for file in tmp_path.iterdir()] == ["n.gpkg"]


def test_a_name_that_is_not_utf_8_loses_only_its_wrong_letter(tmp_path):
    write_network(freeway(), path := tmp_path / "n.gpkg")
    sql(path, f"UPDATE cells SET ref = CAST(X'{'Liège'.encode('cp1252').hex()}' AS TEXT) WHERE cell_id = 2")
    assert read_network_file(path).features["ref"].tolist()[:3] == ["A 1", "Li\N{REPLACEMENT CHARACTER}ge", "A 1"]
