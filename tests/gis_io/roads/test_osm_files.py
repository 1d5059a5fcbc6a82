import bz2
import gzip
import json
import random

import osmium
import pytest

import gis_io
from dtn_engine import InputError
from tests.sketches import assert_same, interchange, routes, values


@pytest.fixture
def sketch(tmp_path):
    sketch = interchange(tmp_path)
    sketch.ramp((2000, 0), (2500, -80))
    sketch.restriction("no_right_turn", 103, (2000, 0), 105)
    return sketch


def saved(sketch, form):
    xml, path = sketch.xml(), sketch.folder / "no ending é"
    if form == "pbf":
        with osmium.SimpleWriter(osmium.io.File(str(path), "pbf")) as writer:
            osmium.apply(str(xml), writer)
        return path
    content = (sketch.json() if "json" in form else xml).read_bytes()
    change = {"gz": gzip.compress, "bz2": bz2.compress, "bom": lambda text: b"\xef\xbb\xbf" + text}
    path.write_bytes(change.get(form.split()[-1], bytes)(content))
    return path


@pytest.mark.parametrize("form", ["gz", "bz2", "bom", "pbf", "json", "json gz", "json bom"])
def test_every_format_gives_the_same_network_whatever_the_files_name(sketch, form):
    network = gis_io.read_network(saved(sketch, form))
    assert_same(network, sketch.read())
    assert values(network, "name", 101) == ["Voie d'été, 100% = <b>"]
    assert (103, 105) not in routes(network)


@pytest.mark.parametrize("form", ["xml", "json"])
def test_the_order_of_elements_and_their_repetition_change_nothing(sketch, form):
    expected, elements = sketch.read(), sketch.elements() * 2
    random.Random(1).shuffle(elements)
    assert_same(gis_io.read_network(getattr(sketch, form)(elements)), expected)


def test_an_editors_file_has_negative_ids_and_deleted_ways(sketch):
    sketch.relations.clear()
    expected = sketch.read()
    sketch.motorway((0, 500), (900, 500))
    text = sketch.xml().read_text("utf-8").replace(' id="', ' id="-').replace(' ref="', ' ref="-')
    text = text.replace('id="-106"', 'id="-106" action="delete"').replace("<osm ", '<osm generator="JOSM" ')
    (path := sketch.folder / "edited.osm").write_text(text, "utf-8")
    assert_same(gis_io.read_network(path), expected)


def test_overpass_ways_that_carry_their_own_geometry_need_no_nodes(sketch):
    nodes = {element["id"]: element for element in sketch.elements() if element["type"] == "node"}
    elements = [element for element in sketch.elements() if element["type"] != "node"]
    for element in elements:
        element["geometry"] = [{key: nodes[node][key] for key in ("lon", "lat")} for node in element.get("nodes", ())]
    assert_same(gis_io.read_network(sketch.json(elements)), sketch.read())


@pytest.mark.parametrize("form", ["xml", "gz", "bz2", "pbf", "json", "json gz"])
def test_a_truncated_file_is_refused_by_name(sketch, form):
    path = saved(sketch, form)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=r"no ending é.*cut short"):
        gis_io.read_network(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(200)), "another format"),
        (b"<html><body>429 Too Many Requests</body></html>", "another format"),
        (b'<osm version="0.6"></osm>', "has no freeway"),
        (b'<osm version="0.6"><remark> runtime error: Query timed out </remark></osm>', "partial answer.*timed out"),
        (json.dumps({"elements": [], "remark": "runtime error: out of memory"}).encode(), "partial answer"),
        (b'{"elements": [{"type": "node", "id": 1}]}', "element 1 is not as Overpass writes it"),
        (b'{"elements": [{"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "motorway"}}]}', "no nodes"),
    ],
)
def test_a_file_with_nothing_to_import_says_why(tmp_path, content, message):
    (path := tmp_path / "roads.osm").write_bytes(content)
    with pytest.raises(InputError, match=f"roads.osm.*{message}"):
        gis_io.read_network(path)


def test_a_box_keeps_the_ways_of_a_file_that_touch_it(sketch):
    box = (*sketch.degrees((900, -100)), *sketch.degrees((1200, 100)))
    assert values(sketch.read(bbox=box), "osm_way_ids") == ["101", "102"]
    with pytest.raises(InputError, match="no freeway in that area"):
        sketch.read(bbox="0,0,1,1")
    with pytest.raises(InputError, match="longitude first"):
        sketch.read(bbox="34.1,-118.2,34.2,-118.0")
