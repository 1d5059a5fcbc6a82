import json
import os
import signal
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import unquote_plus

import processing
import pytest
from freeway_dtn.plugin.dock.scenario.events import EventDialog
from freeway_dtn.plugin.dock.study_folder import StudyFolder
from freeway_dtn.plugin.layers import geopackage
from qgis.core import QgsCoordinateReferenceSystem, QgsRectangle
from qgis.PyQt.QtWidgets import QMessageBox, QSlider, QTableWidgetItem
from user import KEY, children

HAND_WRITTEN = """\
start = "07:00"
end = "08:00"
capacity_drop = 0.0725  # from the 2019 survey
rule = "mixture"
theta = 0.5

[[events]]
kind = "weather"
speed_mph = 55

[[junction_rules]]
node = 6
rule = "priority"

[inflow_vph]
cells = [22]
rows = [["07:00", 300], ["07:30", nan]]
"""


def open_files():
    return {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}


def test_the_example_loads_playing_and_two_of_its_frames_differ(user):
    user.press("demo")
    assert user.canvas.temporalController().animationState() != 2  # Idle
    user.press("play")
    slider = user.find("time", QSlider)
    slider.setValue(0)
    first = user.sees()
    slider.setValue(slider.maximum() // 2)
    assert user.sees() != first
    slider.setValue(0)
    assert user.sees() == first
    assert user.project.count() <= 10
    totals = geopackage.metadata(user.bench.folder.path / "controlled.gpkg")["summary"]
    assert f"{totals['delay_hours']:,.0f}" in user.reads(user.find("headline"))
    slider.setValue(slider.maximum() // 2)
    user.press("corridors")
    assert user.find("corridor").currentText() == "I 405 northbound"  # where the incident is
    user.photograph("example")


def test_the_buttons_go_from_a_clicked_incident_to_a_verdict_a_plan_and_a_page(user, study, opened):
    user.open_tab("Scenario")
    user.press("place incident")
    user.click_cell(user.layer("Cells"), 10)
    dialog = user.panel.findChild(EventDialog)
    assert "A 1 · mainline · lanes: 3" in user.reads(dialog)
    dialog.fields["lanes_closed"].setValue(2)
    dialog.accept()
    user.open_tab("Stability")
    user.press("analyze")
    assert "unbounded" in user.reads().lower()  # 4,800 veh/h come to a lane drop that takes 4,000
    user.open_tab("Control")
    user.press("optimize")
    used = geopackage.metadata(study.path / "controlled.gpkg")
    assert "cells = [10]" in used["scenario"]
    assert "lanes_closed = 2" in used["scenario"]
    assert used["plan"]["control"] == "responsive"
    assert used["unseen"]["headline"] in user.reads(user.find("headline"))
    user.open_tab("Export")
    user.press("map")
    assert opened == [study.path / "controlled.html"]
    assert "leaflet" in opened[0].read_text().lower()


def test_the_forms_change_only_what_was_touched(user, study):
    study.scenario.write_text(HAND_WRITTEN)
    user.open_tab("Scenario", "Demand profile", "Advanced")
    fields, table = user.panel.scenario.settings.fields, user.find("profile")
    assert (fields["start"].text(), fields["theta"].value()) == ("07:00", 50)
    fields["demand_level"].setValue(110)
    fields["duration"].setText("2h")
    user.choose("rule", "Non-FIFO")
    for column, text in enumerate(("07:15", "0,8")):
        table.setItem(0, column, QTableWidgetItem(text))
    user.press("save scenario")
    before, after = (set(text.splitlines()) for text in (HAND_WRITTEN, study.scenario.read_text()))
    assert before - after == {'end = "08:00"', 'rule = "mixture"', "theta = 0.5"}
    assert {"demand_level = 1.1", 'duration = "2h"', 'rule = "non-fifo"'} <= after
    assert '["07:15", 0.8]' in study.scenario.read_text()


def test_a_work_zone_s_setting_and_the_drivers_response_reach_the_run(user, study):
    user.open_tab("Scenario")
    user.press("place incident")
    user.click_cell(user.layer("Cells"), 10)
    dialog = user.panel.findChild(EventDialog)
    assert not dialog.zone.isVisibleTo(dialog)
    dialog.fields["kind"].put("work_zone")
    assert dialog.zone.isVisibleTo(dialog)
    for key, value in {"barrier": "concrete", "clearance_m": 0.6, "night": True, "speed_limit_kmh": 80}.items():
        dialog.zone.fields[key].put(value)
    dialog.accept()
    user.panel.scenario.settings.response.switch.setChecked(True)
    user.panel.scenario.settings.response.elasticity.setValue(-0.8)
    user.open_tab("Simulate")
    user.press("simulate")
    used = geopackage.metadata(study.path / "baseline.gpkg")
    typed = {'barrier = "concrete"', "clearance_m = 0.6", "night = true", "speed_limit_kmh = 80", "elasticity = -0.8"}
    assert typed <= set(study.scenario.read_text().splitlines())
    assert "area =" not in study.scenario.read_text()
    assert used["summary"]["vehicles_stayed_away"] > 0


def test_an_event_keeps_its_own_units_and_loses_its_setting_with_its_kind(user):
    dialog = EventDialog({"kind": "work_zone", "cells": [3], "clearance_m": 1.25, "night": True}, user.panel, "", "us")
    assert {"clearance_m", "speed_limit_mph"} <= dialog.zone.fields.editors.keys()
    assert dialog.edited()["clearance_m"] == 1.25
    dialog.fields["kind"].put("incident")
    assert dialog.edited() == {"kind": "incident", "cells": [3]}
    dialog.reject()


def test_switching_the_response_off_keeps_a_reference_day(user):
    response = user.panel.scenario.settings.response
    for table, patch in (({"elasticity": -1}, None), ({"result": "usual.gpkg"}, {"elasticity": 0})):
        response.load({"response": table})
        assert response.changes() == {}
        response.switch.setChecked(False)
        assert response.changes() == {"response": patch}


def test_a_mistake_in_a_form_stops_the_run_with_a_message_and_spoils_nothing(user, study):
    saved = study.scenario.read_text()
    user.open_tab("Scenario")
    user.panel.scenario.settings.fields["duration"].setText("a while")
    user.open_tab("Simulate")
    user.press("simulate")
    assert "a while" in user.messages()
    assert "Traceback" not in user.messages()
    assert study.scenario.read_text() == saved
    assert not (study.path / "baseline.gpkg").exists()


def test_a_message_names_the_field_and_not_the_command_s_flag(user, study):
    user.open_tab("Stability")
    user.fill("analyze", AT="23:00")
    user.press("analyze")
    user.fill("analyze", AT="")
    assert "“At the time” 23:00 is outside the run" in user.messages()


def test_unsaved_edits_are_asked_about_and_once_saved_reach_the_model(user, study, monkeypatch):
    cells = user.layer("Cells")
    cells.startEditing()
    cells.changeAttributeValue(
        next(cells.getFeatures('"cell_id" = 1')).id(), cells.fields().indexOf("inflow_vph"), 1000
    )
    user.open_tab("Simulate")
    for answer in (QMessageBox.StandardButton.Cancel, QMessageBox.StandardButton.Save):
        assert cells.isModified()
        assert not (study.path / "baseline.gpkg").exists()
        monkeypatch.setattr(QMessageBox, "question", lambda *_, answer=answer: answer)
        user.press("simulate")
    entered = geopackage.metadata(study.path / "baseline.gpkg")["summary"]["vehicles_entered"]
    assert entered == pytest.approx(1000 + 480)


def test_a_result_says_so_once_its_scenario_has_changed(user, study):
    written = geopackage.last_change(study.path / "controlled.gpkg")
    for edited, is_stale in ((written, False), (written + 60, True)):
        os.utime(study.scenario, (edited, edited))
        user.panel.results.refresh()
        assert ("newer than this run" in user.reads()) == is_stale


def test_a_loaded_result_is_let_go_during_a_run_and_cancelling_brings_it_back(user, samples):
    result = (samples / "controlled.gpkg").replace(samples / "baseline.gpkg")
    user.bench.open(StudyFolder(samples))
    own = user.iface.addVectorLayer(f"{result}|layername=cells", "mine", "ogr")
    own.renderer().symbol().setWidth(3)
    user.sees()
    count = user.project.count()
    assert str(result) in open_files()
    user.start_a_long_run()
    assert str(result) not in open_files()  # so Windows would let it be replaced
    (working,) = children()
    user.press("cancel")
    assert len(children()) == 1 and working not in children()  # its replacement is warming up
    assert user.project.count() == count
    assert (own.featureCount(), own.renderer().symbol().width()) == (22, 3)
    assert "Cancel" not in user.messages()
    assert not list(samples.glob(".*"))


def test_one_engine_serves_run_after_run_and_a_killed_one_is_reported_and_replaced(user, study):
    user.start_a_long_run()
    (killed,) = children()
    os.kill(int(killed), signal.SIGSTOP)  # the run takes only seconds, and might end before the one beside it
    beside = processing.run(f"{KEY}:scenario", {"NETWORK": str(study.network), "OUTPUT": str(study.path / "b.toml")})
    assert Path(beside["OUTPUT"]).is_file() and user.bench.jobs.busy
    os.kill(int(killed), signal.SIGKILL)
    user.wait()
    assert "stopped unexpectedly" in user.messages()
    (replacement,) = children()
    for _ in range(2):
        user.press("simulate")
        assert children() == [replacement]
    assert user.panel.results.result == study.path / "baseline.gpkg"


def test_the_map_s_extent_is_downloaded_and_becomes_a_study_with_a_peak(user):
    nodes = [{"type": "node", "id": i + 1, "lat": 50.005, "lon": 8.002 + 0.01 * i} for i in range(3)]
    way = {"type": "way", "id": 1, "nodes": [1, 2, 3], "tags": {"highway": "motorway", "lanes": "3", "ref": "A 3"}}
    asked = []

    class Overpass(BaseHTTPRequestHandler):
        def do_POST(self):
            asked.append(unquote_plus(self.rfile.read(int(self.headers["Content-Length"])).decode()))
            self.reply(json.dumps({"version": 0.6, "elements": [*nodes, way]}))

        def do_GET(self):
            self.reply(
                "Connected as: 1\nCurrent time: now\nAnnounced endpoint: none\nRate limit: 2\n2 slots available now.\n"
            )

        def reply(self, text):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(text.encode())

    user.project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    user.canvas.setExtent(QgsRectangle(890_500, 6_446_000, 893_500, 6_448_000))  # 8.00 to 8.03 east, at 50 north
    user.open_tab("Network", "Advanced")
    with HTTPServer(("127.0.0.1", 0), Overpass) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        user.fill("import", OVERPASS_URL=f"http://127.0.0.1:{server.server_port}/api", NO_CACHE=True)
        user.press("import")
        server.shutdown()
    assert "50.0" in asked[0]
    assert {cell["lanes"] for cell in user.layer("Cells").getFeatures()} == {3}
    assert 'demand_origin = "assumed"' in user.bench.folder.scenario.read_text()
