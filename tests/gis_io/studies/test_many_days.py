"""One road for many days, on a made-up freeway whose two lanes at cell 16 take 4,000 veh/h."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gis_io
from dtn_engine import Event, InputError, Scenario, optimize, simulate
from gis_io.core.period import parse_days
from gis_io.studies.calibration.caveats import on_theta
from tests.commands import dtn, dtn_json, refusal
from tests.detectors import measured_days, saved, station_table
from tests.roadmaps import freeway

CELLS = [2, 6, 9, 11, 13, 15, 18, 21, 22]
CRASH = Event(cells=(10,), start_s=1200, end_s=3000, capacity_factor=0.35)
FITTED = {
    "2025-03-03": {"demand_level": 1.0},
    "2025-03-04": {"demand_level": 0.98},
    "2025-03-05": {"demand_level": 1.02},
    "2025-03-06": {"demand_level": 0.99, "events": [CRASH]},
    "2025-03-07": {"demand_level": 0.7},
}
LATER = {"2025-03-10": {"demand_level": 1.04}, "2025-03-11": {"demand_level": 0.96}}
PERIOD = {"start": "06:00", "end": "09:00", "check": False}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The network has two thirds of the true demand, and a tenth too much capacity."""
    folder, network = tmp_path_factory.mktemp("days"), freeway(inflow_vph=2400.0)
    gis_io.write_network(replace(network, capacity_vph=1.1 * network.capacity_vph), folder / "network.gpkg")
    saved(station_table(network, CELLS), folder / "stations.csv")
    saved(measured_days(FITTED | LATER, CELLS), folder / "counts.csv")
    return folder


@pytest.fixture(scope="module")
def printed(files):
    (files / "out" / "days").mkdir(parents=True)
    (files / "out" / "days" / "2024-01-02.toml").write_text("# of an earlier fit")
    tables = ["--stations", files / "stations.csv", "--counts", files / "counts.csv"]
    period = ["--days", "2025-02-28..2025-03-07", "--from", "06:00", "--to", "09:00", "--no-check"]
    return dtn_json("calibrate", files / "network.gpkg", "-o", files / "out", *tables, *period)


@pytest.fixture(scope="module")
def road(files, printed):
    return gis_io.read_network(files / "out" / "network.gpkg")


def test_the_bottlenecks_capacity_is_found_and_is_the_only_one_called_tested(road):
    (tested,) = np.flatnonzero(road.features["capacity_tested"] == "yes")
    assert road.cell_id[tested] in (16, 17, 18)  # the stations on either side are on 15 and 18
    assert road.capacity_vph[tested] == pytest.approx(4000, rel=0.02)


def test_each_day_has_a_file_that_gives_its_delay_at_fixed_demand_on_the_one_road(files, printed, road):
    assert sorted(path.stem for path in (files / "out" / "days").iterdir()) == list(FITTED)
    assert (files / "out" / "days.earlier" / "2024-01-02.toml").exists()
    counts = pd.read_csv(files / "counts.csv")
    for day in printed["days"][:4]:
        scenario = gis_io.read_scenario(files / "out" / "days" / f"{day['day']}.toml")
        assert [scenario.capacity_vph, scenario.free_speed_kmh, scenario.response, scenario.variation] == [None] * 4
        measured = counts[counts["time"].str.startswith(day["day"])].pivot_table("speed_kmh", "time", "station")
        simulated_kmh = simulate(road, scenario).speed_kmh[1:, road.index([9, 11, 13, 15])]
        assert np.abs(simulated_kmh / measured[["S9", "S11", "S13", "S15"]] - 1).mean(axis=None) < 0.15
        assert day["simulated_delay_hours"] == pytest.approx(day["measured_delay_hours"], rel=0.2)


