"""The part of OpenStreetMap that the importer needs, from XML, PBF or Overpass JSON."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dtn_engine.errors import InputError
from gis_io.roads.graph import Restriction
from gis_io.roads.osm_tags import MOTORWAYS, STREET_LINKS, STREETS, TRUNKS, UNBUILT, Tags
from gis_io.roads.plane import Point

OTHER_ROADS = STREETS | STREET_LINKS | TRUNKS | {"service", "services", "rest_area"}
_UNITS_PER_DEGREE = 10_000_000  # OSM's own precision, to which every format is brought so that all agree
_LARGE_FILE_BYTES = 300_000_000


@dataclass(slots=True)
class Way:
    """A way's nodes and tags, and its id as text."""

    nodes: list[int]
    tags: Tags
    source_id: str


@dataclass
class OsmData:
    """Freeway ways in full, and of other roads only their class and nodes, all by id."""

    trunk: bool = False
    ways: dict[int, Way] = field(default_factory=dict)
    other_roads: dict[int, Way] = field(default_factory=dict)
    points: dict[int, Point] = field(default_factory=dict)
    node_tags: dict[int, Tags] = field(default_factory=dict)
    restrictions: dict[int, list[Restriction]] = field(default_factory=dict)

    def wants(self, highway: str, tags: Any) -> bool:
        """Whether a way is, or is being built as, one of the classes to import."""
        kind = tags.get(highway) if highway in UNBUILT else highway
        return kind in MOTORWAYS or (self.trunk and kind in TRUNKS)

    def add_point(self, node: int, lon: float, lat: float) -> None:
        """Record where a node is, unless that is nowhere on Earth."""
        if abs(lon) <= 180 and abs(lat) <= 90:
            self.points[node] = (
                round(lon * _UNITS_PER_DEGREE) / _UNITS_PER_DEGREE,
                round(lat * _UNITS_PER_DEGREE) / _UNITS_PER_DEGREE,
            )

    def add_relation(self, relation: int, tags: Tags, members: Iterable[tuple[str, int, str]]) -> None:
        """Record a turn restriction that always holds for cars. Members are (``n`` or ``w``, id, role)."""
        rule = next(filter(None, (tags.get(f"restriction{key}") for key in (":motorcar", ":motor_vehicle", ""))), "")
        timed = any(key in tags for key in ("day_on", "hour_on", "time"))
        if not rule.startswith(("no_", "only_")) or "motorcar" in tags.get("except", "") or timed:
            return
        members = list(members)
        origins, vias, targets = (
            [str(ref) for kind, ref, role in members if (kind, role) == ("w", wanted)]
            for wanted in ("from", "via", "to")
        )
        node = next((ref for kind, ref, role in members if (kind, role) == ("n", "via")), None)
        self.restrictions[relation] = [
            Restriction(f"relation/{relation}", origin, target, rule.startswith("only_"), node, tuple(vias))
            for origin in origins
            for target in targets
        ]


def _refuse_partial_answer(remark: str, where: str) -> None:
    """Overpass reports running out of time or memory in a remark, after whatever it had already sent."""
    if "error" in remark.lower():
        raise InputError(
            f"{where} is only a partial answer, so roads would be missing. Ask again, or for a smaller area. "
            f"Overpass said: {remark.strip()}"
        )


def add_overpass_answer(data: OsmData, answer: Mapping[str, Any], where: str) -> None:
    """Add the elements of Overpass JSON, with nodes of their own or from ``out geom``."""
    _refuse_partial_answer(str(answer.get("remark", "")), where)
    position = 0
    try:
        for position, element in enumerate(answer["elements"], start=1):  # noqa: B007
            _add_element(data, element)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{where}: element {position:,} is not as Overpass writes it ({type(error).__name__}: {error}). Export the "
            "ways with their nodes, by `out body; >; out;` or `out geom;`."
        ) from error


