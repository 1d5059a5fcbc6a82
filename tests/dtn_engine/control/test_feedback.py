"""The feedback laws, the equipment that is proposed, and who pays."""

from dataclasses import replace

import numpy as np
import pytest

from dtn_engine import (
    Action,
    Alinea,
    Cell,
    Event,
    FixedTime,
    Hero,
    InputError,
    Meter,
    Plan,
    Scenario,
    Sign,
    Timetable,
    build_network,
    compare,
    simulate,
)
from dtn_engine.control.equipment import equipped, sign_zones
from dtn_engine.control.field.sign_bank import SignBank
from dtn_engine.control.ramp_waits import ramp_waits
from tests.field_cases import PEAK, RAMP, head_waits_s, merge

ROOMY = [Meter(RAMP, longest_wait_s=np.inf)]


@pytest.mark.parametrize("law", [Alinea(target=0.95), FixedTime(target=0.95)], ids=lambda law: law.name)
def test_a_law_settles_at_the_rate_that_gives_its_target(law):
    result = simulate(replace(merge(mainline_vph=5200), meters=ROOMY), controller=law)
    assert result.meter_rate_vph[-1, -1] == pytest.approx(0.95 * 6000 - 5200, rel=0.01)


@pytest.mark.parametrize("law", [Alinea(), Hero(), FixedTime()], ids=lambda law: law.name)
def test_a_law_leaves_a_free_road_alone_and_overrides_before_the_ramp_is_full(law):
    assert not simulate(merge(mainline_vph=3000), controller=law).plan.acts
    network = replace(merge(mainline_vph=5230), meters=[Meter(RAMP, queue_limit_vehicles=40)])
    result = simulate(network, Scenario(every_s=60), controller=law)
    assert 35 < result.vehicles[:, -1].max() <= 40
    assert result.meter_rate_vph[-1, -1] == pytest.approx(750, rel=0.01)


@pytest.mark.parametrize("law", [Alinea(), Hero(), FixedTime()], ids=lambda law: law.name)
@pytest.mark.parametrize(("wait_s", "hold_s"), [(240, 60), (90, 60), (100, 180)])
def test_a_law_uses_a_meters_longest_wait_and_keeps_it(law, wait_s, hold_s):
    network = replace(merge(mainline_vph=5230), meters=[Meter(RAMP, hold_s=hold_s, longest_wait_s=wait_s)])
    steps = simulate(network, Scenario(step_s=6, every_s=6), controller=law)
    assert 0.85 * wait_s < head_waits_s(steps, RAMP).max() <= wait_s


def test_a_wait_behind_a_jammed_mainline_with_the_meter_dark_is_not_the_meters():
    blocked = Scenario(every_s=60, events=[Event(cells=[27], start_s=1200, lanes_closed=3)])
    plan = Plan(meter_rate_vph=Timetable([RAMP], [0, 600], [600, np.nan]))
    (wait,) = ramp_waits(simulate(merge(mainline_vph=3000), blocked, plan=plan))
    assert wait.longest_wait_s < 600 * (1 - 600 / 750) < wait.mean_wait_s


def two_entrances():
    road = [
        Cell(i, i, i + 1, length_m=200, lanes=3, capacity_vph=6000, inflow_vph=4600 * (i == 1)) for i in range(1, 31)
    ]
    ramp = {"role": "on_ramp", "capacity_vph": 2000, "inflow_vph": 750}
    return build_network([*road, Cell(100, 0, 26, **ramp), Cell(101, -1, 16, **ramp)])


def test_hero_recruits_the_meter_upstream_where_alinea_leaves_it_dark():
    scenario = Scenario(duration_s=1200)
    assert list(simulate(two_entrances(), scenario, controller=Alinea()).plan.meter_rate_vph.cells) == [100]
    result = simulate(two_entrances(), scenario, controller=Hero())
    assert result.final_vehicles[-1] == pytest.approx(result.final_vehicles[-2], rel=0.15)


def test_a_law_keeps_each_meters_hold_time():
    network = replace(merge(), meters=[Meter(RAMP, hold_s=150)])
    table = simulate(network, PEAK, controller=Alinea()).plan.meter_rate_vph
    changes_s = table.times_s[1:][np.diff(np.nan_to_num(table.values[:, 0])) != 0]
    assert len(changes_s) > 3
    assert np.diff(changes_s).min() >= 150


def test_alinea_switches_on_a_meter_that_has_only_one_rate():
    result = simulate(replace(merge(), meters=[Meter(RAMP, 500, 500)]), PEAK, controller=Alinea())
    assert np.nanmin(result.meter_rate_vph) == np.nanmax(result.meter_rate_vph) == 500


def test_the_field_plan_beats_every_tuned_law_and_they_beat_no_control():
    delay = {row["controller"]: row["delay_hours"] for row in compare(merge(), PEAK)}
    laws = [delay[name] for name in ("fixed-time", "alinea", "hero")]
    assert delay["field"] < min(laws)
    assert max(laws) < delay["none"]


