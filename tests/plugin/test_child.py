import os
import sys
import time
from pathlib import Path

import pytest

from plugin.engine import child
from plugin.errors import Cancelled
from tests.needs import require

STUBBORN_FAMILY = """
import os, signal, subprocess, sys, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
worker = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
print(os.getpid(), worker.pid, flush=True)
"""


def python(code, *arguments):
    return [sys.executable, "-S", "-u", "-X", "utf8", "-c", code, *arguments]


def end_soon(pids):
    require(Path("/proc/self").exists(), "processes are looked up in /proc")

    def lives(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except OSError:
            return False

    deadline = time.monotonic() + 30
    while any(map(lives, pids)) and time.monotonic() < deadline:
        time.sleep(0.01)
    return len(pids) == 2 and not any(map(lives, pids))


def test_arguments_arrive_as_typed_and_both_streams_come_back():
    words = ["a b", "Zürich 東京", 'it\'s "so"', "100% & $5", ""]
    heard = []
    code = "import sys; print(sys.argv[1:]); print('oh', file=sys.stderr); sys.exit(3)"
    assert child.run(python(code, *words), on_stderr=heard.append) == child.Exit(3, str(words), "oh")
    assert heard == ["oh"]


def test_a_flood_on_one_stream_does_not_block_the_other():
    ended = child.run(python("import sys; sys.stderr.write('x' * 1_000_000); print('done')"))
    assert (ended.stdout, len(ended.stderr)) == ("done", 1_000_000)


def test_cancelling_ends_a_stubborn_child_and_its_worker():
    pids = []
    with pytest.raises(Cancelled):
        child.run(
            python(STUBBORN_FAMILY + "time.sleep(600)"),
            on_stdout=lambda line: pids.extend(line.split()),
            cancelled=lambda: bool(pids),
        )
    assert end_soon(pids)


def test_a_worker_does_not_outlive_a_crashed_child():
    ended = child.run(python(STUBBORN_FAMILY + "os._exit(9)"))
    assert ended.code == 9
    assert end_soon(ended.stdout.split())


def test_a_program_that_is_missing_or_hangs_is_reported_not_raised(tmp_path):
    assert str(tmp_path / "python") in child.run([tmp_path / "python"]).stderr
    hung = child.run(python("import time; time.sleep(600)"), timeout_s=0.1)
    assert hung.code is None
    assert "no answer" in hung.stderr


def test_the_child_inherits_nothing_of_qgis_s_python_proj_or_gdal(tmp_path):
    kept = {"PATH": os.defpath, "PIP_INDEX_URL": "mirror", "SSL_CERT_FILE": __file__}
    dropped = dict.fromkeys(("PYTHONHOME", "PythonPath", "PYTHONEXECUTABLE", "PROJ_LIB", "GDAL_DATA"), "qgis")
    assert child.scrubbed(kept | dropped | {"SSL_CERT_DIR": str(tmp_path / "gone")}) == kept
