"""Putting files on the map, and letting go of them while they are written again."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from threading import Event

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataProvider,
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from ..errors import PluginError
from ..messages import show_error
from . import geopackage, groups, views
from .series import Series
from .sources import cells_of, file_of, layers_of

_ANIMATED = 1
_CLOSEST_SCALE = 25_000  # a place is shown with the exits around it


class MapView(QObject):
    """The one place that changes the project. Algorithms signal it from any thread, and it acts in the main one.

    Signals
    -------
    writing(paths, released)
        These files are about to be replaced, which Windows refuses while QGIS has them open. The event is set once
        it has closed them.
    written(paths, load)
        The attempt is over, for better or worse. What was open reopens; with `load`, the rest open too.
    changed
        A layer shows another view, or has lost or regained its file.
    """

    writing = pyqtSignal(list, object)
    written = pyqtSignal(list, bool)
    changed = pyqtSignal()

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self._iface, self._project = iface, QgsProject.instance()
        self._parked: dict[Path, dict[str, str]] = {}
        self.writing.connect(self._release)
        self.written.connect(self._reopen)
        iface.projectRead.connect(self._gather_views)
        iface.projectRead.connect(self._return_to_worst)
        self._project.layersAdded.connect(self._watch)
        self._watch(self._project.mapLayers().values())

    @pyqtSlot("QList<QgsMapLayer*>")
    def _watch(self, layers: Iterable[QgsMapLayer]) -> None:
        """A view can also be chosen in QGIS's own Styles menu."""
        for layer in layers:
            if isinstance(layer, QgsVectorLayer):
                layer.styleManager().currentStyleChanged.connect(self._follow_view)

    @pyqtSlot()
    def _follow_view(self) -> None:
        layer = self.sender().layer()
        node = self._project.layerTreeRoot().findLayer(layer.id())
        if node is not None and views.has_views(node):
            views.name_after_view(layer)
            self.changed.emit()

    @pyqtSlot()
    def _gather_views(self) -> None:
        """A project from the first release has a layer for each view."""
        for group in groups.our_groups(self._project.layerTreeRoot()):
            roads = groups.roads_of(group)
            if roads is not None and not views.has_views(roads) and (path := file_of(roads.layer())):
                with suppress(PluginError):  # its file has gone, as QGIS will be saying
                    groups.restyle_group(self._project, group, path)

    @pyqtSlot()
    def _return_to_worst(self) -> None:
        """A project does not keep its frame, and the first one shows empty roads."""
        controller = self._iface.mapCanvas().temporalController()
        for layer in self._project.layerTreeRoot().checkedLayers():
            if (series := Series.of(layer)) and series.is_on(controller):
                controller.setCurrentFrameNumber(series.still)

    @pyqtSlot(list, object)
    def _release(self, paths: list[Path], released: Event) -> None:
        """A layer keeps its place, name and style, and only loses its file for a while."""
        for path in paths:
            for layer in layers_of(self._project, path):
                if not layer.isModified():
                    layer.rollBack()
                    self._parked.setdefault(path, {})[layer.id()] = layer.source()
                    _point_at(layer, "")
        released.set()
        self.changed.emit()

    @pyqtSlot(list, bool)
    def _reopen(self, paths: list[Path], load: bool) -> None:
        for path in paths:
            parked = self._parked.pop(path, {})
            layers = [layer for layer in map(self._project.mapLayer, parked) if layer is not None]
            for layer in layers:
                _point_at(layer, parked[layer.id()])
            group = groups.group_of(self._project, path) if layers else None
            for layer in layers:
                if Series.of(layer) and (group is None or group.findLayer(layer.id()) is None):
                    layer.loadDefaultStyle()  # the style says when the frames are
            if path.suffix.lower() == ".gpkg" and path.is_file() and (load or group is not None):
                self.load(path, show=load)
        self.changed.emit()

    def load(self, path: Path, name: str = "", *, show: bool = True) -> None:
        """Add a file's layers, or bring them up to date; and show them, moving the map if it looks elsewhere."""
        was_empty, group = not self._project.count(), groups.group_of(self._project, path)
        try:
            is_new_network = group is None and geopackage.metadata(path).get("kind") == "network"
            if group is None:
                group = groups.add_group(self._project, path, name)
            else:
                groups.restyle_group(self._project, group, path)
        except PluginError as error:
            show_error(self._iface, error)
            return
        if bridge := self._iface.layerTreeCanvasBridge():
            bridge.setCanvasLayers()  # now, or it would later undo the CRS and extent set here
        if (roads := groups.roads_of(group)) is None:
            group.setItemVisibilityChecked(show or group.isVisible())
        elif show:
            if was_empty:
                crs = roads.layer().crs()  # degrees would squash the map
                self._project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857") if crs.isGeographic() else crs)
            self._frame(roads.layer(), always=was_empty or is_new_network)
            self.show(group, rewind=True)
        elif group.isVisible():
            self.show(group)

    def layer(self, path: Path, table: str) -> QgsVectorLayer | None:
        """Return a file's layer for a table, adding it to the project if it is not there."""
        if not layers_of(self._project, path, table):
            if groups.group_of(self._project, path) is None:
                self.load(path)
            group = groups.group_of(self._project, path)
            if group is not None and not layers_of(self._project, path, table):
                groups.add_table(self._project, group, path, table)
        return next(iter(layers_of(self._project, path, table)), None)

    def show(self, group: QgsLayerTreeGroup, view: str = "", *, rewind: bool = False) -> None:
        """Show a group, in this view if it has it, with the Temporal Controller set to its run."""
        groups.bring_forward(self._project, group)
        if (roads := groups.roads_of(group)) is None:
            return
        roads.layer().styleManager().setCurrentStyle(view)
        roads.setItemVisibilityCheckedParentRecursive(True)
        controller = self._iface.mapCanvas().temporalController()
        if (series := Series.of(roads.layer())) and (rewind or not series.is_on(controller)):
            series.put_on(controller)
            # QGIS's own panel saves these only when it is clicked.
            self._project.timeSettings().setTemporalRange(controller.temporalExtents())
            self._project.writeEntry("TemporalControllerWidget", "/NavigationMode", _ANIMATED)

    def reveal(self, layer: QgsVectorLayer) -> None:
        """Show a layer and make it the active one, ready to edit."""
        for group in groups.our_groups(self._project.layerTreeRoot()):
            if (node := group.findLayer(layer.id())) is not None:
                groups.bring_forward(self._project, group)
                node.setItemVisibilityCheckedParentRecursive(True)
        self._iface.setActiveLayer(layer)

    def play(self) -> None:
        """Play the run from its start, over and over."""
        controller = self._iface.mapCanvas().temporalController()
        controller.setLooping(True)
        controller.rewindToStart()
        controller.playForward()

    def zoom_to(self, layer: QgsVectorLayer, cell_ids: Iterable[int]) -> None:
        """Move the map to some cells, and flash them."""
        if not (lines := [cell.geometry() for cell in cells_of(layer, cell_ids) if cell.hasGeometry()]):
            return
        canvas, box = self._iface.mapCanvas(), QgsRectangle(lines[0].boundingBox())
        for line in lines:
            box.combineExtentWith(line.boundingBox())
        extent = canvas.mapSettings().layerExtentToOutputExtent(layer, box)
        canvas.setExtent(extent.buffered(0.15 * max(extent.width(), extent.height())))
        canvas.zoomScale(max(canvas.scale(), _CLOSEST_SCALE))
        canvas.flashGeometries(lines, layer.crs(), flashes=2)

    def _frame(self, layer: QgsVectorLayer, *, always: bool) -> None:
        canvas = self._iface.mapCanvas()
        extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
        seen = canvas.extent()
        if always or not seen.intersects(extent) or seen.width() > 5 * max(extent.width(), extent.height()):
            canvas.setExtent(extent.buffered(0.06 * max(extent.width(), extent.height())))
            canvas.refresh()


def _point_at(layer: QgsVectorLayer, source: str) -> None:
    layer.setDataSource(source, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())
