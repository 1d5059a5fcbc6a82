"""The package as it is installed, away from the checkout."""

import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def test_the_demo_runs_from_a_wheel_built_from_the_source_archive(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert {name.split("/")[0] for name in wheel.namelist() if ".dist-info" not in name} == {"dtn_engine", "gis_io"}
    script = (
        "import sys, gis_io.cli, dtn_engine\n"
        "assert all(sys.argv[-1][:-4] + 'site' in package.__file__ for package in (gis_io, dtn_engine))\n"
        "gis_io.cli.main()"
    )
    command = [sys.executable, "-c", script, "demo", "--tiles", "none", "-o", tmp_path / "demo"]
    ended = subprocess.run(command, cwd=tmp_path / "site", capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
    written = {path.name for path in (tmp_path / "demo").iterdir()}
    assert written >= {"network.gpkg", "scenario.toml", "baseline.gpkg", "controlled.gpkg", "map.html"}
