import pyogrio
import pytest

import gis_io
from tests.commands import dtn, dtn_json, refusal
from tests.sketches import assert_same, interchange


@pytest.fixture
def source(tmp_path):
    return interchange(tmp_path).xml()


def test_import_reports_the_cells_and_step_that_simulate_uses(source, tmp_path):
    imported = dtn_json("import", source, "-o", tmp_path / "network.gpkg")
    simulated = dtn_json("simulate", tmp_path / "network.gpkg", "-o", tmp_path / "result.gpkg", "--duration", "5min")
    assert (imported["cells"], imported["step_s"]) == (simulated["cells"], simulated["step_s"])
    assert {"cells", "turns", "import_notes"} <= set(pyogrio.list_layers(tmp_path / "network.gpkg")[:, 0])


def test_the_summary_has_the_report_and_says_that_demand_is_assumed(source, tmp_path):
    summary = dtn("import", source, "-o", tmp_path / "network.gpkg").stdout
    assert "an exit was kept from feeding an entrance: 1" in summary
    assert "Demand is assumed" in summary


def test_a_folder_as_output_gets_gmns(source, tmp_path):
    dtn("import", source, "-o", tmp_path / "network.gpkg")
    dtn("import", tmp_path / "network.gpkg", "-o", tmp_path / "gmns")
    assert_same(gis_io.read_network(tmp_path / "gmns"), gis_io.read_network(source))
    assert "would replace the input" in refusal("import", tmp_path / "gmns", "-o", tmp_path / "gmns")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--cell-length", "0"], "from 10 to 10,000 m"),
        (["--country", "Belgium"], "two-letter code"),
        (["--field", "lanes"], "like lanes=NUM_LANES"),
        (["--place", "Elsene"], "not both"),
        (["--bbox", "1,2,3"], "west,south,east,north"),
    ],
)
def test_a_wrong_option_is_refused_and_writes_nothing(source, tmp_path, options, message):
    assert message in refusal("import", source, *options, "-o", tmp_path / "network.gpkg")
    assert not (tmp_path / "network.gpkg").exists()


def test_import_needs_a_source_and_cannot_recut_a_stored_network(source, tmp_path):
    assert "--place, --bbox or --area" in refusal("import", "-o", tmp_path / "network.gpkg")
    dtn("import", source, "-o", tmp_path / "network.gpkg")
    assert "already cut into cells" in refusal(
        "import", tmp_path / "network.gpkg", "--trunk", "-o", tmp_path / "b.gpkg"
    )
