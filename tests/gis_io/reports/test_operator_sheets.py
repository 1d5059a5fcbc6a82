"""What a responsive plan's reports say: the figures from other days, and the operator's sheets."""

from dataclasses import replace

import geopandas as gpd
import openpyxl
import pytest

import gis_io
from dtn_engine import Operator, Plan
from dtn_engine.model.rules import Rules
from gis_io.findings.comparison import Study
from gis_io.findings.operator_sheets import operator_sheets
from gis_io.findings.unseen_days import unseen_report
from gis_io.findings.wording import Units
from gis_io.reports.operator_book import write_operator_book
from tests.rules import PLAN, RULES, ruled_runs


@pytest.mark.parametrize("system", ["metric", "us"])
def test_the_look_up_table_gives_the_rates_that_the_rule_does(system):
    units = Units(system)
    table = operator_sheets(Study.of(*ruled_runs()).last, units)[0].tables[2]
    for _, density, *rates in table.rows:
        for heading, rate in zip(table.headings[2:], rates, strict=True):
            rule = replace(RULES.meters[0], usual_rate_vph=float(heading.removeprefix("From ")), switch_on=0.1)
            action = Operator(Plan(rules=Rules((rule,)))).act({15: 3 * 60 * density / units.km}, {15: 60}, {22: 0})
            assert action.meter_rate_vph[22] == pytest.approx(rate, abs=10 * (system == "us"))  # rounded densities


def test_the_page_leads_with_other_days_and_then_gives_the_day_on_the_map():
    text = gis_io.make_map(*ruled_runs(), tiles="none").get_root().render()
    words = ["cut delay by 8.0%", "from −1.0% to 21%", "1 day in 20", "With no capacity drop"]
    words += ["If drivers leave queues by the exits", "−0.7%", "−3.0%", "Hindsight"]
    places = [text.index(word) for word in [*words, "The one day on the map", "Next rate, veh/h", "Fallback."]]
    assert places == sorted(places)


def test_rules_that_do_nothing_or_lose_on_other_days_say_that_control_does_not_help():
    for plan in (replace(PLAN, rules=Rules()), replace(PLAN, figures=PLAN.figures | {"unseen_saved_hours": -2.0})):
        assert unseen_report(plan)["headline"].startswith("Control does not help here.")


def test_the_workbook_has_a_sheet_for_each_site_and_keeps_names_as_text(tmp_path):
    write_operator_book(Study.of(ruled_runs(name="=1+1")[1]), tmp_path / "rules.xlsx")
    book = openpyxl.load_workbook(tmp_path / "rules.xlsx")
    assert book.sheetnames == ["Plan", "Meter 22", "Sign 10", "Sign 12"]
    assert (book["Plan"]["A1"].value[:4], book["Plan"]["A1"].data_type) == ("=1+1", "s")
    assert [cell.value for cell in book["Meter 22"][5][1:4]] == [2, 18, 0.9 * 18]


def test_a_heading_that_wraps_gets_a_row_high_enough_for_it(tmp_path):
    write_operator_book(Study.of(ruled_runs()[1]), tmp_path / "rules.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "rules.xlsx")["Meter 22"]
    (row,) = [cell.row for cell in sheet["B"] if cell.value == "Density at cell 15"]
    assert sheet.row_dimensions[row].height == 2 * sheet.row_dimensions[row + 1].height


def test_the_table_and_the_layer_pair_each_detector_with_what_it_drives(tmp_path):
    controlled, pairs = ruled_runs()[1], [[22, 16], [22, 15], [12, 16]]
    table = gis_io.to_frame(controlled, table="rules", units="us").dropna(subset="detector_cell")
    assert table[["cell_id", "detector_cell"]].to_numpy().tolist() == pairs
    assert table["set_point_vpmipl"].iloc[0] == pytest.approx(18 * 1.609344)
    gis_io.write_result(controlled, tmp_path / "r.gpkg")
    layer = gpd.read_file(tmp_path / "r.gpkg", layer="detector_links")
    assert layer[["cell_id", "detector_cell"]].to_numpy().tolist() == pairs
    assert layer.length[2] == pytest.approx((15.5 - 11.1) * 500)
    assert "detector_links" not in gis_io.read_result(tmp_path / "r.gpkg").network.layers
