"""``dtn compare``, and feedback control in ``dtn simulate``."""

from dataclasses import replace

import pandas as pd
import pytest

import gis_io
from dtn_engine import Alinea, Meter, optimize, simulate
from dtn_engine.control import comparison, responsive
from gis_io.core.network import as_geo_network
from tests.commands import dtn_json, refusal
from tests.field_cases import PEAK, RAMP, merge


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


def test_responsive_rules_read_only_a_calibrated_roads_healthy_stations(files, monkeypatch):
    stations = pd.DataFrame({"station": [1, 2, 3], "cell_id": [24, 25, 27], "status": ["healthy", "dead", "healthy"]})
    meter = Meter(RAMP, max_rate_vph=1800, queue_limit_vehicles=200)
    road = replace(merge(mainline_vph=5200, ramp_vph=1200, ramp_m=1000), meters=[meter], signs=())
    gis_io.write_network(replace(as_geo_network(road), layers={"stations": stations}), files[0])
    plans = []

    def optimize_and_keep(*arguments, **options):
        plans.append(optimize(*arguments, **options))
        return plans[-1]

    monkeypatch.setattr(comparison, "optimize", optimize_and_keep)
    monkeypatch.setattr(responsive, "_MOST_RUNS", 400)
    found = dtn_json("compare", *files, "--controller", "responsive")
    (plan,), (none, ruled) = plans, found["controllers"]
    assert plan.rules.detector_cells and set(plan.rules.detector_cells) <= {24, 27}
    assert ruled["delay_hours"] == pytest.approx(simulate(road, PEAK, plan=plan).delay_hours)
    assert ruled["delay_hours"] < none["delay_hours"]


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
