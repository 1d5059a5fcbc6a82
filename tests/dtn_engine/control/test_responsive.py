"""Responsive rules: the laws against their formulas, the equipment's limits, and what tuning may claim."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from dtn_engine import Cell, InputError, Meter, Operator, Plan, Profile, Scenario, build_network, optimize, simulate
from dtn_engine.control.equipment import equipped
from dtn_engine.control.ramp_waits import ramp_waits
from dtn_engine.control.responsive.days import Day, held_out_days, split_days
from dtn_engine.control.responsive.evaluation import DaySet, saved_hours
from dtn_engine.control.responsive.search import Search
from dtn_engine.control.responsive.sites import Sites
from dtn_engine.control.responsive.suggestions import holding, suggest
from dtn_engine.model.rules import Detector, MeterRule, Rules
from dtn_engine.progress import silent
from tests.field_cases import PEAK, RAMP, assert_legal, column, merge

METER = Meter(RAMP, 200, 1800, queue_limit_vehicles=80, hold_s=60)
RULE = MeterRule(METER, (Detector(26, 3, 20.0),), gain=40, switch_on=0.9, usual_rate_vph=800, clear_s=200)
PLAN = Plan(rules=Rules((RULE,)))


def rate(operator, density, queue=0.0):
    return operator.act({26: 3 * density * 80}, {26: 80.0}, {RAMP: queue}).meter_rate_vph.get(RAMP)


def test_a_meter_follows_alineas_formula_from_its_threshold_and_goes_dark_again():
    operator = Operator(PLAN)
    assert [rate(operator, density) for density in (10, 17.9, 25, 22, 19)] == [None, None, 600, 520, 560]
    assert [rate(operator, 5) for _ in range(3)] == [1160, 1760, None]


def test_a_queue_raises_the_rate_to_what_clears_it_in_time():
    operator = Operator(PLAN)
    assert [rate(operator, 38, queue) for queue in (0, 20, 20)] == [200, 20 * 3600 / 200, 360]


@pytest.mark.parametrize(("flow", "speed"), [(None, None), (np.nan, 80), (-5, 80), (99_000, 80), (5000, 0), ("x", 900)])
def test_a_dead_or_absurd_detector_holds_the_rate_for_three_readings_and_then_the_meter_goes_dark(flow, speed):
    operator = Operator(PLAN)
    rate(operator, 25)
    rates = [operator.act({26: flow}, {26: speed}, {RAMP: 0}).meter_rate_vph.get(RAMP) for _ in range(4)]
    assert rates == [600, 600, 600, None]
    assert rate(operator, 25) == 600


def test_a_meter_that_cannot_count_its_queue_goes_dark():
    operator = Operator(PLAN)
    assert (rate(operator, 25), rate(operator, 25, queue=None)) == (600, None)


def test_a_meter_that_is_overloaded_stays_dark_for_five_minutes_however_soon_its_queue_goes():
    operator = Operator(PLAN)
    assert [rate(operator, 38, queue) for queue in (0, 79, 0, 0, 0, 0, 0)] == [200, None, None, None, None, None, 200]


@pytest.mark.parametrize(("queues", "last"), [((72, 75), 1800), ((70, 76), None), ((75,), None)])
def test_a_meter_stays_at_its_greatest_rate_only_while_its_queue_is_heading_for_less_than_its_limit(queues, last):
    """At 1,700 veh/h, any of these last queues needs over 1,800 veh/h to come down to 72 of its 80 vehicles."""
    operator = Operator(Plan(rules=Rules((replace(RULE, usual_rate_vph=1700),))))
    assert [rate(operator, 20, queue) for queue in queues][-1] == last


@pytest.mark.parametrize(("queue", "rates"), [(30, [None] * 5 + [600]), (10, [None, 600, 400, 200, 200, 200])])
def test_a_meter_that_lets_a_long_queue_go_is_not_set_off_again_by_that_traffic(queue, rates):
    operator = Operator(PLAN)  # it stores 44 vehicles
    assert [rate(operator, density, queue) for density in (20, 5)] == [800, 1400]
    assert [rate(operator, 5, queue), *(rate(operator, 25) for _ in range(5))] == rates


def test_a_timetable_cannot_be_operated():
    with pytest.raises(InputError, match="timetable"):
        Operator(Plan())


@pytest.fixture(scope="module")
def signed():
    """A merge with a meter's rule and the rules of a sign, as the search would first try them."""
    network = equipped(merge(mainline_vph=5700))
    sites = Sites([simulate(network, PEAK)], None)
    worst = sites.bottlenecks[0]
    detectors = worst.watch.at(0.9, 1.0)
    rules = Rules((sites.meter_rule(worst.meters[0], detectors, 45),), sites.sign_rules(worst.signs[0], detectors, 3))
    return network, replace(PEAK, step_s=6, every_s=60), Plan(rules=rules, step_s=6)


