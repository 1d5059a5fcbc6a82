"""Plans for meters, signs and routes."""

from typing import Any

from dtn_engine.errors import InputError
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.scenario import Scenario
from dtn_engine.progress import Progress, silent

CONTROLS = ("field", "keep-routes", "reroute", "meter")
PROBLEMS = ("horizon", "equilibrium", "mpc", "periodic")


def optimize(
    network: Network,
    scenario: Scenario | None = None,
    *,
    control: str = "field",
    problem: str = "horizon",
    progress: Progress = silent,
    **options: Any,
) -> Plan:
    """Find a plan. What it gains is known only from replaying it: ``simulate(network, scenario, plan=plan)``."""
    for name, value, known in (("control", control, CONTROLS), ("problem", problem, PROBLEMS)):
        if value not in known:
            raise InputError(f"The {name} must be one of {', '.join(known)}, not {value!r}.")
    if control == "field":
        from dtn_engine.control.field import optimize_field

        return optimize_field(network, scenario or Scenario(), problem=problem, progress=progress, **options)
    from dtn_engine.control.convex import optimize_convex

    return optimize_convex(
        network, scenario or Scenario(), control=control, problem=problem, progress=progress, **options
    )
