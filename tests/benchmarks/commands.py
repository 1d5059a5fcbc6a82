"""The waiting, as whole processes, against the first release: ``python -m tests.benchmarks.commands [PART...]``.

The release is unpacked from git, and runs with the same libraries. Each version imports its own networks, as its users
would. The parts are named in `PARTS`. It needs Linux or macOS.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path

from tests.benchmarks.timing import best_seconds, real_file, row

RELEASE = "f8e6c67"
ROOT = Path(__file__).resolve().parents[2]
PASADENA, AMSTERDAM, BELGIUM = "la_pasadena_i210.json", "nl_amsterdam_a10_ring.json", "be_belgium.osm.pbf"
# Each prints the least time of a warm call.
SIMULATION_ALONE = """
import dataclasses, sys, timeit, dtn_engine, gis_io
network = gis_io.read_network(sys.argv[1])
day = dataclasses.replace(gis_io.read_scenario(sys.argv[2], network), duration_s=24 * 3600)
print(min(timeit.repeat(lambda: dtn_engine.simulate(network, day), number=1, repeat=3)))
"""
CORRIDOR_JOB = """
import timeit, dtn_engine, tests.networks
job = tests.networks.corridor_job()
print(min(timeit.repeat(lambda: dtn_engine.simulate(*job), number=1, repeat=50)))
"""


class Version:
    """One version's source, and a folder for its files and its compiled code."""

    def __init__(self, source, folder):
        self.source, self.folder, self.peak_gb = source, folder, 0.0
        self.cache = folder / "compiled"
        folder.mkdir()

    def python(self, *arguments):
        """Run a process to its end, note the most memory that it held, and return what it printed."""
        command = [sys.executable, *map(str, arguments)]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(self.cache), "PYTHONPATH": str(self.source)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        with subprocess.Popen(command, cwd=self.source, env=environment, stdout=subprocess.PIPE) as process:
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"Failed: {command}")
        self.peak_gb = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        return printed

    def dtn(self, *arguments, output):
        self.python("-m", "gis_io.cli", *arguments, "-o", self.folder / output, "--quiet")
        return self.folder / output

    def study(self, extract):
        """Import an extract, and return its network's file and that of its assumed peak."""
        network = self.dtn("import", real_file(f"osm/{extract}"), output="network.gpkg")
        return network, self.dtn("scenario", network, output="peak.toml")


def unpacked_release(folder):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"Skipped: commit {RELEASE} is not in this checkout's history.")
        sys.exit(0)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def compare(work, now_s, release_s, target, note=""):
    row(work, f"{now_s:.2f} s{note}; the release {release_s:.2f} s ({release_s / now_s:.1f} x)", target)


def demo(*versions):
    first = []
    for turn, version in product(range(2), versions):
        version.cache = version.folder / f"compiled by demo {turn}"
        first.append(seconds(partial(version.dtn, "demo", output="demo")))
    compare("The first dtn demo", min(first[::2]), min(first[1::2]), "15 s")
    later = best_seconds(*(partial(version.dtn, "demo", output="demo") for version in versions), rounds=3)
    compare("A later dtn demo", *later, "5 s")


def whole_day(now, release):
    studies = {version: version.study(BELGIUM) for version in (now, release)}
    cases = {"now": (now, now), "now, on the release's network": (now, release), "the release": (release, release)}
    for name, (version, importer) in cases.items():
        network, peak = studies[importer]
        job = partial(version.dtn, "simulate", network, "-s", peak, "--duration", "24h", output="day.gpkg")
        (whole_s,) = best_seconds(job, rounds=2)
        peak_gb, alone_s = version.peak_gb, float(version.python("-c", SIMULATION_ALONE, network, peak))
        measured = f"{whole_s:.1f} s, {whole_s / alone_s:.1f} x simulating; {peak_gb:.2f} GB"
        row(f"Belgium for 24 h, file written: {name}", measured, "2.5 x, 0.8 GB" * (version is now))


def on_pasadena(versions, command, *flags, output, rounds):
    jobs = []
    for version in versions:
        network, peak = version.study(PASADENA)
        jobs.append(partial(version.dtn, command, network, "-s", peak, *flags, output=output))
    return best_seconds(*jobs, rounds=rounds)


def start(*versions):
    compare("dtn --help", *best_seconds(*(partial(one.python, "-m", "gis_io.cli", "--help") for one in versions)), "")
    compare("dtn simulate of Pasadena", *on_pasadena(versions, "simulate", output="result.gpkg", rounds=3), "")


def edit(now, release):
    from tests.benchmarks.warm_engine import edit_to_map

    (process_s,) = on_pasadena([release], "simulate", output="result.gpkg", rounds=3)
    (now.folder / "qgis").mkdir()
    warm, _ = edit_to_map(now.folder / "qgis")
    compare("In QGIS, from an edit of Pasadena to the engine's answer", warm.answer_s, process_s, "")
    row("In QGIS, from an edit of Pasadena to its drawn map", f"{warm.map_s:.2f} s", "0.5 s")


def run(extract, name, target, *versions):
    times_s = []
    for version in versions:
        version.dtn("demo", output="demo")  # compiles
        times_s.append(seconds(partial(version.dtn, "run", real_file(f"osm/{extract}"), output=name)))
    compare(f"dtn run on {name}", *times_s, target, f", {versions[0].peak_gb:.1f} GB")


def mornings(now, release):
    flags = "--runs", 1000, "--controller", "alinea"
    now_s, release_s = on_pasadena((now, release), "ensemble", *flags, output="days", rounds=1)
    compare("1,000 Pasadena mornings, each also under ALINEA", now_s, release_s, "10 s")
    network, peak = release.study(PASADENA)
    same_s = seconds(partial(now.dtn, "ensemble", network, "-s", peak, *flags, output="days"))
    compare("  on the release's network", same_s, release_s, "10 s")


def peer(*versions):
    if not find_spec("dlsim4gmns"):
        print('Skipped the corridor job: pip install -e ".[bench]" brings the fastest peer.')
        return
    from tests.benchmarks.peers import dlsim

    job = dlsim()[0]()
    turns = [
        (*best_seconds(job, rounds=20), *(float(version.python("-c", CORRIDOR_JOB)) for version in versions))
        for _ in range(6)
    ]
    peer_s, now_s, release_s = map(min, zip(*turns, strict=True))
    measured = f"{peer_s / now_s:.1f} x as fast; the release {peer_s / release_s:.1f} x"
    row("The corridor job against the fastest peer", measured, "8 x")


PARTS = {
    "demo": demo,
    "start": start,
    "day": whole_day,
    "amsterdam": partial(run, AMSTERDAM, "Amsterdam", "45 s"),
    "belgium": partial(run, BELGIUM, "Belgium", "90 s"),
    "mornings": mornings,
    "peer": peer,
    "edit": edit,
}


def main(folder):
    versions = Version(ROOT, folder / "now"), Version(unpacked_release(folder / "source"), folder / "release")
    for version in versions:
        version.python("-m", "compileall", "-q", "dtn_engine", "gis_io")  # as installing does
    row("Work", "Measured", "Target")
    for part in sys.argv[1:] or PARTS:
        PARTS[part](*versions)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