def test_the_operator_gives_the_simulations_own_actions_from_a_results_readings(signed):
    network, scenario, plan = signed
    result, operator = simulate(network, scenario, plan=plan), Operator(plan)
    at, times_s = network.index(operator.detectors), result.time_s[1:-1]
    actions = [
        operator.act(
            dict(zip(operator.detectors, result.flow_vph[row, at], strict=True)),
            dict(zip(operator.detectors, result.speed_kmh[row, at], strict=True)),
            {RAMP: result.vehicles[row, network.index(RAMP)]},
        )
        for row in range(1, len(times_s) + 1)
    ]
    for name, cell in (("meter_rate_vph", RAMP), ("speed_limit_kmh", plan.rules.signs[-1].cells[0])):
        shown = column(getattr(result.plan, name), cell, times_s)
        assert len(np.unique(shown)) > 1
        np.testing.assert_array_equal([getattr(action, name).get(cell, np.nan) for action in actions], shown)


def test_what_the_rules_did_is_legal_and_replays_as_a_timetable(signed):
    network, scenario, plan = signed
    result = simulate(network, scenario, plan=plan)
    timetable = replace(result.plan, rules=None)
    assert_legal(network, scenario, timetable)
    assert simulate(network, scenario, plan=timetable).delay_hours == pytest.approx(result.delay_hours)


@pytest.mark.parametrize("level", [0.5, 0.95, 1.05])
def test_a_days_saving_is_the_same_from_a_checkpoint_as_from_the_start(signed, level):
    network, scenario, plan = signed
    rising = Profile([0, PEAK.duration_s / 2, PEAK.duration_s], [0.5, 1.05, 0.8])
    day = replace(scenario, demand_level=level, demand_profile=rising, rule="mixture", theta=0.8)
    with ThreadPoolExecutor(1) as pool:
        days = DaySet([Day(network, day, plan.compliance, None)], plan.rules.every_s, pool)
        twice = [days.savings(plan.rules)[0] for _ in range(2)]
    runs = simulate(network, day), simulate(network, day, plan=plan)
    whole = saved_hours(*np.array([(run.delay_hours, run.diverted.sum()) for run in runs]))
    assert twice == pytest.approx([whole, whole], abs=1e-7)
    assert (abs(whole) > 1e-3) == (level > 0.5)


def test_rules_act_alike_however_often_a_run_reports(signed):
    network, scenario, plan = signed
    delays = [simulate(network, replace(scenario, every_s=every_s), plan=plan).delay_hours for every_s in (6, 42, 300)]
    assert delays == pytest.approx([delays[0]] * 3)


@pytest.fixture(scope="module")
def tuned():
    meter = Meter(RAMP, max_rate_vph=1800, queue_limit_vehicles=200)
    network = replace(merge(mainline_vph=5200, ramp_vph=1200, ramp_m=1000), meters=[meter], signs=())
    return network, optimize(network, PEAK, control="responsive", gap=False)


def test_tuned_rules_save_on_unseen_days_and_only_through_the_drop(tuned):
    """With no exit to block and no drop, holding traffic back cannot shorten a first-order model's delay."""
    figures = tuned[1].figures
    assert figures["unseen_saved_hours"] > 0.02 * figures["unseen_delay_hours"]
    assert figures["no_drop_saved_hours"] <= 1e-6


@pytest.mark.parametrize("level", np.linspace(0.905, 1.095, 8))
def test_tuned_rules_do_no_harm_and_keep_the_longest_wait(tuned, level):
    network, plan = tuned
    day = replace(PEAK, demand_level=level, every_s=60)
    before, after = simulate(network, day), simulate(network, day, plan=plan)
    assert after.delay_hours - before.delay_hours <= 0.001 * before.vehicle_hours
    assert all(wait.longest_wait_s <= 240 for wait in ramp_waits(after))


def test_where_control_cannot_help_the_plan_says_so():
    plan = optimize(merge(), replace(PEAK, capacity_drop=0.0), control="responsive", gap=False)
    assert (plan.rules.meters, plan.rules.signs) == ((), ())
    assert plan.notes[0].startswith("Control does not help here")


def test_no_day_that_is_judged_on_was_tuned_on():
    measured = [replace(PEAK, name=f"day {number}") for number in range(1, 7)]
    tuning, judging = split_days(merge(), PEAK, measured, 12, 8)
    assert {day.scenario.name for day in judging} == {day.name for day in held_out_days(measured)} == {"day 2", "day 6"}
    assert {day.scenario.name for day in tuning} == {"day 1", "day 3", "day 4", "day 5"}


def test_a_merge_that_jams_on_measured_days_is_eased_with_no_gain_claimed():
    network, day = merge(mainline_vph=5800), replace(PEAK, capacity_drop=0.0)
    days = [replace(day, demand_level=level) for level in (1.0, 1.02, 1.04)]
    plan = optimize(network, day, control="responsive", days=days, gap=False)
    assert [rule.meter.cell_id for rule in plan.rules.meters] == [RAMP]
    assert plan.figures["unseen_saved_share"] == pytest.approx(0, abs=0.005)
    assert "no gain is claimed" in plan.notes[0]


