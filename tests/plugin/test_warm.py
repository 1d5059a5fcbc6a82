"""The engine that stays running, from the plugin's side and with real processes."""

import json
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from gis_io import write_network
from plugin import about
from plugin.engine import child
from plugin.engine.warm import PYTHON_OPTIONS, Launch, WarmEngine
from plugin.errors import Cancelled
from tests.roadmaps import freeway

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in for Python is a shell script")

# The real resident process, with no warming up and one more command, `dtn do CODE`, so that it starts in a moment.
RESIDENT = """
import sys, types, click
from gis_io import cli
from gis_io.cli import resident, warm_up
warm_up.steps = lambda: iter(())
@click.command()
@click.argument("code")
def command(code):
    exec("import os, sys, time\\n" + code, {})
sys.modules["gis_io.cli.do"] = types.ModuleType("do")
vars(sys.modules["gis_io.cli.do"]).update(command=command, __file__=__file__)
cli.COMMANDS["do"] = ("do", "")
resident.serve(sys.argv[-1])
"""
WORKER = """
import subprocess
worker = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
print(os.getpid(), worker.pid, file=sys.stderr)
"""


@pytest.fixture
def engine():
    engine = WarmEngine()
    engine.switch_on()
    yield engine
    engine.switch_off()


@pytest.fixture
def launch(tmp_path):
    (tmp_path / "resident.py").write_text(RESIDENT)
    return Launch.now(stand_in(tmp_path, f'exec {shlex.quote(sys.executable)} -u "${{0%/*}}/resident.py" "$@"'), {})


def stand_in(folder, script):
    (folder / "python").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "python").chmod(0o755)
    return folder / "python"


def pid_of(engine, launch):
    return int(engine.run(launch, ["do", "print(os.getpid())"]).stdout)


def residents():
    """Those of this process that have not ended."""
    return [one.pid for one in psutil.Process().children() if lives(one.pid) and "resident" in str(one.cmdline())]


