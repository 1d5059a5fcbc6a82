"""Putting files on the map, and letting go of them while they are written again."""

from pathlib import Path

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataProvider,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from ..errors import PluginError
from ..messages import show_error
from . import groups
from .series import Series
from .sources import layers_of

_ANIMATED = 1


class MapView(QObject):
    """The one place that changes the project. Algorithms signal it from any thread, and it acts in the main one.

    Signals
    -------
    writing(paths)
        These files are about to be replaced, which Windows refuses while QGIS has them open.
    written(paths, load)
        The attempt is over, for better or worse. What was open reopens; with `load`, the rest open too.
    """

    writing = pyqtSignal(list)
    written = pyqtSignal(list, bool)

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self._iface, self._project = iface, QgsProject.instance()
        self._removed: set[Path] = set()
        self._parked: dict[Path, dict[str, str]] = {}
        self.writing.connect(self._release)
        self.written.connect(self._reopen)
        iface.projectRead.connect(self._return_to_worst)

    @pyqtSlot()
    def _return_to_worst(self) -> None:
        """A project does not keep its frame, and the first one shows empty roads."""
        controller = self._iface.mapCanvas().temporalController()
        for layer in self._project.layerTreeRoot().checkedLayers():
            if (series := Series.of(layer)) and series.is_on(controller):
                controller.setCurrentFrameNumber(series.still)

    @pyqtSlot(list)
    def _release(self, paths: list[Path]) -> None:
        for path in paths:
            if groups.remove_group(self._project, path):
                self._removed.add(path)
            # A layer that the user added keeps its place and style, and only loses its file for a while.
            for layer in layers_of(self._project, path):
                if not layer.isModified():
                    layer.rollBack()
                    self._parked.setdefault(path, {})[layer.id()] = layer.source()
                    _point_at(layer, "")

    @pyqtSlot(list, bool)
    def _reopen(self, paths: list[Path], load: bool) -> None:
        for path in paths:
            for layer_id, source in self._parked.pop(path, {}).items():
                if (layer := self._project.mapLayer(layer_id)) is not None:
                    _point_at(layer, source)
                    if Series.of(layer):
                        layer.loadDefaultStyle()  # the style says when the frames are
            if (load or path in self._removed) and path.suffix.lower() == ".gpkg" and path.is_file():
                self.load(path)
            self._removed.discard(path)

    def load(self, path: Path) -> None:
        """Add a file's layers and show them, moving the map if it looks elsewhere."""
        was_empty = not self._project.count() and not self._removed
        try:
            group = groups.add_group(self._project, path)
        except PluginError as error:
            show_error(self._iface, error)
            return
        if bridge := self._iface.layerTreeCanvasBridge():
            bridge.setCanvasLayers()  # now, or it would later undo the CRS and extent set here
        if views := groups.views_of(group):
            if was_empty:
                crs = views[0].layer().crs()  # degrees would squash the map
                self._project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857") if crs.isGeographic() else crs)
            self._frame(views[0].layer(), always=was_empty)
            self.show(group, views[0], rewind=True)

    def show(self, group: QgsLayerTreeGroup, view: QgsLayerTreeLayer, *, rewind: bool = False) -> None:
        """Show one view, with its legend open and the Temporal Controller set to its run."""
        groups.bring_forward(self._project, group)
        for other in groups.views_of(group):
            other.setExpanded(other is view)
        view.setItemVisibilityCheckedParentRecursive(True)
        controller = self._iface.mapCanvas().temporalController()
        if (series := Series.of(view.layer())) and (rewind or not series.is_on(controller)):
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

    def _frame(self, layer: QgsVectorLayer, *, always: bool) -> None:
        canvas = self._iface.mapCanvas()
        extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
        seen = canvas.extent()
        if always or not seen.intersects(extent) or seen.width() > 5 * max(extent.width(), extent.height()):
            canvas.setExtent(extent.buffered(0.06 * max(extent.width(), extent.height())))
            canvas.refresh()


def _point_at(layer: QgsVectorLayer, source: str) -> None:
    layer.setDataSource(source, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())
