"""Setting the engine up in its private environment, from the source that the plugin carries."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from qgis.core import QgsProcessingFeedback

from .. import about
from ..errors import PluginError
from ..translation import tr
from . import child, interpreters
from .command import confirm_version, warm_engine
from .interpreters import Host
from .location import Engine, proxy_variables

_DISTRIBUTION = "freeway-dtn"
_NO_WHEELS = r"No matching distribution|no usable wheels|no wheels with a matching|ResolutionImpossible"
_HALFWAY_LINES = 60  # installers tell no fraction, so the bar nears its end as their lines go by


class Installer:
    """One attempt at set-up. `log` keeps all that was tried, for the diagnostics report."""

    def __init__(self, engine: Engine, feedback: QgsProcessingFeedback, host: Host) -> None:
        self.engine, self.feedback, self.host = engine, feedback, host
        self.log: list[str] = []
        self._uv = shutil.which("uv", path=os.pathsep.join(map(str, host.path + host.under("HOME", ".local/bin"))))

    def install(self, python: Path | None = None) -> None:
        """Update a finished environment, or build one on the given Python or on the first that proves able."""
        updatable = bool(self.engine.installed_version) and python is None
        self.engine.stamp.unlink(missing_ok=True)
        warm_engine.stop()  # Windows does not replace the files of a running program
        if not (updatable and self._add_packages()):
            self._build(python)
        self.feedback.setProgressText(tr("Checking the engine"))
        confirm_version(self.engine, self.feedback)
        self.engine.stamp.write_text(about.version(), encoding="utf-8")

    def _build(self, python: Path | None) -> None:
        for base in self._suitable(python):
            if not self._make_environment(base):
                continue
            attempt_starts = len(self.log)
            if self._add_packages():
                return
            if cause := _lasting_cause("\n".join(self.log[attempt_starts:])):
                raise PluginError(cause, "\n".join(self.log))
        raise PluginError(_no_python_cause("\n".join(self.log)), "\n".join(self.log))

    def _suitable(self, python: Path | None) -> Iterator[Path]:
        self.feedback.setProgressText(tr("Looking for Python 3.11 or newer"))
        cancelled = self.feedback.isCanceled
        for found in [interpreters.probe(python, cancelled)] if python else interpreters.search(self.host, cancelled):
            self._note(f"{found.path}: {found.report}")
            if found.suitable:
                yield found.path

    def _make_environment(self, base: Path) -> bool:
        self.feedback.setProgressText(tr("Making a private environment"))
        folder = self.engine.environment
        if folder.exists():
            shutil.rmtree(folder)
        made = self._run(base, "-I", "-m", "venv", "--without-pip", folder)
        return made and self._run(self.engine.python, "-I", "-c", "import ssl") and bool(self._uv or self._add_pip())

    def _add_pip(self) -> bool:
        return self._run(self.engine.python, "-I", "-m", "ensurepip")

    def _add_packages(self) -> bool:
        """uv is much faster, but pip gets its turn too: only it reads the mirror that an office may have set up."""
        self.feedback.setProgressText(tr("Downloading and installing the engine's packages"))
        python, wanted = self.engine.python, ("--only-binary", ":all:", "--no-binary", _DISTRIBUTION, about.ROOT)
        uv_options = ("--python", python, "--compile-bytecode", "--reinstall-package", _DISTRIBUTION)
        if self._uv and self._run(self._uv, "pip", "install", *uv_options, *wanted):
            return True
        pip_options = ("--no-input", "--disable-pip-version-check", "--progress-bar", "off")
        return self._add_pip() and self._run(python, "-I", "-u", "-m", "pip", "install", *pip_options, *wanted)

    def _run(self, *arguments: str | Path) -> bool:
        self._note("> " + " ".join(map(str, arguments)))
        ended = child.run(
            arguments,
            variables=proxy_variables(),
            on_stdout=self._note,
            on_stderr=self._note,
            cancelled=self.feedback.isCanceled,
        )
        if ended.code is None:
            self._note(ended.stderr)
        return ended.code == 0

    def _note(self, line: str) -> None:
        self.log.append(line)
        self.feedback.pushConsoleInfo(without_logins(line))
        self.feedback.setProgress(95 * len(self.log) / (len(self.log) + _HALFWAY_LINES))


def without_logins(text: str) -> str:
    """Return text with any name and password taken out of its URLs."""
    return re.sub(r"(?<=://)[^/\s]+@", "***@", text)


def _lasting_cause(log: str) -> str:
    """Return why packages did not install, or "" if another Python may do better."""
    causes = {
        r"No space left|not enough space": tr(
            "The disk is full. The engine needs about 1.2 GB; free some and try again."
        ),
        r"CERTIFICATE_VERIFY_FAILED": tr(
            "The package index's certificate was not trusted. If your network inspects traffic, ask its administrator "
            "for its certificate, and name that file in the environment variable PIP_CERT."
        ),
        r"ProxyError|NewConnectionError|ConnectTimeout|timed out|Temporary failure in name": tr(
            "The Python package index could not be reached. Check the connection, and any proxy under "
            "Settings ▸ Options ▸ Network, then try again."
        ),
        rf"{_NO_WHEELS}|No module named ensurepip|ensurepip is disabled": "",
    }
    unknown = tr("The engine's packages could not be installed. The report has the installer's own words.")
    return next((cause for signs, cause in causes.items() if re.search(signs, log)), unknown)


def _no_python_cause(log: str) -> str:
    if re.search(_NO_WHEELS, log):
        return tr(
            "Some of the engine's packages have no build for any Python found. Install Python 3.12 and try again."
        )
    if "ensurepip" in log:
        return tr("Python cannot make environments here. Install the system package python3-venv and try again.")
    return tr("No working 64-bit Python 3.11 or newer was found. Install one from python.org and try again.")
