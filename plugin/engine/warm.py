"""One engine that stays running between commands. ``gis_io/cli/resident.py`` is its side, and has the protocol."""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

from .child import STDERR, Child, Exit, environment

PYTHON_OPTIONS = ("-I", "-u", "-X", "utf8")


@dataclass(frozen=True)
class Launch:
    """All that a process takes from its start. Libraries read the variables once, so a change needs a new process."""

    python: Path
    variables: Mapping[str, str]

    @classmethod
    def now(cls, python: Path, variables: Mapping[str, str]) -> Launch:
        """Return how an engine would be started at this moment, with some variables besides QGIS's own."""
        return cls(python, environment(variables))


class _Resident:
    """One process. It `has_listened` once it is known to have this mode, and `is_fit` while it can take a command."""

    def __init__(self, launch: Launch) -> None:
        self.launch, self._mark = launch, f"dtn-{secrets.token_hex(8)}"
        self.child = Child([launch.python, *PYTHON_OPTIONS, "-m", "gis_io.cli.resident", self._mark], launch.variables)
        self.has_listened, self.is_fit = False, True

    def run(self, request: str, on_stderr: Callable[[str], None], cancelled: Callable[[], bool]) -> Exit | None:
        """Return how a command ended, or None if the process ended without starting it."""
        self.is_fit = False
        self.child.tell(request)
        kept: tuple[list[str], list[str]] = ([], [])
        started: set[int] = set()
        finished: set[int] = set()
        for stream, line in self.child.lines(cancelled):
            text, mark, news = line.partition(f"{self._mark} ")  # a library may have left its last line open
            if stream in started - finished and (text or not mark):
                kept[stream].append(text)
                if stream == STDERR:
                    on_stderr(text)
            word, _, code = news.partition(" ")
            if word == "listening":
                self.has_listened = True
            elif word == "started":
                started.add(stream)
            elif word in ("ended", "spent"):
                finished.add(stream)
                if len(finished) == len(kept):
                    self.is_fit = word == "ended"
                    return Exit.of(int(code), kept)
        return Exit.of(self.child.code, kept) if started else None


class WarmEngine:
    """Keeps at most one process, and only while it is switched on. Any thread may call it."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._is_on = False
        self._resident: _Resident | None = None
        self._busy: _Resident | None = None
        self._unable: Launch | None = None

    def switch_on(self) -> None:
        """Allow a process to stay. None starts yet."""
        self._is_on = True

    def switch_off(self) -> None:
        """End the process, and start no other."""
        self._is_on = False
        self.stop()

    def start(self, launch: Launch) -> None:
        """Have a process warm up, unless the right one is there. This does not wait for it."""
        with self._lock:
            self._provide(launch)

    def stop(self) -> None:
        """End the process. One that is in the middle of a command ends after it."""
        with self._lock:
            self._unable = None
            self._dismiss()

    def run(
        self,
        launch: Launch,
        arguments: Sequence[str],
        *,
        on_stderr: Callable[[str], None] = lambda line: None,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> Exit | None:
        """Run a ``dtn`` command. None means that nothing was done, and that it needs a process of its own."""
        try:
            request = json.dumps({"arguments": list(arguments), "folder": os.getcwd()})  # noqa: PTH109
        except OSError:  # QGIS's working folder has been deleted
            return None
        with self._lock:
            if self._busy is not None:
                return None
            self._provide(launch)
            resident = self._busy = self._resident
        if resident is None:
            return None
        is_unable = False
        try:
            ended = resident.run(request, on_stderr, cancelled)
            is_unable = not resident.has_listened
            return ended
        finally:
            self._take_back(resident, is_unable=is_unable)

    def _take_back(self, resident: _Resident, *, is_unable: bool) -> None:
        """After a cancel, a crash or a large job, the replacement starts at once."""
        with self._lock:
            self._busy = None
            if is_unable:
                self._unable = resident.launch
            if resident is not self._resident:
                resident.child.stop()
            elif not resident.is_fit:
                self._dismiss()
                self._provide(resident.launch)

    def _provide(self, launch: Launch) -> None:
        resident = self._resident
        if resident is not None and resident.launch == launch and (resident is self._busy or resident.child.is_alive):
            return
        self._dismiss()
        if self._is_on and launch != self._unable:
            with suppress(OSError):  # the command's own process will say why
                self._resident = _Resident(launch)

    def _dismiss(self) -> None:
        resident, self._resident = self._resident, None
        if resident is not None and resident is not self._busy:
            resident.child.stop()
