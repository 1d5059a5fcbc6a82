"""Every study gives on a Dask cluster what it gives on this machine. They all share one cluster, on loopback."""

import importlib.metadata
import importlib.util
import os
import socket
from dataclasses import replace
from functools import partial

import psutil
import pytest

import gis_io
from dtn_engine import Action, InputError, Scenario
from gis_io import Alternative, Edit
from gis_io.findings.ensemble.outcome import TABLES
from gis_io.studies import cluster
from tests.commands import dtn_json, refusal
from tests.detectors import measured_days, saved, station_table
from tests.needs import require
from tests.networks import chain
from tests.roadmaps import freeway

HALF_HOUR = Scenario(duration_s=1800, capacity_drop=0.1)


@pytest.fixture(scope="module")
def client():
    require(importlib.util.find_spec("distributed"), "Dask is not installed: pip install freeway-dtn[cluster]")
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "worker_dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as two, Client(two, set_as_default=False) as client:
        yield client


@pytest.fixture
def scheduler(client):
    """The cluster's address, for a test that fails unless it sends work there."""
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    yield client.scheduler.address
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before


@pytest.fixture
def road(tmp_path):
    gis_io.write_network(freeway(), tmp_path / "road.gpkg")
    return tmp_path / "road.gpkg"


def test_alternatives_and_their_random_days_are_the_same(scheduler):
    alternatives = [Alternative("Widen", [Edit("add_lanes", 16)]), Alternative("Meter", [], control="alinea")]
    here, there = (
        gis_io.compare_alternatives(freeway(), HALF_HOUR, alternatives, runs=3, scheduler=at)
        for at in (None, scheduler)
    )
    assert there.table.equals(here.table)
    assert (there.cautions, there.notes) == (here.cautions, here.notes)


def test_widenings_and_closures_are_the_same(scheduler):
    road = chain([2, 2, 2, 1], length_m=1000, inflow_vph=2200)
    closures = partial(gis_io.chart_closures, road, between=(road.cell_id[1],) * 2, hours=[1], daily_total=20_000)
    for study in (partial(gis_io.rank_widenings, road), closures):
        here, there = study(workers=1).table, study(scheduler=scheduler).table
        assert len(here) and there.equals(here)


def test_compared_controllers_are_the_same(scheduler, road):
    given = ["compare", road, "--controller", "hero", "--controller", "field", "--duration", "20min"]
    assert dtn_json(*given, "--scheduler", scheduler)["controllers"] == dtn_json(*given, "--workers", 1)["controllers"]


def test_validation_fits_each_day_the_same(scheduler, tmp_path):
    cells, days = [2, 9, 13, 15, 18], {f"2025-03-0{day}": {"demand_level": 1 + day / 100} for day in (3, 4, 5)}
    stations = saved(station_table(freeway(), cells), tmp_path / "stations.csv")
    counts = saved(measured_days(days, cells), tmp_path / "counts.csv")
    fitted = gis_io.calibrate(freeway(), stations, counts, day="2025-03-03", start="07:00", end="07:30", check=False)
    here, there = (gis_io.validate(fitted, counts, days=list(days)[1:], scheduler=at) for at in (None, scheduler))
    assert len(there.day_scores) == 2
    assert there.day_scores.equals(here.day_scores)


def test_bad_input_that_a_worker_finds_is_still_an_input_error(scheduler):
    with pytest.raises(InputError, match="step"), cluster.workers_at(scheduler, None) as team:
        team.map(lambda step_s: replace(Scenario(), step_s=step_s), [1.0, -1.0], "Trying", lambda *_: None)


def test_workers_with_another_version_are_refused(client, road, tmp_path, monkeypatch):
    class Newer:
        """It answers here, and reaches the workers as the real function."""

        def __call__(self, name):
            return "99.0" if name == "freeway-dtn" else real(name)

        def __reduce__(self):
            return getattr, (importlib.metadata, "version")

    real = importlib.metadata.version
    monkeypatch.setattr(importlib.metadata, "version", Newer())
    said = refusal("widen", road, "-o", tmp_path / "out", "--scheduler", client.scheduler.address)
    assert "lacks freeway-dtn 99.0" in said


@pytest.mark.parametrize("command", ["widen", "ensemble"])
def test_a_scheduler_that_does_not_answer_is_a_clear_error(client, road, tmp_path, monkeypatch, command):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        given = [command, road, "-o", tmp_path / "out", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}"]
        assert "No Dask scheduler answers" in refusal(*given)
        assert "its own workers" in refusal(*given, "--workers", 2)


def test_killing_one_of_two_workers_midway_loses_no_day_of_an_ensemble(client, scheduler):
    victim, killed_at = psutil.Process(next(iter(client.run(os.getpid).values()))), []

    def progress(stage, fraction):
        if "days" in stage and fraction > 1 / 3 and not killed_at:
            killed_at.append(fraction)
            victim.kill()

    options = {"runs": 60, "seed": 5, "incident_rate": 30, "controller": lambda _: Action({22: 300.0})}
    found = gis_io.run_ensemble(freeway(), HALF_HOUR, scheduler=scheduler, progress=progress, **options)
    alone = gis_io.run_ensemble(freeway(), HALF_HOUR, workers=1, **options)
    assert killed_at[0] < 1 and not victim.is_running()
    assert all(getattr(found, name).equals(getattr(alone, name)) for name in TABLES)
