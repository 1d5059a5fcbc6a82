"""In QGIS, from an edit of Pasadena to its new map: ``python -m tests.benchmarks.warm_engine``. It needs Xvfb."""

import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

import pytest

from plugin import package
from tests.benchmarks.timing import real_file, row
from tests.plugin import launching


class Wait(NamedTuple):
    """Seconds from the click on Simulate: until the engine has answered, and until the map is drawn."""

    answer_s: float
    map_s: float


def edit_to_map(folder, *, rounds=5, unpacked=None):
    """Return the least `Wait` with the warm engine, and that with a fresh process for each run, from one QGIS.

    Each round saves a change to a cell's lanes, and presses Simulate. `folder` is an empty one to work in, and
    `unpacked` another QGIS from .ci/unpack-qgis. Without QGIS the benchmark ends, saying why.
    """
    network, dtn = folder / "study" / "network.gpkg", [sys.executable, "-m", "gis_io.cli"]
    subprocess.run([*dtn, "import", real_file("osm/la_pasadena_i210.json"), "-o", network, "-q"], check=True)
    subprocess.run([*dtn, "scenario", network, "-o", network.with_name("scenario.toml"), "-q"], check=True)
    with zipfile.ZipFile(package.build(folder, {})) as archive:
        archive.extractall(launching.make_profile(folder) / "python" / "plugins")
    try:
        ended = launching.run_desktop(
            Path(__file__).with_name("warm_engine_desktop.py"),
            folder,
            unpacked=unpacked,
            FREEWAY_DTN_ENVIRONMENT=sys.executable,
            DTN_BENCHMARK=json.dumps([str(Path(launching.__file__).with_name("desktop")), rounds]),
        )
    except pytest.skip.Exception as reason:
        print(f"Skipped: {reason}")
        sys.exit(0)
    if ended.returncode:
        sys.exit(f"Failed in QGIS:\n{ended.stderr}")
    waits = json.loads((folder / "waits.json").read_text())
    return tuple(Wait(*map(min, zip(*waits[engine], strict=True))) for engine in ("warm", "fresh"))


def main(folder):
    unpacked = os.environ.get("DTN_TEST_QGIS")
    warm, fresh = edit_to_map(folder, unpacked=Path(unpacked).resolve() if unpacked else None)
    row("In QGIS, from Simulate on an edited Pasadena", "Measured", "Target")
    for what, warm_s, fresh_s, target in zip(("the engine's answer", "the drawn map"), warm, fresh, ("", "0.5 s")):  # noqa: B905
        row(f"to {what}", f"{warm_s:.2f} s; {fresh_s:.2f} s with a fresh process", target)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
