"""A responsive plan written by hand, for a road with geometry."""

from dataclasses import replace

from dtn_engine import Meter, Plan, Profile, Scenario, Sign, simulate
from dtn_engine.model.rules import Detector, MeterRule, Rules, SignRule
from tests.roadmaps import freeway

METER = Meter(22, longest_wait_s=float("inf"))
WATCHED = (Detector(16, 2, 18.0), Detector(15, 3, 20.0))
RULES = Rules(
    meters=(MeterRule(METER, WATCHED, gain=45, switch_on=0.9, usual_rate_vph=500, clear_s=600),),
    signs=(
        SignRule(Sign(10), (10, 11), (), free_speed_kmh=100, least_kmh=70, leads_to=(12,)),
        SignRule(Sign(12), (12, 13), (Detector(16, 2, 17.0),), free_speed_kmh=100, least_kmh=50, gain=3),
    ),
)
FIGURES = {
    "unseen_days": 20,
    "held_out_days": 2,
    "unseen_delay_hours": 400.0,
    "unseen_saved_hours": 32.0,
    "unseen_saved_share": 0.08,
    "unseen_saved_share_low": -0.01,
    "unseen_saved_share_high": 0.21,
    "share_of_days_worse": 0.05,
    "signs_saved_hours": 4.0,
    "no_drop_saved_hours": 3.0,
    "no_drop_saved_share": 0.015,
    "diverting_saved_hours": -2.0,
    "diverting_saved_share": -0.007,
    "alinea_saved_hours": 20.0,
    "hero_saved_hours": -12.0,
    "hindsight_days": 2,
    "hindsight_saved_hours": 50.0,
    "saved_hours_on_hindsight_days": 36.0,
}
PLAN = Plan(rules=RULES, control="responsive", compliance=0.8, figures=FIGURES, notes=("A sample.",))
PEAK = Scenario(duration_s=2400, every_s=60, capacity_drop=0.1, demand_profile=Profile([0, 1200, 1260], [1, 1, 0.5]))


def ruled_runs(plan=PLAN, **changes):
    """Return the runs without and with a plan."""
    network = replace(freeway(inflow_vph=4400), meters=[METER], signs=[Sign(10), Sign(12)], **changes)
    return simulate(network, PEAK), simulate(network, PEAK, plan=plan)
