"""The choice of file and view, which follows whichever of our layers is on the map."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsLayerTreeGroup, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer, pyqtSignal, pyqtSlot
from qgis.PyQt.QtWidgets import QMenu, QToolButton, QWidget

from ...errors import PluginError
from ...layers import geopackage, groups, views
from ...layers.print_layout import add_print_layout
from ...layers.series import Series
from ...layers.sources import file_of
from ...translation import tr
from .. import theme
from ..study_folder import StudyFolder
from ..workbench import Workbench
from .details import Details
from .player import Player


class Results(QWidget):
    """The file and view on the map, the player, and the result's details.

    Attributes
    ----------
    result
        The result on the map, if what is on the map is one.
    """

    followed = pyqtSignal()

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.result: Path | None = None
        self._followed_file: Path | None = None
        self._facts: dict[str, Any] = {}
        self._files, self._views = theme.narrow_box("file"), theme.narrow_box("view")
        self._files.activated.connect(lambda index: self._show(index, self._views.currentText()))
        self._views.activated.connect(lambda _: self._show(self._files.currentIndex(), self._views.currentText()))
        self._player = Player(bench.iface.mapCanvas().temporalController())
        self.details = Details(bench, self._player)
        self._stranger = theme.label(tr("This file is not part of the study that the tabs work on."), "warning")
        self._print = _tool("print layout", "/mActionNewLayout.svg", tr("Make a print layout of the map as it stands"))
        self._print.clicked.connect(self._lay_out)
        self._more = _tool("more layers", "/mActionAddLayer.svg", tr("Add another of this file's layers"))
        self._more.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._more.setMenu(QMenu(self._more))
        self._more.menu().aboutToShow.connect(self._offer_layers)
        choice = theme.row(self._files, self._views, self._more, self._print)
        heading = theme.label(tr("On the map"), "section")
        self.setLayout(theme.column(heading, choice, self._stranger, self._player, self.details))
        self.layout().setSpacing(3)

        # The layer tree signals in bursts, and while it is half changed. The delay also lets the canvas, whose own is
        # 1 ms, start to draw in its threads first.
        self._soon = QTimer(self, singleShot=True, interval=5, timeout=self.refresh)
        root = bench.project.layerTreeRoot()
        for signal in (root.visibilityChanged, root.addedChildren, root.removedChildren, root.nameChanged):
            signal.connect(self._refresh_soon)
        bench.changed.connect(self._refresh_soon)
        bench.map_view.changed.connect(self._refresh_soon)
        bench.project.layersWillBeRemoved.connect(self._let_go)

    @pyqtSlot()
    def _refresh_soon(self) -> None:
        self._soon.start()

    @pyqtSlot()
    def _let_go(self) -> None:
        self.details.describe(None, {})
        self._soon.start()

    def _groups(self) -> list[QgsLayerTreeGroup]:
        found = groups.our_groups(self._bench.project.layerTreeRoot())
        return [group for group in found if groups.roads_of(group) is not None]

    def _showing(self) -> tuple[QgsLayerTreeGroup | None, QgsVectorLayer | None]:
        group = next((group for group in self._groups() if group.isVisible()), None)
        roads = groups.roads_of(group) if group is not None else None
        return group, roads.layer() if roads is not None and roads.isVisible() else None

    def _show(self, index: int, view: str) -> None:
        self._bench.map_view.show(self._groups()[index], view)

    def refresh(self) -> None:
        """Follow the layer tree."""
        found, (group, layer) = self._groups(), self._showing()
        theme.fill(self._files, [other.name() for other in found])
        self._files.setCurrentIndex(next((i for i, other in enumerate(found) if other is group), -1))
        theme.fill(self._views, views.view_names(groups.roads_of(group)) if layer is not None else [])
        if layer is not None:
            self._views.setCurrentText(views.current_view(layer))
        self.setVisible(bool(found))
        for button in (self._print, self._more):
            button.setEnabled(layer is not None)
        self._follow_study(file_of(layer) if layer is not None else None)
        self._describe(layer)
        self.followed.emit()

    def _follow_study(self, path: Path | None) -> None:
        """The tabs work on the study that the map shows."""
        bench = self._bench
        if bench.jobs.busy:
            return
        study = StudyFolder.around(path) if path else None
        is_current = bool(study and bench.folder and study.path == bench.folder.path.resolve())
        self._stranger.setVisible(bool(path and bench.folder and not is_current))
        is_new, self._followed_file = path != self._followed_file, path
        if study and is_new and not is_current:
            bench.save_scenario(partial(bench.adopt, study))

    def _describe(self, layer: QgsVectorLayer | None) -> None:
        folder = self._bench.folder
        series = Series.of(layer) if layer is not None else None
        self.result, self._facts, is_stale = None, {}, False
        if layer is not None and (path := file_of(layer)):
            with suppress(PluginError):  # its file has gone, as QGIS will be saying
                self._facts = geopackage.metadata(path)
                is_stale = bool(series and folder and folder.changed_since(path))
                self.result = path if series else None
        self.details.describe(layer if self.result else None, self._facts, is_stale=is_stale)
        self._player.set_series(series if layer is not None and layer.temporalProperties().isActive() else None)

    def _offer_layers(self) -> None:
        menu, (group, layer) = self._more.menu(), self._showing()
        menu.clear()
        if group is not None and layer is not None and (path := file_of(layer)):
            for table, name in groups.absent_tables(group, path).items():
                menu.addAction(name, partial(self._bench.map_view.layer, path, table))
        if menu.isEmpty():
            menu.addAction(tr("All of this file's layers are in the project")).setEnabled(False)

    def _lay_out(self) -> None:
        bench, facts, (group, layer) = self._bench, self._facts, self._showing()
        if group is None or layer is None:
            return
        canvas = bench.iface.mapCanvas()
        canvas.temporalController().pause()
        run, _, study = group.name().partition(" · ")
        subtitle = f"{run}: {views.current_view(layer)}"
        if layer.temporalProperties().isActive():
            subtitle = tr("{view} at {time}").format(view=subtitle, time=self._player.clock)
        elif series := Series.of(layer):
            subtitle += f", {series.clock(0)}–{series.clock(series.count - 1)}"
        is_assumed = facts.get("summary", facts).get("demand_origin") == "assumed"
        layout = add_print_layout(
            bench.project,
            canvas,
            title=(facts.get("overview") or {}).get("title") or study or run,
            subtitle=subtitle,
            notes=[tr("Demand is assumed, not measured")] if is_assumed else [],
            in_miles=facts.get("units") == "us",
        )
        bench.iface.openLayoutDesigner(layout)


def _tool(name: str, icon: str, tip: str) -> QToolButton:
    return QToolButton(objectName=name, icon=QgsApplication.getThemeIcon(icon), autoRaise=True, toolTip=tip)
