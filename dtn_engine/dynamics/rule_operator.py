"""A responsive plan's rules, run on readings from a real road or another simulator."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np

from dtn_engine.dynamics.feedback_loop import Action
from dtn_engine.dynamics.kernel import laws
from dtn_engine.errors import InputError
from dtn_engine.model.arguments import checked
from dtn_engine.model.arrays import Floats
from dtn_engine.model.plan import Plan
from dtn_engine.model.rules import Rules

_MOST_READINGS_KEPT = 64


def compiled_law(rules: Rules) -> laws.Law:
    """Return the rules as the kernel takes them."""

    def hold(hold_s: float) -> float:
        return max(math.ceil(hold_s / rules.every_s - 1e-9), 1)

    meters, signs = np.zeros((laws.STORAGE + 1, len(rules.meters))), np.zeros((laws.MAX_DROP + 1, len(rules.signs)))
    for m, rule in enumerate(rules.meters):
        meter = rule.meter
        meters[: laws.SWITCH_ON, m] = rule.gain, meter.min_rate_vph, meter.max_rate_vph, hold(meter.hold_s)
        meters[laws.SWITCH_ON : laws.QUEUE_LIMIT, m] = rule.switch_on, rule.usual_rate_vph, rule.clear_s / 3600
        meters[laws.QUEUE_LIMIT :, m] = meter.queue_limit_vehicles, rule.storage_vehicles
    # Signs that lead down to each other must change together.
    sign_hold = hold(max((one.sign.hold_s for one in rules.signs), default=0.0))
    for s, one in enumerate(rules.signs):
        unit = one.sign.kmh_per_unit
        signs[:, s] = (
            one.gain,
            one.least_kmh,
            one.free_speed_kmh,
            sign_hold,
            one.sign.increment * unit,
            one.sign.max_drop * unit,
        )

    meter_at = {rule.meter.cell_id: m for m, rule in enumerate(rules.meters)}
    sign_at = {one.sign.cell_id: s for s, one in enumerate(rules.signs)}
    reading_at = {cell: column for column, cell in enumerate(rules.detector_cells)}
    by_rule = [rule.detectors for rule in rules.meters] + [one.detectors for one in rules.signs]
    watched = [detector for detectors in by_rule for detector in detectors]
    pairs = [(s, sign_at[cell]) for s, one in enumerate(rules.signs) for cell in one.leads_to]
    return laws.Law(
        every_h=rules.every_s / 3600,
        meters=meters,
        signs=signs,
        master=np.array(
            [-1 if rule.master is None else meter_at[rule.master] for rule in rules.meters], dtype=np.int64
        ),
        sign_pairs=np.array(pairs, dtype=np.int64).reshape(-1, 2),
        watch_starts=np.cumsum([0, *map(len, by_rule)], dtype=np.int64),
        watch_reading=np.array([reading_at[detector.cell_id] for detector in watched], dtype=np.int64),
        watch_lanes=np.array([detector.lanes for detector in watched], dtype=float),
        watch_set_point=np.array([detector.set_point_vpkmpl for detector in watched], dtype=float),
    )


def new_memory(law: laws.Law) -> laws.Memory:
    """Return the memory of rules that have read nothing yet."""
    state = np.zeros((laws.RESTING + 1, len(law.watch_starts) - 1))
    state[[laws.WANTED, laws.SHOWN]] = np.inf
    clear_h = law.meters[laws.CLEAR_H]
    kept = min(math.ceil(clear_h[np.isfinite(clear_h)].max(initial=0.0) / law.every_h) + 2, _MOST_READINGS_KEPT)
    return laws.Memory(state, np.zeros((kept, len(law.master))))


class Operator:
    """Runs a responsive plan's rules on readings that you supply. It gives the actions that `simulate` would take.

    Parameters
    ----------
    plan
        From ``optimize(..., control="responsive")``.

    Attributes
    ----------
    every_s
        How often to call `act`.
    detectors, meters
        The ids of the cells whose flow and speed it needs, and of the meters whose queues it needs.

    Examples
    --------
    >>> from dtn_engine import Cell, Operator, Scenario, build_network, optimize
    >>> road = build_network([
    ...     Cell(1, "a", "b", lanes=2, capacity_vph=4000, inflow_vph=3400),
    ...     Cell(2, "ramp", "b", role="on_ramp", inflow_vph=600),
    ...     Cell(3, "b", "c", lanes=2, capacity_vph=4000),
    ... ])
    >>> Operator(optimize(road, Scenario(capacity_drop=0.1), control="responsive")).every_s
    60.0
    """

    @checked
    def __init__(self, plan: Plan) -> None:
        if plan.rules is None:
            raise InputError(
                'This plan is a timetable, and has no rules to run. Make one with the "responsive" control.'
            )
        self._rules, self._law, self._count = plan.rules, compiled_law(plan.rules), 0
        self._memory = new_memory(self._law)
        self.every_s, self.detectors = plan.rules.every_s, plan.rules.detector_cells
        self.meters = [rule.meter.cell_id for rule in plan.rules.meters]

    def act(self, flow_vph: Mapping[int, float], speed_kmh: Mapping[int, float], queues: Mapping[int, float]) -> Action:
        """Take the readings of the interval that has just ended, and return what to show until the next.

        A detector that is missing or absurd is passed over. A rule that has no sound one keeps its setting for three
        readings and then goes dark, and a meter whose queue is not known goes dark at its next change.

        Parameters
        ----------
        flow_vph, speed_kmh
            By detector, the means over the interval. The flow is that of all lanes.
        queues
            By meter, the vehicles that are on its ramp or waiting to get onto it.

        Returns
        -------
        Action
            A rate for each meter that is on, and a limit for each cell under a sign that is on.

        Examples
        --------
        >>> from dtn_engine import Cell, Operator, build_network, optimize
        >>> operator = Operator(optimize(build_network([Cell(1, "a", "b", inflow_vph=900)]), control="responsive"))
        >>> operator.act({}, {}, {})
        Action(meter_rate_vph={}, speed_limit_kmh={})
        """
        if not all(isinstance(given, Mapping) for given in (flow_vph, speed_kmh, queues)):
            raise InputError("Operator.act: flow_vph, speed_kmh and queues must each be a dict by cell id.")
        readings = laws.Readings(
            _row(flow_vph, self.detectors), _row(speed_kmh, self.detectors), _row(queues, self.meters)
        )
        self._count += 1
        laws.decide(self._law, self._memory, readings, 0, self._count)
        shown = self._memory.rules[laws.SHOWN].tolist()
        rates = {cell: rate for cell, rate in zip(self.meters, shown, strict=False) if rate < math.inf}
        signs = zip(self._rules.signs, shown[len(self.meters) :], strict=True)
        return Action(rates, {cell: limit for rule, limit in signs if limit < math.inf for cell in rule.cells})


def _row(values: Mapping[int, object], cells: list[int]) -> Floats:
    """One row of readings, with NaN for whatever is not a number."""
    given = [values.get(cell) for cell in cells]
    return np.array([[float(value) if isinstance(value, Real) else math.nan for value in given]])
