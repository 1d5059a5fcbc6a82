"""The manual's segments, managed lanes and the two kinds of delay, as users are told of them."""

from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gis_io
from dtn_engine import Event, InputError, Response, Scenario, apply_hcm, simulate
from dtn_engine.hcm.managed_lanes import with_managed_lane
from dtn_engine.measures.bottlenecks import find_bottlenecks
from gis_io.findings import headlines
from gis_io.findings.assumptions import assumptions
from gis_io.findings.comparison import Study
from gis_io.findings.corridors import corridor_between, find_corridors
from gis_io.findings.differences import differences
from gis_io.findings.names import cell_names
from gis_io.findings.run_totals import run_totals
from gis_io.reports.page import segments as page_segments
from gis_io.storage.styles import series
from tests import freeways
from tests.commands import dtn, dtn_json, refusal
from tests.freeways import MPH
from tests.roadmaps import PEAK, freeway, managed_freeway


def by_the_manual(**options):
    return apply_hcm(freeway(**options), truck_share=0.1)


def findings(*results):
    return {finding.topic: finding.text for finding in headlines.key_findings(Study.of(*results), [])}


def test_the_table_names_a_corridors_segments_in_order_and_ends_with_the_facility():
    table = gis_io.to_frame(simulate(by_the_manual(), PEAK), table="segments").query("period == 1")
    assert table.kind.tolist() == ["basic", "diverge", "basic", "merge", "basic", "basic", "basic", "facility"]
    assert table.name.iloc[1] == "Diverge to exit 26 Lake Avenue"
    assert set(table.corridor) == {"A 1 eastbound"}
    assert table.from_m.tolist() == pytest.approx([0, 2000 - 457.2, 2000, 3000, 3457.2, 7500, 8000, 0])
    assert table.length_m.iloc[-1] == pytest.approx(10_000)
    # 1.2 × 4,200 veh/h come to two lanes of 2,000 cars, of which a tenth are trucks that count double.
    assert table.demand_over_capacity.iloc[[5, 7]].tolist() == pytest.approx([5040 * 1.1 / 4000] * 2, rel=0.001)
    assert table.los.iloc[[5, 7]].tolist() == ["F", "F"]


def test_letters_go_by_passenger_cars_and_a_rural_facility_by_its_own_scale():
    # 1,150 veh/h a lane at 65 mph is 17.7 veh/mi, which would be B. With 15% trucks it is 20.3 cars: C, or rural C.
    # 1,300 veh/h is 23 cars: still C in town, but D in the country.
    for lane_vph, letters in ((1150, "CC"), (1300, "CD")):
        result = simulate(freeways.freeway([2] * 9, inflow_vph=2 * lane_vph, truck_share=0.15))
        tables = [gis_io.to_frame(result, table="segments", units="us", facility=area) for area in ("urban", "rural")]
        assert "".join(table.los.iloc[-1] for table in tables) == letters
        assert tables[0].density_pcpmipl.iloc[-1] == pytest.approx(lane_vph * 1.15 / 65, rel=0.02)


@pytest.mark.parametrize(("period_s", "edges_s"), [(3600, [3600, 5400]), (60, range(300, 5401, 300))])
def test_a_period_is_as_chosen_but_no_shorter_than_the_reporting_interval(period_s, edges_s):
    table = gis_io.to_frame(simulate(by_the_manual(), PEAK), table="segments", period_s=period_s)
    assert table.query("kind == 'facility'").end_s.tolist() == list(edges_s)


@pytest.mark.parametrize("wrong", [{"period_s": 0}, {"facility": "suburban"}])
def test_a_wrong_period_or_facility_is_refused(wrong):
    with pytest.raises(InputError, match=r"period|urban"):
        gis_io.to_frame(simulate(by_the_manual()), table="segments", **wrong)


def test_the_workbook_has_the_tables_figures_as_matrices_and_keeps_text_as_text(tmp_path):
    network = by_the_manual()
    network = replace(network, features=network.features.assign(ref="=A/1"))
    gis_io.write_result(simulate(network, PEAK), tmp_path / "result.gpkg")
    for ending in ("csv", "xlsx"):
        dtn("export", tmp_path / "result.gpkg", "-o", tmp_path / f"t.{ending}", "--table", "segments", "--units", "us")
    table, [sheet] = pd.read_csv(tmp_path / "t.csv"), openpyxl.load_workbook(tmp_path / "t.xlsx").worksheets
    assert (sheet["A1"].value, sheet["A1"].data_type) == ("=A/1 eastbound", "s")
    rows = list(sheet.values)

    def matrix(title):
        first = 1 + [row[0] for row in rows].index(title)
        assert [row[0] for row in rows[first : first + 6]] == table.start.unique().tolist()
        return np.array([row[1:] for row in rows[first : first + 6]]).T.ravel().tolist()

    assert matrix("Speed, mph") == pytest.approx(table.speed_mph.tolist())
    assert matrix("Level of service") == table.los.tolist()
    assert "--period" in refusal("export", tmp_path / "result.gpkg", "-o", tmp_path / "t.csv", "--period", "0")


