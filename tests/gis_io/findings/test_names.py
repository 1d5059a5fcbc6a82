from dataclasses import replace

import numpy as np
import pytest

import gis_io
from dtn_engine import Cell, InputError, build_network
from gis_io.findings.corridors import corridor_between, find_corridors
from gis_io.findings.names import cell_names
from tests.networks import chain
from tests.roadmaps import freeway, placed


def with_columns(network, **columns):
    return replace(network, features=network.features.assign(**columns))


def test_cells_are_named_by_road_direction_and_nearest_exit():
    names = cell_names(freeway())
    assert names[3:5] == ["A 1 eastbound before exit 26 Lake Avenue", "A 1 eastbound after exit 26 Lake Avenue"]
    assert names[20] == "Off-ramp from A 1 eastbound, exit 26 Lake Avenue"
    assert names[21] == "On-ramp to A 1 eastbound after exit 26 Lake Avenue"


def test_a_signed_direction_beats_the_compass():
    assert cell_names(with_columns(freeway(), direction="N"))[0].startswith("A 1 northbound")


@pytest.mark.parametrize("crs", [4326, 3857, 31370])
def test_a_network_with_no_names_gets_direction_and_distance_in_any_crs(crs):
    network = freeway(named=False)
    assert cell_names(replace(network, features=network.features.to_crs(crs)))[4] == "Eastbound mainline at km 2.0"


def test_a_network_with_no_geometry_still_gets_names():
    assert cell_names(chain([1] * 7))[5] == "Mainline at km 1.0"
    network = freeway()
    assert cell_names(with_columns(network, geometry=network.features.geometry.iloc[:0]))[0].startswith("A 1 before")


def test_an_exit_number_stored_as_a_float_reads_as_a_whole_number():
    network = with_columns(freeway(), exit_ref=[np.nan] * 20 + [26.0, np.nan])
    assert cell_names(network)[0] == "A 1 eastbound before exit 26 Lake Avenue"


def test_a_gap_in_the_tagging_does_not_break_a_corridor():
    (corridor,) = find_corridors(with_columns(freeway(), ref=["A 1"] * 8 + [None] * 2 + ["A 1"] * 10 + [None] * 2))
    assert (corridor.name, corridor.cell_ids.tolist()) == ("A 1 eastbound", list(range(1, 21)))
    assert (corridor.length_m, corridor.exits) == (10_000, ((2000, "26 Lake Avenue"),))


def test_routes_that_share_a_road_each_get_their_whole_length():
    network = with_columns(freeway(), ref=["A 1"] * 8 + ["A 1;B 2"] * 5 + ["B 2"] * 7 + [None] * 2)
    found = {corridor.name: corridor.cell_ids.tolist() for corridor in find_corridors(network)}
    assert found == {"A 1 eastbound": list(range(1, 14)), "B 2 eastbound": list(range(9, 21))}


def test_a_ring_is_one_corridor_that_runs_clockwise_or_anticlockwise():
    ring = [Cell(i, i, (i + 1) % 8) for i in range(8)]
    network = build_network([*ring, Cell(8, 4, 8, role="off_ramp")])
    for turn, word in ((1, "anticlockwise"), (-1, "clockwise")):
        points = {i: (700 * np.cos(i * np.pi / 4), turn * 700 * np.sin(i * np.pi / 4)) for i in range(8)} | {8: (0, 0)}
        (corridor,) = find_corridors(placed(network, points))
        assert (corridor.name, len(corridor.cell_ids)) == (f"Mainline {word}", 8)


def test_routes_run_on_through_an_interchange_that_is_one_cell():
    network, _ = gis_io.example()
    bounds = {"I 110": "north south", "I 710": "north south", "I 405": "north south", "CA 91": "east west"}
    expected = {f"{road} {way}bound" for road, ways in bounds.items() for way in ways.split()}
    assert sorted(corridor.name for corridor in find_corridors(network)) == sorted(expected)


def test_a_corridor_between_two_cells_follows_the_turns_and_cannot_run_backward():
    assert corridor_between(freeway(), 22, 9).cell_ids.tolist() == [22, 7, 8, 9]
    with pytest.raises(InputError, match="No path leads from cell 9 to cell 2"):
        corridor_between(freeway(), 9, 2)


def test_pasadena_has_both_directions_of_i210_with_their_exits_in_order(real_data):
    network = gis_io.read_network(real_data / "osm" / "la_pasadena_i210.json")
    corridors = {corridor.name: corridor for corridor in find_corridors(network)}
    for name, rising in (("I 210 eastbound", True), ("I 210 westbound", False)):
        numbers = [int(label[:2]) for _, label in corridors[name].exits if label[:2].isdigit() and label[0] in "23"]
        assert len(numbers) > 8
        assert numbers == sorted(numbers, reverse=not rising)
