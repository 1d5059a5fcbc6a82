"""Responsive plans with another model standing for the road: METANET, through the sym-metanet package.

Each layout is counted for ten days, calibrated to those counts, planned, and then operated on twenty other days.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sym_metanet as metanet

from dtn_engine import Operator, Plan
from dtn_engine.model.rules import Detector, MeterRule, Rules
from tests.benchmarks.outside_road import Corridor, Layout, planned
from tests.benchmarks.timing import row

STEP_S, COUNT_STEPS = 10, 30
DYNAMICS = {"T": STEP_S / 3600, "tau": 18 / 3600, "eta": 60, "kappa": 40, "delta": 0.0122}
RAMP_CAPACITY_VPH, RAMP_STORAGE = 2000, 100
COUNTED_DAYS, OPERATED_DAYS = 10, 20
START_H, END_H = 4, 10


@dataclass(frozen=True)
class MetanetLayout(Layout):
    critical_vpkmpl: float
    exponent: float


LAYOUTS = {
    # Hegyi's benchmark (Model predictive control for integrating traffic control measures, 2004), from 06:00 on.
    "Hegyi": MetanetLayout(
        (4, 2), 1.0, 2, 102, (2, 3),
        (((4.5, 5.75, 8, 8.25), (600, 3500, 3500, 1000)), ((4.5, 6, 6.15, 6.35, 6.5), (100, 500, 1500, 1500, 500))),
        33.5, 1.867,
    ),
    "Two ramps": MetanetLayout(
        (10, 5, 5), 0.5, 3, 115, (6, 8, 12),
        (
            ((4.5, 6.25, 7.5, 8.75), (900, 4850, 4850, 2000)),
            ((4.5, 6.5, 7.5, 8.5), (100, 750, 750, 300)),
            ((4.5, 6.25, 6.75, 7.25, 8), (100, 500, 1000, 1000, 400)),
        ),
        30.0, 2.0,
    ),
}  # fmt: skip


def drawn_layout(seed):
    """Two to four lanes and one or two ramps, whose peak is 4 to 10% above the capacity."""
    draws = np.random.default_rng(seed)
    lanes, segment_km, free_kmh = (
        int(draws.integers(2, 5)),
        float(draws.choice([0.5, 0.6, 1.0])),
        int(draws.integers(100, 121)),
    )
    critical, exponent, ramps = round(draws.uniform(27, 35), 1), round(draws.uniform(1.7, 2.3), 2), draws.integers(1, 3)
    links = (int(5 / segment_km), *(int(draws.uniform(2, 3.5) / segment_km) for _ in range(ramps)))
    ramps_vph, capacity_vph = (
        draws.uniform(500, 1100, ramps).round(-1),
        lanes * free_kmh * critical * np.exp(-1 / exponent),
    )
    main_vph = round(capacity_vph * draws.uniform(1.04, 1.1) - ramps_vph.sum(), -1)
    demands = [((4.5, 6.25, 7.5, 8.75), (0.2 * main_vph, main_vph, main_vph, 0.4 * main_vph))]
    for vph in ramps_vph:
        demands.append(((4.5, draws.uniform(6.2, 6.8), draws.uniform(7.1, 7.5), 8.3), (100, vph, vph, 0.4 * vph)))
    return MetanetLayout(links, segment_km, lanes, free_kmh, (1, 2), tuple(demands), critical, exponent)


# The set point for jammed merges was chosen on the two layouts above and on seeds 0 to 2. These had no part in it.
LAYOUTS |= {f"Drawn {seed}": drawn_layout(seed) for seed in (10, 11, 12)}


class Road:
    """A layout in METANET."""

    def __init__(self, layout):
        self.layout, self.engine = layout, metanet.engines.use("numpy")
        shape = (layout.lanes, layout.segment_km, 180, layout.critical_vpkmpl, layout.free_speed_kmh, layout.exponent)
        self.links = [
            metanet.LinkWithVsl(count, *shape, segments_with_vsl=set(range(count)), alpha=0.1) for count in layout.links
        ]
        nodes = [metanet.Node() for _ in range(len(self.links) + 1)]
        self.origins = [metanet.MainstreamOrigin()]
        self.origins += [metanet.MeteredOnRamp(RAMP_CAPACITY_VPH, "in") for _ in self.links[1:]]
        self.net = metanet.Network().add_destination(metanet.Destination(), nodes[-1])
        for number, link in enumerate(self.links):
            self.net.add_link(nodes[number], link, nodes[number + 1]).add_origin(self.origins[number], nodes[number])
        self._cuts = np.cumsum(layout.links)[:-1]

    def step(self, density, speed, queue, demand, rates_vph, limits_kmh):
        """Return the next densities, speeds and queues."""
        parts = zip(self.links, *(np.split(values, self._cuts) for values in (density, speed, limits_kmh)), strict=True)
        state = {link: {"rho": rho, "v": v, "v_ctrl": limit} for link, rho, v, limit in parts}
        for origin, w, d, rate in zip(self.origins, queue, demand, [np.inf, *rates_vph], strict=True):
            state[origin] = {"w": w, "d": d, "r": min(rate / RAMP_CAPACITY_VPH, 1.0), "v_ctrl": np.inf}
        with np.errstate(invalid="ignore"):  # above free speed, an origin works out a flow that it then does not use
            self.net.step(state, self.engine, positive_next_speed=True, positive_next_queue=True, **DYNAMICS)
        density, speed = (np.concatenate([link.next_states[name] for link in self.links]) for name in ("rho", "v"))
        return density, speed, np.hstack([origin.next_states["w"] for origin in self.origins])

    def run(self, demands, controller=None, start=None):
        """Return the time spent, and each step's densities, flows and ramp flows."""
        layout, segments = self.layout, sum(self.layout.links)
        density, speed = start or (np.full(segments, 3.0), np.full(segments, float(layout.free_speed_kmh)))
        queue, hours = np.zeros(len(self.origins)), 0.0
        shown = np.full(len(queue) - 1, np.inf), np.full(segments, np.inf)
        densities, flows, ramp_flows = [], [], []
        for step, demand in enumerate(demands):
            if controller and step and step % controller.steps == 0:
                shown = controller(densities[-controller.steps :], flows[-controller.steps :], queue[1:])
            densities.append(density * layout.lanes)
            flows.append(density * speed * layout.lanes)
            hours += (densities[-1].sum() * layout.segment_km + queue.sum()) * STEP_S / 3600
            density, speed, after = self.step(density, speed, queue, demand, *shown)
            ramp_flows.append((demand - (after - queue) * 3600 / STEP_S)[1:])
            queue = after
        return hours, np.array(densities), np.array(flows), np.array(ramp_flows)