def test_a_callback_and_a_plan_can_be_compared_too():
    entrants = {"mine": lambda seen: Action({RAMP: 500}), "stored": Plan(meter_rate_vph=Timetable([RAMP], [0], [500]))}
    _, mine, stored = compare(merge(), PEAK, entrants)
    assert mine["delay_hours"] == stored["delay_hours"]
    assert mine["ramp_wait_hours"] > 0
    with pytest.raises(InputError, match="no controller 'metaline'"):
        compare(merge(), PEAK, ["metaline"])


def test_waits_are_those_of_a_deterministic_queue():
    """750 veh/h meet a rate of 500 for 20 min, and then one of 2,000."""
    plan = Plan(meter_rate_vph=Timetable([RAMP], [0, 1200], [500, np.nan]))
    start = {RAMP: 750 * 0.6 / 100}
    (wait,) = ramp_waits(simulate(merge(mainline_vph=0), Scenario(every_s=6, initial_vehicles=start), plan=plan))
    queue = 250 / 3
    assert wait.wait_hours == pytest.approx(queue * (1 / 3 + queue / 1250) / 2, rel=0.02)
    assert wait.longest_wait_s == pytest.approx(1200 * (1 - 500 / 750), rel=0.02)
    assert wait.longest_queue_vehicles == pytest.approx(queue + 4.5)


def test_a_meter_is_proposed_at_a_ramps_end_unless_one_is_tagged_on_it():
    road = [Cell(1, "a", "m", lanes=3), Cell(2, "m", "b", lanes=3)]
    ramp = {"role": "on_ramp", "lanes": 2, "length_m": 100}
    network = build_network([*road, Cell(3, "r", "s", **ramp), Cell(4, "s", "t", **ramp), Cell(5, "t", "m", **ramp)])
    assert equipped(network).meters == (Meter(5, 480, 1800, queue_limit_vehicles=72),)
    assert equipped(network, tagged_cells=[4]).meters == (Meter(4, 480, 1800, queue_limit_vehicles=48, tagged=True),)


def test_signs_are_proposed_by_spacing_and_after_a_merge():
    assert [sign.cell_id for sign in equipped(merge(ramp_m=300)).signs] == [2, 6, 10, 14, 18, 22, 26, 30]
    assert [sign.cell_id for sign in equipped(two_entrances()).signs] == [2, 6, 10, 14, 16, 20, 24, 26, 30]


def test_a_limit_holds_to_the_next_sign_or_for_its_reach():
    governor, pairs = sign_zones(replace(merge(), signs=[Sign(2), Sign(4, reach_m=600), Sign(28)]))
    assert list(governor[:8]) == [-1, 0, 0, 1, 1, 1, -1, -1]
    assert pairs.tolist() == [[0, 1]]


def test_a_sign_before_a_fork_leads_down_to_those_on_both_branches():
    cells = [Cell(1, "a", "b"), Cell(2, "b", "c"), Cell(3, "c", "d"), Cell(4, "c", "e"), Cell(5, "e", "f")]
    network = replace(build_network(cells, shares={(2, 3): 0.7, (2, 4): 0.3}), signs=[Sign(2), Sign(3), Sign(5)])
    bank = SignBank(network, np.ones(5, dtype=bool))
    shown, _ = bank.legal(np.array([[100.0, 70, 50], [100, 50, 70], [100, 100, 100]]))
    assert shown[:, 0].tolist() == [70, 70, 100]


def test_a_limit_of_endless_reach_goes_once_round_a_ring():
    cells = [Cell(1, "a", "b"), Cell(2, "b", "c"), Cell(3, "c", "b"), Cell(4, "c", "d")]
    network = replace(build_network(cells, shares={(2, 3): 0.7, (2, 4): 0.3}), signs=[Sign(1, reach_m=np.inf)])
    assert sign_zones(network)[0].tolist() == [0, 0, 0, -1]


@pytest.mark.parametrize("law", [Alinea(), Hero(), FixedTime(target=0.9)], ids=lambda law: law.name)
def test_a_law_inside_the_step_loop_does_what_it_does_as_a_callback(law):
    network, scenario = equipped(two_entrances()), replace(PEAK, every_s=130, step_s=5)
    network = replace(network, meters=[replace(meter, hold_s=120) for meter in reversed(network.meters)])
    inside = simulate(network, scenario, controller=law)
    called = simulate(network, scenario, controller=law.start(network, scenario, 60))
    assert inside.plan.acts
    np.testing.assert_array_equal(inside.meter_rate_vph, called.meter_rate_vph)
    np.testing.assert_array_equal(inside.vehicles, called.vehicles)
    np.testing.assert_allclose(simulate(network, scenario, plan=inside.plan).vehicles, inside.vehicles)


def test_a_subclass_can_change_what_a_built_in_law_shows():
    class Generous(Alinea):
        def start(self, network, scenario, every_s):
            usual = super().start(network, scenario, every_s)
            return lambda seen: Action({cell: max(rate, 700) for cell, rate in usual(seen).meter_rate_vph.items()})

    assert np.nanmin(simulate(merge(), PEAK, controller=Alinea()).meter_rate_vph) < 700
    assert np.nanmin(simulate(merge(), PEAK, controller=Generous()).meter_rate_vph) == 700
