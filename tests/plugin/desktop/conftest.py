import shutil
import sys
import traceback
from pathlib import Path

import pytest
import qgis.utils
from freeway_dtn.plugin.algorithms.base import Algorithm
from freeway_dtn.plugin.dock import theme
from freeway_dtn.plugin.dock.study_folder import HOME_SETTING, StudyFolder
from freeway_dtn.plugin.engine import child
from qgis.core import QgsSettings
from user import User, pause

# pytest names the running test in this variable, and a change of variables would restart the engine each time.
child._FOREIGN += ("PYTEST_CURRENT_TEST",)


@pytest.fixture(autouse=True)
def user(tmp_path, monkeypatch):
    """A user with an empty project and the dock open, who must meet no Python error."""
    errors = []

    def note(kind, error, trace, *_, **__):
        errors.append("".join(traceback.format_exception(kind, error, trace)))

    monkeypatch.setattr(sys, "excepthook", note)
    monkeypatch.setattr(qgis.utils, "showException", note)
    QgsSettings().setValue(HOME_SETTING, str(tmp_path / "Mes études"))
    user = User()
    user.iface.mainWindow().setGeometry(0, 0, 1366, 768)
    user.panel.setUserVisible(True)
    user.open_tab("Network")
    user.iface.messageBar().clearWidgets()
    yield user
    user.bench.jobs.cancel()
    user.wait()
    user.canvas.temporalController().pause()
    user.project.clear()
    pause()
    assert not errors, errors[0]


@pytest.fixture(autouse=True)
def opened(monkeypatch):
    """What would have opened in a browser or file manager."""
    paths = []
    monkeypatch.setattr(theme, "open_outside", lambda path: paths.append(Path(path)))
    return paths


@pytest.fixture
def samples(tmp_path):
    """A copy of the files from tests/plugin/samples.py."""
    return Path(shutil.copytree("samples", tmp_path / "Straße 1"))


@pytest.fixture
def study(user, samples):
    """The samples, open in the dock."""
    user.bench.open(StudyFolder(samples))
    pause()
    return user.bench.folder


@pytest.fixture(scope="session", autouse=True)
def finished():
    """The algorithms that have run to their end so far."""
    commands, process = set(), Algorithm.processAlgorithm

    def noting(self, *arguments):
        results = process(self, *arguments)
        commands.add(self.command)
        return results

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Algorithm, "processAlgorithm", noting)
        yield commands
