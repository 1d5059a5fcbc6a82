"""A map tool that picks the cell under a click."""

from collections.abc import Callable

from qgis.core import QgsCoordinateTransform, QgsFeature, QgsGeometry, QgsProject, QgsRectangle, QgsVectorLayer
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsRubberBand
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractButton

_REACH_PX = 14
_DRAWN_ASIDE_PX = 3


class CellPicker(QgsMapTool):
    """While its button is down, a click on the map picks a cell and highlights it.

    Parameters
    ----------
    cells
        Gives the layer to pick from, if there is one, and whether its traffic keeps left.
    """

    picked = pyqtSignal(QgsFeature)

    def __init__(
        self, canvas: QgsMapCanvas, button: QAbstractButton, cells: Callable[[], tuple[QgsVectorLayer | None, bool]]
    ) -> None:
        super().__init__(canvas)
        self._cells = cells
        self._highlight = QgsRubberBand(canvas)
        self._highlight.setColor(QColor(255, 0, 200, 90))
        self._highlight.setWidth(16)
        self.setCursor(Qt.CursorShape.CrossCursor)
        button.setCheckable(True)
        button.clicked.connect(self._toggle)
        self.setButton(button)

    def _toggle(self, on: bool) -> None:
        (self.canvas().setMapTool if on else self.canvas().unsetMapTool)(self)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        layer, left_hand = self._cells()
        if layer is None or event.button() != Qt.MouseButton.LeftButton:
            return
        point, pixel = event.mapPoint(), self.canvas().mapUnitsPerPixel()
        settings = self.canvas().mapSettings()
        near = QgsRectangle.fromCenterAndSize(point, 2 * _REACH_PX * pixel, 2 * _REACH_PX * pixel)
        to_map = QgsCoordinateTransform(layer.crs(), settings.destinationCrs(), QgsProject.instance())

        def distance(feature: QgsFeature) -> float:
            """To where the cell is drawn, on its driving side: that tells apart two directions on one line."""
            line = QgsGeometry(feature.geometry())
            line.transform(to_map)
            squared, _, _, side = line.closestSegmentWithContext(point)
            on_driving_side = (side < 0) == left_hand
            return abs(squared**0.5 + (-1 if on_driving_side else 1) * _DRAWN_ASIDE_PX * pixel)

        nearest = min(layer.getFeatures(settings.mapToLayerCoordinates(layer, near)), key=distance, default=None)
        if nearest is not None:
            self._highlight.setToGeometry(nearest.geometry(), layer)
            self.picked.emit(nearest)

    def deactivate(self) -> None:
        self._highlight.reset()
        super().deactivate()

    def dispose(self) -> None:
        """Leave nothing on the canvas, which owns the tool."""
        self.canvas().unsetMapTool(self)
        self.canvas().scene().removeItem(self._highlight)
        sip.delete(self)
