"""Calibration on real days of I-210: python -m tests.benchmarks.calibration [--more].

Each of three weekday mornings is calibrated by the whole command, with its defaults, and again with every fifth
mainline station held out. --more adds a weekend, afternoons, a steady capacity, and sparse data.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

import gis_io
from dtn_engine import simulate
from dtn_engine.estimation import assumed_peak
from tests.benchmarks.timing import real_file, row

MORNINGS = ("2014-02-03", "2014-02-04", "2014-02-05")
MORE = (
    {"day": "2014-02-01", "start": "13:00", "end": "19:00"},
    {"day": "2014-02-02", "start": "05:00", "end": "11:00"},
    {"day": "2014-02-04", "start": "14:00", "end": "20:00"},
    {"day": "2014-02-05", "start": "14:00", "end": "20:00"},
    *({"day": day, "steady_capacity": True} for day in MORNINGS),
)


def agreement(scores):
    return f"{scores['flow_error']:.1%}, {scores['speed_error']:.1%}, {scores['congestion_agreement']:.1%}"


def whole_command(folder, files, day):
    tables = ["--stations", files[0], "--counts", files[1], "--day", day, "--from", "05:00", "--to", "11:00"]
    command = [sys.executable, "-m", "gis_io.cli", "calibrate", folder / "i210.gpkg", "-o", folder / day, *tables]
    start, used = time.perf_counter(), sum(os.times()[2:4])
    printed = subprocess.run([*command, "--json"], capture_output=True, check=True).stdout
    took = f"{time.perf_counter() - start:.0f} s ({sum(os.times()[2:4]) - used:.0f} s of CPU)"
    return json.loads(printed)["scores"]["fitted"], took


def sparse_data(folder, network, files):
    """Hourly flows from 06:00 to 09:00 on 4 February, with no counts, with daily totals, and with ramp counts."""
    stations = (
        gis_io.read_network(folder / MORNINGS[1] / "network.gpkg").layers["stations"].query("status == 'healthy'")
    )
    counts = pd.read_csv(files[1], parse_dates=["time"]).merge(stations[["station", "cell_id", "type"]])
    counts = counts[counts["time"].dt.strftime("%F") == MORNINGS[1]]
    totals = 24 * counts.groupby("station")["flow_vph"].mean()
    pd.read_csv(files[0]).join(totals.rename("aadt"), on="station").to_csv(folder / "aadt.csv", index=False)
    period = {"start": "06:00", "end": "09:00", "check": False}
    results = {"assumed peak": simulate(network, assumed_peak(network))}
    results["daily totals"] = gis_io.calibrate(network, folder / "aadt.csv", **period).result
    for ramps in (stations.query("type == 'on_ramp'")["station"][::5], stations.query("type != 'mainline'")["station"]):
        counts[counts["station"].isin(ramps)][["time", "station", "flow_vph"]].to_csv(folder / "ramps.csv", index=False)
        results[f"{len(ramps)} ramp counts"] = gis_io.calibrate(
            network, files[0], folder / "ramps.csv", **period
        ).result
    for name, result in results.items():
        errors = []
        for kind in ("mainline", "on_ramp"):
            counted = counts[counts["type"] == kind].pivot_table("flow_vph", counts["time"].dt.hour, "cell_id").loc[6:8]
            simulated = (
                result.flow_vph[1:, network.index(counted.columns)].reshape(3, -1, counted.shape[1]).mean(axis=1)
            )
            errors.append(f"{(simulated / counted - 1).abs().mean(axis=None):.0%}")
        row(f"Flow error on the mainline and on-ramps, {name}", ", ".join(errors))


def main():
    warnings.simplefilter("ignore", gis_io.InputWarning)
    network = gis_io.read_network(real_file("i210/gmns"))
    files = real_file("i210/stations.csv"), real_file("i210/counts.csv.gz")
    every_fifth = pd.read_csv(files[0]).query("type == 'mainline'")["station"][4::5]
    gis_io.calibrate(network, *files, day=MORNINGS[0], end="05:30", check=False)  # compiles the simulator
    with tempfile.TemporaryDirectory() as folder:
        gis_io.write_network(network, Path(folder) / "i210.gpkg")
        for day in MORNINGS:
            scores, took = whole_command(Path(folder), files, day)
            held = gis_io.calibrate(network, *files, day=day, hold_out=every_fifth).scores["held_out"]
            row(f"{day}: flow error, speed error, congested or not", agreement(scores), "10%, 18% (aim 12%), 85%")
            row(f"{day}: speed error at {held['stations']} held-out stations", f"{held['speed_error']:.1%}", "25%")
            row(f"{day}: the whole dtn calibrate", took, "60 s")
        if "--more" in sys.argv:
            for options in MORE:
                scores = gis_io.calibrate(network, *files, check=False, **options).scores["fitted"]
                row(", ".join(f"{name} {value}" for name, value in options.items()), agreement(scores))
            sparse_data(Path(folder), network, files)


if __name__ == "__main__":
    main()