def test_the_layer_for_qgis_has_the_tables_letter_in_each_of_a_periods_frames():
    result = simulate(by_the_manual(), PEAK)
    letters = gis_io.to_frame(result, table="segments").query("kind == 'merge'").los
    grades = series.traffic_columns(result)["service_series"]
    assert grades[6][1:] == "".join(3 * str("ABCDEF".index(letter)) for letter in letters)
    assert grades.isna()[21]


def test_a_heavy_page_joins_periods_and_says_so(monkeypatch):
    monkeypatch.setattr(page_segments, "MAX_VALUES", 15)  # five segments, so three periods
    page = gis_io.make_map(simulate(by_the_manual(), PEAK), tiles="none").get_root().render()
    assert "The periods last 30\u00a0min instead of 15\u00a0min" in page


def test_a_dense_road_that_flows_has_delay_but_no_queue():
    result = simulate(freeways.freeway([2] * 10, inflow_vph=4400), Scenario(duration_s=7200))
    totals, speed_mph = run_totals(result), 65 - (65 - 2350 / 45) * (800 / 950) ** 2
    assert totals["queue_delay_hours"] == 0
    assert totals["slowing_delay_hours"] == pytest.approx(8800 * 1.524 / MPH * (1 / speed_mph - 1 / 65), rel=0.06)
    assert headlines.headline(Study.of(result)).startswith("No queue forms.")


def test_the_only_bottleneck_causes_all_the_delay_in_queues():
    result = simulate(by_the_manual(), PEAK)
    assert 0 < run_totals(result)["queue_delay_hours"] < result.delay_hours
    assert "causes 100% of the delay in queues" in findings(result)["Worst bottleneck"]


def test_a_slow_work_zone_that_takes_its_traffic_is_no_queue():
    zone = Event("work_zone", cells=[4, 5], lanes_closed=1, speed_limit_kmh=35 * MPH)
    result = simulate(freeways.freeway([3] * 8, inflow_vph=3700), Scenario(events=[zone]))
    assert result.speed_kmh[-1, 4] < 0.85 * 65 * MPH
    assert find_bottlenecks(result) == []


def test_a_managed_lane_that_friction_slows_is_no_queue():
    road = freeways.with_carpool_lane(freeways.freeway([3] * 20, inflow_vph=6000, mph=60), range(1, 21), share=0.25)
    result = simulate(road, Scenario(events=[Event(cells=18, lanes_closed=2)]))
    assert result.speed_kmh[-1, 30] < 45 * MPH
    assert [found.cause for found in find_bottlenecks(result)] == ["incident"]


def test_an_opening_is_no_merge():
    road = freeways.freeway([3] * 8 + [2] * 4, inflow_vph=6500)
    result = simulate(freeways.with_carpool_lane(road, range(1, 13), openings=[9], share=0.15))
    assert [(found.cell_id, found.cause) for found in find_bottlenecks(result)] == [(9, "lane drop")]


def test_a_plain_network_is_reported_as_it_was(tmp_path):
    result = simulate(freeway(), replace(PEAK, duration_s=3600))
    assert run_totals(result) == result.summary()
    assert findings(result).keys() == {"Worst bottleneck"}
    assert "Highway Capacity Manual" not in assumptions(Study.of(result))
    assert "service_series" not in series.traffic_columns(result)
    gis_io.write_result(result, tmp_path / "result.gpkg")
    said = dtn_json("export", tmp_path / "result.gpkg", "-o", tmp_path / "table.csv", "--table", "segments")
    assert "plain triangular" in said["warnings"][0]


def test_corridors_and_names_keep_a_managed_lane_apart_from_the_general_lanes():
    network = managed_freeway()
    network = replace(network, free_speed_kmh=np.where(network.cell_id > 22, 110, network.free_speed_kmh))
    [corridor] = find_corridors(network)
    assert corridor.cell_ids.tolist() == corridor_between(network, 1, 20).cell_ids.tolist() == list(range(1, 21))
    assert [label for _, label in corridor.exits] == ["26 Lake Avenue"]
    assert corridor_between(network, 23, 14).cell_ids.tolist() == [23, 24, 25, 26, 13, 14]
    assert cell_names(network)[22] == "Managed lane of A 1 eastbound after exit 26 Lake Avenue"


def test_a_new_managed_lane_is_a_new_road_and_not_a_narrower_one():
    after = managed_freeway()
    said = differences(Study.of(simulate(apply_hcm(freeway())), simulate(after), labels=["Old", "New"]))
    assert said[0].startswith("Only “New” has 2.0\u00a0km of road, starting on the managed lane")
    assert not any("lowers" in sentence for sentence in said)