def test_only_the_day_of_the_crash_has_an_incident(files, printed):
    assert [day["incidents"] for day in printed["days"]] == [0, 0, 0, 1, 0]
    event = gis_io.read_scenario(files / "out" / "days" / "2025-03-06.toml").events[0]
    assert event.cells[0] in (10, 11)
    assert (event.start_s, event.end_s) == pytest.approx((CRASH.start_s, CRASH.end_s), abs=300)


def test_a_light_day_and_a_missing_one_are_named_and_are_no_part_of_the_typical_day(files, printed):
    variation = gis_io.read_scenario(files / "out" / "scenario.toml").variation
    assert variation.days == tuple(FITTED)[:4]
    assert variation.demand_factor == pytest.approx(np.array([1.0, 0.98, 1.02, 0.99]) / 0.995, abs=0.015)
    assert any("2025-03-07" in note and "less traffic" in note for note in printed["notes"])
    assert any("2025-02-28" in note for note in printed["notes"])


def test_the_typical_day_lies_among_the_ordinary_ones_and_is_its_own_reference(files, printed, road):
    typical = gis_io.read_scenario(files / "out" / "scenario.toml")
    delays = [day["measured_delay_hours"] for day in printed["days"][:3]]
    assert min(delays) < printed["delay_hours"] < max(delays)
    assert not typical.events
    assert simulate(road, typical).summary()["vehicles_stayed_away"] < 5
    assert simulate(road, replace(typical, demand_level=1.1)).summary()["vehicles_stayed_away"] > 50


def test_validation_follows_heavier_and_lighter_days_with_demand_alone(files, printed):
    before = (files / "out" / "network.gpkg").read_bytes()
    found = dtn_json(
        "validate", files / "out", "-o", files / "later", "--counts", files / "counts.csv", "--days", ",".join(LATER)
    )
    assert found["verdict"] == "good"
    for day in found["days"]:
        assert day["simulated_delay_hours"] == pytest.approx(day["measured_delay_hours"], rel=0.2)
        assert not gis_io.read_scenario(files / "later" / "days" / f"{day['day']}.toml").events
    assert (files / "out" / "network.gpkg").read_bytes() == before


def test_validation_fails_a_road_whose_bottleneck_is_gone(files, road, tmp_path):
    wide = replace(road, capacity_vph=road.capacity_vph * 2, jam_density_vpkmpl=road.jam_density_vpkmpl * 2)
    gis_io.write_network(wide, tmp_path / "network.gpkg")
    (tmp_path / "scenario.toml").write_bytes((files / "out" / "scenario.toml").read_bytes())
    said = dtn("validate", tmp_path, "-o", tmp_path / "v", "--counts", files / "counts.csv", "--days", "2025-03-10")
    assert said.stdout.startswith("Poor fit")
    assert "Verdict: poor" in (tmp_path / "v" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("calibration", "output", "days", "message"),
    [
        ("out", "out", "2025-03-10", "holds a calibration"),
        (".", "v", "2025-03-10", "has no scenario.toml"),
        ("out", "v", "2025-04-01..2025-04-04", "no counts from 2025-04-01"),
        ("out", "v", "2025-03-08..2025-03-09", "has no weekday"),
    ],
)
def test_an_impossible_validation_is_refused(files, printed, calibration, output, days, message):
    counts = ["--counts", files / "counts.csv", "--days", days]
    assert message in refusal("validate", files / calibration, "-o", files / output, *counts)


def test_a_range_stands_for_its_weekdays_and_a_list_for_any_days():
    assert [day.day for day in parse_days(["2025-10-10..2025-10-13", "2025-10-11, 2025-10-10"])] == [10, 11, 13]


