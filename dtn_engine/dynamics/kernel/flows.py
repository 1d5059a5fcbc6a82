"""The flows of one step.

Along a chain the flow is the lesser of a demand and the next supply. A junction instead lowers the demands and
supplies around it to what passes, and a source's supply becomes its inflow, so that one formula then fits every cell.
"""

import numpy as np

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.kernel.cells import demand_and_supply, limited_demand_adjoint, list_limited, supply_adjoint
from dtn_engine.dynamics.kernel.compiling import greatest, inner, least
from dtn_engine.dynamics.kernel.rules import allocate_supply, allocate_supply_adjoint
from dtn_engine.model.arrays import Floats
from dtn_engine.model.speed_curve import BENDS

# A draining cell, or a fading gradient, would otherwise decay into subnormal numbers, which many processors find slow.
_FLUSH_TO_ZERO = 1e-30


@inner
def _admit(net: r.Topology, work: r.Work, head: int, wanted: float, count: np.uint64) -> np.uint64:
    """Let a head take what is wanted, or else list its junction once. Return how many are now listed."""
    if wanted <= work.supply[net.head_cell[head]]:
        work.supply[net.head_cell[head]] = wanted
    elif count == 0 or work.short[count - np.uint64(1)] != net.head_junction[head]:
        work.short[count] = net.head_junction[head]
        return count + np.uint64(1)
    return count


@inner
def _free_flow_turns(k: r.Kernel) -> int:
    """Give every turn what it wants, as any rule does where supply suffices; list the junctions where it does not."""
    net, work, share = k.topology, k.work, k.coefficients.share
    count = np.uint64(0)
    # A head with one feeder, and then one with two, needs no inner loop.
    for m in range(np.uint64(net.diverge_heads)):
        work.flow[m] = flow = share[m] * work.demand[net.turn_from[m]]
        count = _admit(net, work, m, flow, count)
    turn = np.uint64(net.diverge_heads)
    for head in range(np.uint64(net.diverge_heads), np.uint64(net.plain_heads)):
        other = turn + np.uint64(1)
        work.flow[turn] = flow = share[turn] * work.demand[net.turn_from[turn]]
        work.flow[other] = other_flow = share[other] * work.demand[net.turn_from[other]]
        count = _admit(net, work, head, flow + other_flow, count)
        turn += np.uint64(2)
    for head in range(np.uint64(net.plain_heads), np.uint64(len(net.head_cell))):
        wanted = 0.0
        while turn < net.head_turns[head + np.uint64(1)]:
            work.flow[turn] = flow = share[turn] * work.demand[net.turn_from[turn]]
            wanted += flow
            turn += np.uint64(1)
        count = _admit(net, work, head, wanted, count)
    return int(count)


@inner
def move(k: r.Kernel, x: Floats, step: int, totals: r.Totals) -> None:
    """Take one step in place."""
    net, work = k.topology, k.work
    demand_and_supply(k, x)
    for junction in work.short[: _free_flow_turns(k)]:
        allocate_supply(net, work, junction)
    factor = k.settings.inflow_factor[step]
    for i in net.sources:
        work.supply[i] = k.coefficients.inflow[i] * factor
        totals.arrivals[i] += work.supply[i]
    for i in range(len(x)):
        present, offered, room = x[i], work.demand_before[i], work.supply_after[i]
        entering = least(work.supply[i], offered if net.joined[i] else np.inf)
        leaving = least(work.demand[i], room if net.joined[i + 1] else np.inf)
        after = present - leaving + entering
        totals.vehicle_steps[i] += present
        totals.departures[i] += leaving
        x[i] = after if after > _FLUSH_TO_ZERO else 0.0
    if net.diverts:
        preferred = k.settings.values[r.PREFERRED_SHARE]
        for m in range(len(net.turn_from)):
            extra = work.flow[m] - preferred[m] * work.demand[net.turn_from[m]]
            totals.diverted[m] += greatest(extra - 1e-12, 0.0)


