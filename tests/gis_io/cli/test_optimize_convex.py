"""The convex controls from the command line."""

from dataclasses import replace

import pandas as pd
import pytest

import gis_io
from dtn_engine import Scenario, optimize
from tests.commands import dtn, dtn_json, refusal
from tests.roadmaps import freeway

RUN = ("--duration", "5min", "--demand-level", "1.5")


@pytest.fixture(scope="module")
def network_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("convex") / "network.gpkg"
    gis_io.write_network(freeway(), path)
    return path


@pytest.mark.parametrize(("control", "column"), [("reroute", "share"), ("meter", "supply_limit_vph")])
def test_a_stored_plan_replays_at_the_programs_cost_and_exports_as_a_timetable(network_file, tmp_path, control, column):
    model, controlled = (*RUN, "--rule", "non-fifo"), tmp_path / "controlled.gpkg"
    found = dtn_json("optimize", network_file, "-o", controlled, "--control", control, *model)
    replay = dtn_json("simulate", network_file, "-o", tmp_path / "replay.gpkg", "--plan", controlled, *model)
    assert replay["vehicle_hours"] == pytest.approx(found["bound_vehicle_hours"], rel=1e-3)
    served = sum(row["controlled_vehicles"] for row in found["exits"])
    assert served == pytest.approx(found["controlled"]["vehicles_exited"])
    dtn("export", controlled, "--table", "plan", "-o", tmp_path / "plan.csv")
    assert column in pd.read_csv(tmp_path / "plan.csv").to_csv()


def test_the_summary_calls_diversion_by_its_name_and_lists_the_exits(network_file, tmp_path):
    said = dtn("optimize", network_file, "-o", tmp_path / "c.gpkg", "--control", "reroute", *RUN).stdout
    assert "diversion" in said and "Diverted" in said and "Served at" in said


def test_the_flags_mean_what_the_python_options_mean(network_file, tmp_path):
    scenario = Scenario(duration_s=300, demand_level=1.5)
    gis_io.write_scenario(replace(scenario, demand_level=1.2), tmp_path / "forecast.toml")
    flags = "--problem mpc --prediction 3min --application 2min --weights off-ramp=0.5,2=3 --terminal 1min"
    flags += " --queue-limit 2=500 --cost quadratic --time-limit 5min --control reroute --actuated mainline,2"
    arguments = (*RUN, *flags.split(), "--forecast", tmp_path / "forecast.toml")
    found = dtn_json("optimize", network_file, "-o", tmp_path / "c.gpkg", *arguments)
    plan = optimize(
        gis_io.read_network(network_file),
        scenario,
        control="reroute",
        problem="mpc",
        prediction_s=180,
        application_s=120,
        forecast=replace(scenario, demand_level=1.2),
        cost="quadratic",
        weights={"off_ramp": 0.5, 2: 3},
        terminal_s=60,
        queue_limit_vehicles={2: 500},
        actuated=["mainline", 2],
    )
    assert found["figures"]["program_cost"] == pytest.approx(plan.figures["program_cost"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--control keep-routes --duration 48h", "too large"),
        ("--control meter", "non-fifo"),
        ("--control reroute --weights 2", "27=2.5"),
        ("--control reroute --queue-limit many", "not a number"),
        ("--control field --cost quadratic", "no cost option"),
    ],
)
def test_an_impossible_request_exits_with_2_and_writes_nothing(network_file, tmp_path, flags, message):
    assert message in refusal("optimize", network_file, "-o", tmp_path / "c.gpkg", *flags.split())
    assert not list(tmp_path.iterdir())
