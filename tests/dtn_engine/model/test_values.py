"""Networks, scenarios and their parts are immutable, and say what is wrong with them."""

from dataclasses import replace

import numpy as np
import pytest

from dtn_engine import Cell, Curve, Event, InputError, Meter, Profile, Scenario, Sign, Timetable, build_network
from dtn_engine.model.events import capacity_factors
from tests.networks import chain


def test_a_network_cannot_be_changed_through_its_arrays_or_those_it_was_given():
    lanes = np.array([2.0, 2.0])
    network = replace(chain([1, 1]), lanes=lanes)
    lanes[0] = 5
    assert list(network.lanes) == [2, 2]
    with pytest.raises(ValueError, match="read-only"):
        network.lanes[0] = 5


def test_all_of_a_networks_problems_are_listed_at_once():
    with pytest.raises(InputError) as error:
        replace(chain([1] * 4), length_m=[1, -1, 1, 1], inflow_vph=[0, 0, 5, 0], share=[1, 0.5, 1], role="street")
    for part in (
        "4 problems",
        "cell 2: length_m",
        "cell 3: inflow_vph",
        "cell 2: the shares",
        "not 0.5",
        "role must be",
    ):
        assert part in str(error.value)


def test_a_loop_with_no_exit_is_refused():
    with pytest.raises(InputError, match="cells 1, 2, 3: no path leads to a sink"):
        build_network([Cell(1, "in", "a"), Cell(2, "a", "b"), Cell(3, "b", "a")])


def test_shares_typed_to_three_digits_sum_to_one():
    cells = [Cell(1, 0, 1), Cell(2, 1, 2), Cell(3, 1, 3), Cell(4, 1, 4)]
    assert build_network(cells, {(1, j): 0.333 for j in (2, 3, 4)}).share == pytest.approx(1 / 3, abs=1e-15)


def test_the_papers_table_gives_the_papers_capacities():
    mile, mph = 1.609344, 1.609344
    kinds = [(65, 200), (65, 200), (65, 500), (25, 200)]
    network = build_network(
        Cell(i, i, i + 1, free_speed_kmh=v * mph, wave_speed_kmh=13 * mph, jam_density_vpkmpl=jam / mile)
        for i, (v, jam) in enumerate(kinds)
    )
    assert network.max_flow_vph[1:] / 60 == pytest.approx([36.1, 90.3, 28.5], abs=0.05)


@pytest.mark.parametrize(
    ("lanes", "closed", "left"), [(3, 1, 0.74 * 2 / 3), (4, 0, 0.85), (5, 2, 0.67 * 3 / 5), (2, 3, 0)]
)
def test_incident_factors_apply_to_the_lanes_left_open(lanes, closed, left):
    assert capacity_factors(Event(cells=[1], lanes_closed=closed), np.array([lanes])) == pytest.approx(left)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Scenario(duration_s=0), "duration must be longer"),
        (lambda: Scenario(rule="lifo"), "must be one of"),
        (lambda: Scenario(rule="fifo", theta=0.5), "no theta"),
        (lambda: Scenario(rule="mixture", theta=2), "from 0 to 1"),
        (lambda: Scenario(demand_level=1e308), "from 0 to 1,000"),
        (lambda: Scenario(capacity_drop=7), "such as 0.07"),
        (lambda: Event(cells=[1], start_s=10, end_s=5), "end after it starts"),
        (lambda: Event(lanes_closed=1), "one or more cells"),
        (lambda: Timetable([1], [5, 5], [1, 2]), "later than"),
        (lambda: Timetable([1, 2], [0, 1], [1, 2]), "2 rows of 2"),
        (lambda: Timetable([1], [0, 70], [1, 2], period_s=60), "repeats every 60"),
        (lambda: Profile([0], [-1]), "0 or more"),
        (lambda: Curve([0, 1, 2], [0, 1, 3]), "concave"),
        (lambda: Meter(1, min_rate_vph=1000), "min_rate_vph <= max_rate_vph"),
        (lambda: Sign(1, unit="knots"), "kmh or mph"),
        (lambda: replace(chain([1]), meters=[Meter(2)]), "cell 2: has a meter"),
    ],
)
def test_an_impossible_value_is_refused_with_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
