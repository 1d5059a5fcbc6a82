"""``dtn`` as a process that stays, so that the QGIS plugin's commands wait for no import.

This is private to the plugin, whose side is ``plugin/engine/warm.py``. It starts ``python -m gis_io.cli.resident MARK``
with ``DTN_CHILD=1``, and writes one line of JSON for each command: its ``arguments`` and its working ``folder``. The
command's output is a fresh process's. Around it, both streams get lines that begin with the mark:

=================== ================================================================================
``MARK listening``  Once, at the start. An engine without this module never says it.
``MARK started``    The command begins. If the process ends before this, nothing was done.
``MARK ended CODE`` The command is over, with this exit code, and the process can take another.
``MARK spent CODE`` The same, but the process must be replaced.
=================== ================================================================================

Closing standard input ends the process at once, as it does any child. That is also how a command is cancelled.
"""

import gc
import json
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from types import ModuleType

import psutil

from gis_io import cli
from gis_io.cli import child, failures, warm_up

MOST_BYTES = 700e6  # about twice what the libraries take. The system seldom gets a large job's memory back
_PAUSE_S = 0.01  # between the steps of warming up, so that a command that is on its way goes first
# osmnx pins a server's address for the life of the process, and Dask keeps its connections and settings.
_STATEFUL_LIBRARIES = ("osmnx", "distributed")


def serve(mark: str) -> None:
    """Run one command after another, until standard input closes or the process is no longer as good as new."""
    cli.prepare_process()
    inbox: SimpleQueue[bytes] = SimpleQueue()
    child.exit_with_parent(on_line=inbox.put)
    _leave_folder()
    _announce(f"{mark} listening")
    steps, installation = warm_up.steps(), _Installation()
    consoles = psutil.Process().children()  # Windows may give a process one as its child
    while True:
        request = json.loads(_next_request(inbox, steps, installation))
        if installation.has_changed():
            return
        os.chdir(request["folder"])
        _announce(f"{mark} started")
        code = _run(request["arguments"])
        _leave_folder()
        _forget()
        installation.note_modules()
        if code == failures.EXIT_FAULT or _is_spent(consoles):
            _announce(f"{mark} spent {code}")
            return
        _announce(f"{mark} ended {code}")


class _Installation:
    """The dates of the installed code. After an upgrade, what is imported late would not fit what is loaded."""

    def __init__(self) -> None:
        # Installing or removing any package changes the date of its folder on the path.
        self._dates = {folder: _date(folder) for folder in sys.path if Path(folder).name.endswith("-packages")}
        self.note_modules()

    def note_modules(self) -> None:
        """Watch our own modules one by one too, since a clone changes with no installation."""
        for module in _own_modules():
            if module.__file__ and module.__file__ not in self._dates:
                self._dates[module.__file__] = _date(module.__file__)

    def has_changed(self) -> bool:
        """Whether a fresh process would run other code."""
        return any(_date(path) != date for path, date in self._dates.items())


def _date(path: str) -> int | None:
    try:
        return Path(path).stat().st_mtime_ns
    except OSError:
        return None


def _own_modules() -> list[ModuleType]:
    return [module for name, module in list(sys.modules.items()) if name.startswith(("dtn_engine", "gis_io"))]


def _next_request(inbox: SimpleQueue[bytes], steps: Iterator[warm_up.Step], installation: _Installation) -> bytes:
    """Wait for a command, and meanwhile take the steps of warming up that are left."""
    while True:
        with suppress(Empty):
            return inbox.get(timeout=_PAUSE_S)
        step = next(steps, None)
        if step is None:
            return inbox.get()
        # A step that fails costs only time: the command that needs it will report the cause.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            step()
        _forget()
        installation.note_modules()


def _run(arguments: list[str]) -> int:
    sys.argv[1:] = arguments  # on Windows, click expands wildcards only in the program's own arguments
    try:
        with warnings.catch_warnings():  # which also makes Python forget those that it has shown once
            cli.dtn(prog_name="dtn")
    except SystemExit as leaving:
        return int(leaving.code or 0)
    return 0


def _announce(line: str) -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.write(f"{line}\n")
        stream.flush()


def _leave_folder() -> None:
    """Windows does not let anyone rename or delete a process's working folder."""
    os.chdir(Path(sys.executable).anchor)


def _forget() -> None:
    """Let go of a command's data, and so of any file that it left open.

    A cache with a limit holds answers about users' data. One without holds facts about the code, and stays.
    """
    for module in _own_modules():
        for value in list(vars(module).values()):
            if type(value).__name__ == "_lru_cache_wrapper" and value.cache_info().maxsize is not None:
                value.cache_clear()
    gc.collect()
    gc.freeze()  # what is left is the libraries', and need not be searched after every command


def _is_spent(first_children: list[psutil.Process]) -> bool:
    process = psutil.Process()
    if process.memory_info().rss > MOST_BYTES or any(name in sys.modules for name in _STATEFUL_LIBRARIES):
        return True
    # A pool of workers leaves a process that tracks its resources, in the command's working folder.
    if set(process.children()) - set(first_children):
        return True
    return any(not thread.daemon for thread in threading.enumerate()[1:])


if __name__ == "__main__":
    serve(sys.argv[1])
