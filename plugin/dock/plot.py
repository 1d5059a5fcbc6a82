"""One cell's time series, baseline against controlled."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPainterPath, QPaintEvent, QPalette, QPen
from qgis.PyQt.QtWidgets import QWidget

from ..layers.series import Series

_TICKS_S = (60, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400, 604_800)
_Align = Qt.AlignmentFlag


@dataclass(frozen=True)
class Curve:
    """A line with a value for each frame, broken where there is none."""

    name: str
    colour: str
    values: list[int | None]
    dashed: bool = False


class Plot(QWidget):
    """A small line chart with a clock axis, and a cursor at the frame on the map."""

    def __init__(self) -> None:
        super().__init__()
        self.curves: list[Curve] = []
        self._series: Series | None = None
        self._frame = -1
        self.setMinimumHeight(8 * self.fontMetrics().height())

    def set_curves(self, series: Series, curves: list[Curve]) -> None:
        """Show these curves, leaving out empty ones."""
        self._series, self.curves = series, [curve for curve in curves if curve.values]
        self.update()

    def set_frame(self, frame: int) -> None:
        """Move the cursor."""
        self._frame = frame
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._series is None:
            return
        line = self.fontMetrics().height()
        highest = max([1, *(value for curve in self.curves for value in curve.values if value)])
        step = _round_step(highest / 4)
        top = step * math.ceil(highest / step)
        left = self.fontMetrics().horizontalAdvance(f"{top:,}") + 8
        area = QRectF(self.rect()).adjusted(left, 1.6 * line, -1.2 * line, -1.3 * line)
        last = self._series.count - 1

        def place(frame: float, value: float) -> QPointF:
            return QPointF(area.left() + area.width() * frame / last, area.bottom() - area.height() * value / top)

        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for value in range(0, top + 1, step):
            painter.setPen(self._ink(40))
            painter.drawLine(place(0, value), place(last, value))
            self._write(painter, f"{value:,}", place(0, value) - QPointF(left / 2 + 2, 0))
        for frame, clock in _clock_ticks(self._series, most=max(2, int(area.width() / (3.5 * line)))):
            self._write(painter, clock, place(frame, 0) + QPointF(0, 0.75 * line))
        if 0 <= self._frame <= last:
            painter.setPen(self._ink(130))
            painter.drawLine(place(self._frame, 0), place(self._frame, top))
        for curve in self.curves:
            path = QPainterPath()
            for frame, (before, level) in enumerate(zip([None, *curve.values], curve.values)):
                if level is not None:
                    (path.moveTo if before is None else path.lineTo)(place(frame, level))
            painter.strokePath(path, _pen(curve))
        self._draw_legend(painter, QPointF(area.left(), 0.6 * line))
        painter.end()

    def _draw_legend(self, painter: QPainter, at: QPointF) -> None:
        for curve in self.curves:
            width = self.fontMetrics().horizontalAdvance(curve.name)
            painter.setPen(_pen(curve))
            painter.drawLine(at, at + QPointF(14, 0))
            self._write(painter, curve.name, at + QPointF(19 + width / 2, 0))
            at += QPointF(width + 31, 0)

    def _write(self, painter: QPainter, text: str, centre: QPointF) -> None:
        painter.setPen(self._ink(190))
        painter.drawText(QRectF(centre.x() - 200, centre.y() - 20, 400, 40), _Align.AlignCenter, text)

    def _ink(self, alpha: int) -> QColor:
        colour = QColor(self.palette().color(QPalette.ColorRole.WindowText))
        colour.setAlpha(alpha)
        return colour


def _pen(curve: Curve) -> QPen:
    return QPen(QColor(curve.colour), 2, Qt.PenStyle.DotLine if curve.dashed else Qt.PenStyle.SolidLine)


def _round_step(least: float) -> int:
    power = 10 ** max(0, math.floor(math.log10(least)))
    return int(next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least))


def _clock_ticks(series: Series, *, most: int) -> list[tuple[float, str]]:
    span_s = series.every_s * (series.count - 1)
    gap_s = next((gap for gap in _TICKS_S if span_s / gap <= most), _TICKS_S[-1])
    first_s = -(series.start.time().msecsSinceStartOfDay() // 1000) % gap_s
    frames = [seconds / series.every_s for seconds in range(first_s, int(span_s) + 1, gap_s)]
    return [(frame, series.time(frame).toString("HH:mm")) for frame in frames]
