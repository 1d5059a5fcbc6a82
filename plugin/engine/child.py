"""A child process that can be watched and cancelled."""

from __future__ import annotations

import os
import signal
import subprocess  # nosec B404
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any

from ..errors import Cancelled

STDOUT, STDERR = 0, 1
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

    @classmethod
    def of(cls, code: int | None, lines: tuple[list[str], list[str]]) -> Exit:
        """Return an exit with the lines of its two streams."""
        return cls(code, "\n".join(lines[STDOUT]), "\n".join(lines[STDERR]))


def scrubbed(variables: Mapping[str, str]) -> dict[str, str]:
    """Return QGIS's environment variables without those that would mislead another Python."""
    return {
        name: value
        for name, value in variables.items()
        if not name.upper().startswith(_FOREIGN) and (name not in _CERTIFICATES or Path(value).exists())
    }


def environment(variables: Mapping[str, str]) -> dict[str, str]:
    """Return a child's whole environment: what it may have of QGIS's, and these."""
    return scrubbed(os.environ) | dict(variables)


class Child:
    """A running program. Whoever starts one must `stop` it."""

    def __init__(self, arguments: Sequence[str | Path], variables: Mapping[str, str]) -> None:
        self._process = process = _start(arguments, variables)
        self._lines: SimpleQueue[tuple[int, str | None]] = SimpleQueue()
        self._open_pipes = 2
        for stream, pipe in ((STDOUT, process.stdout), (STDERR, process.stderr)):
            Thread(target=_forward, args=(pipe, stream, self._lines), daemon=True).start()

    @property
    def code(self) -> int | None:
        """Its exit code, once it has ended."""
        return self._process.poll()

    @property
    def is_alive(self) -> bool:
        """Whether it has yet to end."""
        return self.code is None

    def tell(self, line: str) -> None:
        """Write a line to its input. If it has ended, `lines` will show that."""
        if pipe := self._process.stdin:
            with suppress(OSError):
                pipe.write(f"{line}\n")
                pipe.flush()

    def lines(self, cancelled: Callable[[], bool], timeout_s: float = float("inf")) -> Iterator[tuple[int, str]]:
        """Yield each line with its stream, until the program ends. This raises `Cancelled` or `TimeoutError`."""
        deadline = time.monotonic() + timeout_s
        while self._open_pipes or self.is_alive:
            if cancelled():
                raise Cancelled
            if time.monotonic() > deadline:
                raise TimeoutError
            try:
                stream, line = self._lines.get(timeout=_POLL_S if self._open_pipes else _POLL_S / 10)
            except Empty:
                if not self.is_alive:
                    _kill_tree(self._process)  # workers that outlive a crash would hold the pipes open for ever
                continue
            if line is None:
                self._open_pipes -= 1
            else:
                yield stream, line

    def stop(self) -> None:
        """``dtn`` tidies up and exits when its input closes, as it also does if QGIS crashes. Others must be killed."""
        process = self._process
        if process.stdin:
            with suppress(OSError):  # it ended before it had read all that it was told
                process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_GRACE_S)
        _kill_tree(process)
        process.wait()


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
        child = Child(arguments, environment(variables or {}))
    except OSError as error:
        return Exit(None, "", f"{arguments[0]}: {error.strerror}")
    kept: tuple[list[str], list[str]] = ([], [])
    try:
        for stream, line in child.lines(cancelled, timeout_s):
            kept[stream].append(line)
            (on_stdout, on_stderr)[stream](line)
    except TimeoutError:
        return Exit(None, "", f"{arguments[0]} gave no answer in {timeout_s:g} s")
    finally:
        child.stop()
    return Exit.of(child.code, kept)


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


def _kill_tree(process: subprocess.Popen[str]) -> None:
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:
        taskkill = Path(os.environ["SYSTEMROOT"], "System32", "taskkill.exe")
        _start([taskkill, "/T", "/F", "/PID", str(process.pid)], os.environ).communicate()
        process.kill()
