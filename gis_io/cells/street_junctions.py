"""Where an exit and an entrance meet at a street, the one ends and the other begins."""

import itertools

import shapely

from gis_io.cells.paths import Run, fed_by, forbid, spread, stretches, turn
from gis_io.roads.graph import Road, RoadGraph
from gis_io.roads.plane import offset_m

_CORNER_DEGREES = 60.0  # beside a street's end
_LONE_CORNER_DEGREES = 100.0  # with no street to be seen
_TERMINAL_OFFSET_M = 40.0
_MAX_BYPASSED_ROADS = 500


def part_at_streets(graph: RoadGraph) -> None:
    """Remove the turns by which traffic that has left the freeway would join it again across a street."""
    mainline = [road for road in graph.roads if not road.is_ramp]
    crossings = {
        (road, onto): kind
        for road in graph.roads
        if road.is_ramp
        for onto in road.after
        if onto.is_ramp and road.end not in graph.movements and (kind := _junction_kind(road, onto, graph))
    }
    exits = fed_by(mainline)
    # Of several street junctions in a row, only the last is cut, so that the ramps between stay part of the exit.
    entrances = spread(
        mainline, lambda onto: [road for road in onto.before if road.is_ramp and (road, onto) not in crossings]
    )
    for (road, onto), kind in crossings.items():
        if road in exits and onto in entrances:
            forbid(road, onto)
            graph.note(kind, road, road.points[-1])
    if not graph.shows_streets:
        for stretch in stretches([road for road in graph.roads if road.is_ramp]):
            _part_diamond(stretch, graph)


def _junction_kind(road: Road, onto: Road, graph: RoadGraph) -> str:
    """Return the report's kind if this turn between ramps crosses a street."""
    arms = graph.street_arms.get(road.end, 0)
    # One arm may be a side road that leaves a collector; the ramp then runs on, with no stop and no corner.
    if arms > 1 or (arms and (road.stops_at_end or turn(road, onto) > _CORNER_DEGREES)):
        return "street_junction"
    unseen = not graph.shows_streets and road.source_id != onto.source_id
    if unseen and (road.stops_at_end or turn(road, onto) > _LONE_CORNER_DEGREES):
        return "street_junction_assumed"
    return ""


def _part_diamond(stretch: Run, graph: RoadGraph) -> None:
    """Cut a ramp that only leaves a carriageway and rejoins it, at a change of way that lies well off to the side."""
    joints = [(road, onto) for road, onto in itertools.pairwise(stretch) if road.source_id != onto.source_id]
    if not joints or any(road.facility or road.end in graph.movements for road in stretch):
        return
    if bypassed := _bypassed(stretch):
        origin = stretch[0].points[0]
        line = shapely.LineString([offset_m(origin, point) for road in bypassed for point in road.points])
        offsets_m = [line.distance(shapely.Point(offset_m(origin, road.points[-1]))) for road, _ in joints]
        if max(offsets_m) >= _TERMINAL_OFFSET_M:
            road, onto = joints[offsets_m.index(max(offsets_m))]
            forbid(road, onto)
            graph.note("street_junction_assumed", road, road.points[-1])


def _bypassed(stretch: Run) -> Run:
    """Return the mainline from where a ramp leaves it to where the ramp rejoins it, if no other ramp leaves between."""
    path = [road for road in stretch[0].before if not road.is_ramp][:1]
    while path and len(path) < _MAX_BYPASSED_ROADS:
        onward = [road for road in path[-1].after if road is not stretch[0]]
        if len(onward) != 1 or onward[0].is_ramp:
            break
        path += onward
        if path[-1].end == stretch[-1].end:
            return path[1:]
    return []
