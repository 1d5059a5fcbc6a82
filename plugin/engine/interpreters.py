"""The search for a Python that can run the engine.

``sys.executable`` is no help: on Windows and macOS it is QGIS itself. So likely places are listed, and each is tried.
"""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from . import child

OLDEST = (3, 11)
_PROBE = "import ssl, sys, venv; print(*sys.version_info[:2], int(sys.maxsize > 2**32))"
_PROGRAM = re.compile(r"python(3(\.\d+)?)?(\.exe)?", re.IGNORECASE)


@dataclass(frozen=True)
class Host:
    """The computer to search."""

    platform: str = sys.platform
    prefix: Path = Path(sys.base_prefix)
    variables: Mapping[str, str] = field(default_factory=lambda: os.environ)
    root: Path = Path("/")

    @property
    def path(self) -> list[Path]:
        """The folders on PATH, but never the current one."""
        entries = self.variables.get("PATH", "").split(";" if self.platform == "win32" else ":")
        return [folder for entry in entries if (folder := Path(entry.strip('"'))).is_absolute()]

    def under(self, variable: str, pattern: str) -> list[Path]:
        """Return the folders that match a pattern under the one that an environment variable names."""
        return sorted(Path(self.variables[variable]).glob(pattern)) if variable in self.variables else []


@dataclass(frozen=True)
class Interpreter:
    """A program that was tried. `version` is None if it is no 64-bit Python that works, and `report` says why."""

    path: Path
    version: tuple[int, int] | None
    report: str

    @property
    def suitable(self) -> bool:
        """Whether the engine can run on it."""
        return self.version is not None and self.version >= OLDEST


def candidates(host: Host) -> list[Path]:
    """Return the programs that may be a Python, each once, the most promising first."""
    found: dict[Path, Path] = {}
    for folder in _folders(host):
        for program in sorted(folder.glob("[pP]ython*")) if os.access(folder, os.R_OK) else ():
            if _PROGRAM.fullmatch(program.name) and program.is_file():
                found.setdefault(program.resolve(), program)
    return list(found.values())


def _folders(host: Host) -> list[Path]:
    if host.platform == "win32":
        installed = host.under("LOCALAPPDATA", "Programs/Python/Python3*") + host.under("PROGRAMFILES", "Python3*")
        # WindowsApps holds only a shortcut to the Store.
        return [host.prefix, *installed, *(folder for folder in host.path if folder.name != "WindowsApps")]
    if host.platform == "darwin":
        # An app's PATH lacks Homebrew; Apple's python3 is old and may open an installer; and QGIS's own comes last
        # because an environment made from it may lack the standard library.
        frameworks = sorted(host.root.glob("Library/Frameworks/Python.framework/Versions/3.*/bin"))
        managed = [host.root / folder for folder in ("opt/homebrew/bin", "usr/local/bin", "opt/local/bin")]
        others = [folder for folder in host.path if folder != host.root / "usr/bin" and ".app/" not in str(folder)]
        return [*frameworks, *managed, *others, host.prefix / "bin"]
    return [host.prefix / "bin", *host.path, *host.under("HOME", ".local/bin")]


def probe(program: Path, cancelled: Callable[[], bool]) -> Interpreter:
    """Find out what a program is by running it."""
    ended = child.run([program, "-I", "-c", _PROBE], cancelled=cancelled, timeout_s=20)
    answer = re.search(r"^(\d+) (\d+) ([01])$", ended.stdout, re.MULTILINE)
    if ended.code != 0 or not answer:
        return Interpreter(program, None, ended.stderr.strip().rpartition("\n")[2] or "no answer")
    major, minor, is_64_bit = map(int, answer.groups())
    report = f"Python {major}.{minor}" + ("" if is_64_bit else ", 32-bit")
    return Interpreter(program, (major, minor) if is_64_bit else None, report)


def search(host: Host, cancelled: Callable[[], bool] = lambda: False) -> Iterator[Interpreter]:
    """Try the candidates one by one, for as long as the caller asks."""
    return (probe(program, cancelled) for program in candidates(host))


def python_in(environment: Path, platform: str = sys.platform) -> Path:
    """Return the Python of a virtual or conda environment, given its folder or any program in its ``bin``."""
    if environment.is_file() and _PROGRAM.fullmatch(environment.name):
        return environment
    folder = environment.parent if environment.is_file() else environment
    names = ("Scripts/python.exe", "python.exe") if platform == "win32" else ("bin/python", "bin/python3", "python")
    return next((folder / name for name in names if (folder / name).is_file()), folder / names[0])
