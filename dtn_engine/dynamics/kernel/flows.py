"""The flows of one step.

Along a chain the flow is the lesser of a demand and the next supply. A junction instead lowers the demands and
supplies around it to what passes, and a source's supply becomes its inflow, so that one formula then fits every cell.
"""

import numpy as np

from dtn_engine.dynamics.kernel import records as r
from dtn_engine.dynamics.kernel.cells import demand_and_supply, demand_and_supply_adjoint
from dtn_engine.dynamics.kernel.compiling import inner, least
from dtn_engine.dynamics.kernel.rules import ration, ration_adjoint
from dtn_engine.model.arrays import Floats


@inner
def _offer(k: r.Kernel) -> int:
    """Give every turn what it wants, as any rule does where supply suffices; list the junctions where it does not."""
    w, work, share = k.wiring, k.work, k.coefficients.share
    count, m = np.uint64(0), np.uint64(0)
    for head in range(len(w.head_cell)):
        wanted = 0.0
        while True:
            flow = share[m] * work.demand[w.turn_from[m]]
            work.flow[m] = flow
            wanted += flow
            m += np.uint64(1)
            if m == w.head_turns[head + 1]:
                break
        if wanted <= work.supply[w.head_cell[head]]:
            work.supply[w.head_cell[head]] = wanted
        elif count == 0 or work.short[count - np.uint64(1)] != w.head_junction[head]:
            work.short[count] = w.head_junction[head]
            count += np.uint64(1)
    return int(count)


@inner
def settle(k: r.Kernel, x: Floats, step: int) -> None:
    """Work out the step at state x, after which `inflow` and `outflow` give its flows."""
    demand_and_supply(k, x)
    for place in range(_offer(k)):
        ration(k, k.work.short[place])
    factor = k.settings.inflow_factor[step]
    for i in k.wiring.sources:
        k.work.supply[i] = k.coefficients.inflow[i] * factor


@inner
def inflow(k: r.Kernel, i: int) -> float:
    """The vehicles that enter a cell in the settled step."""
    before = k.work.demand_before[i]
    return least(k.work.supply[i], before if k.wiring.joined[i] else np.inf)


@inner
def outflow(k: r.Kernel, i: int) -> float:
    """The vehicles that leave a cell in the settled step."""
    after = k.work.supply_after[i]
    return least(k.work.demand[i], after if k.wiring.joined[i + 1] else np.inf)


@inner
def settle_adjoint(k: r.Kernel, x: Floats, step: int, g: r.Adjoint) -> None:
    """Add what the gradient on the step's inflows and outflows means for the vehicles and the coefficients."""
    w, work = k.wiring, k.work
    demand_and_supply(k, x)
    for i in range(len(x)):
        g_out, g_next, joined = g.outflow[i], g.inflow[i + 1], w.joined[i + 1]
        g_link = g_out + g_next if joined else 0.0
        g_free = g_link if work.demand[i] <= work.supply_after[i] else 0.0
        g.work.demand[i] = g_free
        g.work.supply_after[i] = g_link - g_free
    g.work.supply[0] = 0.0
    factor = k.settings.inflow_factor[step]
    for i in w.sources:
        g.coefficients.inflow[i] += g.inflow[i] * factor
    for i in w.sinks:
        g.work.demand[i] = g.outflow[i]
    for m in range(len(w.turn_from)):
        g.work.flow[m] = g.outflow[w.turn_from[m]] + g.inflow[w.turn_to[m]]
    for place in range(_offer(k)):
        ration_adjoint(k, g, work.short[place])
    for m in range(len(w.turn_from)):
        g.work.demand[w.turn_from[m]] += g.work.flow[m] * k.coefficients.share[m]
        g.coefficients.share[m] += g.work.flow[m] * work.demand[w.turn_from[m]]
    demand_and_supply_adjoint(k, x, g)