def test_a_poor_fit_says_so_on_every_result_and_plan_made_from_it(files, tmp_path):
    counts = pd.read_csv(files / "counts.csv").query("time < '2025-03-04'")
    counts["speed_kmh"] *= np.where(pd.to_datetime(counts["time"]).dt.minute % 10, 0.45, 1)  # no road does that
    found = gis_io.calibrate(freeway(), files / "stations.csv", saved(counts, tmp_path / "counts.csv"), **PERIOD)
    gis_io.write_calibration(found, tmp_path / "out")
    with pytest.warns(gis_io.InputWarning, match="^Poor fit"):
        network = gis_io.read_network(tmp_path / "out" / "network.gpkg")
    short = replace(found.scenario, duration_s=600)
    assert found.verdict == "poor"
    assert simulate(network).warnings[0] == found.reason
    assert simulate(network, short, plan=optimize(network, short)).warnings[0] == found.reason


def test_probe_speeds_beside_daily_totals_give_the_queue(files, tmp_path):
    counts = pd.read_csv(files / "counts.csv").query("time < '2025-03-04'")
    # The default profile puts a fifth of the day in these three hours.
    totals = 3 * counts.groupby("station")["flow_vph"].mean() / 0.205
    stations = saved(pd.read_csv(files / "stations.csv").join(totals.rename("aadt"), on="station"), tmp_path / "s.csv")
    speeds = saved(counts.drop(columns="flow_vph"), tmp_path / "speeds.csv")
    day = gis_io.calibrate(freeway(), stations, speeds, days="2025-03-03", **PERIOD).day_scores.iloc[0]
    assert day["speed_error"] < 0.12
    assert day["simulated_delay_hours"] == pytest.approx(day["measured_delay_hours"], rel=0.2)


def test_a_fit_can_be_cancelled_between_rounds(files):
    def cancel(stage, fraction):
        if stage.startswith("Fitting") and fraction > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gis_io.calibrate(
            freeway(), files / "stations.csv", files / "counts.csv", days=list(LATER), progress=cancel, **PERIOD
        )


@pytest.mark.parametrize(("drop", "words"), [(0.0, "show no capacity drop"), (0.1, "show a capacity drop")])
def test_roads_with_and_without_a_capacity_drop_are_told_apart(files, tmp_path, drop, words):
    days = dict(list(FITTED.items())[:3]) | {"2025-03-06": {"demand_level": 1.01}}
    counts = saved(measured_days(days, CELLS, drop=drop, noise=0.02), tmp_path / "counts.csv")
    found = gis_io.calibrate(freeway(), files / "stations.csv", counts, days=list(days), **PERIOD)
    assert found.scenario.capacity_drop == pytest.approx(drop, abs=0.04)
    assert any(words in note for note in found.notes)
    assert found.verdict != "poor"


@pytest.mark.parametrize(("inflow_vph", "is_fitted", "count"), [(6000, True, 1), (6000, False, 0), (1000, True, 0)])
def test_a_fitted_theta_is_called_weak_where_a_queue_covers_an_exit(inflow_vph, is_fitted, count):
    result = simulate(freeway(inflow_vph=inflow_vph), Scenario(rule="mixture", theta=0.5))
    assert ["θ is fitted as 0.50" in note for note in on_theta(result, is_fitted=is_fitted)] == [True] * count


def test_a_theta_that_is_given_is_kept(files, printed, tmp_path):
    assert printed["theta"] < 1
    tables = ["--stations", files / "stations.csv", "--counts", files / "counts.csv"]
    period = ["--days", "2025-03-03", "--from", "06:00", "--to", "09:00", "--no-check"]
    given = dtn_json("calibrate", files / "network.gpkg", "-o", tmp_path, *tables, *period, "--theta", "1")
    assert (given["theta"], given["vehicles_diverted"]) == (1, 0)
    assert gis_io.read_scenario(tmp_path / "days" / "2025-03-03.toml").theta == 1
    assert given["verdict"] != "poor"


def test_a_theta_above_one_is_refused(files):
    with pytest.raises(InputError, match="theta must be from 0 to 1"):
        gis_io.calibrate(freeway(), files / "stations.csv", files / "counts.csv", day="2025-03-03", theta=1.2, **PERIOD)
