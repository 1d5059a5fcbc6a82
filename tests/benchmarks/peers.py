"""The corridor job in Freeway DTN and in three other simulators: ``pip install -e ".[bench]"`` brings them.

Each gets the job in its own terms (the peers take a kilometre as one link, where we take seven cells), at its fastest
setting. Only the simulation is timed, warm; building the network is not. Ours is the whole public call.
"""

import sys
import time
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

from dtn_engine import simulate
from tests.benchmarks.timing import row
from tests.networks import corridor_job

LINKS, LANE_DROP, STEP_S, DURATION_S = 100, 80, 5, 4 * 3600
PERIODS = [(0, 3600, 3000), (3600, 7200, 4800), (7200, DURATION_S, 3000)]  # from, to, the mainline's demand in veh/h
LANES = np.where(np.arange(LINKS) == LANE_DROP, 2, 3)
EXITS, ENTRANCES = range(1, LINKS, 2), range(2, LINKS, 2)  # kilometres
RAMP_SHARE, RAMP_M = 0.1, 250
FREE_KMH, WAVE_KMH, LANE_VPH, JAM_VPKMPL = 100, 20, 2000, 120
ROUNDS = 4


def mainline_hours(arrived, departed):
    """From each link's cumulative counts at each step, the mainline's first."""
    return float((np.asarray(arrived, float)[:LINKS] - np.asarray(departed, float)[:LINKS]).sum() * STEP_S / 3600)


def ours():
    """Each contestant returns two functions: one makes a run ready, and one finds vehicle-hours in a run's output."""
    network, scenario = corridor_job()
    return (
        lambda: lambda: simulate(network, scenario),
        lambda result: result.cell_vehicle_hours[network.role == "mainline"].sum(),
    )


