"""``dtn`` as a process: how it starts, talks to a parent program, and stops."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest

from gis_io import write_network
from tests.commands import dtn
from tests.roadmaps import freeway
from tests.sketches import interchange

# A command that starts a worker, writes half a file and waits. The worker holds standard error open while it lives.
WAITING = """
import multiprocessing, pathlib, sys, time
import click
from gis_io import cli
from gis_io.cli.console import with_console
from gis_io.core.atomic import replacing

@click.command()
@with_console
def command(console):
    multiprocessing.get_context("spawn").Process(target=time.sleep, args=(100,), daemon=True).start()
    with replacing("out.txt") as draft:
        draft.write_text("half")
        console.warn("waiting")
        time.sleep(100)

cli.COMMANDS["wait"] = ("wait", "")
sys.modules["gis_io.cli.wait"] = sys.modules["__main__"]
cli.main()
"""


def test_help_and_version_load_no_heavy_library():
    program = "import sys, gis_io.cli as cli\ntry: cli.main()\nexcept SystemExit: print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", program, "--help"], capture_output=True, text=True, check=True)
    assert {"simulate", "click"} <= set(printed.stdout.split())
    assert not {"numpy", "rich", "pydantic", "dtn_engine"} & set(printed.stdout.split())
    assert re.fullmatch(r"dtn \d+\.\d+\.\d+\n", dtn("--version").stdout)


def test_an_import_does_not_load_the_compiler(tmp_path):
    program = "import sys, gis_io.cli as cli\ntry: cli.main()\nexcept SystemExit: print(*sys.modules)"
    command = [sys.executable, "-c", program, "import", interchange(tmp_path).xml(), "-o", tmp_path / "n.gpkg", "-q"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert (tmp_path / "n.gpkg").exists() and "numba" not in loaded


def test_a_plain_simulation_loads_nothing_for_scenario_files_pages_or_solvers(tmp_path):
    write_network(freeway(), network := tmp_path / "n.gpkg")
    program = "import sys, gis_io.cli as cli\ntry: cli.main()\nexcept SystemExit: print(*sys.modules)"
    command = [sys.executable, "-c", program, "simulate", network, "-o", tmp_path / "r.gpkg", "-q"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert (tmp_path / "r.gpkg").exists()
    assert not {"pydantic", "folium", "matplotlib", "cvxpy", "pyogrio", "scipy.special"} & set(loaded)


def test_a_child_writes_only_json_lines_to_standard_error(tmp_path, monkeypatch):
    monkeypatch.setenv("DTN_CHILD", "1")
    write_network(freeway(), tmp_path / "n.gpkg")
    outcome = dtn("simulate", tmp_path / "n.gpkg", "-o", tmp_path / "r.gpkg", "--json")
    lines = [json.loads(line) for line in outcome.stderr.splitlines()]
    assert {"stage": "Simulating", "fraction": 1.0} in lines
    assert lines[-1] == {"message": f"Wrote {tmp_path / 'r.gpkg'}"}
    assert json.loads(outcome.stdout)["cells"] == 22
    for arguments in (["simulate"], ["--nonsense"], ["export", tmp_path / "n.gpkg", "-o", tmp_path / "t.csv"]):
        assert list(json.loads(dtn(*arguments, code=2).stderr)) == ["error"]


@pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")
@pytest.mark.parametrize(("stop", "code"), [(None, 130), (signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_stopped_run_leaves_no_worker_no_half_file_and_no_traceback(tmp_path, stop, code):
    (tmp_path / "out.txt").write_text("old")
    with subprocess.Popen(
        [sys.executable, "-c", WAITING, "wait"],
        cwd=tmp_path,
        env=os.environ | {"DTN_CHILD": "1" if stop is None else ""},
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as process:
        assert b"waiting" in process.stderr.readline()
        if stop is not None:
            process.send_signal(stop)
        _, said = process.communicate(timeout=30)
    assert (process.returncode, b"Traceback" in said) == (code, False)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")
def test_a_solver_that_never_returns_to_python_is_stopped_with_the_program():
    program = """import loky, time
from gis_io.cli import failures
failures.stop_cleanly_when_terminated()
loky.ProcessPoolExecutor(1).submit(lambda: print(flush=True) or time.sleep(40)).result()"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        process.communicate(timeout=30)  # the solver's process holds the pipes open while it lives
    assert process.returncode == 143
