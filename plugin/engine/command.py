"""Running ``dtn``, and reading what it says."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeedback

from .. import about
from ..errors import PluginError
from ..translation import tr
from . import child
from .location import Engine, current_engine, proxy_variables
from .warm import PYTHON_OPTIONS, Launch, WarmEngine

warm_engine = WarmEngine()  # switched on only where QGIS has a window

_DTN = (*PYTHON_OPTIONS, "-m", "gis_io.cli")
_FLAG = re.compile(r"(?<![^\s(])('?)(--[a-z-]+)\1")
_confirmed: set[Path] = set()  # users' environments whose version has been seen to match since QGIS started


def run_dtn(arguments: Sequence[str], feedback: QgsProcessingFeedback, *, labels: Mapping[str, str]) -> dict[str, Any]:
    """Run a command, passing its progress and messages on with `labels` for its flags, and return its JSON summary."""
    engine = current_engine()
    _require_ready(engine, feedback)
    errors: list[str] = []
    relay = partial(_relay, feedback=feedback, errors=errors, labels=labels)
    words, variables, cancelled = [*arguments, "--json"], _variables(), feedback.isCanceled
    ended = warm_engine.run(Launch.now(engine.python, variables), words, on_stderr=relay, cancelled=cancelled)
    if ended is None:
        ended = child.run([engine.python, *_DTN, *words], variables=variables, on_stderr=relay, cancelled=cancelled)
    if ended.code == 0:
        return json.loads(ended.stdout)
    crash = tr("The engine stopped unexpectedly (exit code {code}). It may have run out of memory.")
    said = "\n".join(line for line in ended.stderr.splitlines() if not line.startswith('{"stage"'))
    raise PluginError("\n".join(errors) or crash.format(code=ended.code), said)


def warm_up() -> None:
    """Start the engine, if it is set up, so that it is ready by the time that a command comes."""
    engine = current_engine()
    if not unready_reason(engine):
        warm_engine.start(Launch.now(engine.python, _variables()))


def build_caches(engine: Engine, feedback: QgsProcessingFeedback) -> None:
    """Have the engine compile all that a first run would. If it cannot, that run will."""
    feedback.setProgressText(tr("Compiling the simulator"))
    ended = child.run(
        [engine.python, *PYTHON_OPTIONS, "-m", "gis_io.cli.warm_up"],
        variables=_variables(),
        on_stderr=partial(_relay, feedback=feedback, errors=[], labels={}),
        cancelled=feedback.isCanceled,
    )
    if ended.code != 0:
        feedback.pushWarning(tr("The simulator could not be compiled in advance, so its first run will be slower."))


def _variables() -> dict[str, str]:
    return {"DTN_CHILD": "1", **proxy_variables()}


def _relay(line: str, *, feedback: QgsProcessingFeedback, errors: list[str], labels: Mapping[str, str]) -> None:
    said = None
    with suppress(ValueError):
        said = json.loads(line)
    if not isinstance(said, dict):
        feedback.pushConsoleInfo(line)
    elif "error" in said:
        errors.append(_relabelled(said["error"], labels))
    elif "message" in said:
        push = feedback.pushWarning if said.get("level") == "warning" else feedback.pushInfo
        push(_relabelled(said["message"], labels))
    elif "stage" in said:
        if said["stage"] != feedback.property("stage"):  # Processing's log gets a line for each call
            feedback.setProperty("stage", said["stage"])
            feedback.setProgressText(said["stage"])
        feedback.setProgress(100 * (said.get("fraction") or 0))


def _relabelled(message: str, labels: Mapping[str, str]) -> str:
    return _FLAG.sub(lambda flag: f"“{labels[flag[2]]}”" if flag[2] in labels else flag[0], message)


def unready_reason(engine: Engine) -> str:
    """Return why an engine cannot be used, or "", as far as can be told without running it."""
    if not engine.private:
        missing = tr("The engine's environment, {folder}, has no Python.")
        return "" if engine.python.is_file() else missing.format(folder=engine.environment)
    if not engine.installed_version:
        return tr("The engine is not set up yet.")
    if engine.installed_version != about.version():
        stale = tr("The engine is version {found}, but the plugin is {wanted}.")
        return stale.format(found=engine.installed_version, wanted=about.version())
    return ""


def _require_ready(engine: Engine, feedback: QgsProcessingFeedback) -> None:
    if reason := unready_reason(engine):
        cure = tr("Run “Set up the engine”, in the Freeway DTN panel or the Processing Toolbox.")
        raise PluginError(f"{reason} {cure}")
    if not engine.private and engine.python not in _confirmed:
        confirm_version(engine, feedback)
        _confirmed.add(engine.python)


def confirm_version(engine: Engine, feedback: QgsProcessingFeedback) -> None:
    """Run the engine, and fail unless it is the plugin's version."""
    ended = child.run([engine.python, *_DTN, "--version"], cancelled=feedback.isCanceled, timeout_s=120)
    found = ended.stdout.strip().rpartition(" ")[2] if ended.code == 0 else ""
    if found != about.version():
        problem = (
            tr("{folder} has version {found} of the engine, but the plugin is {wanted}.")
            if found
            else tr("{folder} has no working engine.")
        )
        cure = tr('Run pip install "{source}" in it, or let “Set up the engine” make a private environment.')
        names = {"folder": engine.environment, "found": found, "wanted": about.version(), "source": about.ROOT}
        raise PluginError(f"{problem} {cure}".format(**names), ended.stderr)