def test_each_lane_group_has_its_own_share_speed_travel_time_and_letter():
    road = freeways.freeway([3] * 20, inflow_vph=5000, mph=60)
    road = replace(road, **with_managed_lane(road, range(1, 21), (), 1, "barrier", 0.1))
    result = simulate(road, Scenario(initial_vehicles=simulate(road).final_vehicles))
    managed, general = gis_io.to_frame(result, table="managed_lanes", units="us").itertuples()
    assert (managed.traffic_share, general.traffic_share) == pytest.approx((0.1, 0.9))
    # The manual: a lane behind a barrier loses 0.004 mph for each veh/h, and 1,500 a lane is below the breakpoint.
    assert (managed.speed_mph, general.speed_mph) == pytest.approx((58, 60), abs=1.2)
    assert general.travel_time_s == pytest.approx(3600 * 10_000 / 5280 / 60, rel=0.01)
    assert (managed.worst_los, general.worst_los) == ("A", "C")


def test_a_timed_lane_is_an_event_on_the_page_and_in_qgis():
    result = simulate(managed_freeway(), Scenario(start_clock_s=6.5 * 3600))
    assert "1 lane opened" in assumptions(Study.of(result))["Events"][0]
    assert "from 07:00 to the end" in assumptions(Study.of(result))["Events"][0]
    assert series.traffic_columns(result)["event_starts_s"][14] == "1800"


def test_a_closed_ramp_is_named_in_the_findings_and_the_terminal(tmp_path):
    closed = Scenario(events=[Event(cells=21, lanes_closed=1)])
    place = "exit at cell 21 (off-ramp from A 1 eastbound, exit 26 Lake Avenue) is closed"
    assert place in findings(simulate(by_the_manual(), closed))["Warning"]
    gis_io.write_network(by_the_manual(), tmp_path / "network.gpkg")
    gis_io.write_scenario(closed, tmp_path / "scenario.toml")
    said = dtn_json("simulate", tmp_path / "network.gpkg", "-s", tmp_path / "scenario.toml", "-o", tmp_path / "r.gpkg")
    assert place in said["warnings"][0]
    assert said["queue_delay_hours"] + said["slowing_delay_hours"] == pytest.approx(said["delay_hours"])


def test_the_methods_defaults_are_stated_as_guesses():
    zone = Event("work_zone", cells=3, lanes_closed=1, barrier="concrete", night=False)
    said = " ".join(
        assumptions(Study.of(simulate(managed_freeway(), Scenario(events=[zone]))))["Highway Capacity Manual"]
    )
    assert "edition 7" in said
    assert "Trucks are 5% of the traffic, which is the default guess" in said
    assert "deceleration lane is guessed to be 122\u00a0m at 1 of 1 diverge" in said
    assert "acceleration" not in said  # it was measured
    assert "guessed to have an urban setting, no clearance and no lower speed limit" in said


def test_those_who_stay_away_are_reported_and_are_no_part_of_the_tables_demand(tmp_path):
    scenario = Scenario(demand_level=1.4, response=Response(-1.0))
    result = simulate(by_the_manual(inflow_vph=3500), scenario)
    stayed = result.summary()["vehicles_stayed_away"]
    at_drop = gis_io.to_frame(result, table="segments").query("segment == 6")
    assert stayed > 100
    assert at_drop.demand_vph.mean() == pytest.approx(0.9 * result.arrivals[0] + result.arrivals[21])
    assert f"{stayed:,.0f} vehicles stay away" in findings(result)["Drivers' response"]
    assert f"{stayed:,.0f} vehicles stay away" in result._repr_html_()
    gis_io.write_network(result.network, tmp_path / "network.gpkg")
    gis_io.write_scenario(scenario, tmp_path / "scenario.toml")
    said = dtn(
        "simulate", tmp_path / "network.gpkg", "-s", tmp_path / "scenario.toml", "-o", tmp_path / "r.gpkg"
    ).stdout
    fixed = simulate(result.network, replace(scenario, response=None)).delay_hours
    assert f"Delay without the response {fixed:,.0f}" in " ".join(said.split())


def test_a_corridor_table_with_no_coordinates_is_named_by_its_mileposts_and_has_no_direction(tmp_path):
    (tmp_path / "road.csv").write_text("milepost,lanes\n42,3\n41,2\n40,\n")
    table = gis_io.to_frame(simulate(gis_io.read_network(tmp_path / "road.csv")), table="segments")
    assert set(table.corridor) == {"Mainline"}
    assert table.name.unique()[:2].tolist() == ["Basic segment at milepost 42.00", "Basic segment at milepost 41.00"]
