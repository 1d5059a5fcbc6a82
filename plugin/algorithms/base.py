"""What our algorithms have in common."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from html import escape
from pathlib import Path
from threading import Event
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
)
from qgis.PyQt.QtGui import QIcon

from ..about import ICON
from ..engine.command import run_dtn
from ..errors import Cancelled, PluginError
from ..layers.sources import unsaved
from ..translation import tr, tr_marked
from .options import Call, Input, Option, Output

Values = dict[str, Any]
_RELEASE_S = 2  # a script may be keeping the main thread waiting for this very job


class Algorithm(QgsProcessingAlgorithm):
    """An algorithm whose `work` may raise our own errors. Its name is the ``dtn`` command's."""

    command: ClassVar[str]
    section: ClassVar[str]
    title: ClassVar[str]
    description: ClassVar[str]

    def displayName(self) -> str:
        return tr_marked(self.title)

    def about(self) -> str:
        """Return the help, as plain paragraphs."""
        return tr_marked(self.description)

    def options(self) -> list[Option]:
        """Return the parameters, in the dialog's order."""
        raise NotImplementedError

    def work(self, call: Call, feedback: QgsProcessingFeedback) -> Values:
        """Do the job, and return the outputs."""
        raise NotImplementedError

    def name(self) -> str:
        return self.command

    def groupId(self) -> str:
        return self.section

    def group(self) -> str:
        return {
            "start": tr("1. Start here"),
            "prepare": tr("2. Network and demand"),
            "model": tr("3. Simulation and control"),
            "report": tr("4. Reports"),
        }[self.section]

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def shortHelpString(self) -> str:
        entries = [f"<b>{escape(option.label)}</b>: {escape(option.help)}" for option in self.options()]
        return "\n".join([escape(self.about()), *entries])

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        for option in self.options():
            self.addParameter(option.parameter())

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        try:
            with self.provider().running(feedback):
                return self.work(Call(self, parameters, context), feedback)
        except Cancelled:
            raise QgsProcessingException(tr("Cancelled.")) from None
        except PluginError as error:
            feedback.pushDebugInfo(error.details)
            raise QgsProcessingException(str(error)) from None
        except OSError as error:
            raise QgsProcessingException(f"{error.filename or ''} {error.strerror or error}".strip()) from None


class Command(Algorithm):
    """An algorithm that runs ``dtn``, and returns its files and its JSON summary.

    Attributes
    ----------
    numbers, texts
        Keys of the summary that become outputs of their own, for models. A dot goes into a nested object.
    """

    numbers: ClassVar[tuple[str, ...]] = ()
    texts: ClassVar[tuple[str, ...]] = ()

    def arguments(self, call: Call) -> list[str]:
        """Return the command's words for every option but the outputs."""
        return [word for option in self.options() if not isinstance(option, Output) for word in option.arguments(call)]

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm()
        outputs = self._outputs()
        if any("gpkg" in " ".join([output.kinds, *output.files]) for output in outputs):
            load = QgsProcessingParameterBoolean("LOAD", tr("Add the layers to the map"), False)
            load.setGuiDefaultValueOverride(True)  # scripts get files only, unless they ask
            load.setHelp(tr("Opens the output as a styled group. Untick it for a model's intermediate steps."))
            self.addParameter(load)
        for file in (file for output in outputs for file in output.files):
            kind = QgsProcessingOutputHtml if file.endswith(".html") else QgsProcessingOutputFile
            self.addOutput(kind(_output_name(Path(file).stem), file))
        for key in self.numbers:
            self.addOutput(QgsProcessingOutputNumber(_output_name(key), key))
        for key in self.texts:
            self.addOutput(QgsProcessingOutputString(_output_name(key), key))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary (JSON)")))

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Runs in the main thread, where the project may be read."""
        call = Call(self, parameters, context)
        # Each reading of a temporary output gives a new name, so it is read once.
        self._targets = {output: Path(path) for output in self._outputs() for path in output.values(call)}
        read = [Path(path) for option in self.options() if isinstance(option, Input) for path in option.values(call)]
        self._written = [path for path in self._files() if path not in read]
        if context.project() and (edited := unsaved(context.project(), read + self._written)):
            problem = tr("The layer {name} has unsaved edits, which the engine cannot see. Save or discard them first.")
            raise QgsProcessingException(problem.format(name=edited[0].name()))
        return True

    def work(self, call: Call, feedback: QgsProcessingFeedback) -> Values:
        arguments = [
            self.command,
            *self.arguments(call),
            *(f"{out.flag}={path}" for out, path in self._targets.items()),
        ]
        feedback.pushCommandInfo(" ".join(["dtn", *arguments]))
        load = "LOAD" in call.parameters and self.parameterAsBoolean(call.parameters, "LOAD", call.context)
        with self._replacing(load=load):
            summary = run_dtn(arguments, feedback, labels={option.flag: option.label for option in self.options()})
        results: Values = {output.name: str(path) for output, path in self._targets.items()}
        for output, folder in self._targets.items():
            results |= {_output_name(Path(file).stem): str(folder / file) for file in output.files}
        results |= {_output_name(key): _look_up(summary, key) for key in self.numbers + self.texts}
        return results | {"SUMMARY": json.dumps(summary)}

    def _outputs(self) -> list[Output]:
        return [option for option in self.options() if isinstance(option, Output)]

    def _files(self) -> Iterator[Path]:
        for output, path in self._targets.items():
            yield from [path / file for file in output.files] or [path]

    @contextmanager
    def _replacing(self, *, load: bool) -> Iterator[None]:
        if (view := self.provider().map_view) is None:
            yield
            return
        released = Event()
        view.writing.emit(self._written, released)
        if any(path.suffix.lower() == ".gpkg" and path.exists() for path in self._written):
            released.wait(_RELEASE_S)  # a warm engine can finish before a busy window has let go
        succeeded = False
        try:
            yield
            succeeded = True
        finally:
            view.written.emit(self._written, load and succeeded)


def _output_name(key: str) -> str:
    return key.replace(".", "_").upper()


def _look_up(summary: Mapping[str, Any], key: str) -> Any:
    outer, _, inner = key.partition(".")
    return _look_up(summary.get(outer) or {}, inner) if inner else summary.get(outer)
