"""Telling the user, in QGIS's message bar."""

from html import escape

from qgis.core import Qgis, QgsApplication
from qgis.gui import QgisInterface
from qgis.PyQt.QtGui import QFontDatabase
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QPlainTextEdit, QPushButton, QVBoxLayout, QWidget

from .about import NAME
from .engine import diagnostics
from .errors import PluginError
from .translation import tr

_BAR_CHARACTERS = 300


def show_error(iface: QgisInterface, error: PluginError) -> None:
    """Show a failure until it is dismissed, with a button for the whole of it."""
    bar, text = iface.messageBar(), " ".join(str(error).split())
    item = bar.createMessage(NAME, escape(text[:_BAR_CHARACTERS] + "…" * (len(text) > _BAR_CHARACTERS)))
    button = QPushButton(tr("Details…"), item)
    button.clicked.connect(lambda: Report(f"{error}\n\n{diagnostics.report(error.details)}", iface.mainWindow()).exec())
    item.layout().addWidget(button)
    bar.pushWidget(item, Qgis.MessageLevel.Critical, 0)


def show_note(iface: QgisInterface, text: str, level: Qgis.MessageLevel = Qgis.MessageLevel.Info) -> None:
    """Show a sentence for a few seconds."""
    iface.messageBar().pushMessage(NAME, escape(text), level, 8)


class Report(QDialog):
    """Text to read and copy."""

    def __init__(self, text: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Freeway DTN diagnostics"))
        self.resize(760, 460)
        page = QPlainTextEdit(readOnly=True, plainText=text)
        page.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        copy = buttons.addButton(tr("Copy"), QDialogButtonBox.ButtonRole.ActionRole)
        copy.clicked.connect(lambda: QgsApplication.clipboard().setText(text))
        buttons.rejected.connect(self.reject)
        self.finished.connect(self.deleteLater)
        layout = QVBoxLayout(self)
        layout.addWidget(page)
        layout.addWidget(buttons)
