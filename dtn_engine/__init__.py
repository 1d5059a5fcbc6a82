"""The mathematics of Freeway DTN: networks, dynamics, stability and control. Arrays in, arrays out."""

import importlib
from typing import TYPE_CHECKING

from dtn_engine.control import optimize
from dtn_engine.errors import DtnError, InputError, SolverError
from dtn_engine.estimation.assumed_peak import assumed_peak
from dtn_engine.hcm.editing import apply_hcm, edit_cells
from dtn_engine.model.building import Cell, build_network
from dtn_engine.model.curve import Curve
from dtn_engine.model.equipment import Meter, Sign
from dtn_engine.model.events import Event
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.response import Response, Variation
from dtn_engine.model.result import Result
from dtn_engine.model.scenario import JunctionRule, Scenario
from dtn_engine.model.segment import Segment
from dtn_engine.model.timetable import Profile, Timetable

if TYPE_CHECKING:
    from dtn_engine.control.bound import DelayBound, bound_delay
    from dtn_engine.control.comparison import compare
    from dtn_engine.control.feedback import Alinea, FixedTime, Hero
    from dtn_engine.control.simulation import simulate
    from dtn_engine.dynamics.feedback_loop import Action, Observation
    from dtn_engine.dynamics.response import with_response
    from dtn_engine.dynamics.rule_operator import Operator
    from dtn_engine.stability.analysis import analyze
    from dtn_engine.stability.dual_graph import dual_graph
    from dtn_engine.stability.outcome import Stability

__version__ = "0.2.0"

# These load numba, which a program that only builds or stores networks can do without.
_MODULE_OF = {
    **dict.fromkeys(("DelayBound", "bound_delay"), "control.bound"),
    "compare": "control.comparison",
    **dict.fromkeys(("Alinea", "FixedTime", "Hero"), "control.feedback"),
    **dict.fromkeys(("Action", "Observation"), "dynamics.feedback_loop"),
    "simulate": "control.simulation",
    "with_response": "dynamics.response",
    "Operator": "dynamics.rule_operator",
    "analyze": "stability.analysis",
    "dual_graph": "stability.dual_graph",
    "Stability": "stability.outcome",
}

__all__ = [
    "Action",
    "Alinea",
    "Cell",
    "Curve",
    "DelayBound",
    "DtnError",
    "Event",
    "FixedTime",
    "Hero",
    "InputError",
    "JunctionRule",
    "Meter",
    "Network",
    "Observation",
    "Operator",
    "Plan",
    "Profile",
    "Response",
    "Result",
    "Scenario",
    "Segment",
    "Sign",
    "SolverError",
    "Stability",
    "Timetable",
    "Variation",
    "analyze",
    "apply_hcm",
    "assumed_peak",
    "bound_delay",
    "build_network",
    "compare",
    "dual_graph",
    "edit_cells",
    "optimize",
    "simulate",
    "with_response",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # a type checker would take every misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