@inner
def _ends_adjoint(k: r.Kernel, step: int, g: r.Adjoint, short: r.Positions) -> None:
    """Find the gradient on the demand at the end of each chain, and on the supplies of the short junctions."""
    net, factor = k.topology, k.settings.inflow_factor[step]
    for i in net.sources:
        g.coefficients.inflow[i] += g.vehicles[i] * factor
    for i in net.sinks:
        g.demand[i] = g.departures[i] - g.vehicles[i]
    for m in range(len(net.turn_from)):
        i = net.turn_from[m]
        g.flow[m] = g.departures[i] - g.vehicles[i] + g.vehicles[net.turn_to[m]]
        g.demand[i] = 0.0
    for junction in short:
        allocate_supply_adjoint(net, k.work, g, junction)
    for m in range(len(net.turn_from)):
        i, g_flow = net.turn_from[m], g.flow[m]
        g.demand[i] += g_flow * k.coefficients.share[m]
        g.coefficients.share[m] += g_flow * k.work.demand[i]


@inner
def _free_flow_adjoint(k: r.Kernel, x: Floats, g: r.Adjoint) -> None:
    """Carry the gradient back over cells that flow freely. Mark the rest, leaving their outflow's in `g.demand`."""
    work = k.work
    for i in range(len(x)):
        joined, g_after, g_end = k.topology.joined[i + 1], g.vehicles[i], g.demand[i]
        g_link = g.departures[i] - g_after + g.vehicles[i + 1]
        g_outflow = g_link if joined else g_end
        slowed = work.demand[i] < k.coefficients.demand_slope[i] * x[i]
        limited = work.limited[i] | (joined & (work.demand[i] > work.supply_after[i]))
        g_free = 0.0 if limited | slowed else g_outflow
        g_before = g_after + g.vehicle_steps[i] + g_free * k.coefficients.demand_slope[i]
        g.coefficients.demand_slope[i] += g_free * x[i]
        g.vehicles[i] = g_before if abs(g_before) > _FLUSH_TO_ZERO else 0.0
        g.demand[i], work.limited[i] = g_outflow - g_free, limited


@inner
def _free_bend_adjoint(k: r.Kernel, x: Floats, g: r.Adjoint, bend: int) -> None:
    """Carry it back over the unmarked cells that are on one bend of their speed curve, and clear their `g.demand`."""
    slope, intercept = k.coefficients.bends[bend], k.coefficients.bends[BENDS + bend]
    g_slope, g_intercept = g.coefficients.bends[bend], g.coefficients.bends[BENDS + bend]
    demand, limited = k.work.demand, k.work.limited
    for i in range(len(x)):
        g_outflow, is_off = g.demand[i], limited[i] | (demand[i] != slope[i] * x[i] + intercept[i])
        g_bend = 0.0 if is_off else g_outflow
        g.vehicles[i] += g_bend * slope[i]
        g_slope[i] += g_bend * x[i]
        g_intercept[i] += g_bend
        g.demand[i] = g_outflow - g_bend


@inner
def move_adjoint(k: r.Kernel, x: Floats, step: int, g: r.Adjoint) -> None:
    """Turn the gradient on the vehicles after a step into that on those before it, x, and on the coefficients."""
    net, work = k.topology, k.work
    demand_and_supply(k, x)
    short = work.short[: _free_flow_turns(k)]
    _ends_adjoint(k, step, g, short)
    for i in k.road.friction.cell:
        work.limited[i] = True
    _free_flow_adjoint(k, x, g)
    if k.road.has_bends:
        for bend in range(BENDS):
            _free_bend_adjoint(k, x, g, bend)
    count = 0  # of the cells whose supply binds, which take over the list
    for i in work.listed[: list_limited(work)]:
        if net.joined[i + 1] and work.demand[i] > work.supply_after[i]:
            g.supply[i + 1], work.listed[count] = g.demand[i], i + 1
            count += 1
        else:
            limited_demand_adjoint(k, x, g, i)
    for junction in short:
        for head in range(net.junction_heads[junction], net.junction_heads[junction + 1]):
            work.listed[count] = net.head_cell[head]
            count += 1
    for i in work.listed[:count]:
        supply_adjoint(k, x, g, i)
