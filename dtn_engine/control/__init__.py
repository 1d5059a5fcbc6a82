"""Plans for meters, signs and routes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from dtn_engine.errors import InputError
from dtn_engine.model.arguments import checked
from dtn_engine.model.choices import CONTROLS, CONVEX_CONTROLS, FIELD_PROBLEMS, PROBLEMS
from dtn_engine.model.network import Network
from dtn_engine.model.plan import Plan
from dtn_engine.model.scenario import Scenario
from dtn_engine.progress import Progress, silent

_CONVEX_ONLY = ("cost", "weights", "terminal_s", "queue_limit_vehicles", "actuated", "branch", "period_s")
_RESPONSIVE_ONLY = ("days", "detectors")
_PROBLEM_OF = {"period_s": "periodic", "prediction_s": "mpc", "application_s": "mpc", "forecast": "mpc"}
_OPTIONS = ("prediction_s", "application_s", "forecast", "time_limit_s", "gap", *_CONVEX_ONLY, *_RESPONSIVE_ONLY)


@checked
def optimize(
    network: Network,
    scenario: Scenario | None = None,
    *,
    control: str | None = None,
    problem: str = "horizon",
    progress: Progress = silent,
    prediction_s: float | None = None,
    application_s: float | None = None,
    forecast: Scenario | None = None,
    time_limit_s: float | None = None,
    gap: bool | None = None,
    cost: str | Callable[[Any, Any], Any] | None = None,
    weights: Mapping[Any, float] | None = None,
    terminal_s: float | None = None,
    queue_limit_vehicles: float | Mapping[int, float] | None = None,
    actuated: int | str | Iterable[int | str] | None = None,
    branch: str | None = None,
    period_s: float | None = None,
    days: Iterable[Scenario] | None = None,
    detectors: Iterable[int] | None = None,
) -> Plan:
    """Find a plan. What it gains is known only from replaying it: ``simulate(network, scenario, plan=plan)``.

    The options from `cost` to `period_s` belong to the convex controls: ``keep-routes``, ``reroute`` and ``meter``.

    Parameters
    ----------
    network
        The road.
    scenario
        By default the plain model for an hour: constant inflows, an empty start, FIFO and no capacity drop.
    control
        What the plan may do. ``field`` sets the network's own meters and signs within their rules, and proposes some if
        it lists none. ``responsive`` gives the same equipment rules that act on detectors' readings, tuned over many
        days; its `figures` are from other days. The others are the paper's convex controls, which may act on every cell
        at every step: ``keep-routes`` slows and meters traffic but leaves drivers' turns alone; ``reroute`` also
        changes the turning shares; ``meter`` holds traffic at merges and after diverges, and needs non-FIFO junctions.
        The default is ``field`` for the ``horizon`` and ``mpc`` problems, and ``keep-routes`` for the other two.
    problem
        What to optimise. ``horizon``: the whole run, known in advance. ``mpc``: the same, but planned again as time
        passes, from the state that the road is in (model predictive control). ``equilibrium``: the best steady state
        under the run's last conditions. ``periodic``: the best pattern that repeats. The last two need a convex
        control.
    progress
        Called now and then with the stage in words and the fraction of it that is done. It may raise to stop the work.
    prediction_s, application_s
        For ``mpc``: how far each plan looks ahead, and for how long it is applied before the next is made.
    forecast
        For ``mpc``: what the controller expects. By default it expects what happens.
    time_limit_s
        The most time to spend. ``field`` then returns the best plan so far, and a convex control raises `SolverError`.
    gap
        For ``field``: whether to solve the convex program that tells how far the plan is from the best possible. By
        default it is solved if that is quick. For ``responsive``: the same for the timetable made with hindsight.
        Unless it is False, every plan's `figures` also have the ``bound_delay_hours`` of `bound_delay`.
    cost
        What to minimise. ``vehicles`` (the default) is the time spent; ``quadratic`` sums the squares of the cells'
        vehicles, which spreads queues out; ``evacuation`` serves the most vehicles by the end. Or a function from the
        vehicles after each step and the outflows in it (cvxpy expressions with a row for each step and a column for
        each cell) to a convex expression.
    weights
        Each cell's weight in the cost (the paper's η), by cell id or by role. A cell that is not named weighs 1.
    terminal_s
        The time to charge for each vehicle that is left at the end.
    queue_limit_vehicles
        The most that every on-ramp may hold, or that some may, by cell id.
    actuated
        For partial control: the only cells that may be controlled, as one cell id or role, or a list of them.
    branch
        For partial control: whether the other cells are taken to be in ``free-flow``, ``congested`` (the paper's form
        of ``meter``) or, by default, whichever is ``best``.
    period_s
        For ``periodic``: the period. By default it is that of the scenario's tables, or else its whole duration.
    days
        For ``responsive``: measured days, as a calibration gives them. Some are kept back to judge the rules on. By
        default days are drawn around the scenario.
    detectors
        For ``responsive``: the ids of the cells that have detectors. By default it proposes its own.

    Returns
    -------
    Plan
        Timetables of meter rates, speed limits and turning shares, with `notes` to read before acting on them. It sets
        nothing if control cannot help.

    Examples
    --------
    A merge that loses a tenth of its capacity once a queue forms:

    >>> from dtn_engine import Cell, Scenario, build_network, optimize, simulate
    >>> road = build_network([
    ...     Cell(1, "a", "b", lanes=2, capacity_vph=4000, inflow_vph=3600),
    ...     Cell(2, "ramp", "b", role="on_ramp", inflow_vph=600),
    ...     Cell(3, "b", "c", lanes=2, capacity_vph=4000),
    ... ])
    >>> peak = Scenario(duration_s=900, capacity_drop=0.1)
    >>> plan = optimize(road, peak, control="keep-routes")
    >>> simulate(road, peak, plan=plan).delay_hours < simulate(road, peak).delay_hours
    True
    """
    arguments = dict(locals())
    scenario = replace(scenario or Scenario(), response=None)  # nothing must be gained by driving traffic away
    control = control or ("field" if problem in FIELD_PROBLEMS else "keep-routes")
    options: dict[str, Any] = {name: arguments[name] for name in _OPTIONS if arguments[name] is not None}
    for name, value, known in (("control", control, CONTROLS), ("problem", problem, PROBLEMS)):
        if value not in known:
            raise InputError(f"The {name} must be one of {', '.join(known)}, not {value!r}.")
    _check_options(control, problem, options)
    if forecast is not None:
        options["forecast"] = replace(forecast, response=None)
    if gap is False:
        return _plan(network, scenario, control, problem, progress, options)
    from dtn_engine.control.bound.findings import with_bound

    search = partial(_plan, network, scenario, control, problem, progress, options)
    return with_bound(search, network, scenario, control, progress, tighten=time_limit_s is None)


def _plan(
    network: Network, scenario: Scenario, control: str, problem: str, progress: Progress, options: dict[str, Any]
) -> Plan:
    if control == "responsive":
        from dtn_engine.control.responsive import optimize_responsive

        return optimize_responsive(network, scenario, progress=progress, **options)
    if control == "field":
        from dtn_engine.control.field import optimize_field

        return optimize_field(network, scenario, problem=problem, progress=progress, **options)
    from dtn_engine.control.convex import optimize_convex

    return optimize_convex(network, scenario, control=control, problem=problem, progress=progress, **options)


def _check_options(control: str, problem: str, names: Iterable[str]) -> None:
    if control == "responsive" and problem != "horizon":
        raise InputError(
            f"Responsive rules act as traffic comes, so there is no {problem} problem to solve. Leave it out."
        )
    for name in names:
        word = name.removesuffix("_s").removesuffix("_vehicles").replace("_", " ")  # as Python and the flags share it
        if control != "responsive" and name in _RESPONSIVE_ONLY:
            raise InputError(
                f"The {control} control has no {word} option. Leave it out, or use the responsive control."
            )
        if control not in CONVEX_CONTROLS and name in _CONVEX_ONLY:
            raise InputError(
                f"The {control} control has no {word} option. Leave it out, or use one of {', '.join(CONVEX_CONTROLS)}."
            )
        if control in CONVEX_CONTROLS and name == "gap":
            raise InputError(f"The {control} control has no gap option: it is the best possible. Leave it out.")
        if _PROBLEM_OF.get(name, problem) != problem:
            raise InputError(
                f"The {problem} problem has no {word} option. Leave it out, or use the {_PROBLEM_OF[name]} problem."
            )
