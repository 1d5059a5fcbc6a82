"""Someone at the QGIS window."""

import time
from pathlib import Path

import qgis.utils
from qgis.core import QgsCoordinateTransform, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QEventLoop, QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAbstractButton, QComboBox, QLabel, QTextBrowser, QWidget

KEY = "freeway_dtn"


def pause(seconds=0.02):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def wait_until(condition, seconds=400):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        pause()


def children():
    return [pid for task in Path("/proc/self/task").iterdir() for pid in _read(task / "children").split()]


def _read(path):
    try:
        return path.read_text()
    except OSError:  # the thread has just ended
        return ""


class User:
    def __init__(self):
        self.iface, self.project = qgis.utils.iface, QgsProject.instance()
        self.canvas = self.iface.mapCanvas()

    @property
    def plugin(self):
        return qgis.utils.plugins[KEY]

    @property
    def panel(self):
        return self.plugin.panel

    @property
    def bench(self):
        return self.panel.bench

    def find(self, name, kind=QWidget):
        shown = [widget for widget in self.panel.findChildren(kind, name) if widget.isVisible()]
        assert shown, f"nothing called {name} is in sight"
        return shown[0]

    def press(self, name, *, wait=True):
        button = self.find(name, QAbstractButton)
        assert button.isEnabled(), f"{name} is greyed out"
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)
        if wait:
            self.wait()

    def wait(self):
        wait_until(lambda: not self.bench.jobs.busy)
        pause()

    def open_tab(self, title, *folds):
        tabs = self.panel.tabs
        tabs.setCurrentIndex([tabs.tabText(i) for i in range(tabs.count())].index(title))
        for fold in folds:
            next(b for b in tabs.currentWidget().findChildren(QAbstractButton) if b.text() == fold).setChecked(True)
        self.wait()

    def fill(self, command, **values):
        step = self.find(f"{command} step")
        for name, value in values.items():
            step.fields[name].setParameterValue(value, step._context)

    def choose(self, name, text):
        box = self.find(name, QComboBox)
        index = box.findText(text, Qt.MatchFlag.MatchEndsWith | Qt.MatchFlag.MatchCaseSensitive)
        assert index >= 0, f"{text} is not on offer"
        box.setCurrentIndex(index)
        box.activated.emit(index)
        pause()

    def click_cell(self, layer, cell_id, *, right_px=3):
        """Click beside the middle of a cell's line, where it is drawn."""
        line = next(layer.getFeatures(f'"cell_id" = {cell_id}')).geometry()
        line.transform(QgsCoordinateTransform(layer.crs(), self.project.crs(), self.project))
        beside = line.offsetCurve(-right_px * self.canvas.mapUnitsPerPixel(), 1, line.JoinStyleRound, 2)
        pixel = self.canvas.getCoordinateTransform().transform(beside.interpolate(beside.length() / 2).asPoint())
        QTest.mouseClick(
            self.canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(round(pixel.x()), round(pixel.y()))
        )
        pause()

    def layer(self, name):
        return self.project.mapLayersByName(name)[0]

    def reads(self, widget=None):
        texts = (text for text in (widget or self.panel).findChildren((QLabel, QTextBrowser)) if text.isVisible())
        return " ".join(text.text() if isinstance(text, QLabel) else text.toPlainText() for text in texts)

    def messages(self):
        return " ".join(item.text() for item in self.iface.messageBar().items())

    def sees(self):
        """Return the canvas's pixels once it has been drawn."""
        pause(0.1)
        wait_until(lambda: not self.canvas.isDrawing())
        pause(0.05)
        return self.canvas.viewport().grab().toImage()

    def start_a_long_run(self):
        self.open_tab("Simulate", "More options")
        self.fill("simulate", DURATION="5000h", STEP="1s", EVERY="500h")
        stages = []
        self.bench.jobs.staged.connect(stages.append)
        self.press("simulate", wait=False)
        self.fill("simulate", DURATION="", STEP="", EVERY="")
        wait_until(lambda: len(stages) > 1)  # the engine has spoken, and this loop, the window's, has kept running
        assert children()
