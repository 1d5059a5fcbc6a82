"""The top of the dock: the study, the engine's state, and the running job."""

from pathlib import Path

from qgis.core import QgsApplication, QgsSettings
from qgis.PyQt.QtWidgets import QFileDialog, QFrame, QMenu, QProgressBar, QToolButton, QWidget

from ..engine import diagnostics
from ..engine.command import unready_reason
from ..engine.location import current_engine
from ..messages import Report, show_note
from ..translation import tr
from . import theme
from .jobs import Values
from .study_folder import HOME_SETTING, StudyFolder, new_study_folder, studies_home
from .workbench import Workbench


class Header(QWidget):
    """The study's name, "Load example", a menu, and a banner for as long as the engine needs setting up."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._title = theme.label(kind="heading")
        self._example = theme.button("demo", tr("Load example"), self._load_example)
        self._example.setToolTip(tr("Los Angeles, with an incident: simulated, controlled and animated."))
        menu = QToolButton(icon=QgsApplication.getThemeIcon("/mActionOptions.svg"), autoRaise=True, toolTip=tr("More"))
        menu.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        menu.setMenu(self._menu())

        self._reason = theme.label()
        self._setup = theme.button("setup", "", self._set_up, kind="primary")
        self._existing = theme.button("existing", tr("Use an existing one…"), self._choose_environment)
        self._banner = QFrame()
        self._banner.setProperty("kind", "warning")
        self._banner.setLayout(theme.column(self._reason, theme.row(self._setup, self._existing, None)))
        self._banner.layout().setContentsMargins(5, 5, 5, 5)

        top = theme.row(self._title, self._example, menu)
        top.setStretch(0, 1)
        self.setLayout(theme.column(top, self._banner))
        bench.changed.connect(self.refresh)

    def _menu(self) -> QMenu:
        menu = QMenu(self)
        self._open = menu.addAction(tr("Open a study…"), self._open_study)
        self._reveal = menu.addAction(tr("Show the study's folder"), self._show_folder)
        menu.addAction(tr("Where new studies go…"), self._choose_home)
        menu.addSeparator()
        self._engine_actions = [
            menu.addAction(tr("Set up or repair the engine"), self._set_up),
            menu.addAction(tr("Use an existing environment…"), self._choose_environment),
        ]
        menu.addAction(tr("Diagnostics…"), lambda: Report(diagnostics.report(), self).exec())
        return menu

    def refresh(self) -> None:
        """Follow the workbench."""
        bench, engine = self._bench, current_engine()
        self._title.setText(bench.folder.path.name if bench.folder else tr("No study yet"))
        self._title.setToolTip(str(bench.folder.path) if bench.folder else "")
        self._example.setEnabled(bench.can_start)
        self._reveal.setEnabled(bench.folder is not None)
        for control in (self._setup, self._existing, self._open, *self._engine_actions):
            control.setEnabled(not bench.jobs.busy)
        reason, is_update = unready_reason(engine), bool(engine.installed_version)
        cost = tr("Set-up takes a few minutes, once, and downloads into a private folder of about 1.2 GB.")
        self._reason.setText(reason if is_update else f"{reason} {cost}")
        self._setup.setText(tr("Update the engine") if is_update else tr("Set up the engine"))
        self._banner.setVisible(bool(reason))

    def _load_example(self) -> None:
        folder = new_study_folder(self._bench.project, "example")

        def play(results: Values) -> None:
            self._bench.adopt(folder)
            self._bench.map_view.play()

        self._bench.run("demo", lambda: {"OUTPUT": str(folder.path), "LOAD": True}, play)

    def _set_up(self, **parameters: str) -> None:
        self._bench.jobs.start("setup", parameters, lambda _: show_note(self._bench.iface, tr("The engine is ready.")))

    def _choose_environment(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("An environment that has freeway-dtn")):
            self._set_up(ENVIRONMENT=folder)

    def _open_study(self) -> None:
        if path := self._ask_for_folder(tr("A folder with a network.gpkg")):
            self._bench.save_scenario(lambda: self._bench.open(StudyFolder(Path(path))))

    def _choose_home(self) -> None:
        if folder := self._ask_for_folder(tr("Where new studies go")):
            QgsSettings().setValue(HOME_SETTING, folder)

    def _ask_for_folder(self, title: str) -> str:
        return QFileDialog.getExistingDirectory(self, title, str(studies_home(self._bench.project)))

    def _show_folder(self) -> None:
        if self._bench.folder:
            theme.open_outside(self._bench.folder.path)


class Progress(QWidget):
    """The running job's stage, and its Cancel button."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._jobs, self._bar, stage = bench.jobs, QProgressBar(textVisible=False, maximumHeight=8), theme.label()
        layout = theme.row(theme.column(stage, self._bar), theme.button("cancel", tr("Cancel"), bench.jobs.cancel))
        layout.setStretch(0, 1)
        self.setLayout(layout)
        bench.jobs.staged.connect(stage.setText)
        bench.jobs.progressed.connect(self._advance)
        bench.changed.connect(self.refresh)

    def _advance(self, percent: float) -> None:
        self._bar.setMaximum(100 if percent else 0)  # with no fraction yet, the bar only shows life
        self._bar.setValue(round(percent))

    def refresh(self) -> None:
        """Follow the workbench."""
        self.setVisible(self._jobs.busy)
