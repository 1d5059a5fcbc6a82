"""`dtn import` against SUMO's netconvert on Belgium's motorways as OSM XML: whole processes, files written.

Needs the eclipse-sumo package, and a system that reports a child's memory (not Windows).
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import osmium

from tests.benchmarks.timing import real_file, row

ROUNDS = 3


def measure(command):
    """A process's wall seconds, CPU seconds and peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {' '.join(map(str, command))}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main():
    extract, sumo = real_file("osm/be_belgium.osm.pbf"), importlib.util.find_spec("sumo")
    if sumo is None or not hasattr(os, "wait4"):
        print("Skipped: this needs the eclipse-sumo package, on Linux or macOS.")
        return
    with tempfile.TemporaryDirectory() as name:
        xml = Path(name) / "belgium.osm"
        with osmium.SimpleWriter(str(xml)) as writer:
            osmium.apply(str(extract), writer)
        ours = [sys.executable, "-m", "gis_io.cli", "import", xml, "-o", xml.with_suffix(".gpkg")]
        theirs = [
            Path(sumo.origin).parent / "bin" / "netconvert",
            "--osm-files",
            xml,
            "-o",
            xml.with_suffix(".net.xml"),
        ]
        theirs += ["--keep-edges.by-type", "highway.motorway,highway.motorway_link", "--no-warnings"]
        rounds = [(measure(ours), measure(theirs)) for _ in range(ROUNDS)]
    dtn, peer = (list(zip(*runs, strict=True)) for runs in zip(*rounds, strict=True))
    for column, clock in enumerate(("wall", "CPU")):
        ours_s, theirs_s = min(dtn[column]), min(peer[column])
        measured = f"{theirs_s / ours_s:.2f} times as fast ({ours_s:.1f} s against {theirs_s:.1f} s)"
        row(f"Importing Belgium, against netconvert, {clock} time", measured, "" if column else "1, aiming at 2")
    row("Importing Belgium, peak memory", f"{max(dtn[2]):.0f} MB (netconvert {max(peer[2]):.0f} MB)", "under 1 GB")


if __name__ == "__main__":
    main()