def _add_element(data: OsmData, element: Mapping[str, Any]) -> None:
    kind, tags = element["type"], element.get("tags")
    if kind == "node":
        data.add_point(int(element["id"]), float(element["lon"]), float(element["lat"]))
    if not tags:
        return
    number, highway = int(element["id"]), tags.get("highway", "")
    if kind == "node":
        data.node_tags[number] = tags
    elif kind == "way" and data.wants(highway, tags):
        texts = {key: str(value) for key, value in tags.items()}
        data.ways[number] = Way(list(map(int, element["nodes"])), texts, str(number))
        for node, point in zip(element["nodes"], element.get("geometry", ()), strict=False):
            if point:
                data.add_point(node, point["lon"], point["lat"])
    elif kind == "way" and highway in OTHER_ROADS:
        data.other_roads[number] = Way(element.get("nodes", []), {"highway": highway}, str(number))
    elif kind == "relation":
        members = element.get("members", ())
        data.add_relation(number, tags, ((member["type"][0], member["ref"], member["role"]) for member in members))


def read_osm_file(path: Path, file_format: str, *, trunk: bool = False) -> OsmData:
    """Read a file in one of osmium's formats: ``osm``, ``osm.gz``, ``osm.bz2`` or ``pbf``."""
    import osmium

    data, file = OsmData(trunk), osmium.io.File(str(path), file_format)
    try:
        with _locations(path) as store:
            _read_elements(file, store, data)
        _place_late_nodes(file, data)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path} is damaged or cut short, or is not OpenStreetMap data ({error}). Download or export it again."
        ) from error
    if file_format == "osm":
        _heed_annotations(path, data)
    return data


@contextmanager
def _locations(path: Path) -> Iterator[Any]:
    """Give an index of node locations, on disk if the file is large."""
    import osmium

    if path.stat().st_size < _LARGE_FILE_BYTES:
        yield osmium.index.create_map("flex_mem")
    else:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            yield osmium.index.create_map(f"sparse_file_array,{Path(folder) / 'nodes'}")


def _read_elements(file: Any, store: Any, data: OsmData) -> None:
    import osmium

    elements = osmium.FileProcessor(file).with_locations(store)
    elements.with_filter(osmium.filter.KeyFilter("highway", "barrier", "traffic_signals", "type", "ref"))
    for element in elements:
        tags = element.tags
        if element.is_node():
            data.node_tags[element.id] = dict(tags)
        elif element.is_relation():
            if tags.get("type", "").startswith("restriction"):
                data.add_relation(element.id, dict(tags), ((m.type, m.ref, m.role) for m in element.members))
        elif not element.visible:
            continue
        elif data.wants(highway := tags.get("highway", ""), tags):
            data.ways[element.id] = Way(_nodes(element, data.points), dict(tags), str(element.id))
        elif highway in OTHER_ROADS:
            data.other_roads[element.id] = Way([n.ref for n in element.nodes], {"highway": highway}, str(element.id))


def _nodes(way: Any, points: dict[int, Point]) -> list[int]:
    nodes = []
    for node in way.nodes:
        nodes.append(node.ref)
        if (place := node.location).valid():
            points[node.ref] = place.x / _UNITS_PER_DEGREE, place.y / _UNITS_PER_DEGREE
    return nodes


def _place_late_nodes(file: Any, data: OsmData) -> None:
    """Find nodes that follow their ways or stand inside them, as Overpass may write them, or that have negative ids."""
    import osmium

    unplaced = {node for way in data.ways.values() for node in way.nodes} - data.points.keys()
    for node in osmium.FileProcessor(file, osmium.osm.NODE) if unplaced else ():
        if node.id in unplaced and node.location.valid():
            data.add_point(node.id, node.lon, node.lat)
    for way in osmium.FileProcessor(file, osmium.osm.WAY) if unplaced and not data.points else ():
        _nodes(way, data.points)


def _heed_annotations(path: Path, data: OsmData) -> None:
    """Act on what osmium skips in XML: Overpass's remark that it gave up, and ways deleted in the JOSM editor."""
    with path.open("rb") as file:
        head = file.read(500)
        file.seek(max(0, path.stat().st_size - 2000))
        if remark := re.search(rb"<remark>(.*?)</remark>", file.read(), re.DOTALL):
            _refuse_partial_answer(remark[1].decode(errors="replace"), str(path))
    for opening in re.findall(rb"<way [^>]*action=.delete[^>]*>", path.read_bytes()) if b"JOSM" in head else ():
        if number := re.search(rb" id=.(-?\d+)", opening):
            data.ways.pop(int(number[1]), None)
