"""Whole commands, start-up and files included: ``python -m tests.benchmarks.commands``. It needs Linux or macOS."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.timing import best_seconds, real_file, row

DTN = [sys.executable, "-m", "gis_io.cli"]
LIBRARIES = "import geopandas, numba, scipy.sparse.csgraph"


def peak_gb(*command):
    """Run a command to its end, and return the most memory that it held."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"Failed: {command}")
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def simulation(folder, extract, *options):
    """Import an extract with its assumed peak, and return the command that simulates it."""
    network, scenario = folder / "network.gpkg", folder / "scenario.toml"
    peak_gb(*DTN, "import", real_file(f"osm/{extract}"), "-o", network, "--quiet")
    peak_gb(*DTN, "scenario", network, "-o", scenario, "--quiet")
    return [*DTN, "simulate", network, "-s", scenario, "-o", folder / "result.gpkg", "--quiet", *options]


def main(folder):
    row("Command", "Measured", "Target")
    asking, bare = best_seconds(lambda: peak_gb(*DTN, "--help"), lambda: peak_gb(sys.executable, "-c", "import click"))
    row("dtn --help", f"{asking:.2f} s, {asking / bare:.1f} x importing click", "0.3 s")

    pasadena = simulation(folder, "la_pasadena_i210.json")
    whole, bare = best_seconds(lambda: peak_gb(*pasadena), lambda: peak_gb(sys.executable, "-c", LIBRARIES), rounds=3)
    row(
        "A second dtn simulate of Pasadena's peak",
        f"{whole:.2f} s, {whole / bare:.1f} x importing its libraries",
        "3 s",
    )

    belgium, memory = simulation(folder, "be_belgium.osm.pbf", "--duration", "24h"), []
    (whole,) = best_seconds(lambda: memory.append(peak_gb(*belgium)), rounds=1)
    size_mb = (folder / "result.gpkg").stat().st_size / 1e6
    row(
        "dtn simulate of Belgium for 24 h",
        f"{whole:.1f} s, {max(memory):.2f} GB; writes {size_mb:.0f} MB",
        "20 s, 2 GB",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
