"""What can be checked without QGIS. tests/plugin/desktop/test_layers.py draws these styles in it."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from dtn_engine import Event, Plan, Scenario, Sign, Timetable, simulate
from gis_io.core import palettes
from gis_io.storage.series_text import encode
from gis_io.storage.styles import network_styles, qml, result_styles, series, symbols
from tests.roadmaps import freeway

LIMITS = Timetable([8, 9, 10], [600], [[80.4672, 80.4672, 48.28032]])  # 50, 50 and 30 mph


def run(network, **plan):
    return simulate(network, Scenario(duration_s=1200), plan=Plan(**plan) if plan else None)


def test_a_series_is_rounded_padded_and_clipped_with_dashes_for_gaps_and_none_for_nothing():
    values = np.array([[0.4, np.nan, np.nan], [61.5, 7, np.nan], [1234, -0.01, np.nan]])
    assert encode(values, 3).to_numpy(na_value=None).tolist() == ["000062999", "---007000", None]


def test_series_are_in_the_network_s_units():
    metric, us = (series.traffic_columns(run(freeway(inflow_vph=3000, units=units))) for units in ("metric", "us"))
    # 1,000 veh/h a lane at 100 km/h is 10 a km, or 16 a mile at 62 mph.
    assert [metric[name][1][-3:] for name in ("speed_series", "density_series")] == ["100", "010"]
    assert [us[name][1][-3:] for name in ("speed_series", "density_series")] == ["062", "016"]
    assert us["flow_series"][1][-5:] == "03000"


def test_keeping_to_a_low_limit_is_slowed_not_congested():
    result = run(freeway(inflow_vph=1000), speed_limit_kmh=LIMITS)
    assert palettes.CONGESTION.labels[series.congestion_classes(result)[-1, 9]] == "Slowed"


def test_a_plan_without_gantries_gets_a_sign_wherever_the_limit_changes():
    shown, _ = series.posted_limits(run(freeway(), speed_limit_kmh=LIMITS))
    assert np.isnan(shown[1]).all()
    assert np.flatnonzero(~np.isnan(shown[2])).tolist() == [7, 9]


def test_a_field_plan_s_limits_stand_at_its_gantries_in_their_own_unit():
    network = replace(freeway(), signs=[Sign(8, "mph"), Sign(9, "mph")])
    shown, is_mph = series.posted_limits(run(network, speed_limit_kmh=LIMITS, control="field"))
    assert shown[2, 7:10] == pytest.approx([50, 50, np.nan], nan_ok=True)
    assert is_mph[7:10].tolist() == [True, True, False]


def test_styles_read_only_columns_that_the_layer_has_and_offer_only_views_that_apply():
    network = freeway()
    baseline = simulate(network, Scenario(duration_s=1200, events=[Event(cells=(3,), lanes_closed=1)]))
    prices = {"capacity_price": np.arange(22.0)}
    controlled = run(network, speed_limit_kmh=LIMITS, meter_rate_vph=Timetable([22], [0], [240]), cell_figures=prices)
    names = []
    for pair in ((baseline, None), (controlled, baseline)):
        styles = result_styles(*pair)[series.LAYER]
        texts = [
            text
            for style in styles
            for node in ElementTree.fromstring(style.qml).iter()
            for text in node.attrib.values()
        ]
        used = {name for text in texts if not text.startswith("{") for name in re.findall(r'"(\w+)"', text)}
        assert {"speed_series", "events"} <= used <= series.traffic_columns(*pair).keys()
        names.append({style.name for style in styles})
    assert names[1] - names[0] == {
        *("Congestion without control", "Speed gained by control", "Delay saved by control"),
        *("Speed limits", "Meter rates", "Value of more capacity"),
    }


def test_text_in_a_style_stays_text():
    name = """<b>Tom & "Jerry's" \\"""
    style = qml.style("x", qml.categorized('"kind"', {name: (name, "#000000")}, symbols.line), title=name)
    root = ElementTree.fromstring(style.qml)
    assert root.find(".//category").get("label") == root.find("previewExpression").text == name


@pytest.mark.parametrize("largest", [0, 0.003, 1, 1.5, 70, 12_345])
def test_fitted_scales_rise_and_put_the_largest_value_in_the_top_class(largest):
    for fit in (palettes.amounts, palettes.savings):
        scale = fit("Delay", "h", [0, largest, np.nan])
        assert (np.diff(scale.breaks) > 0).all()
        assert len(scale.labels) == len(scale.colours)
        assert not largest or scale.classify(largest) == len(scale.colours) - 1


def test_the_mainline_carries_its_route_and_direction_and_an_exit_its_sign():
    columns = series.traffic_columns(run(freeway()))
    assert columns["route"].tolist() == ["A 1 E"] * 20 + [None] * 2
    assert columns["exit"].tolist() == [None] * 20 + ["26 Lake Avenue", None]


def test_the_form_gives_a_drawn_cell_no_role_so_that_its_place_decides():
    (cells,) = network_styles(freeway())["cells"]
    assert ElementTree.fromstring(cells.qml).find(".//default[@field='role']").get("expression") == ""