def dlsim():
    from dlsim4gmns import native

    # An exit needs no link of its own here, which spares it a quarter of the links.
    count, steps = LINKS + len(ENTRANCES), DURATION_S // STEP_S
    lanes = np.append(LANES, np.ones(len(ENTRANCES)))
    exit_share, inflow_vph = np.zeros(count), np.zeros((count, steps))
    exit_share[np.array(EXITS) - 1] = RAMP_SHARE
    for start_s, end_s, vph in PERIODS:
        inflow_vph[0, start_s // STEP_S : end_s // STEP_S] = vph
        inflow_vph[LINKS:, start_s // STEP_S : end_s // STEP_S] = vph * RAMP_SHARE
    job = {
        "length": np.where(np.arange(count) < LINKS, 1.0, RAMP_M / 1000),
        "lanes": lanes,
        "vf": np.full(count, float(FREE_KMH)),
        "w": np.full(count, float(WAVE_KMH)),
        "kjam": np.full(count, float(JAM_VPKMPL)),
        "qmax": np.outer(lanes * LANE_VPH, np.ones(steps)),
        "downstream": np.array([*range(1, LINKS), -1, *ENTRANCES]),
        "inflow": inflow_vph,
        "off_frac": exit_share,
    }
    return lambda: lambda: native.newell_merge(**job, dt_sec=STEP_S), lambda counts: mainline_hours(*counts)


def links():
    """Each link's name, nodes, length and lanes, for the two peers that build a network node by node."""
    yield from ((f"main{km}", f"km{km}", f"km{km + 1}", 1000, int(LANES[km])) for km in range(LINKS))
    yield from ((f"exit{km}", f"km{km}", f"ramp{km}", RAMP_M, 1) for km in EXITS)
    yield from ((f"entrance{km}", f"ramp{km}", f"km{km}", RAMP_M, 1) for km in ENTRANCES)


def origins():
    """Each origin's node, kilometre and part of the mainline's demand."""
    return [("km0", 0, 1.0), *((f"ramp{km}", km, RAMP_SHARE) for km in ENTRANCES)]


def unsim():
    import jax
    from unsim import World, unsim_diff

    world = World(deltat=STEP_S, tmax=DURATION_S, print_mode=0, save_mode=0)
    for km in range(LINKS + 1):
        split = {f"main{km}": 1 - RAMP_SHARE, f"exit{km}": RAMP_SHARE} if km in EXITS else None
        world.addNode(f"km{km}", km, 0, diverge_ratio=split)
    for km in range(1, LINKS):
        world.addNode(f"ramp{km}", km, 1)
    for *link, lanes in links():
        diagram = {"backward_wave_speed": WAVE_KMH / 3.6, "capacity": lanes * LANE_VPH / 3600}
        world.addLink(*link, free_flow_speed=FREE_KMH / 3.6, merge_priority=lanes, **diagram)
    for node, _, part in origins():
        for start_s, end_s, vph in PERIODS:
            world.adddemand(node, f"km{LINKS}", start_s, end_s, part * vph / 3600)
    params, config = unsim_diff.world_to_jax(world)
    # Its documentation calls differentiable=False the faster; try both and let it have the better.
    compiled = [jax.jit(lambda p, d=d: unsim_diff.simulate(p, config, differentiable=d)) for d in (False, True)]
    runs = [lambda f=f: jax.block_until_ready(f(params)) for f in compiled]
    fastest = min(runs, key=lambda run: min(timed(run)[0] for _ in range(3)))
    return lambda: fastest, lambda state: mainline_hours(state.cum_arrival, state.cum_departure)


def trips(origin_km):
    """The destinations that the exits' shares amount to, and the part of an origin's vehicles bound for each."""
    ahead = [km for km in EXITS if km > origin_km]
    yield from ((f"ramp{km}", RAMP_SHARE * (1 - RAMP_SHARE) ** passed) for passed, km in enumerate(ahead))
    yield f"km{LINKS}", (1 - RAMP_SHARE) ** len(ahead)


def uxsim():
    from uxsim import World

    # Platoons of five are its default, and this reaction time gives the job's wave speed and capacity.
    platoon, reaction_s = 5, 3600 / (WAVE_KMH * JAM_VPKMPL)

    def prepare():
        quiet = {"print_mode": 0, "save_mode": 0, "vehicle_logging_timestep_interval": -1}
        world = World(cpp=True, deltan=platoon, reaction_time=reaction_s, tmax=DURATION_S, random_seed=0, **quiet)
        for node in dict.fromkeys(node for link in links() for node in link[1:3]):
            world.addNode(node, 0, 0)
        for *link, lanes in links():
            diagram = {"number_of_lanes": lanes, "jam_density_per_lane": JAM_VPKMPL / 1000}
            world.addLink(*link, free_flow_speed=FREE_KMH / 3.6, merge_priority=lanes, **diagram)
        rng = np.random.default_rng(0)
        for node, km, part in origins():
            times_s = np.concatenate([np.arange(a, b, platoon * 3600 / (part * vph)) for a, b, vph in PERIODS])
            destinations, parts = zip(*trips(km), strict=True)
            # Evenly spread draws: most pairs have too few trips for a flow of whole platoons.
            draws = (rng.random() + np.arange(len(times_s)) * (5**0.5 - 1) / 2) % 1
            for time_s, choice in zip(times_s, np.searchsorted(np.cumsum(parts)[:-1], draws), strict=True):
                world.addVehicle(node, destinations[choice], time_s)
        world.finalize_scenario()
        return lambda: (world.exec_simulation(), world)[1]

    def hours(world):
        present = sum(np.sum(link.cum_arrival) - np.sum(link.cum_departure) for link in world.LINKS[:LINKS])
        return present * world.DELTAT / 3600

    return prepare, hours


def timed(run):
    start = time.perf_counter()
    output = run()
    return time.perf_counter() - start, output


def main():
    if missing := [name for name in ("dlsim4gmns", "unsim", "jax", "uxsim") if not find_spec(name)]:
        print(f'Skipped: {", ".join(missing)} not installed; pip install -e ".[bench]" brings the peers.')
        sys.exit(0)
    # With the vehicle-hours that each gave when the job was defined. dlsim4gmns's exits never block, so it has fewer.
    contestants = [
        ("Freeway DTN", 13_208, *ours()),
        (f"dlsim4gmns {version('dlsim4gmns')}, native", 12_653, *dlsim()),
        (f"unsim {version('unsim')}, JAX, warm", 13_208, *unsim()),
        (f"uxsim {version('uxsim')}, C++, no vehicle log", 13_240, *uxsim()),
    ]
    best, outputs = np.full(len(contestants), np.inf), {}
    for _ in range(ROUNDS):  # in turns, so that a busy spell of the machine hits all alike
        for i, (_, _, prepare, _) in enumerate(contestants):
            for _ in range(2):  # the second finds the processor's caches warm
                seconds, outputs[i] = timed(prepare())
                best[i] = min(best[i], seconds)
    row("The corridor job", "Time (times ours)", "Mainline vehicle-hours (reference)")
    for i, (name, reference, _, hours) in enumerate(contestants):
        row(name, f"{best[i] * 1e3:.1f} ms ({best[i] / best[0]:.1f})", f"{hours(outputs[i]):,.0f} ({reference:,})")
    row("Against the fastest peer", f"{best[1:].min() / best[0]:.1f} times as fast", "target: 5 times")


if __name__ == "__main__":
    main()
