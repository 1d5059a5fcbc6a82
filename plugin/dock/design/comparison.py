"""Running all the alternatives, and setting them side by side."""

from __future__ import annotations

import json
from pathlib import Path
from threading import Event

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QLabel, QWidget

from ...layers import groups
from ...layers.sources import file_of
from ...translation import tr
from .. import notes, theme
from ..jobs import Values
from ..step import Step
from ..study_folder import StudyFolder
from ..workbench import Workbench
from .study import Design

_FOLDER, _NOTE = "alternatives", "alternatives run"


class Comparison(QWidget):
    """The map holds one alternative's result at a time, and one difference."""

    finished = pyqtSignal()

    def __init__(self, bench: Workbench, design: Design) -> None:
        super().__init__()
        self._bench = bench
        self._let_go: list[Path] = []
        step = Step(
            bench,
            "alternatives",
            hint="",
            action=tr("Run and compare"),
            supplied=self._supplied,
            available=lambda: bool(design.names),
            then=self._keep,
            wording=_wording,
        )
        self._stale = theme.label(tr("The alternatives or their base have changed since this comparison."), "warning")
        self._second, self._first = theme.narrow_box("second"), theme.narrow_box("first")
        self._difference = theme.button("difference", tr("Map the difference"), self._map_difference)
        page = theme.button("alternatives page", tr("Open the page"), self._open_page)
        pair = theme.row(self._second, QLabel(tr("minus")), self._first)
        self.outputs = theme.boxed(theme.column(self._stale, pair, theme.row(self._difference, page)))
        step.layout().insertWidget(step.layout().indexOf(step.report), self.outputs)
        self.setLayout(theme.column(step))
        bench.changed.connect(self.refresh)
        bench.jobs.failed.connect(self.refresh)

    def _supplied(self) -> Values:
        if (folder := self._bench.folder) is None:
            return {}
        self._let_go = list(self._results().values())  # the algorithm cannot know these files' names beforehand
        self._bench.map_view.writing.emit(self._let_go, Event())
        return {"STUDY": str(folder.design), "OUTPUT": str(folder.path / _FOLDER), "LOAD": False}

    def _keep(self, results: Values) -> None:
        if (folder := self._bench.folder) is None:
            return
        found = json.loads(results["SUMMARY"])
        files = {one["name"]: Path(one["result"]).name for one in found["alternatives"]}
        notes.keep(folder, _NOTE, {"files": files, "design": _design_text(folder)}, about=Path(found["page"]))
        self.refresh()
        best = min(found["alternatives"][1:], key=lambda one: one["delay_hours"])["name"]
        self._second.setCurrentText(best)
        self.show_result(best)
        self.finished.emit()

    def _results(self) -> dict[str, Path]:
        folder = self._bench.folder
        files = (notes.recall(folder, _NOTE) or {}).get("files", {})
        return {name: folder.path / _FOLDER / "results" / file for name, file in files.items()} if folder else {}

    def refresh(self) -> None:
        """Follow the workbench."""
        if self._let_go and not self._bench.jobs.busy:
            paths, self._let_go = self._let_go, []
            self._bench.map_view.written.emit(paths, False)
        folder, results = self._bench.folder, self._results()
        is_new = self._second.count() == 0
        for box in (self._first, self._second):
            theme.fill(box, list(results))
        if is_new:
            self._second.setCurrentIndex(len(results) - 1)
        self.outputs.setVisible(bool(results))
        self._difference.setEnabled(self._bench.can_start)
        if folder and results:
            base = next(iter(results.values()))
            is_edited = notes.recall(folder, _NOTE)["design"] != _design_text(folder)
            self._stale.setVisible(is_edited or not base.is_file() or folder.changed_since(base.resolve()))

    def show_result(self, name: str) -> None:
        """Put an alternative's last run on the map, if it has had one."""
        bench, path = self._bench, self._results().get(name)
        if path is None or not path.is_file() or bench.jobs.busy:
            return
        bench.map_view.load(path, name, show=False)
        if (group := groups.group_of(bench.project, path)) is not None:
            bench.map_view.show(group)  # at the same time of day as the one before
        for other in set(filter(None, map(file_of, bench.project.mapLayers().values()))) - {path.resolve()}:
            if other.parent == path.resolve().parent:
                groups.remove_group(bench.project, other)

    def _map_difference(self) -> None:
        bench, results = self._bench, self._results()
        if bench.folder is None:
            return
        path = bench.folder.path / _FOLDER / "difference.gpkg"
        first, second = (str(results[box.currentText()]) for box in (self._first, self._second))

        def show(_: Values) -> None:
            groups.remove_group(bench.project, path)  # it is named after another pair
            bench.map_view.load(path)

        bench.jobs.start("difference", {"FIRST": first, "SECOND": second, "OUTPUT": str(path)}, show)

    def _open_page(self) -> None:
        if self._bench.folder:
            theme.open_outside(self._bench.folder.path / _FOLDER / "alternatives.html")


def _wording(found: Values) -> list[str]:
    """That the demand is a guess belongs above the figures."""
    guesses = [note for note in found["notes"] if note.startswith("Demand is assumed")]
    table = "\n".join(map("\t".join, found["table"]))
    return [found["headline"], *guesses, table, *(note for note in found["notes"] if note not in guesses)]


def _design_text(folder: StudyFolder) -> str:
    return folder.design.read_text(encoding="utf-8", errors="replace") if folder.design.is_file() else ""
