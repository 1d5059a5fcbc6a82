"""What QGIS loads and unloads. Loading starts no process and installs nothing."""

from contextlib import ExitStack

from qgis.core import QgsApplication
from qgis.gui import QgisInterface
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, Qt
from qgis.PyQt.QtGui import QIcon

from .about import ICON, NAME
from .algorithms.provider import Provider
from .dock.panel import Panel
from .engine.command import warm_engine, warm_up
from .layers.map_view import MapView
from .translation import install_translator


class FreewayDtn:
    """The plugin. Each thing that it adds to QGIS is paired with its removal."""

    def __init__(self, iface: QgisInterface) -> None:
        self._iface = iface
        self._undo = ExitStack()
        self._undo.callback(QCoreApplication.removeTranslator, install_translator())
        self.provider = Provider()

    def initProcessing(self) -> None:
        """Add the algorithms. ``qgis_process`` calls only this."""
        registry = QgsApplication.processingRegistry()
        if registry.providerById(self.provider.id()) is None and registry.addProvider(self.provider):
            self._undo.callback(registry.removeProvider, self.provider.id())

    def initGui(self) -> None:
        """Add the dock, closed, and a button and menu entry that open it."""
        iface, undo = self._iface, self._undo
        self.initProcessing()
        warm_engine.switch_on()
        self.provider.map_view = MapView(iface)
        undo.callback(setattr, self.provider, "map_view", None)
        undo.callback(QCoreApplication.sendPostedEvents, self.provider.map_view)  # reopens what a stopped job let go
        undo.callback(self.provider.stop_algorithms)
        undo.callback(warm_engine.switch_off)  # first, so that a stopped job's process is not replaced

        self.panel = Panel(iface, self.provider.map_view)
        undo.callback(sip.delete, self.panel)  # at once: an upgrade loads the new dock before the event loop runs
        iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel, [], True)
        undo.callback(iface.removeDockWidget, self.panel)
        undo.callback(self.panel.shut_down)
        self.panel.hide()
        self.panel.opened.connect(warm_up)

        self.action = self.panel.toggleViewAction()
        self.action.setIcon(QIcon(ICON))
        iface.addToolBarIcon(self.action)
        undo.callback(iface.removeToolBarIcon, self.action)
        iface.addPluginToVectorMenu(NAME, self.action)
        undo.callback(iface.removePluginVectorMenu, NAME, self.action)

    def unload(self) -> None:
        """Stop any job and take everything away again. The user's layers stay."""
        self._undo.close()
