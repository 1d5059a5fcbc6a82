"""How near a plan comes to the least delay that there can be."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from dtn_engine.control.bound import DelayBound, bound_on
from dtn_engine.dynamics.simulation import simulate
from dtn_engine.model.choices import CONVEX_CONTROLS
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.scenario import Scenario
from dtn_engine.progress import Progress
from dtn_engine.workers import meanwhile

_SHARE = "share_of_possible_saving"


def with_bound(
    search: Callable[[], Plan], network: Network, scenario: Scenario, control: str, progress: Progress, *, tighten: bool
) -> Plan:
    """Return the plan that a search finds, with the bound on delay, which is worked out meanwhile where it can be."""

    def bound_at(step_s: float | None, report: Progress) -> DelayBound:
        return bound_on(simulate(network, replace(scenario, step_s=step_s)), report, tighten=tighten)

    if control in CONVEX_CONTROLS:  # these choose a step of their own
        plan = search()
        bound = bound_at(plan.step_s or scenario.step_s, progress)
    else:
        with meanwhile(partial(bound_at, scenario.step_s)) as wait_for_bound:
            plan = search()
            bound = wait_for_bound(progress)
    return _described(plan, bound, network, scenario)


def _described(plan: Plan, bound: DelayBound, network: Network, scenario: Scenario) -> Plan:
    """A plan that no convex program has measured also gets its share of the possible saving."""
    is_measured = plan.control in CONVEX_CONTROLS or plan.bound_vehicle_hours is not None
    figures, notes = {**plan.figures, "bound_delay_hours": bound.delay_hours}, plan.notes
    possible = bound.uncontrolled_delay_hours - bound.delay_hours
    if not is_measured and bound.uncontrolled_delay_hours:
        saved = bound.uncontrolled_delay_hours - simulate(network, scenario, plan=plan).delay_hours
        note = bound.finding
        if bound.vehicles_diverted < 1 and possible > 0:
            figures[_SHARE] = share = min(max(saved / possible, 0.0), 1.0)
            note += f" On the scenario's own day the plan achieves {share:.0%} of that." * (saved > 0)
        notes += (note,)
    cell_figures = {"capacity_price": bound.capacity_price, **plan.cell_figures}
    return replace(plan, notes=notes, figures=figures, cell_figures=cell_figures)