def test_days_drawn_around_measured_ones_have_from_half_to_twice_their_delay():
    """This merge is 2.5% over its capacity, so a few percent more or less traffic changes its delay many times over."""
    network, measured = merge(), replace(PEAK, capacity_drop=0.0)
    usual_hours = simulate(network, measured).delay_hours

    def ratios(given):
        days = split_days(network, measured, given, 12, 8)[0]
        return np.array([simulate(day.network, day.scenario).delay_hours for day in days]) / usual_hours

    assert ratios([]).max() > 4
    drawn = ratios([measured])
    assert 0.5 <= drawn.min() < 0.9
    assert 1.1 < drawn.max() <= 2
    judged = split_days(network, measured, [measured], 12, 8)[1]  # one day is too few to keep any back
    assert all(0.5 <= simulate(day.network, day.scenario).delay_hours / usual_hours <= 2 for day in judged)


LONG_PEAK = Scenario(duration_s=9000, demand_profile=Profile([0, 600, 660, 3600, 3660], [0.5, 0.5, 1, 1, 0.75]))


def with_exit():
    """The merge, with a fifth of the traffic leaving 400 m before it."""
    road = {"length_m": 200, "lanes": 4, "capacity_vph": 8000}
    cells = [Cell(i, i, i + 1, inflow_vph=6750 * (i == 1), **road) for i in range(1, 24)]
    cells += [Cell(i, i, i + 1, length_m=200, lanes=3, capacity_vph=6000) for i in range(24, 31)]
    cells += [Cell(RAMP, 0, 26, role="on_ramp", length_m=1000, capacity_vph=2000, inflow_vph=1200)]
    cells += [Cell(101, 24, 99, role="off_ramp", length_m=200, capacity_vph=2000)]
    network = build_network(cells, shares={(23, 24): 0.8, (23, 101): 0.2})
    return replace(network, meters=[Meter(RAMP, max_rate_vph=1800, queue_limit_vehicles=200)], signs=())


@pytest.mark.parametrize(("minute", "worth"), [(1, -1.0), (25, 0.25)])
def test_holding_a_vehicle_costs_its_wait_in_light_traffic_and_pays_once_the_queue_covers_an_exit(minute, worth):
    """In the queue, each vehicle for the merge holds up a quarter of one for the exit."""
    network = with_exit()
    series = holding(Day(network, LONG_PEAK, 1.0, None), network.index([RAMP]), network.index([25]), 60.0)
    assert series.worth[minute, 0] == pytest.approx(worth, abs=0.05)


def test_the_gradients_suggestion_saves_what_it_promises_and_promises_nothing_with_no_exit_to_clear():
    def suggestions(network):
        with ThreadPoolExecutor(1) as pool:
            return suggest([Day(network, LONG_PEAK, 1.0, None)], Sites([simulate(network, LONG_PEAK)], None), 130, pool)

    network = with_exit()
    (found,) = suggestions(network)
    after = simulate(network, LONG_PEAK, plan=Plan(rules=Rules((found.rules[0],))))
    assert simulate(network, LONG_PEAK).delay_hours - after.delay_hours == pytest.approx(found.promised_hours, rel=0.25)
    assert all(one.promised_hours < 0.1 * found.promised_hours for one in suggestions(equipped(merge())))


def test_a_gain_from_keeping_an_exit_clear_is_said_to_go_if_drivers_leave_the_queue_by_that_exit(tuned):
    plan = optimize(with_exit(), replace(PEAK, capacity_drop=0.0), control="responsive", gap=False)
    assert plan.figures["diverting_saved_hours"] < 0.5 * plan.figures["unseen_saved_hours"]
    assert plan.figures["unseen_saved_hours"] > 0
    assert any("θ = 0.5" in note for note in plan.notes)
    assert "diverting_saved_hours" not in tuned[1].figures  # that road has no exit


def test_finding_no_gain_is_said_to_rest_on_theta_where_drivers_divert():
    day = replace(PEAK, capacity_drop=0.0, rule="mixture", theta=0.2)
    plan = optimize(with_exit(), day, control="responsive", gap=False)
    assert plan.notes[0].startswith("Control does not help here")
    assert "plan with θ = 1" in plan.notes[-1] + plan.notes[-2]


def test_with_no_budget_for_anything_else_the_plan_is_the_better_tuned_law(tuned):
    network, day = tuned[0], replace(PEAK, step_s=6)
    with ThreadPoolExecutor(1) as pool:
        days = DaySet([Day(network, day, 1.0, None)], 60.0, pool)
        search = Search(days, 0, Sites([simulate(network, day)], None), 60.0, 1.0, np.inf, silent)
        best = days.savings(search.run(with_gradient=False))
        assert best == max(days.savings(law) for law in search.laws.values()) > 0
