"""The part of warm_engine.py that ``qgis --code`` runs. It leaves each round's times in waits.json."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import qgis.utils
from qgis.PyQt.QtCore import QEventLoop, QTimer

DESKTOP_TESTS, ROUNDS = json.loads(os.environ["DTN_BENCHMARK"])
QUIET_S = 0.7  # the map is finished when nothing has been drawn for this long


def save_an_edit(user, lanes):
    cells = user.bench.network_layer("cells")
    user.bench.map_view.reveal(cells)
    cell = next(cells.getFeatures('"role" = \'mainline\' AND "lanes" >= 3'))
    cells.startEditing()
    cells.changeAttributeValue(cell.id(), cells.fields().indexOf("lanes"), cell["lanes"] + lanes)
    assert cells.commitChanges()
    user.sees()


def simulate(user, answers):
    """Return the seconds from the click to the engine's answer, and to the end of the last drawing."""
    drawings, loop = [], QEventLoop()

    def look():
        if not (user.bench.jobs.busy or user.canvas.isDrawing()):
            loop.quit()
        else:
            quiet.start()

    def note_drawing():
        drawings.append(time.perf_counter())
        quiet.start()

    quiet = QTimer(singleShot=True, interval=round(1000 * QUIET_S), timeout=look)
    user.canvas.mapCanvasRefreshed.connect(note_drawing)
    user.bench.jobs.changed.connect(quiet.start)
    button = user.find("simulate")
    answers.clear()
    clicked = time.perf_counter()
    button.click()
    loop.exec()
    user.canvas.mapCanvasRefreshed.disconnect(note_drawing)
    assert answers and drawings[-1] > answers[-1], user.messages()
    assert user.panel.results.result.name == "baseline.gpkg"
    return answers[-1] - clicked, drawings[-1] - clicked


def measure():
    sys.path.append(DESKTOP_TESTS)
    qgis.utils.updateAvailablePlugins()
    assert qgis.utils.loadPlugin("freeway_dtn") and qgis.utils.startPlugin("freeway_dtn")
    from freeway_dtn.plugin.algorithms import base
    from freeway_dtn.plugin.dock.study_folder import StudyFolder
    from freeway_dtn.plugin.engine.command import warm_engine
    from user import User

    answers, run_dtn = [], base.run_dtn

    def noting(*arguments, **options):
        summary = run_dtn(*arguments, **options)
        answers.append(time.perf_counter())
        return summary

    base.run_dtn = noting
    user = User()
    user.iface.mainWindow().setGeometry(0, 0, 1366, 768)
    user.panel.setUserVisible(True)
    user.bench.open(StudyFolder(Path("study").resolve()))
    user.open_tab("Simulate")
    simulate(user, answers)
    waits = {"warm": [], "fresh": []}
    for engine, rounds in waits.items():
        if engine == "fresh":
            user.photograph("edited")
            warm_engine.switch_off()
        for turn in range(ROUNDS):
            save_an_edit(user, 1 if turn % 2 == 0 else -1)
            rounds.append(simulate(user, answers))
    Path("waits.json").write_text(json.dumps(waits))


def main():
    try:
        measure()
    except Exception:
        traceback.print_exc(file=sys.__stderr__)
        sys.__stderr__.flush()
        os._exit(1)
    os._exit(0)


QTimer.singleShot(0, main)