def drawn_day(layout, seed, level=1.0):
    """Each entrance's demand is off by 2% for the day, and by 3% more in each five minutes."""
    draws, usual = np.random.default_rng(seed), layout.demands_vph(np.arange(START_H, END_H, STEP_S / 3600))
    noise = draws.normal(1, 0.03, (len(usual) // COUNT_STEPS, usual.shape[1])).repeat(COUNT_STEPS, axis=0)
    return level * usual * noise * draws.normal(1, 0.02, usual.shape[1])


def counted_day(road, seed):
    _, *series = road.run(drawn_day(road.layout, seed))
    density, flow, ramp_flow = (one.reshape(-1, COUNT_STEPS, one.shape[1]).mean(axis=1) for one in series)
    return flow, flow / density, ramp_flow


class Controller:
    """Turns METANET's states into an operator's readings, and its answers into METANET's controls."""

    def __init__(self, plan, corridor):
        self._operator, self._corridor = Operator(plan), corridor
        self.steps = round(self._operator.every_s / STEP_S)

    def __call__(self, densities, flows, queues):
        corridor, flow = self._corridor, np.mean(flows, axis=0)
        readings = (
            dict(zip(corridor.stations, values, strict=True)) for values in (flow, flow / np.mean(densities, 0))
        )
        action = self._operator.act(*readings, dict(zip(corridor.meters, queues, strict=True)))
        limits = np.full(len(flow), np.inf)
        for cell, limit in action.speed_limit_kmh.items():
            limits[corridor.segment_of[cell]] = limit
        return [action.meter_rate_vph.get(cell, np.inf) for cell in corridor.meters], limits


def operated(name, road, corridor, plans):
    """Print each plan's share of the time spent that is saved on new days, from 90% to 106% of the usual demand."""
    days = [drawn_day(road.layout, 100 + k, level) for k, level in enumerate(np.linspace(0.9, 1.06, OPERATED_DAYS))]
    before, densities, flows, _ = map(np.array, zip(*map(road.run, days), strict=True))
    is_slow = flows / densities < 0.45 * road.layout.free_speed_kmh
    congested = is_slow.any(axis=2).sum(axis=1) * STEP_S >= 900
    for label, plan in plans.items():
        after = [road.run(day, Controller(plan, corridor))[0] for day in days] if plan.acts else before
        saved = 1 - after / before
        row(f"{name}, {label}: time saved on the worst day", f"{saved.min():.2%}", "-0.5%")
        row(f"{name}, {label}: on the {congested.sum()} congested days", f"{saved[congested].mean():.2%}", "1%")


def plain_alinea(layout, corridor):
    """The same kind of rule set by hand: each meter holds the station past its merge at METANET's critical density."""
    rules = []
    for meter, merge, (_, demand) in zip(
        corridor.network.meters, np.cumsum(layout.links), layout.demands[1:], strict=False
    ):
        detector = Detector(corridor.stations[merge], layout.lanes, layout.critical_vpkmpl)
        rules.append(MeterRule(meter, (detector,), gain=45, switch_on=1, usual_rate_vph=max(demand), clear_s=216))
    return Plan(rules=Rules(tuple(rules)))


def trial(name, folder):
    road = Road(LAYOUTS[name])
    corridor = Corridor(road.layout, folder, max_rate_vph=RAMP_CAPACITY_VPH, queue_limit_vehicles=RAMP_STORAGE)
    days = [counted_day(road, seed) for seed in range(COUNTED_DAYS)]
    _, plan = planned(name, corridor, days, f"{START_H}:00", ("05:00", f"{END_H}:00"), folder)
    operated(name, road, corridor, {"the plan": plan, "plain ALINEA": plain_alinea(road.layout, corridor)})


def published_day_hours():
    layout = LAYOUTS["Hegyi"]
    start = np.array([22, 22, 22.5, 24, 30, 32]), np.array([80, 80, 78, 72.5, 66, 62])
    return Road(layout).run(layout.demands_vph(np.arange(6, 8.5, STEP_S / 3600)), start=start)[0]


if __name__ == "__main__":
    row("Hegyi's own day with no control", f"{published_day_hours():,.0f} veh-h", "1,438")
    for name in sys.argv[1:] or LAYOUTS:
        with tempfile.TemporaryDirectory() as folder:
            trial(name, Path(folder))
