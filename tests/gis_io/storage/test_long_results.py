"""A long result is measured in spans of time, which must not show in what is stored."""

import sqlite3
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyogrio
import pytest

from dtn_engine import Event, InputError, Plan, Profile, Scenario, Timetable, simulate
from dtn_engine.measures import spans
from dtn_engine.measures.segment_table import segment_table
from gis_io import read_result, write_result
from gis_io.storage import geopackage, geopackage_arrays, result_file
from tests.freeways import random_freeway
from tests.sameness import assert_same


def eventful_run(seed):
    network = random_freeway(seed)
    entry = network.cell_id[0]
    scenario = Scenario(
        duration_s=4 * 3600 + 100,
        demand_profile=Profile([0, 3600, 9000, 15000], [0.4, 1.5, 1.2, 0.2]),
        inflow_vph=Timetable([entry], [2000, 5100], [[7500], [2500]]),
        capacity_vph=Timetable([2], [1000, 3500], [[3000], [np.nan]]),
        events=(
            Event(cells=(5,), start_s=2300, end_s=5000, lanes_closed=1),
            Event(cells=(3,), start_s=6000, end_s=8500, lanes_opened=1),
            Event(kind="weather", start_s=7000, end_s=11000, speed_factor=0.8),
        ),
    )
    plan = Plan(speed_limit_kmh=Timetable([1, 2], [1190, 3590], [[50, np.nan], [np.nan, 40]], period_s=4700))
    return simulate(network, scenario, plan=plan)


@pytest.mark.parametrize("seed", range(3))
def test_a_result_in_many_spans_is_stored_as_it_is_in_one(seed, tmp_path, monkeypatch):
    result = eventful_run(seed)
    write_result(result, tmp_path / "whole.gpkg")
    whole_table = segment_table(result)
    monkeypatch.setattr(spans, "VALUES_A_SPAN", 1)
    monkeypatch.setattr(geopackage, "_LARGE_BYTES", 1)
    monkeypatch.setattr(geopackage_arrays, "_PART_BYTES", 1000)
    write_result(replace(result), tmp_path / "spans.gpkg")

    for layer in ("traffic", "cells", "summary"):
        whole, in_spans = (pyogrio.read_dataframe(tmp_path / f"{n}.gpkg", layer=layer) for n in ("whole", "spans"))
        assert_same(in_spans, whole)
    assert_same(read_result(tmp_path / "spans.gpkg").vehicles, result.vehicles)
    assert_same(replace(segment_table(result), parts=None), replace(whole_table, parts=None))


def test_what_a_cell_lacks_is_stored_as_null(tmp_path):
    write_result(simulate(random_freeway(0)), tmp_path / "r.gpkg")
    with closing(sqlite3.connect(tmp_path / "r.gpkg")) as database:
        kinds = database.execute("SELECT DISTINCT typeof(events), typeof(service_series) FROM traffic").fetchall()
    assert set(kinds) == {("null", "text"), ("null", "null")}


def test_a_failure_while_arrays_are_packed_leaves_the_old_file_and_no_thread(tmp_path, monkeypatch):
    def refuse(_):
        raise InputError("No.")

    (path := tmp_path / "r.gpkg").write_bytes(b"before")
    result, threads = simulate(random_freeway(0)), threading.active_count()
    monkeypatch.setattr(result_file, "cell_totals", refuse)
    with pytest.raises(InputError, match="No"):
        write_result(result, path)
    assert (path.read_bytes(), threading.active_count()) == (b"before", threads)