def lives(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def soon(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def test_each_command_answers_as_a_fresh_process_does_and_holds_on_to_nothing(engine, tmp_path, monkeypatch):
    def said(ended):
        lines = [json.loads(line) for line in ended.stderr.splitlines()]
        stages = {line["stage"] for line in lines if "stage" in line and not line["stage"].startswith("Compiling")}
        return ended.code, ended.stdout, [line for line in lines if "stage" not in line], stages

    launch = Launch.now(Path(sys.executable), {"DTN_CHILD": "1"})
    engine.start(launch)
    (pid,) = residents()
    simulate = ["simulate", "Straße 東.gpkg", "-o", "result.gpkg", "--json"]
    monkeypatch.chdir(tmp_path)
    write_network(freeway(inflow_vph=1000), "Straße 東.gpkg")
    before = engine.run(launch, simulate)
    write_network(freeway(inflow_vph=4800), "Straße 東.gpkg")
    for arguments in (simulate, ["simulate", "--nonsense"]):
        fresh = child.run([launch.python, *PYTHON_OPTIONS, "-m", "gis_io.cli", *arguments], variables=launch.variables)
        assert said(engine.run(launch, arguments)) == said(fresh) != said(before)
    assert (before.code, fresh.code, residents()) == (0, 2, [pid])
    process = psutil.Process(pid)
    held = [process.cwd(), *(file.path for file in process.open_files())]
    assert not [path for path in held if str(tmp_path) in path]


def test_a_warning_that_python_shows_once_is_shown_for_each_command(engine, launch):
    seen = "vars(sys).setdefault('seen', {})"
    code = f"import warnings; warnings.warn_explicit('odd', UserWarning, 'file', 1, registry={seen})"
    assert ["odd" in engine.run(launch, ["do", code]).stderr for _ in range(2)] == [True, True]


def test_a_command_s_cached_answers_and_forgotten_files_are_gone_by_the_next(engine, launch, tmp_path):
    cache = "import functools, gis_io; gis_io.read = functools.lru_cache(2)(lambda path: open(path)); "
    engine.run(launch, ["do", f"{cache}loop = [gis_io.read({str(launch.python)!r})]; loop.append(loop); del loop"])
    assert not psutil.Process(pid_of(engine, launch)).open_files()


def test_a_line_left_open_and_a_long_request_arrive_whole(engine, launch):
    text = "é" * 100_000
    assert engine.run(launch, ["do", f"print('a\\n\\n{text}', end='')"]) == child.Exit(0, f"a\n\n{text}", "")


def test_the_working_folder_and_the_variables_are_those_of_the_moment(engine, launch, tmp_path, monkeypatch):
    first = pid_of(engine, launch)
    monkeypatch.chdir(tmp_path)
    assert engine.run(launch, ["do", "print(os.getcwd(), os.getpid())"]).stdout == f"{tmp_path.resolve()} {first}"
    monkeypatch.setenv("DTN_CACHE", "elsewhere")
    assert engine.run(Launch.now(launch.python, {}), ["do", "print(os.environ['DTN_CACHE'])"]).stdout == "elsewhere"
    assert not lives(first)


def test_a_cancel_leaves_no_worker_and_no_half_file_and_a_replacement_is_waiting(engine, launch, tmp_path):
    (study := tmp_path / "study").mkdir()
    (study / "out.txt").write_text("old")
    writing = f"from gis_io.core.atomic import replacing\nwriting = replacing({str(study / 'out.txt')!r})\n"
    code, pids = f"{writing}writing.__enter__().write_text('half'){WORKER}time.sleep(600)", []
    with pytest.raises(Cancelled):
        engine.run(launch, ["do", code], on_stderr=lambda line: pids.extend(line.split()), cancelled=lambda: bool(pids))
    assert soon(lambda: not any(map(lives, pids)))
    assert [file.read_text() for file in study.iterdir()] == ["old"]
    assert soon(residents) == [pid_of(engine, launch)]


def test_a_crash_gives_its_exit_code_and_last_words_and_a_replacement_is_waiting(engine, launch):
    ended = engine.run(launch, ["do", f"{WORKER}os.kill(os.getpid(), 9)"])
    assert (ended.code, len(ended.stderr.split())) == (-9, 2)
    assert soon(lambda: not any(map(lives, ended.stderr.split())))
    assert soon(residents) == [pid_of(engine, launch)]


def test_a_process_killed_while_it_waits_costs_no_command(engine, launch):
    first = pid_of(engine, launch)
    psutil.Process(first).kill()
    assert soon(lambda: psutil.Process(first).num_threads() == 1 and not lives(first))
    assert pid_of(engine, launch) != first


@pytest.mark.parametrize(
    ("code", "exit_code"),
    [
        ("sys.kept = b'x' * 50_000_000; sys.modules['__main__'].resident.MOST_BYTES = 50e6", 0),
        (WORKER, 0),
        ("sys.modules['osmnx'] = sys", 0),
        ("1 / 0", 1),
    ],
    ids=["large", "worker", "download", "fault"],
)
def test_a_process_that_is_no_longer_as_good_as_new_is_replaced(engine, launch, code, exit_code):
    first = pid_of(engine, launch)
    assert engine.run(launch, ["do", code]).code == exit_code
    assert not lives(first)
    assert soon(residents) == [pid_of(engine, launch)]


def test_old_code_runs_no_command_once_the_installed_code_has_changed(engine, launch, tmp_path):
    first = pid_of(engine, launch)
    os.utime(tmp_path / "resident.py", (0, 0))
    assert engine.run(launch, ["do", "print('old')"]) is None
    assert soon(residents) == [pid_of(engine, launch)] != [first]


def test_a_second_job_is_left_to_a_process_of_its_own(engine, launch):
    second = []
    code = "print('busy', file=sys.stderr); print('first')"
    first = engine.run(launch, ["do", code], on_stderr=lambda _: second.append(engine.run(launch, ["do", "pass"])))
    assert (first.stdout, second, len(residents())) == ("first", [None], 1)


def test_a_stop_in_mid_command_lets_it_finish_and_leaves_no_process(engine, launch):
    code = "print('busy', file=sys.stderr); time.sleep(0.1); print('done')"
    assert engine.run(launch, ["do", code], on_stderr=lambda _: engine.stop()).stdout == "done"
    assert not residents()


def test_an_engine_with_no_such_mode_is_tried_once(engine, tmp_path):
    launch = Launch.now(stand_in(tmp_path, 'echo >> "$0.calls"; echo No module named resident >&2; exit 1'), {})
    engine.start(launch)
    assert soon((tmp_path / "python.calls").exists)
    assert [engine.run(launch, ["--version"]) for _ in range(2)] == [None, None]
    calls = (tmp_path / "python.calls").read_text()
    engine.start(launch)
    assert engine.run(launch, ["--version"]) is None
    assert (tmp_path / "python.calls").read_text() == calls


def test_nothing_starts_unless_it_is_switched_on(launch):
    engine = WarmEngine()
    engine.start(launch)
    assert (engine.run(launch, ["--version"]), residents()) == (None, [])


def test_it_ends_when_its_parent_is_killed(launch):
    parent = f"""import os, pathlib
from plugin.engine.warm import Launch, WarmEngine
engine = WarmEngine()
engine.switch_on()
launch = Launch.now(pathlib.Path({str(launch.python)!r}), {{}})
print(engine.run(launch, ["do", "print(os.getpid())"]).stdout, flush=True)
os.kill(os.getpid(), 9)"""
    pid = int(subprocess.run([sys.executable, "-c", parent], cwd=about.ROOT, stdout=subprocess.PIPE).stdout)
    assert soon(lambda: not lives(pid))
