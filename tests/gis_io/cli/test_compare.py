"""``dtn compare``, and feedback control in ``dtn simulate``."""

import pandas as pd
import pytest

import gis_io
from dtn_engine import Alinea, simulate
from tests.commands import dtn_json, refusal
from tests.field_cases import PEAK, merge


@pytest.fixture
def files(tmp_path):
    gis_io.write_network(merge(), tmp_path / "network.gpkg")
    gis_io.write_scenario(PEAK, tmp_path / "peak.toml")
    return tmp_path / "network.gpkg", "-s", tmp_path / "peak.toml"


def test_a_simulated_laws_result_enters_the_table_as_a_plan(files, tmp_path):
    alone = dtn_json("simulate", *files, "--controller", "alinea", "-o", tmp_path / "alinea.gpkg")
    assert alone["delay_hours"] == pytest.approx(simulate(merge(), PEAK, controller=Alinea()).delay_hours)
    found = dtn_json(
        "compare", *files, "--controller", "hero", "--plan", tmp_path / "alinea.gpkg", "-o", tmp_path / "t.csv"
    )
    none, hero, stored = found["controllers"]
    assert stored["delay_hours"] == pytest.approx(alone["delay_hours"])
    assert hero["saved_hours"] == pytest.approx(none["delay_hours"] - hero["delay_hours"])
    assert list(pd.read_csv(tmp_path / "t.csv")["delay_hours"]) == pytest.approx(
        [row["delay_hours"] for row in (none, hero, stored)]
    )


def test_the_table_may_not_replace_an_input(files):
    assert "input" in refusal("compare", *files, "-o", files[0])


def test_the_field_plan_beats_every_law_on_pasadena(real_data, tmp_path):
    network, scenario = tmp_path / "network.gpkg", tmp_path / "scenario.toml"
    dtn_json("import", real_data / "osm" / "la_pasadena_i210.json", "-o", network)
    dtn_json("scenario", network, "-o", scenario)
    found = dtn_json("compare", network, "-s", scenario)
    *others, field = found["controllers"]
    assert field["delay_hours"] < min(row["delay_hours"] for row in others)
    assert found["demand_origin"] == "assumed"
