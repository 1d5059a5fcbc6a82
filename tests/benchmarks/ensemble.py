"""``dtn ensemble`` on Pasadena's morning peak: the whole process's time, and its memory as the days multiply."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import gis_io
from dtn_engine.estimation import assumed_peak
from dtn_engine.precompiling import compile_everything
from tests.benchmarks.timing import real_file, row


def measured(folder, runs, *flags):
    """The wall time, and the most memory that the command and its workers held together."""
    arguments = [folder / "network.gpkg", "-s", folder / "peak.toml", "-o", folder / "out", "--runs", runs, *flags]
    command = [sys.executable, "-m", "gis_io.cli", "ensemble", *map(str, arguments), "--quiet"]
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
        time.sleep(0.1)
    assert process.returncode == 0
    return time.perf_counter() - started, peak


def main():
    network = gis_io.read_network(real_file("osm/la_pasadena_i210.json"))
    scenario = assumed_peak(network)
    compile_everything()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        gis_io.write_network(network, folder / "network.gpkg")
        gis_io.write_scenario(scenario, folder / "peak.toml")
        seconds, _ = measured(folder, 1000)
        row("1,000 Pasadena mornings, files written", f"{seconds:.1f} s", "60 s")
        (_, few), (_, many) = (measured(folder, runs, "--workers", 2) for runs in (300, 3000))
        row("Memory for 3,000 mornings over that for 300", f"{many / few:.2f} times ({many / 2**20:.0f} MB)", "1")


if __name__ == "__main__":
    main()
