"""Set up the engine."""

from pathlib import Path

from qgis.core import QgsProcessingFeedback

from ..engine import location
from ..engine.command import build_caches, confirm_version, warm_engine, warm_up
from ..engine.installer import Installer
from ..engine.interpreters import Host
from ..translation import QT_TR_NOOP, tr
from .base import Algorithm, Values
from .options import Call, Input, Option


class Setup(Algorithm):
    command = "setup"
    section = "start"
    title = QT_TR_NOOP("Set up the engine")
    description = QT_TR_NOOP(
        "The engine runs outside QGIS. This finds Python 3.11 or newer, makes a private environment of about "
        "1.2 GB in your QGIS profile, and installs the engine there, downloading the packages that it needs. It "
        "then compiles the simulator. Run it again after upgrading the plugin. It changes neither QGIS's Python nor "
        "the system's."
    )

    def options(self) -> list[Option]:
        return [
            Input(
                "--environment",
                tr("Use an existing environment instead"),
                tr("The python program of an environment that already has freeway-dtn. Nothing is installed."),
            ),
            Input(
                "--python",
                tr("Build on this Python"),
                tr("The python program to make the private environment from, afresh, in place of a search."),
                advanced=True,
            ),
        ]

    def work(self, call: Call, feedback: QgsProcessingFeedback) -> Values:
        environment, python = (next(map(Path, option.values(call)), None) for option in self.options())
        if environment:
            engine = location.Engine(environment, private=False)
            confirm_version(engine, feedback)
        else:
            engine = location.private_engine()
            Installer(engine, feedback, Host()).install(python)
        location.choose(engine)
        warm_engine.stop()
        build_caches(engine, feedback)
        feedback.setProgress(100)
        warm_up()
        feedback.pushInfo(tr("The engine is ready: {python}").format(python=engine.python))
        return {}
