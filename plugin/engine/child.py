"""A child process that can be watched and cancelled."""

from __future__ import annotations

import os
import signal
import subprocess  # nosec B404
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any

from ..errors import Cancelled

_POLL_S = 0.05
_GRACE_S = 0.3
# QGIS points these at its own Python, PROJ, GDAL and Qt, which the engine's wheels must not pick up.
_FOREIGN = ("PYTHON", "PROJ_", "GDAL_", "GEOTIFF_", "QT_", "VIRTUAL_ENV", "__PYVENV", "MPLBACKEND")
_CERTIFICATES = ("SSL_CERT_DIR", "SSL_CERT_FILE", "CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE")
_DETACHED: dict[str, Any]
if sys.platform == "win32":
    _DETACHED = {"creationflags": subprocess.CREATE_NO_WINDOW}
else:
    _DETACHED = {"start_new_session": True}


@dataclass(frozen=True)
class Exit:
    """How a process ended. `code` is None if it could not start or ran out of time."""

    code: int | None
    stdout: str
    stderr: str


def scrubbed(variables: Mapping[str, str]) -> dict[str, str]:
    """Return QGIS's environment variables without those that would mislead another Python."""
    return {
        name: value
        for name, value in variables.items()
        if not name.upper().startswith(_FOREIGN) and (name not in _CERTIFICATES or Path(value).exists())
    }


def run(
    arguments: Sequence[str | Path],
    *,
    variables: Mapping[str, str] | None = None,
    on_stdout: Callable[[str], None] = lambda line: None,
    on_stderr: Callable[[str], None] = lambda line: None,
    cancelled: Callable[[], bool] = lambda: False,
    timeout_s: float = float("inf"),
) -> Exit:
    """Run a program to its end, handing over its lines in this thread. However this returns, no process is left."""
    try:
        process = _start(arguments, scrubbed(os.environ) | dict(variables or {}))
    except OSError as error:
        return Exit(None, "", f"{arguments[0]}: {error.strerror}")
    lines: SimpleQueue[tuple[int, str | None]] = SimpleQueue()
    for stream, pipe in enumerate((process.stdout, process.stderr)):
        Thread(target=_forward, args=(pipe, stream, lines), daemon=True).start()
    kept: tuple[list[str], list[str]] = ([], [])
    deadline, open_pipes = time.monotonic() + timeout_s, 2
    try:
        while open_pipes or process.poll() is None:
            if cancelled():
                raise Cancelled
            if time.monotonic() > deadline:
                return Exit(None, "", f"{arguments[0]} gave no answer in {timeout_s:g} s")
            try:
                stream, line = lines.get(timeout=_POLL_S)
            except Empty:
                if process.poll() is not None:
                    _kill_tree(process)  # workers that outlive a crash would hold the pipes open for ever
                continue
            if line is None:
                open_pipes -= 1
            else:
                kept[stream].append(line)
                (on_stdout, on_stderr)[stream](line)
    finally:
        _stop(process)
    return Exit(process.returncode, "\n".join(kept[0]), "\n".join(kept[1]))


def _start(arguments: Sequence[str | Path], variables: Mapping[str, str]) -> subprocess.Popen[str]:
    # A list and no shell, so that no file or place name is ever read as a command.
    return subprocess.Popen(  # nosec B603
        [str(argument) for argument in arguments],
        env=variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        **_DETACHED,
    )


def _forward(pipe: IO[str], stream: int, lines: SimpleQueue[tuple[int, str | None]]) -> None:
    with pipe:
        for line in pipe:
            lines.put((stream, line.rstrip()))
    lines.put((stream, None))


def _stop(process: subprocess.Popen[str]) -> None:
    """``dtn`` tidies up and exits when its input closes, as it also does if QGIS crashes. Others must be killed."""
    if process.stdin:
        process.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_GRACE_S)
    _kill_tree(process)
    process.wait()


def _kill_tree(process: subprocess.Popen[str]) -> None:
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:
        taskkill = Path(os.environ["SYSTEMROOT"], "System32", "taskkill.exe")
        _start([taskkill, "/T", "/F", "/PID", str(process.pid)], os.environ).communicate()
        process.kill()
